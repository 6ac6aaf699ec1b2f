#include "formats/csv.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <utility>

#include "formats/column_names.h"
#include "formats/column_report.h"
#include "formats/csv_table.h"
#include "formats/numbers.h"

namespace formats {
namespace {

using Kind = CsvLayout::Kind;
constexpr TextLimits kLimits = {kMebibyte, 1024 * kMebibyte};

/// Anything but a finite number, with either decimal mark.
bool is_word(std::string cell) {
  std::replace(cell.begin(), cell.end(), ',', '.');
  return !std::isfinite(parse_double(cell).value_or(NAN));
}

/// The quick way for the usual cell, which has no quotes, blanks or decimal comma.
template <typename Number>
bool parse_plain(std::string_view text, Number& value) {
  const char* const end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, value);
  return result.ec == std::errc() && result.ptr == end;
}

/// As in "1,200", and not in "0,200" or "1,25".
bool may_group_thousands(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_of("0123456789");
  return first < mark && mark - first <= 3 && number[first] != '0' && number.size() == mark + 4;
}

/// What a file's numbers show of a comma, or of a point.
struct Mark {
  bool is_seen = false;
  bool is_decimal = false;
  std::string doubt;  ///< Where it was first seen.
};

class CsvReader {
 public:
  CsvReader(std::istream& input, const ReadOptions& options, CsvTable& table)
      : lines_(input, kLimits), options_(options), table_(table) {}

  void read() {
    table_.layout = find_layout(lines_, options_.format);
    const std::string start = "line " + std::to_string(lines_.line_number());
    row_line_ = lines_.line_number();
    bool has_row = (layout_.kind != Kind::with_header && take_row(layout_.line)) || next_row();
    Cells first_row;
    if (has_row) split_cells(row_, layout_.separator, first_row);
    table_.columns =
        with_context(start, [&] { return find_columns(layout_.names, first_row, options_); });
    first_row.resize(layout_.names.size());
    start_watching(first_row);
    for (; has_row; has_row = next_row()) {
      try {
        add_row();
      } catch (const nms::Error& error) {
        refuse_line(row_line_, error.what());
      }
    }
    finish();
  }

 private:
  void start_watching(const Cells& first_row) {
    for (std::size_t column = 0; column < first_row.size(); ++column) {
      const std::vector<std::size_t>& ignored = columns_.ignored;
      if (columns_.is_taken(column) || std::count(ignored.begin(), ignored.end(), column)) continue;
      passed_over_.emplace_back(column, PassedOver(columns_.names[column], first_row[column],
                                                   columns_.class_id.has_value()));
    }
    table_.boxes.has_classes = columns_.class_id.has_value();
    if (!columns_.class_id) return;
    const std::string& name = columns_.names[*columns_.class_id];
    has_loose_class_ = options_.class_column.empty() && class_rank(name) >= kLooseClassRank;
    const std::string& first = first_row[*columns_.class_id];
    has_words_ = is_word(first) || (has_loose_class_ && column_key(name) == "name");
  }

  /// "#N/A" is a spreadsheet's failed cell, and "# 1.jpg,0,0,9,9,1" a row, and not comments.
  [[nodiscard]] bool is_remark(std::string_view line) {
    if (!starts_with(line, "#")) return starts_with(line, "```");
    split_row(line, layout_.separator, cells_);
    const bool starts_with_image = layout_.separator != ' ' && names_an_image(layout_.names[0]) &&
                                   cells_.size() == layout_.names.size();
    return cells_.size() == 1 || (starts_with(line, "# ") && !starts_with_image);
  }

