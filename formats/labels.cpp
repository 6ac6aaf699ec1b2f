#include "formats/labels.h"

#include <algorithm>

#include "formats/text.h"

namespace formats {
namespace {

constexpr TextLimits kLimits{kMebibyte, 16 * kMebibyte};

void add_unless_blank(std::vector<std::string>& labels, std::string_view text) {
  if (!trim(text).empty()) labels.emplace_back(trim(text));
}

std::vector<std::string> split_at_semicolons(std::string_view line) {
  std::vector<std::string> labels;
  for (std::size_t first = 0; first < line.size();) {
    const std::size_t end = std::min(line.find(';', first), line.size());
    add_unless_blank(labels, line.substr(first, end - first));
    first = end + 1;
  }
  return labels;
}

}  // namespace

std::vector<std::string> read_labels(std::istream& input) {
  std::vector<std::string> labels;
  LineReader reader(input, kLimits);
  while (const auto line = reader.next()) {
    if (!is_utf8(*line)) {
      refuse_line(reader.line_number(), excerpt(*line) + " is not UTF-8: save the file as UTF-8");
    }
    add_unless_blank(labels, *line);
  }
  if (labels.size() == 1) labels = split_at_semicolons(labels[0]);
  if (labels.empty()) throw nms::Error("has no label");
  return labels;
}

std::vector<std::string> read_labels_file(const std::string& path) {
  return with_context(path, [&] {
    std::ifstream file = open_for_reading(path);
    return read_labels(file);
  });
}

}  // namespace formats
