// One image's boxes as CSV. docs/nms-boxes.md describes the columns.
#pragma once

#include <iosfwd>
#include <string>
#include <vector>

#include "formats/column_names.h"
#include "nms/lists.h"

namespace formats {

struct BoxTable {
  nms::CandidateList candidates;
  /// Where classes are words and not numbers: the word for each class, in order of first use.
  std::vector<std::string> class_names;
  std::string angle_name;     ///< Empty for upright boxes.
  std::vector<float> angles;  ///< In the file's unit.
  std::vector<std::string> warnings;
};

/// Throws nms::Error, with the line and the cause.
BoxTable read_csv(std::istream& input);
BoxTable read_csv_in(std::istream& input, AngleUnit unit);

/// Throws nms::Error, with the path, the line and the cause.
nms::CandidateList read_csv_file(const std::string& path);

/// Writes index,x1,y1,x2,y2,score,class under a header, and cluster_size if that is asked for.
void write_csv(std::ostream& output, const BoxTable& table, const nms::Survivors& survivors,
               bool with_cluster_sizes);

}  // namespace formats
