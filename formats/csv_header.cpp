#include "formats/csv_header.h"

#include <algorithm>
#include <initializer_list>
#include <map>
#include <set>
#include <string>

#include "formats/column_names.h"
#include "formats/column_report.h"
#include "formats/numbers.h"

namespace formats {
namespace {

using Column = std::optional<std::size_t>;

/// Finds columns by their column_key().
class Header {
 public:
  explicit Header(const Cells& names) : names_(names) {
    for (std::size_t column = 0; column < names.size(); ++column) {
      columns_.emplace(column_key(names[column]), column);
    }
  }

  /// The column with the first of these names that is there.
  Column find(std::initializer_list<std::string_view> keys, const std::string& prefix = "") {
    for (const std::string_view end : keys) {
      const std::string key = prefix + std::string(end);
      const auto found = columns_.find(key);
      if (found == columns_.end()) continue;
      if (columns_.count(key) > 1) repeated_ = key;
      found_.insert(found->second);
      return found->second;
    }
    return std::nullopt;
  }

  /// Takes the column that a flag names or numbers, so that nothing else finds it.
  std::size_t claim(const std::string& name, const char* flag) {
    std::size_t column = std::find(names_.begin(), names_.end(), name) - names_.begin();
    if (column == names_.size()) {
      column = find({column_key(name)}).value_or(parse_int32(name).value_or(0) - std::size_t{1});
    }
    if (column >= names_.size()) {
      throw nms::Error(std::string("--") + flag + " names " + excerpt(name) +
                       ", and there is no such column");
    }
    for (auto each = columns_.begin(); each != columns_.end();) {
      each = each->second == column ? columns_.erase(each) : std::next(each);
    }
    return column;
  }

  /// In the file's order.
  [[nodiscard]] std::vector<std::size_t> unclaimed() const {
    std::vector<std::size_t> columns;
    for (const auto& [key, column] : columns_) columns.push_back(column);
    std::sort(columns.begin(), columns.end());
    return columns;
  }

  Column find_angle() {
    for (const std::size_t column : unclaimed()) {
      if (names_an_angle(names_[column])) return column;
    }
    // As in "xywhr", unless it is a colour's red.
    return columns_.count("g") == 0 ? find({"r"}) : std::nullopt;
  }

  [[nodiscard]] std::size_t count_with_prefix(std::string_view prefix) const {
    return std::count_if(columns_.begin(), columns_.end(),
                         [&](const auto& column) { return starts_with(column.first, prefix); });
  }
  [[nodiscard]] std::size_t found() const { return found_.size(); }
  [[nodiscard]] const std::string& repeated() const { return repeated_; }

