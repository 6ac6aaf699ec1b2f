// The class-attrs groups of an nvinfer config file, with the meanings that nvinfer gives them.
#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <map>

#include "formats/class_rules.h"
#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {
namespace {

constexpr TextLimits kLimits = {kMebibyte, 16 * kMebibyte};
constexpr std::string_view kGroupPrefix = "class-attrs-";
constexpr float kInfinity = std::numeric_limits<float>::infinity();

/// A group's values under nvinfer's names. Those that it does not give are kInherit.
struct Attributes {
  float pre_cluster = nms::kInherit, post_cluster = nms::kInherit, iou = nms::kInherit;
  float min_width = nms::kInherit, min_height = nms::kInherit;
  float max_width = nms::kInherit, max_height = nms::kInherit;
  float top_k = nms::kInherit;
};

struct Key {
  std::string_view name;
  float Attributes::*member;
  float least, most;
};

constexpr Key kKeys[] = {
    {"threshold", &Attributes::pre_cluster, 0, kInfinity},  // The older name.
    {"pre-cluster-threshold", &Attributes::pre_cluster, 0, kInfinity},
    {"post-cluster-threshold", &Attributes::post_cluster, 0, kInfinity},
    {"nms-iou-threshold", &Attributes::iou, 0, 1},
    {"detected-min-w", &Attributes::min_width, 0, kInfinity},
    {"detected-min-h", &Attributes::min_height, 0, kInfinity},
    {"detected-max-w", &Attributes::max_width, 0, kInfinity},
    {"detected-max-h", &Attributes::max_height, 0, kInfinity},
    {"topk", &Attributes::top_k, -1, kInfinity},
};

/// For nvinfer's other ways to cluster, and for drawing.
constexpr std::string_view kUnrelatedKeys[] = {
    "eps", "group-threshold", "minboxes", "dbscan-min-score", "border-color", "bg-color"};

nms::ClassRule to_rule(const Attributes& attributes) {
  nms::ClassRule rule;
  rule.iou_threshold = attributes.iou;
  // nvinfer keeps a score that is at least the first threshold and greater than the second.
  rule.score_threshold =
      std::fmax(std::nextafter(attributes.pre_cluster, -kInfinity), attributes.post_cluster);
  rule.min_width = attributes.min_width;
  rule.min_height = attributes.min_height;
  rule.max_width = attributes.max_width;
  rule.max_height = attributes.max_height;
  if (!std::isnan(attributes.top_k)) {
    rule.max_per_class =
        static_cast<std::int32_t>(std::clamp<float>(attributes.top_k, 0, nms::kMaxCandidates));
  }
  // To nvinfer a cap of 0 keeps nothing, and a negative one everything.
  if (attributes.top_k == 0) rule.score_threshold = kInfinity;
  return rule;
}

std::string_view unquoted(std::string_view text) {
  text = trim(text);
  const bool is_quoted =
      text.size() >= 2 && text.front() == text.back() && (text[0] == '"' || text[0] == '\'');
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

class ConfigReader {
 public:
  ClassRules read(std::istream& input) {
    LineReader lines(input, kLimits);
    while (const std::optional<std::string_view> line = lines.next()) {
      here_ = "line " + std::to_string(lines.line_number());
      with_context(here_, [&] { read_line(line->substr(0, line->find('#'))); });
    }
    if (!is_config_) {
      throw nms::Error("not an nvinfer config file: it has no property or class-attrs group");
    }
    result_.all = to_rule(all_);
    for (const auto& [class_id, attributes] : classes_) add_class(class_id, attributes);
    return result_;
  }

 private:
  void read_line(std::string_view line) {
    const std::string_view text = trim(line);
    if (text.empty() || text[0] == ';' || starts_with(text, "```") || text == "---") return;
    const std::size_t mark = text.find_first_of("=:");
    const bool is_indented = line[0] == ' ' || line[0] == '\t';
    if (text[0] == '[' && (!is_indented || is_key_file_ || !is_config_)) {
      if (text.back() != ']') throw nms::Error(excerpt(text) + " lacks its closing bracket");
      is_key_file_ = true;
      start_group(trim(text.substr(1, text.size() - 2)));
    } else if (!is_key_file_ && !is_indented && mark != std::string_view::npos) {
      start_group(unquoted(text.substr(0, mark)));
      if (group_ != nullptr && mark + 1 != text.size()) {
        throw nms::Error("write the group's keys one to a line, under its name");
      }
    } else if (group_ != nullptr) {
      if (mark == std::string_view::npos) throw nms::Error(excerpt(text) + " has no value");
      set(lower_case(unquoted(text.substr(0, mark))), unquoted(text.substr(mark + 1)));
    }
  }

  void start_group(std::string_view spelling) {
    const std::string name = lower_case(spelling);
    const bool has_attributes = starts_with(name, kGroupPrefix);
    is_config_ = is_config_ || has_attributes || name == "property";
    group_ = nullptr;
    if (!has_attributes) return;
    const std::string_view which = std::string_view(name).substr(kGroupPrefix.size());
    if (which == "all") {
      group_ = &all_;
      return;
    }
    const std::int32_t class_id = parse_int32(which).value_or(-1);
    if (class_id < 0) throw nms::Error(excerpt(spelling) + " must end in a class number or 'all'");
    group_ = &classes_[class_id];
    if (classes_.size() > nms::kMaxClassRules) {
      throw nms::Error("more classes than the limit of " + std::to_string(nms::kMaxClassRules));
    }
  }

  void set(const std::string& name, std::string_view text) {
    const float value = parse_float(text).value_or(nms::kInherit);
    for (const Key& key : kKeys) {
      if (key.name != name) continue;
      if (!(value >= key.least && value <= key.most)) {
        throw nms::Error(name + " must be a number from " + format_float(key.least) +
                         (key.most == kInfinity ? " up" : " to " + format_float(key.most)) +
                         ", not " + excerpt(text));
      }
      if (key.member == &Attributes::top_k && value != std::floor(value)) {
        throw nms::Error(name + " must be a whole number, not " + excerpt(text));
      }
      group_->*key.member = value;
      return;
    }
    const bool is_idle_offset = starts_with(name, "roi-") && value == 0;
    if (is_idle_offset ||
        std::count(std::begin(kUnrelatedKeys), std::end(kUnrelatedKeys), name) != 0) {
      return;
    }
    result_.warnings.push_back(here_ + ": " + excerpt(name) + " has no effect here");
  }

  /// A class starts from the values for all, wherever in the file those stand.
  void add_class(std::int32_t class_id, Attributes attributes) {
    for (const Key& key : kKeys) {
      if (std::isnan(attributes.*key.member)) attributes.*key.member = all_.*key.member;
    }
    nms::ClassRule rule = to_rule(attributes);
    rule.class_id = class_id;
    // A class with a cap of its own must not inherit the threshold that stands for a cap of 0.
    if (all_.top_k == 0 && std::isnan(rule.score_threshold)) rule.score_threshold = -kInfinity;
    result_.rules.push_back(rule);
  }

  ClassRules result_;
  Attributes all_;
  std::map<std::int32_t, Attributes> classes_;
  Attributes* group_ = nullptr;
  std::string here_;
  bool is_key_file_ = false;
  bool is_config_ = false;
};

}  // namespace

ClassRules read_nvinfer_config(std::istream& input) { return ConfigReader().read(input); }

ClassRules read_nvinfer_config_file(const std::string& path) {
  ClassRules rules = read_file(path, read_nvinfer_config);
  for (std::string& warning : rules.warnings) warning.insert(0, path + ": ");
  return rules;
}

}  // namespace formats
