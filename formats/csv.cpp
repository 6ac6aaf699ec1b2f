#include "formats/csv.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <ostream>
#include <utility>

#include "formats/csv_cells.h"
#include "formats/csv_layout.h"
#include "formats/numbers.h"
#include "formats/text.h"
#include "nms/rotated.h"
#include "nms/rules.h"

namespace formats {
namespace {

constexpr TextLimits kLimits = {kMebibyte, 1024 * kMebibyte};

/// Anything but a finite number, with either decimal mark.
bool is_word(std::string cell) {
  std::replace(cell.begin(), cell.end(), ',', '.');
  return !std::isfinite(parse_double(cell).value_or(NAN));
}

class CsvReader {
 public:
  CsvReader(std::istream& input, AngleUnit unit)
      : lines_(input, kLimits), layout_(find_layout(lines_)), unit_(unit) {
    if (layout_.angle) table_.angle_name = layout_.names[*layout_.angle];
    if (unit_ == AngleUnit::unmarked) unit_ = angle_unit(table_.angle_name);
  }

  BoxTable read() {
    if (layout_.first_row) {
      cells_ = *layout_.first_row;
      row_line_ = lines_.line_number();
      add_row();
    }
    while (next_row()) add_row();
    const auto is_past_a_turn = [](float angle) { return std::fabs(angle) > 6.3F; };
    if (unit_ == AngleUnit::unmarked &&
        std::any_of(table_.angles.begin(), table_.angles.end(), is_past_a_turn)) {
      table_.warnings.emplace_back(
          "the angles look like degrees, and were read as radians; see --degrees");
    }
    for (const std::string& name : layout_.names) {
      if (layout_.angle || !hints_at_an_angle(name)) continue;
      table_.warnings.push_back(
          "column " + excerpt(name) +
          " looks like an angle, and was passed over; rotated boxes are cx,cy,w,h,angle");
    }
    return std::move(table_);
  }

 private:
  /// "#N/A" is a spreadsheet's failed cell, and not the start of a comment.
  [[nodiscard]] bool is_remark(std::string_view line) const {
    const bool one_cell = line.find(layout_.separator) == std::string_view::npos;
    return starts_with(line, "```") || starts_with(line, "# ") ||
           (starts_with(line, "#") && one_cell);
  }

  bool next_row() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      if (is_remark(*line)) continue;
      row_line_ = lines_.line_number();
      if (!split_cells(*line, layout_.separator, cells_)) finish_quoted_row(std::string(*line));
      const auto is_filled = [](const std::string& cell) { return !cell.empty(); };
      if (std::any_of(cells_.begin(), cells_.end(), is_filled)) return true;
    }
    return false;
  }

  void finish_quoted_row(std::string row) {
    // Only a line with an odd number of quotes can close the cell, which keeps this linear.
    while (const std::optional<std::string_view> line = lines_.next()) {
      row.append("\n").append(*line);
      if (row.size() > kLimits.line_bytes) break;
      if (std::count(line->begin(), line->end(), '"') % 2 == 0) continue;
      if (split_cells(row, layout_.separator, cells_)) return;
      break;
    }
    refuse_line(row_line_, "a quote is opened and not closed");
  }

  void add_row() {
    const std::size_t width = layout_.names.size();
    while (cells_.size() > width && cells_.back().empty()) cells_.pop_back();
    if (cells_.size() != width) {
      refuse_line(row_line_, std::to_string(cells_.size()) + " cells, where the table has " +
                                 std::to_string(width) + " columns");
    }
    nms::CandidateList& list = table_.candidates;
    if (list.size() == nms::kMaxCandidates) {
      refuse_line(row_line_, "more boxes than the limit of " + std::to_string(nms::kMaxCandidates));
    }
    if (layout_.image) check_image(*layout_.image);

    nms::Box box{number(layout_.box[0]), number(layout_.box[1]), number(layout_.box[2]),
                 number(layout_.box[3])};
    if (layout_.box_has_sizes) box = {box.x1, box.y1, box.x1 + box.x2, box.y1 + box.y2};
    if (layout_.angle) {
      const float angle = table_.angles.emplace_back(number(*layout_.angle));
      list.rotated.push_back({box.x1, box.y1, box.x2, box.y2,
                              unit_ == AngleUnit::degrees
                                  ? static_cast<float>(std::remainder(angle, 360.0) * M_PI / 180)
                                  : angle});
      box = nms::upright(list.rotated.back());
    }
    list.scores.push_back(number(layout_.score));
    if (layout_.class_id) list.classes.push_back(class_id(*layout_.class_id));
    if (layout_.density) list.densities.push_back(number(*layout_.density));
    add_embedding();
    list.boxes.push_back(box);
  }

  [[nodiscard]] bool is_first_row() const { return table_.candidates.boxes.empty(); }

  void check_image(std::size_t column) {
    if (is_first_row()) image_ = cells_[column];
    if (cells_[column] == image_) return;
    refuse_cell(column, cells_[column],
                "starts a second image; a CSV file holds one, so split it or use COCO JSON");
  }

