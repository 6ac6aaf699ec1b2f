#include "formats/labels.h"

#include "formats/text.h"

namespace formats {
namespace {

constexpr TextLimits kLimits{kMebibyte, 16 * kMebibyte};

}  // namespace

std::vector<std::string> read_labels(std::istream& input) {
  std::vector<std::string> labels;
  LineReader reader(input, kLimits);
  while (const auto line = reader.next()) {
    if (!is_utf8(*line)) {
      refuse_line(reader.line_number(), excerpt(*line) + " is not UTF-8: save the file as UTF-8");
    }
    if (const std::string_view label = trim(*line); !label.empty()) labels.emplace_back(label);
  }
  if (labels.size() == 1) {
    const std::string line = labels[0];
    const std::vector<std::string_view> parts = split(line, ";");
    labels.assign(parts.begin(), parts.end());
  }
  if (labels.empty()) throw nms::Error("has no label");
  return labels;
}

std::vector<std::string> read_labels_file(const std::string& path) {
  return read_file(path, read_labels);
}

}  // namespace formats
