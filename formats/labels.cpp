#include "formats/labels.h"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <charconv>
#include <map>
#include <set>

#include "formats/csv_cells.h"
#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {
namespace {

using Lines = std::vector<std::string>;
using Numbered = std::map<std::size_t, std::string>;

constexpr TextLimits kLimits{kMebibyte, 16 * kMebibyte};
constexpr std::size_t kMostClasses = 1 << 20;

std::optional<std::size_t> class_number(std::string_view text) {
  std::size_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end() || number >= kMostClasses) return std::nullopt;
  return number;
}

std::string unquoted(std::string_view text) {
  const bool is_quoted =
      text.size() > 2 && (text[0] == '"' || text[0] == '\'') && text.back() == text[0];
  return std::string(is_quoted ? text.substr(1, text.size() - 2) : text);
}

void add(Numbered& names, std::size_t number, const std::string& name) {
  if (names.emplace(number, name).second) return;
  throw nms::Error("has two labels for class " + std::to_string(number));
}

Labels in_order(const Numbered& names) {
  Labels labels(names.empty() ? 0 : names.rbegin()->first + 1);
  for (const auto& [number, name] : names) labels[number] = name;
  return labels;
}

std::string joined(const Lines& lines) {
  std::string text;
  for (const std::string& line : lines) text += line + "\n";
  return text;
}

/// YAML takes a class named null for no value.
std::string text_of(const YAML::Node& node) {
  if (node.IsDefined() && node.IsNull()) return "null";
  if (node.IsDefined() && node.IsScalar()) return node.Scalar();
  throw nms::Error("has an entry that is no class name");
}

/// A list of names, of COCO's categories, or a map between numbers and names.
Labels labels_in(const YAML::Node& node) {
  Numbered names;
  for (const auto& entry : node) {
    if (node.IsMap()) {
      const std::string key = text_of(entry.first);
      const std::string value = text_of(entry.second);
      const auto number = class_number(key) ? class_number(key) : class_number(value);
      if (!number) throw nms::Error(excerpt(key) + " is not the number of a class");
      add(names, *number, class_number(key) ? value : key);
    } else if (entry.IsMap()) {
      const auto number = entry["id"] ? class_number(text_of(entry["id"])) : std::nullopt;
      add(names, number.value_or(names.size()), text_of(entry["name"]));
    } else {
      add(names, names.size(), text_of(entry));
    }
  }
  return in_order(names);
}

bool is_structured(const Lines& lines) {
  const auto starts_names = [](const std::string& line) { return starts_with(line, "names:"); };
  const auto is_item = [](const std::string& line) { return starts_with(trim(line), "- "); };
  const std::string_view first = trim(lines.front());
  const char last = trim(lines.back()).back();
  // An alphabet has brackets too, each on a line of its own.
  const auto is_letter = [](const std::string& line) { return trim(line).size() == 1; };
  const bool is_bracketed =
      ((first[0] == '[' && last == ']') || (first[0] == '{' && last == '}')) &&
      !std::all_of(lines.begin(), lines.end(), is_letter);
  return is_bracketed || std::any_of(lines.begin(), lines.end(), starts_names) ||
         std::all_of(lines.begin(), lines.end(), is_item);
}

/// YAML, which also reads JSON and Python's lists and dictionaries.
Labels read_structured(const Lines& lines) try {
  const YAML::Node top = YAML::Load(joined(lines));
  for (const char* key : {"names", "id2label", "categories", "labels", "classes"}) {
    if (top.IsMap() && top[key]) return labels_in(top[key]);
  }
  return labels_in(top);
} catch (const YAML::Exception& error) {
  throw nms::Error("is not the YAML or JSON that it looks like: " + excerpt(error.msg));
}

/// TensorFlow's label map: item { id: 1 name: "..." display_name: "..." }.
Labels read_label_map(const Lines& lines) {
  const std::string text = joined(lines);
  Numbered names;
  for (const std::string_view item : split(text, "}")) {
    const auto value = [&](std::string_view key) -> std::string {
      const std::size_t place = item.find(key);
      if (place == std::string_view::npos) return "";
      const std::string_view rest = trim(item.substr(place + key.size()));
      const bool is_quoted = !rest.empty() && (rest[0] == '"' || rest[0] == '\'');
      return std::string(is_quoted ? rest.substr(1, rest.find(rest[0], 1) - 1)
                                   : rest.substr(0, rest.find_first_of(" \t\n,")));
    };
    if (item.find('{') == std::string_view::npos) continue;
    const std::optional<std::size_t> number = class_number(value("id:"));
    if (!number) throw nms::Error("has an item with no id");
    add(names, *number, value("display_name:").empty() ? value("name:") : value("display_name:"));
  }
  return in_order(names);
}

/// Of a line such as "0  person", "0: person" or "0,person".
std::optional<std::pair<std::size_t, std::string>> split_number(std::string_view line) {
  const std::size_t digits = std::min(line.find_first_not_of("0123456789"), line.size());
  const auto number = class_number(line.substr(0, digits));
  std::string_view name = trim(line.substr(digits));
  // "1.5 litres" is a name.
  if (name.find_first_of(":,;=|)") == 0 || starts_with(name, ". ") || starts_with(name, "- ")) {
    name = trim(name.substr(1));
  }
  if (!number || name.empty() || name.size() == line.size() - digits) return std::nullopt;
  return std::pair(*number, unquoted(name));
}