  void add_embedding() {
    nms::CandidateList& list = table_.candidates;
    const std::size_t before = list.embeddings.size();
    for (const std::size_t column : layout_.embedding) list.embeddings.push_back(number(column));
    if (layout_.embedding_list) add_embedding_list(*layout_.embedding_list);
    const std::size_t size = list.embeddings.size() - before;
    if (is_first_row()) list.embedding_size = size;
    if (size == list.embedding_size) return;
    refuse_line(row_line_, "an embedding of " + std::to_string(size) +
                               " numbers, where the first has " +
                               std::to_string(list.embedding_size));
  }

  /// As Python and NumPy print lists: "[0.1, 0.2]" and "[0.1 0.2]".
  void add_embedding_list(std::size_t column) {
    for (const std::string_view text : split(cells_[column], "[], \n")) {
      const std::optional<float> value = parse_float(text);
      if (!value) refuse_cell(column, text, "is not a number");
      table_.candidates.embeddings.push_back(*value);
    }
  }

  float number(std::size_t column) {
    const std::optional<float> value = parse_float(with_decimal_point(column));
    if (!value) refuse_cell(column, cells_[column], "is not a number");
    return *value;
  }

  /// Where a file has both marks, one of them groups thousands, and "1,234" could be either.
  std::string_view with_decimal_point(std::size_t column) {
    const std::string& cell = cells_[column];
    const bool has_comma = cell.find(',') != std::string::npos;
    seen_comma_ = seen_comma_ || has_comma;
    seen_point_ = seen_point_ || cell.find('.') != std::string::npos;
    if (seen_comma_ && seen_point_) {
      refuse_cell(column, cell,
                  "mixes commas and points among the numbers; use one decimal mark, and no "
                  "thousands separator");
    }
    if (!has_comma) return cell;
    respelled_ = cell;
    std::replace(respelled_.begin(), respelled_.end(), ',', '.');
    return respelled_;
  }

  std::int32_t class_id(std::size_t column) {
    const std::string& cell = cells_[column];
    if (cell.empty()) refuse_cell(column, cell, "is not a class");
    if (is_first_row() ? is_word(cell) : !table_.class_names.empty()) {
      const auto next_id = static_cast<std::int32_t>(class_ids_.size());
      const auto [entry, is_new] = class_ids_.emplace(cell, next_id);
      if (is_new && !is_utf8(cell)) {
        refuse_cell(column, cell, "is not UTF-8; save the file as that");
      }
      if (is_new) table_.class_names.push_back(cell);
      return entry->second;
    }
    if (is_word(cell)) {
      refuse_cell(column, cell, "is a word; classes are words only if the first row has a word");
    }
    const std::optional<std::int32_t> id = parse_int32(with_decimal_point(column));
    if (!id) refuse_cell(column, cell, "is not a whole number of 32 bits");
    return *id;
  }

  [[noreturn]] void refuse_cell(std::size_t column, std::string_view text,
                                const char* cause) const {
    refuse_line(row_line_, (text.empty() ? "an empty cell" : excerpt(text)) + " in column " +
                               excerpt(layout_.names[column]) + " " + cause);
  }

  LineReader lines_;
  CsvLayout layout_;
  AngleUnit unit_;
  BoxTable table_;
  Cells cells_;
  std::uint64_t row_line_ = 0;
  std::map<std::string, std::int32_t> class_ids_;
  std::string image_;
  std::string respelled_;
  bool seen_comma_ = false;
  bool seen_point_ = false;
};

}  // namespace

BoxTable read_csv(std::istream& input) { return read_csv_in(input, AngleUnit::unmarked); }

BoxTable read_csv_in(std::istream& input, AngleUnit unit) { return CsvReader(input, unit).read(); }

nms::CandidateList read_csv_file(const std::string& path) {
  return read_file(path, read_csv).candidates;
}

void write_csv(std::ostream& output, const BoxTable& table, const nms::Survivors& survivors,
               bool with_cluster_sizes) {
  std::string header = table.angle_name.empty() ? "index,x1,y1,x2,y2" : "index,cx,cy,w,h,";
  append_cell(header, table.angle_name);
  output << header << ",score,class" << (with_cluster_sizes ? ",cluster_size\n" : "\n");
  const nms::Candidates candidates = table.candidates.view();
  for (std::size_t i = 0; i < survivors.count; ++i) {
    const nms::Box& box = survivors.boxes[i];
    std::string row = std::to_string(survivors.indices[i]) + ',';
    std::vector<float> values = {box.x1, box.y1, box.x2, box.y2};
    if (candidates.rotated != nullptr) {
      const nms::RotatedBox& turned = candidates.rotated[survivors.indices[i]];
      values = {turned.cx, turned.cy, turned.width, turned.height,
                table.angles[survivors.indices[i]]};
    }
    values.push_back(survivors.scores[i]);
    for (const float value : values) {
      append_float(row, value);
      row += ',';
    }
    const std::int32_t class_id = nms::class_of(candidates, survivors.indices[i]);
    append_cell(row,
                table.class_names.empty() ? std::to_string(class_id) : table.class_names[class_id]);
    if (with_cluster_sizes) row += ',' + std::to_string(survivors.cluster_sizes[i]);
    output << row << '\n';
  }
}

}  // namespace formats
