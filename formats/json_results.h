// Lists of results in JSON: COCO's {"image_id", "category_id", "bbox": [x, y, w, h], "score"}, and
// Ultralytics' {"name", "class", "confidence", "box": {"x1", "y1", "x2", "y2"}}.
#pragma once

#include <iosfwd>
#include <memory>

#include "formats/box_file.h"

namespace formats {

/// Keeps the text, so that a survivor is written with its mask, keypoints and digits as they came.
/// Throws nms::Error, with the line, the column and the cause.
std::unique_ptr<BoxFile> read_json_results(std::istream& input, const ReadOptions& options);

}  // namespace formats
