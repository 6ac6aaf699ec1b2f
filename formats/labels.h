// A model's class names: one a line, or all on one line between semicolons, as nvinfer takes them.
#pragma once

#include <istream>
#include <string>
#include <vector>

namespace formats {

/// Blank lines are skipped. Throws nms::Error for no label, and for text that is not Unicode.
std::vector<std::string> read_labels(std::istream& input);
std::vector<std::string> read_labels_file(const std::string& path);

}  // namespace formats
