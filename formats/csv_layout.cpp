#include "formats/csv_layout.h"

#include <algorithm>
#include <initializer_list>
#include <map>
#include <string>
#include <utility>

#include "formats/column_names.h"
#include "formats/numbers.h"

namespace formats {
namespace {

constexpr char kSeparators[] = {',', ';', '\t', '|', ' '};
constexpr std::uint64_t kMostTitleLines = 100;
constexpr std::size_t kPaperColumns = 4;
constexpr const char* kWantedHeader =
    "a header must name x1,y1,x2,y2 or x,y,w,h, and score; rows with no header must be "
    "x,y,side,score";

/// Finds columns by name, whatever its case and punctuation: "X_min" is "xmin".
class Header {
 public:
  explicit Header(const Cells& names) {
    for (std::size_t column = 0; column < names.size(); ++column) {
      // A unit may follow the name, as in "x (px)".
      std::string key = lower_case(names[column].substr(0, names[column].find('(')));
      const auto is_punctuation = [](char c) {
        return std::string_view(" _-.#[]").find(c) != std::string_view::npos;
      };
      key.erase(std::remove_if(key.begin(), key.end(), is_punctuation), key.end());
      columns_.emplace(std::move(key), column);
    }
  }

  /// The column with the first of these names that is there.
  std::optional<std::size_t> find(std::initializer_list<std::string_view> keys) {
    for (const std::string_view key : keys) {
      const auto found = columns_.find(key);
      if (found == columns_.end()) continue;
      if (columns_.count(key) > 1) repeated_ = key;
      ++found_;
      return found->second;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::size_t count_with_prefix(std::string_view prefix) const {
    return std::count_if(columns_.begin(), columns_.end(),
                         [&](const auto& column) { return starts_with(column.first, prefix); });
  }
  [[nodiscard]] std::size_t found() const { return found_; }
  [[nodiscard]] const std::string& repeated() const { return repeated_; }

 private:
  std::multimap<std::string, std::size_t, std::less<>> columns_;
  std::size_t found_ = 0;
  std::string repeated_;
};

bool find_rotated_box(Header& header, CsvLayout& layout) {
  const auto x = header.find({"cx", "xc", "xcenter", "xcentre", "centerx", "centrex"});
  const auto y = header.find({"cy", "yc", "ycenter", "ycentre", "centery", "centrey"});
  const auto angle = std::find_if(layout.names.begin(), layout.names.end(), names_an_angle);
  if (!x || !y || angle == layout.names.end()) return false;
  const auto width = header.find({"w", "width"});
  const auto height = header.find({"h", "height"});
  if (!width || !height) return false;
  layout.box = {*x, *y, *width, *height};
  layout.angle = angle - layout.names.begin();
  return true;
}

bool find_box(Header& header, CsvLayout& layout) {
  if (find_rotated_box(header, layout)) return true;
  const auto x1 = header.find({"x1", "xmin", "left", "x"});
  const auto y1 = header.find({"y1", "ymin", "top", "y"});
  // Where x0 is a column, x1 is the far corner.
  if (const auto x0 = header.find({"x0"}), y0 = header.find({"y0"}); x0 && y0 && x1 && y1) {
    layout.box = {*x0, *y0, *x1, *y1};
    return true;
  }
  auto third = header.find({"x2", "xmax", "right"});
  auto fourth = header.find({"y2", "ymax", "bottom"});
  layout.box_has_sizes = !third && !fourth;
  if (layout.box_has_sizes) {
    third = header.find({"w", "width", "side"});
    fourth = header.find({"h", "height", "side"});
  }
  if (!x1 || !y1 || !third || !fourth) return false;
  layout.box = {*x1, *y1, *third, *fourth};
  return true;
}

void find_embedding(Header& header, CsvLayout& layout, std::uint64_t line_number) {
  layout.embedding_list = header.find({"embedding"});
  if (layout.embedding_list) return;
  const std::size_t first = header.find({"embedding0"}) ? 0 : 1;
  const std::size_t count = header.count_with_prefix("embedding");
  for (std::size_t i = first; i < first + count; ++i) {
    const std::string name = "embedding" + std::to_string(i);
    const auto column = header.find({name});
    if (!column) refuse_line(line_number, "the embedding's columns lack " + name);
    layout.embedding.push_back(*column);
  }
}

/// Fills in the layout if its names make a whole header.
bool read_header(Header& header, CsvLayout& layout, std::uint64_t line_number) {
  const bool has_box = find_box(header, layout);
  const auto score = header.find({"score", "scores", "confidence", "conf"});
  if (!has_box || !score) return false;
  layout.score = *score;
  layout.class_id = header.find({"class", "classid", "classes", "cls", "categoryid", "labelid",
                                 "category", "label", "labels", "classname"});
  layout.density = header.find({"density"});
  layout.image = header.find({"imageid", "image", "frame", "frameid", "filename"});
  find_embedding(header, layout, line_number);
  if (!header.repeated().empty()) {
    refuse_line(line_number, "two columns are named " + excerpt(header.repeated()));
  }
  return true;
}

bool is_number(std::string cell) {
  if (!cell.empty() && cell.back() == ',') return false;
  std::replace(cell.begin(), cell.end(), ',', '.');
  return parse_float(cell).has_value();
}

CsvLayout paper_layout(CsvLayout layout) {
  layout.first_row = std::exchange(layout.names, {"x", "y", "side", "score"});
  layout.box = {0, 1, 2, 2};
  layout.box_has_sizes = true;
  layout.score = 3;
  return layout;
}

}  // namespace

CsvLayout find_layout(LineReader& lines) {
  // Rows under a header that was not understood must not pass for the paper's.
  std::string near_header;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (lines.line_number() > kMostTitleLines) break;
    const std::string here = "line " + std::to_string(lines.line_number()) + ": ";
    std::optional<CsvLayout> numbers;
    for (const char separator : kSeparators) {
      CsvLayout layout;
      layout.separator = separator;
      Cells& cells = layout.names;
      split_cells(*line, separator, cells);
      while (!cells.empty() && cells.back().empty()) cells.pop_back();
      // NumPy writes its header as a comment.
      if (separator == ' ' && starts_with(*line, "# ")) cells.erase(cells.begin());

      Header header(cells);
      if (read_header(header, layout, lines.line_number())) return layout;
      const std::size_t number_count = std::count_if(cells.begin(), cells.end(), is_number);
      const bool is_like_a_row = cells.size() >= kPaperColumns || number_count >= 2;
      if (cells.size() >= 3 && 2 * number_count > cells.size()) {
        if (!numbers || cells.size() == kPaperColumns) numbers = layout;
      } else if (header.found() >= 3 || (separator != ' ' && is_like_a_row)) {
        near_header = here + excerpt(*line) + " lacks a column: ";
      }
    }
    if (!numbers) continue;
    if (!near_header.empty()) break;
    if (numbers->names.size() == kPaperColumns) return paper_layout(*numbers);
    throw nms::Error(here + std::to_string(numbers->names.size()) +
                     " columns and no header: " + kWantedHeader);
  }
  if (lines.line_number() == 0) throw nms::Error("the file is empty");
  throw nms::Error((near_header.empty() ? "no table of boxes found: " : near_header) +
                   kWantedHeader);
}

}  // namespace formats
