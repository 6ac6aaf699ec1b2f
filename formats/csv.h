// Tables of boxes: CSV, MOT's det.txt and YOLO's .txt. docs/nms-boxes.md describes the columns.
#pragma once

#include <iosfwd>
#include <memory>
#include <string>

#include "formats/box_file.h"
#include "nms/lists.h"

namespace formats {

/// Throws nms::Error, with the line and the cause.
std::unique_ptr<BoxFile> read_csv(std::istream& input, const ReadOptions& options);

/// Of a file that has one image. Throws nms::Error, with the path, the line and the cause.
nms::CandidateList read_csv_file(const std::string& path);

}  // namespace formats