  bool next_row() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      row_line_ = lines_.line_number();
      if (!is_remark(*line) && take_row(*line)) return true;
    }
    return false;
  }

  /// False for a blank one.
  bool take_row(std::string_view line) {
    row_ = line;
    if (!split_row(row_, layout_.separator, cells_)) finish_quoted_row();
    return std::any_of(cells_.begin(), cells_.end(),
                       [&](std::string_view raw) { return !cell_text(raw, storage_).empty(); });
  }

  void finish_quoted_row() {
    long_row_ = row_;
    // Only a line with an odd number of quotes can close the cell, which keeps this linear.
    while (const std::optional<std::string_view> line = lines_.next()) {
      row_ = long_row_.append("\n").append(*line);
      if (row_.size() > kLimits.line_bytes) break;
      if (std::count(line->begin(), line->end(), '"') % 2 == 0) continue;
      if (split_row(row_, layout_.separator, cells_)) return;
      break;
    }
    refuse_line(row_line_, "a quote is opened and not closed");
  }

  /// Valid until the next call.
  std::string_view cell(std::size_t column) { return cell_text(cells_[column], storage_); }

  void add_row() {
    const std::size_t width = columns_.names.size();
    while (cells_.size() > width && cell(cells_.size() - 1).empty()) cells_.pop_back();
    if (cells_.size() != width) {
      throw nms::Error(std::to_string(cells_.size()) + " cells, where the table has " +
                       std::to_string(width) + " columns");
    }
    BoxNumbers numbers{};
    for (std::size_t i = 0; i < columns_.box.size(); ++i) numbers[i] = number(columns_.box[i]);
    set_box(detection_, columns_.form, numbers);
    if (std::isfinite(numbers[4])) widest_angle_ = std::max(widest_angle_, std::fabs(numbers[4]));
    detection_.score = columns_.score ? number(*columns_.score) : 1;
    has_high_score_ = has_high_score_ || detection_.score > 1;
    if (columns_.class_id) detection_.class_id = class_id(*columns_.class_id);
    if (columns_.density) detection_.density = number(*columns_.density);
    read_embedding();

    const std::uint32_t image = table_.boxes.add(image_name(), detection_);
    table_.rows.push_back(table_.text.keep(row_));
    for (auto& [column, watcher] : passed_over_) {
      if (watcher.is_watched()) watcher.see(cell(column), image, detection_.class_id);
    }
  }

  std::string_view image_name() {
    image_.clear();
    for (const std::size_t column : columns_.images) {
      const std::string_view part = cell(column);
      if (part.empty()) blank_image_column_ = column;
      // No cell has a carriage return.
      (image_ += part) += '\r';
    }
    if (!image_.empty()) image_.pop_back();
    return image_;
  }

  void read_embedding() {
    std::vector<float>& embedding = detection_.embedding;
    embedding.clear();
    for (const std::size_t column : columns_.embedding) embedding.push_back(number(column));
    if (!columns_.embedding_list) return;
    // As Python and NumPy print lists: "[0.1, 0.2]" and "[0.1 0.2]".
    for (const std::string_view text : split(cell(*columns_.embedding_list), "[], \n")) {
      const std::optional<float> value = parse_float(text);
      if (!value) refuse_cell(*columns_.embedding_list, text, "is not a number");
      embedding.push_back(*value);
    }
  }

  float number(std::size_t column) {
    const std::string_view raw = cells_[column];
    const bool says_nothing_new = point_.is_decimal || raw.find('.') == std::string_view::npos;
    if (float value = 0; says_nothing_new && parse_plain(raw, value)) return value;
    return parsed(column, parse_float, "is not a number");
  }

  template <typename Number>
  Number parsed(std::size_t column, std::optional<Number> (*parse)(std::string_view),
                const char* cause) {
    const std::string_view text = cell(column);
    std::optional<Number> value = parse(text);
    if (!point_.is_decimal) notice(point_, '.', column, text);
    if (!value) {
      notice(comma_, ',', column, text);
      std::string respelled(text);
      std::replace(respelled.begin(), respelled.end(), ',', '.');
      value = parse(respelled);
    }
    // One of them groups thousands, and "1,234" could be either.
    if (comma_.is_seen && point_.is_seen) {
      refuse_cell(column, text,
                  "mixes commas and points among the numbers; use one decimal mark, and no "
                  "thousands separator");
    }
    if (!value) refuse_cell(column, text, cause);
    return *value;
  }

  void notice(Mark& mark, char sign, std::size_t column, std::string_view text) const {
    const std::size_t place = text.find(sign);
    if (place == std::string_view::npos) return;
    mark.is_decimal = mark.is_decimal || !may_group_thousands(text, place);
    if (std::exchange(mark.is_seen, true)) return;
    mark.doubt = "line " + std::to_string(row_line_) + ": " + in_column(column, text) +
                 " may have a decimal mark or a thousands separator";
  }

  std::int32_t class_id(std::size_t column) {
    const std::string_view text = cell(column);
    if (text.empty() && !(has_loose_class_ && has_words_))
      refuse_cell(column, text, "is not a class");
    if (has_words_) {
      const std::size_t known = table_.class_words.size();
      const std::int32_t id = table_.class_words.number_of(text);
      if (table_.class_words.size() != known && !is_utf8(text)) {
        refuse_cell(column, text, "is not UTF-8; save the file as that");
      }
      return id;
    }
    if (std::int32_t id = 0; parse_plain(text, id)) return id;
    if (!parse_int32(text) && is_word(std::string(text))) {
      refuse_cell(column, text, "is a word; classes are words only if the first row has a word");
    }
    return parsed(column, parse_int32, "is not a whole number of 32 bits");
  }

  [[nodiscard]] std::string in_column(std::size_t column, std::string_view text) const {
    return (text.empty() ? "an empty cell" : excerpt(text)) + " in column " +
           excerpt(columns_.names[column]);
  }

  [[noreturn]] void refuse_cell(std::size_t column, std::string_view text,
                                const char* cause) const {
    throw nms::Error(in_column(column, text) + " " + cause);
  }

  void finish() {
    table_.has_decimal_commas = comma_.is_seen;
    // Semicolons come with decimal commas, and with points between thousands.
    const bool has_semicolons = layout_.separator == ';';
    if (comma_.is_seen && !comma_.is_decimal && !has_semicolons) {
      throw nms::Error(comma_.doubt + "; use a decimal point, and no thousands separator");
    }
    const Mark& mark = comma_.is_seen ? comma_ : point_;
    if (mark.is_seen && !mark.is_decimal && has_semicolons)
      warn(mark.doubt + ", and was read as a decimal");

    // As the first release printed it, which had no need of the column.
    if (has_loose_class_ && table_.class_words.size() == 1 && columns_.box.size() == 4) {
      table_.class_words = {};
    }
    add_warnings();
    const Cells plain = {"x1", "y1", "x2", "y2", "score", "class"};
    const auto is_plain = [&](const std::string& name) {
      return std::count(plain.begin(), plain.end(), name) != 0;
    };
    const bool needs_no_words = layout_.kind == Kind::paper ||
                                std::all_of(layout_.names.begin(), layout_.names.end(), is_plain);
    if (!needs_no_words && !layout_.line.empty()) table_.reading = describe(columns_);
  }

  void add_warnings() {
    if (!layout_.doubt.empty()) warn(layout_.doubt);
    if (!columns_.score) {
      warn(
          "rows have no confidence, so of two that overlap the first is kept; Ultralytics writes "
          "one with save_conf=True");
    }
    if (layout_.kind == Kind::yolo && has_high_score_) {
      warn("a confidence is above 1; check that the column is not a track's number");
    }
    constexpr float kPastATurn = 6.3F;
    if (columns_.form == BoxForm::in_radians && widest_angle_ > kPastATurn &&
        angle_unit(columns_.names[columns_.box.back()]) == AngleUnit::unmarked) {
      warn("angles of up to " + format_float(widest_angle_) +
           " look like degrees, and were read as radians; say --degrees, or name the column "
           "angle_deg or angle_rad");
    }
    if (blank_image_column_ && table_.boxes.image_count() > 1) {
      warn("column " + excerpt(columns_.names[*blank_image_column_]) +
           " has empty cells, which were taken for one image, and not for the one above them");
    }
    const std::size_t images = table_.boxes.image_count();
    if (images > 1 &&
        starts_with(column_key(table_.boxes.image_name(images - 1)) + '\r', "total\r")) {
      warn("the last row looks like a total, and was taken for an image");
    }
    warn_of_like_words();
    for (const auto& [column, watcher] : passed_over_) watcher.add_warning(table_.warnings);
  }

  void warn_of_like_words() {
    std::map<std::string, std::string_view> spellings;
    for (std::int32_t id = 0; id < static_cast<std::int32_t>(table_.class_words.size()); ++id) {
      const std::string_view word = table_.class_words[id];
      const auto [first, is_new] = spellings.emplace(column_key(word), word);
      if (is_new || word.find('(') != std::string_view::npos) continue;
      warn(excerpt(first->second) + " and " + excerpt(word) + " were taken for two classes");
      return;
    }
  }

  void warn(const std::string& warning) { table_.warnings.push_back(warning); }

  LineReader lines_;
  const ReadOptions& options_;
  CsvTable& table_;
  const CsvLayout& layout_ = table_.layout;
  const CsvColumns& columns_ = table_.columns;

  std::string_view row_;
  std::uint64_t row_line_ = 0;
  RawCells cells_;
  std::string long_row_, storage_, image_;
  Detection detection_;

  bool has_words_ = false;
  bool has_loose_class_ = false;
  Mark comma_, point_;
  float widest_angle_ = 0;
  bool has_high_score_ = false;
  std::optional<std::size_t> blank_image_column_;
  std::vector<std::pair<std::size_t, PassedOver>> passed_over_;
};

}  // namespace

std::unique_ptr<BoxFile> read_csv(std::istream& input, const ReadOptions& options) {
  auto table = std::make_unique<CsvTable>();
  CsvReader(input, options, *table).read();
  return table;
}

nms::CandidateList read_csv_file(const std::string& path) {
  return read_file(path, [](std::istream& input) {
    const std::unique_ptr<BoxFile> file = read_csv(input, {});
    if (file->boxes.image_count() > 1) throw nms::Error("it has more than one image");
    nms::CandidateList list;
    std::vector<std::uint32_t> rows;
    if (file->boxes.size() != 0) file->boxes.gather(0, list, rows);
    return list;
  });
}

}  // namespace formats