 private:
  const Cells& names_;
  std::multimap<std::string, std::size_t, std::less<>> columns_;
  std::set<std::size_t> found_;
  std::string repeated_;
};

bool take_box(CsvColumns& columns, BoxForm form, std::initializer_list<Column> box) {
  if (std::find(box.begin(), box.end(), std::nullopt) != box.end()) return false;
  columns.form = form;
  for (const Column& column : box) columns.box.push_back(*column);
  return true;
}

bool find_cornered_box(Header& header, CsvColumns& columns, const std::string& prefix) {
  const auto find = [&](std::initializer_list<std::string_view> keys) {
    return header.find(keys, prefix);
  };
  const Column x1 = find({"x1", "xmin", "left", "x"}), y1 = find({"y1", "ymin", "top", "y"});
  // Where x0 is a column, x1 is the far corner.
  if (take_box(columns, BoxForm::corners, {find({"x0"}), find({"y0"}), x1, y1})) return true;
  const Column x2 = find({"x2", "xmax", "right"}), y2 = find({"y2", "ymax", "bottom"});
  if (x2 || y2) return take_box(columns, BoxForm::corners, {x1, y1, x2, y2});
  return take_box(columns, BoxForm::corner_and_size,
                  {x1, y1, find({"w", "width", "side"}), find({"h", "height", "side"})});
}

bool find_centred_box(Header& header, CsvColumns& columns, const std::string& prefix,
                      Column angle) {
  const Column x =
      header.find({"cx", "xc", "xcenter", "xcentre", "centerx", "centrex", "xctr", "ctrx"}, prefix);
  const Column y =
      header.find({"cy", "yc", "ycenter", "ycentre", "centery", "centrey", "yctr", "ctry"}, prefix);
  if (!x || !y) return false;
  const Column width = header.find({"w", "width"}, prefix);
  const Column height = header.find({"h", "height"}, prefix);
  columns.is_named_as_centre =
      angle ? take_box(columns, BoxForm::in_radians, {x, y, width, height, angle})
            : take_box(columns, BoxForm::centre_and_size, {x, y, width, height});
  return columns.is_named_as_centre;
}

bool find_four_corners(Header& header, CsvColumns& columns) {
  const auto at = [&](std::string_view key) { return header.find({key}); };
  // With a fifth point, or beside another box, they are a face's landmarks.
  if (!at("x4") || at("x5") || at("x0") || header.find({"w", "width", "xmax", "right"}))
    return false;
  return take_box(columns, BoxForm::four_corners,
                  {at("x1"), at("y1"), at("x2"), at("y2"), at("x3"), at("y3"), at("x4"), at("y4")});
}

bool find_box(Header& header, CsvColumns& columns) {
  if (find_four_corners(header, columns)) return true;
  const Column angle = header.find_angle();
  for (const char* const prefix : {"", "bbox", "bb", "box"}) {
    if ((angle && find_centred_box(header, columns, prefix, angle)) ||
        find_cornered_box(header, columns, prefix) ||
        find_centred_box(header, columns, prefix, std::nullopt)) {
      return true;
    }
  }
  return false;
}

Column find_score(Header& header) {
  return header.find(
      {"score", "scores", "confidence", "conf", "confidencescore", "prob", "probability"});
}

void apply_box_options(Header& header, CsvColumns& columns, const ReadOptions& options) {
  if (options.centres && !columns.is_named_as_centre) {
    const std::string first = column_key(columns.names[columns.box[0]]);
    if (columns.form != BoxForm::corner_and_size || first.back() != 'x') {
      throw nms::Error("--centres is for columns x,y,w,h, and these name a corner");
    }
    const Column angle = header.find_angle();
    columns.form = angle ? BoxForm::in_radians : BoxForm::centre_and_size;
    if (angle) columns.box.push_back(*angle);
  }
  if (columns.form != BoxForm::in_radians) return;
  const std::string& name = columns.names[columns.box.back()];
  if (options.degrees && angle_unit(name) == AngleUnit::radians) {
    throw nms::Error("--degrees contradicts the column " + excerpt(name));
  }
  if (options.degrees || angle_unit(name) == AngleUnit::degrees) columns.form = BoxForm::in_degrees;
}

void find_images_and_class(Header& header, CsvColumns& columns, const Cells& first_row) {
  std::optional<std::pair<int, std::size_t>> best;
  for (const std::size_t column : header.unclaimed()) {
    const std::string& name = columns.names[column];
    if (names_an_image(name, column < first_row.size() ? first_row[column] : "")) {
      columns.images.push_back(column);
    } else if (const std::optional<int> rank = class_rank(name)) {
      if (!best || *rank < best->first) best = {*rank, column};
    }
  }
  if (best && !columns.class_id) {
    columns.class_id = header.find({column_key(columns.names[best->second])});
  }
}

void find_embedding(Header& header, CsvColumns& columns) {
  columns.embedding_list = header.find({"embedding"});
  if (columns.embedding_list) return;
  const std::size_t first = header.find({"embedding0"}) ? 0 : 1;
  const std::size_t count = header.count_with_prefix("embedding");
  for (std::size_t i = first; i < first + count; ++i) {
    const std::string name = "embedding" + std::to_string(i);
    const Column column = header.find({name});
    if (!column) throw nms::Error("the embedding's columns lack " + name);
    columns.embedding.push_back(*column);
  }
}

}  // namespace

bool CsvColumns::is_taken(std::size_t column) const {
  const auto is_in = [&](const std::vector<std::size_t>& list) {
    return std::find(list.begin(), list.end(), column) != list.end();
  };
  return column == score || column == class_id || column == density || column == embedding_list ||
         is_in(box) || is_in(images) || is_in(embedding);
}

HeaderMatch match_header(const Cells& names) {
  Header header(names);
  CsvColumns columns;
  const bool has_score = find_score(header).has_value();
  if (find_box(header, columns) && has_score) return HeaderMatch::whole;
  return header.found() >= 3 ? HeaderMatch::some : HeaderMatch::none;
}

CsvColumns find_columns(const Cells& names, const Cells& first_row, const ReadOptions& options) {
  CsvColumns columns;
  columns.names = names;
  Header header(names);
  for (const std::string& name : options.image_columns) {
    columns.images.push_back(header.claim(name, "image-column"));
  }
  if (!options.class_column.empty()) {
    columns.class_id = header.claim(options.class_column, "class-column");
  }
  const bool had_score = find_score(header).has_value();
  for (const std::string& name : options.ignored_columns) {
    columns.ignored.push_back(header.claim(name, "ignore-column"));
  }
  columns.score = find_score(header);
  if (!find_box(header, columns) || (had_score && !columns.score)) {
    throw nms::Error("a flag names a column that the box or the score needs");
  }
  apply_box_options(header, columns, options);
  find_images_and_class(header, columns, first_row);
  columns.density = header.find({"density"});
  find_embedding(header, columns);
  if (!header.repeated().empty()) {
    throw nms::Error("two columns are named " + excerpt(header.repeated()));
  }
  return columns;
}

std::string describe(const CsvColumns& columns) {
  std::string reading;
  const auto add = [&](const std::vector<std::size_t>& list, const std::string& use) {
    std::vector<std::string> names;
    for (const std::size_t column : list) names.push_back(columns.names[column]);
    add_use(reading, names, use);
  };
  const auto add_one = [&](Column column, const char* use) {
    if (column) add({*column}, use);
  };
  const bool may_be_centre =
      columns.form == BoxForm::corner_and_size && column_key(columns.names[columns.box[0]]) == "x";
  add(columns.box, std::string("as ") + in_words(columns.form) +
                       (may_be_centre ? " (if x and y are the centre, say --centres)" : ""));
  add_one(columns.score, "as the score");
  add_one(columns.class_id, "as the class");
  add(columns.images, "as the image");
  add_one(columns.density, "as the density");
  add_one(columns.embedding_list, "as the embedding");
  add(columns.embedding, "as the embedding");
  std::vector<std::size_t> others;
  for (std::size_t column = 0; column < columns.names.size(); ++column) {
    if (!columns.is_taken(column)) others.push_back(column);
  }
  add(others, "passed over");
  return reading;
}

}  // namespace formats