/// Nothing where the numbers belong to the names, as in "20 km/h" or "1 cent, 2 cent".
std::optional<Labels> read_numbered(const Lines& lines) {
  Numbered names;
  std::set<std::string> distinct;
  for (const std::string& line : lines) {
    const auto entry = split_number(line);
    if (!entry || !names.insert(*entry).second) return std::nullopt;
    distinct.insert(entry->second);
  }
  const std::size_t least = names.begin()->first;
  const bool has_few_gaps = names.rbegin()->first < 2 * names.size();
  if (least > 1 || (least == 1 && (!has_few_gaps || 2 * distinct.size() <= names.size()))) {
    return std::nullopt;
  }
  return in_order(names);
}

Cells cells_of(const std::string& line, char separator) {
  Cells cells;
  split_cells(line, separator, cells);
  return cells;
}

/// A spreadsheet with a row that names a column of numbers and one of names.
std::optional<Labels> read_table(const Lines& lines) {
  static const std::set<std::string> kNumbers{"id", "index", "class_id", "class id", "number"};
  static const std::set<std::string> kNames{"name", "label", "class", "class_name", "display_name"};
  constexpr std::size_t kMostTitles = 8;
  for (std::size_t row = 0; row < std::min(lines.size(), kMostTitles); ++row) {
    for (const char separator : {',', ';', '\t', '|'}) {
      const Lines header = cells_of(lower_case(lines[row]), separator);
      const auto column = [&](const std::set<std::string>& titles) -> std::size_t {
        return std::find_first_of(header.begin(), header.end(), titles.begin(), titles.end()) -
               header.begin();
      };
      if (std::max(column(kNumbers), column(kNames)) == header.size()) continue;
      Numbered names;
      for (++row; row < lines.size(); ++row) {
        Lines cells = cells_of(lines[row], separator);
        cells.resize(header.size());
        if (cells[column(kNumbers)].empty() && cells[column(kNames)].empty()) continue;
        const auto number =
            class_number(std::to_string(parse_int32(cells[column(kNumbers)]).value_or(-1)));
        if (!number) throw nms::Error(excerpt(lines[row]) + " has no number of a class");
        add(names, *number, cells[column(kNames)]);
      }
      return in_order(names);
    }
  }
  return std::nullopt;
}

Labels read_plain(Lines lines) {
  if (auto labels = read_table(lines)) return *labels;
  for (std::string& line : lines) line = std::string(trim(line));
  if (auto labels = read_numbered(lines); labels && (lines.size() > 1 || labels->size() == 1)) {
    if (lines.size() > 1 || lines[0].find(';') == std::string::npos) return *labels;
  }
  if (lines.size() == 1) {
    const std::string line = lines[0];
    const auto parts = split(line, line.find(';') != std::string::npos ? ";" : ",\t");
    lines.assign(parts.begin(), parts.end());
  }
  for (std::string& line : lines) line = unquoted(line);
  return lines;
}

}  // namespace

Labels read_labels(std::istream& input) {
  Lines lines;
  LineReader reader(input, kLimits);
  while (const auto line = reader.next()) {
    if (!is_utf8(*line)) {
      refuse_line(reader.line_number(), excerpt(*line) + " is not UTF-8: save the file as UTF-8");
    }
    // A "#" alone is the name of a character.
    const std::string_view text = trim(*line);
    const bool is_remark =
        starts_with(text, "# ") || starts_with(text, "// ") || starts_with(text, "```");
    if (!text.empty() && !is_remark) lines.emplace_back(*line);
  }
  Labels labels;
  if (!lines.empty()) {
    const bool is_label_map = starts_with(lines[0], "item {") || starts_with(lines[0], "item{");
    labels = is_label_map           ? read_label_map(lines)
             : is_structured(lines) ? read_structured(lines)
                                    : read_plain(lines);
  }
  if (count_named(labels) == 0) throw nms::Error("has no label");
  return labels;
}

Labels read_labels_file(const std::string& path) { return read_file(path, read_labels); }

std::size_t count_named(const Labels& labels) {
  return labels.size() - std::count(labels.begin(), labels.end(), "");
}

std::optional<Labels> labels_of_classes(Labels labels, std::size_t class_count) {
  if (labels.size() == class_count) return labels;
  const bool has_gaps = count_named(labels) != labels.size();
  if (labels.size() == class_count + 1 && labels[0].empty()) {
    labels.erase(labels.begin());
  } else if (has_gaps && labels.size() + 1 == class_count) {
    labels.emplace_back();  // COCO's numbers end at 90, and some models have 92 classes.
  } else if (count_named(labels) == class_count) {
    // COCO's 80 names, with the numbers that they had among 91.
    labels.erase(std::remove(labels.begin(), labels.end(), ""), labels.end());
  }
  if (labels.size() != class_count) return std::nullopt;
  return labels;
}

}  // namespace formats
