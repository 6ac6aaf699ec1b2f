#include "formats/csv_table.h"

#include <algorithm>
#include <ostream>

#include "formats/numbers.h"

namespace formats {
namespace {

using Kind = CsvLayout::Kind;
constexpr const char* kClusterSize = "cluster_size";

/// Under our own header, which starts with the index: as corners, or as cx,cy,w,h and the angle.
class IndexedWriter {
 public:
  IndexedWriter(const CsvTable& table, bool with_sizes)
      : table_(table), columns_(table.columns), with_sizes_(with_sizes) {
    if (!is_rotated()) return;
    for (std::size_t column = 0; column < columns_.names.size(); ++column) {
      const bool is_ours = column == columns_.score || column == columns_.class_id ||
                           std::count(columns_.box.begin(), columns_.box.end(), column) != 0 ||
                           (with_sizes && columns_.names[column] == kClusterSize);
      if (!is_ours) others_.push_back(column);
    }
  }

  void append_header(std::string& out) const {
    out += is_rotated() ? "index,cx,cy,w,h," : "index,x1,y1,x2,y2";
    if (is_rotated()) append_cell(out, columns_.names[columns_.box.back()]);
    out += with_sizes_ ? ",score,class,cluster_size" : ",score,class";
    for (const std::size_t column : others_) {
      const std::string& name = columns_.names[column];
      append_cell(out += ',', name.empty() || name == "index" ? "input_index" : name);
    }
    out += '\n';
  }

  void append_row(std::string& out, const Survivor& survivor) {
    out += std::to_string(survivor.row);
    if (is_rotated()) {
      split_row(table_.rows[survivor.row], table_.layout.separator, cells_);
      for (const std::size_t column : columns_.box) append_float(out += ',', number(column));
    } else {
      for (const float value : numbers_of(survivor.box, BoxForm::corners)) {
        append_float(out += ',', value);
      }
    }
    append_float(out += ',', survivor.score);
    const std::int32_t class_id = table_.boxes[survivor.row].class_id;
    if (table_.class_words.size() == 0) {
      (out += ',') += std::to_string(class_id);
    } else {
      append_cell(out += ',', table_.class_words[class_id]);
    }
    if (with_sizes_) (out += ',') += std::to_string(survivor.cluster_size);
    for (const std::size_t column : others_) {
      append_cell(out += ',', cell_text(cells_[column], storage_));
    }
    out += '\n';
  }

 private:
  [[nodiscard]] bool is_rotated() const { return columns_.box.size() == 5; }

  float number(std::size_t column) {
    std::string digits(cell_text(cells_[column], storage_));
    std::replace(digits.begin(), digits.end(), ',', '.');
    return parse_float(digits).value_or(0);
  }

  const CsvTable& table_;
  const CsvColumns& columns_;
  bool with_sizes_;
  std::vector<std::size_t> others_;
  RawCells cells_;
  std::string storage_;
};

/// With the file's own columns, separator and digits, but for what suppression changed.
class OwnColumnsWriter {
 public:
  OwnColumnsWriter(const CsvTable& table, bool with_sizes)
      : table_(table), separator_(table.layout.separator), width_(table.columns.names.size()) {
    if (!with_sizes) return;
    const Cells& names = table.columns.names;
    size_column_ = std::find(names.begin(), names.end(), kClusterSize) - names.begin();
  }

  void append_header(std::string& out) {
    const CsvLayout& layout = table_.layout;
    if (layout.kind != Kind::with_header) return;
    const bool is_comment = separator_ == ' ' && starts_with(layout.line, "# ");
    if (is_comment) out += "# ";
    edits_.assign(width_ + 1, "");
    if (size_column_) edits_[*size_column_] = kClusterSize;
    append_edited(out, std::string_view(layout.line).substr(is_comment ? 2 : 0));
  }

  void append_row(std::string& out, const Survivor& survivor) {
    const CsvColumns& columns = table_.columns;
    const std::string_view row = table_.rows[survivor.row];
    const bool has_moved = table_.has_moved(survivor), has_decayed = table_.has_decayed(survivor);
    if (!has_moved && !has_decayed && !size_column_ && !may_hold_a_formula(row)) {
      out.append(row) += '\n';
      return;
    }
    edits_.assign(width_ + 1, "");
    if (has_moved) {
      const std::array<float, 4> numbers = numbers_of(survivor.box, columns.form);
      for (std::size_t i = 0; i < numbers.size(); ++i) edits_[columns.box[i]] = digits(numbers[i]);
    }
    if (has_decayed) edits_[columns.score.value_or(0)] = digits(survivor.score);
    if (size_column_) edits_[*size_column_] = std::to_string(survivor.cluster_size);
    append_edited(out, row);
  }

 private:
  [[nodiscard]] std::string digits(float value) const {
    std::string text = format_float(value);
    if (table_.has_decimal_commas) std::replace(text.begin(), text.end(), '.', ',');
    return text;
  }

  void append_edited(std::string& out, std::string_view row) {
    split_row(row, separator_, cells_);
    const auto is_a_formula = [&](std::string_view raw) {
      return is_formula(cell_text(raw, storage_));
    };
    const auto is_made = [](const std::string& edit) { return !edit.empty(); };
    if (std::none_of(edits_.begin(), edits_.end(), is_made) &&
        std::none_of(cells_.begin(), cells_.end(), is_a_formula)) {
      out.append(row) += '\n';
      return;
    }
    for (std::size_t column = 0; column < (size_column_ == width_ ? width_ + 1 : width_);
         ++column) {
      if (column != 0) out += separator_;
      if (is_made(edits_[column])) {
        append_cell(out, edits_[column], separator_);
      } else if (is_a_formula(cells_[column])) {
        append_cell(out, cell_text(cells_[column], storage_), separator_);
      } else {
        out += cells_[column];
      }
    }
    out += '\n';
  }

  const CsvTable& table_;
  char separator_;
  std::size_t width_;
  std::optional<std::size_t> size_column_;
  RawCells cells_;
  Cells edits_;  ///< Empty for a cell that stays.
  std::string storage_;
};

void check_columns_hold(const CsvTable& table, const FileSurvivors& survivors) {
  const CsvColumns& columns = table.columns;
  const bool has_one_side = columns.box[2] == columns.box[3];
  if (columns.score && !has_one_side) return;
  for (const Survivor& survivor : survivors) {
    if (!columns.score && table.has_decayed(survivor)) {
      throw nms::Error("this method changes scores, and the file has none");
    }
    if (has_one_side && table.has_moved(survivor)) {
      throw nms::Error("this method moves boxes, which then need columns w and h in place of side");
    }
  }
}

template <typename Writer>
void write_with(Writer writer, std::ostream& output, const FileSurvivors& survivors) {
  std::string out;
  writer.append_header(out);
  output << out;
  for (const Survivor& survivor : survivors) {
    out.clear();
    writer.append_row(out, survivor);
    output << out;
  }
}

}  // namespace

void CsvTable::write(std::ostream& output, const FileSurvivors& survivors,
                     const WriteOptions& options) const {
  const bool is_one_plain_image = boxes.image_count() <= 1 && columns.box.size() == 4 &&
                                  !columns.is_named_as_centre && layout.kind != Kind::mot;
  if (!options.keep_columns && (is_one_plain_image || columns.box.size() == 5)) {
    write_with(IndexedWriter(*this, options.cluster_sizes), output, survivors);
  } else {
    check_columns_hold(*this, survivors);
    write_with(OwnColumnsWriter(*this, options.cluster_sizes), output, survivors);
  }
}

}  // namespace formats
