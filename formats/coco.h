// COCO results JSON: a list of {"image_id", "category_id", "bbox": [x, y, w, h], "score"}.
#pragma once

#include <cstddef>
#include <iosfwd>
#include <string>
#include <vector>

#include "nms/lists.h"

namespace formats {

/// Offsets in CocoResults::text.
struct TextSpan {
  std::size_t begin = 0, end = 0;
};

/// Where one result stands in the text. A member's span runs from its colon to the end of its
/// value.
struct CocoEntry {
  TextSpan whole, bbox, score, cluster_size;
};

struct CocoImage {
  std::string id;  ///< As JSON: a number, or a string in quotes.
  nms::CandidateList candidates;
  std::vector<CocoEntry> entries;
};

/// Keeps the text, so that a survivor is written with its mask, keypoints and digits as they came.
struct CocoResults {
  std::string text;
  std::vector<CocoImage> images;  ///< In order of first use.
};

/// Throws nms::Error, with the line, the column and the cause.
CocoResults read_coco(std::istream& input);

/// Writes the survivors of each image, one to a line, with "cluster_size" where they have one.
void write_coco(std::ostream& output, const CocoResults& results,
                const std::vector<nms::SurvivorList>& survivors);

}  // namespace formats
