#include "formats/csv_layout.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "formats/csv_header.h"
#include "formats/numbers.h"

namespace formats {
namespace {

using Kind = CsvLayout::Kind;

constexpr char kSeparators[] = {',', ';', '\t', '|', ' '};
constexpr std::uint64_t kMostTitleLines = 100;
constexpr std::size_t kPaperColumns = 4;
constexpr const char* kWantedHeader =
    "a header must name x1,y1,x2,y2 or x,y,w,h or cx,cy,w,h, and score; rows with no header must "
    "be x,y,side,score, or MOT's or YOLO's (see --format)";

std::optional<float> number_in(std::string cell) {
  if (!cell.empty() && cell.back() == ',') return std::nullopt;
  std::replace(cell.begin(), cell.end(), ',', '.');
  return parse_float(cell);
}

bool is_number(const std::string& cell) { return number_in(cell).has_value(); }

/// NaN for a word, so that no test of its range holds.
float value_at(const Cells& row, std::size_t column) {
  return number_in(row[column]).value_or(NAN);
}

bool is_whole_from(float least, float value) {
  return value >= least && value == std::floor(value);
}

/// A box may reach a little past its image.
bool has_fractions(const Cells& row) {
  const auto is_fraction = [](const std::string& cell) {
    const float value = number_in(cell).value_or(NAN);
    return value > -0.5F && value < 1.5F;
  };
  return row.size() > 4 && std::all_of(row.begin() + 1, row.begin() + 5, is_fraction);
}

RowFormat guess_format(const Cells& row, char separator) {
  if (row.size() < 5 || !is_whole_from(0, value_at(row, 0))) return RowFormat::automatic;
  if (has_fractions(row) && (separator == ' ' || separator == '\t')) return RowFormat::yolo;
  const bool is_like_mot =
      row.size() >= 7 && row.size() <= 10 && is_whole_from(-1, value_at(row, 1)) &&
      (value_at(row, 1) == -1 || (value_at(row, 4) > 1 && value_at(row, 5) > 1));
  return is_like_mot ? RowFormat::mot : RowFormat::automatic;
}

Cells mot_names(std::size_t width) {
  Cells names = {"frame",   "id",     "left", "top", "width", "height", "score", "world x or class",
                 "world y", "world z"};
  if (width < 7 || width > names.size()) {
    throw nms::Error(std::to_string(width) +
                     " columns, where MOT has frame,id,left,top,width,"
                     "height,score and up to three more");
  }
  names.resize(width);
  return names;
}

Cells yolo_names(const Cells& row, bool has_keypoints) {
  const std::size_t width = row.size();
  Cells names = {"class", "cx", "cy", "w", "h"};
  if (has_keypoints) {
    while (names.size() + 1 < width)
      names.push_back("keypoint " + std::to_string(names.size() - 4));
  } else if (width >= 9) {
    names = {"class", "x1", "y1", "x2", "y2", "x3", "y3", "x4", "y4"};
  }
  if (width < names.size() || width > names.size() + 2) {
    throw nms::Error(
        std::to_string(width) +
        " columns, where YOLO has class cx cy w h confidence; for keypoints before the "
        "confidence, say --format yolo-pose, and for outlines, save JSON");
  }
  names.insert(names.end(), {"confidence", "track"});
  names.resize(width);
  return names;
}

/// Its names are still the cells of the first row.
CsvLayout without_header(CsvLayout layout, RowFormat said) {
  const Cells row = std::move(layout.names);
  const RowFormat format =
      said == RowFormat::automatic ? guess_format(row, layout.separator) : said;
  if (format == RowFormat::mot) {
    layout.kind = Kind::mot;
    layout.names = mot_names(row.size());
    if (said != format && value_at(row, 1) != -1) {
      layout.doubt =
          "with no header, these rows were taken for MOT's; say --format mot if they are";
    }
  } else if (format != RowFormat::automatic) {
    layout.kind = Kind::yolo;
    layout.names = yolo_names(row, format == RowFormat::yolo_pose);
    if (!has_fractions(row)) {
      layout.doubt =
          "YOLO's boxes are fractions of the image, and these are not; check that they "
          "are class cx cy w h confidence";
    }
  } else if (row.size() == kPaperColumns) {
    layout.kind = Kind::paper;
    layout.names = {"x", "y", "side", "score"};
  } else {
    throw nms::Error(std::to_string(row.size()) + " columns and no header: " + kWantedHeader);
  }
  return layout;
}

}  // namespace

CsvLayout find_layout(LineReader& lines, RowFormat format) {
  const bool may_be_empty = format != RowFormat::automatic;
  bool is_blank = true;
  // Rows under a header that was not understood must not pass for a format that has none.
  std::string near_header;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (lines.line_number() > kMostTitleLines) break;
    is_blank = is_blank && trim(*line).empty();
    const std::string here = "line " + std::to_string(lines.line_number());
    std::optional<CsvLayout> numbers;
    bool is_near = false;
    for (const char separator : kSeparators) {
      CsvLayout layout;
      layout.separator = separator;
      layout.line = *line;
      Cells& cells = layout.names;
      split_cells(*line, separator, cells);
      while (!cells.empty() && cells.back().empty()) cells.pop_back();
      // NumPy writes its header as a comment.
      if (separator == ' ' && starts_with(*line, "# ")) cells.erase(cells.begin());

      const std::size_t number_count = std::count_if(cells.begin(), cells.end(), is_number);
      const bool may_be_names = cells.size() >= number_count + 3;
      const HeaderMatch match = may_be_names ? match_header(cells) : HeaderMatch::none;
      if (match == HeaderMatch::whole) return layout;
      const bool is_like_a_row = separator == ' '
                                     ? may_be_empty && 2 * number_count > cells.size()
                                     : cells.size() >= kPaperColumns || number_count >= 2;
      if (cells.size() >= 3 && 2 * number_count > cells.size() && !starts_with(*line, "# ")) {
        if (!numbers || cells.size() == kPaperColumns) numbers = layout;
      } else if (match == HeaderMatch::some || is_like_a_row) {
        is_near = true;
      }
    }
    if (numbers && !near_header.empty()) break;
    if (numbers) return with_context(here, [&] { return without_header(*numbers, format); });
    if (is_near) near_header = here + ": " + excerpt(*line) + " lacks a column: ";
  }
  // An image in which nothing was found.
  if (is_blank && may_be_empty && lines.line_number() <= kMostTitleLines) {
    return {Kind::yolo, ' ', {"class", "cx", "cy", "w", "h", "confidence"}, "", ""};
  }
  if (lines.line_number() == 0) throw nms::Error("the file is empty");
  throw nms::Error((near_header.empty() ? "no table of boxes found: " : near_header) +
                   kWantedHeader);
}

}  // namespace formats
