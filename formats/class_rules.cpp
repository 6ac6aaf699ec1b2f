#include "formats/class_rules.h"

#include <algorithm>
#include <cmath>

#include "formats/numbers.h"
#include "formats/text.h"
#include "nms/check.h"

namespace formats {
namespace {

struct RealLimit {
  std::string_view name;
  float nms::ClassRule::*in_rule;
  float nms::Options::*in_options;
};

constexpr RealLimit kRealLimits[] = {
    {"iou-threshold", &nms::ClassRule::iou_threshold, &nms::Options::iou_threshold},
    {"score-threshold", &nms::ClassRule::score_threshold, &nms::Options::score_threshold},
    {"min-width", &nms::ClassRule::min_width, &nms::Options::min_width},
    {"min-height", &nms::ClassRule::min_height, &nms::Options::min_height},
    {"max-width", &nms::ClassRule::max_width, &nms::Options::max_width},
    {"max-height", &nms::ClassRule::max_height, &nms::Options::max_height},
};

void override_limits(nms::ClassRule& base, const nms::ClassRule& over) {
  for (const RealLimit& limit : kRealLimits) {
    if (!std::isnan(over.*limit.in_rule)) base.*limit.in_rule = over.*limit.in_rule;
  }
  if (over.max_per_class >= 0) base.max_per_class = over.max_per_class;
}

void add_rule(std::vector<nms::ClassRule>& rules, const nms::ClassRule& rule) {
  const auto place = std::partition_point(rules.begin(), rules.end(), [&](const auto& other) {
    return other.class_id < rule.class_id;
  });
  if (place != rules.end() && place->class_id == rule.class_id) {
    override_limits(*place, rule);
  } else if (rules.size() < nms::kMaxClassRules) {
    rules.insert(place, rule);
  } else {
    throw nms::Error("more classes than the limit of " + std::to_string(nms::kMaxClassRules));
  }
}

void set_limit(nms::ClassRule& rule, std::string_view setting) {
  const std::size_t equals = setting.find('=');
  if (equals == std::string_view::npos) throw nms::Error(excerpt(setting) + " is not NAME=VALUE");
  const std::string name(trim(setting.substr(0, equals)));
  const std::string_view text = trim(setting.substr(equals + 1));
  if (name == "max-per-class") {
    rule.max_per_class = parse_int32(text).value_or(-1);
    if (rule.max_per_class >= 0) return;
    throw nms::Error(name + " must be a whole number, 0 or more, not " + excerpt(text));
  }
  std::string known;
  for (const RealLimit& limit : kRealLimits) {
    known.append(limit.name).append(", ");
    if (limit.name != name) continue;
    rule.*limit.in_rule = parse_float(text).value_or(nms::kInherit);
    if (!std::isnan(rule.*limit.in_rule)) return;
    throw nms::Error(name + " must be a number, not " + excerpt(text));
  }
  throw nms::Error(excerpt(name) + " is not one of " + known + "max-per-class");
}

void add_rules(std::vector<nms::ClassRule>& rules, std::string_view text) {
  const std::size_t colon = text.find(':');
  const std::vector<std::string_view> classes = split(text.substr(0, colon), ", ");
  if (colon == std::string_view::npos || classes.empty()) {
    throw nms::Error("it must start with a class and a colon, as in '2: iou-threshold=0.5'");
  }
  const std::vector<std::string_view> settings = split(text.substr(colon + 1), ",");
  if (settings.empty()) throw nms::Error("it sets nothing");
  nms::ClassRule rule;
  for (const std::string_view setting : settings) set_limit(rule, setting);
  nms::check_options(with_class_rules({}, {rule, {}, {}}));
  for (const std::string_view name : classes) {
    const std::optional<std::int32_t> class_id = parse_int32(name);
    if (!class_id) throw nms::Error(excerpt(name) + " is not a class number");
    rule.class_id = *class_id;
    add_rule(rules, rule);
  }
}

}  // namespace

ClassRules parse_class_rules(std::string_view text) {
  ClassRules result;
  for (const std::string_view rule : split(text, ";\r\n")) {
    with_context("class rule " + excerpt(rule), [&] { add_rules(result.rules, rule); });
  }
  return result;
}

ClassRules overridden(ClassRules base, const ClassRules& over) {
  override_limits(base.all, over.all);
  for (const nms::ClassRule& rule : over.rules) add_rule(base.rules, rule);
  base.warnings.insert(base.warnings.end(), over.warnings.begin(), over.warnings.end());
  return base;
}

nms::Options with_class_rules(nms::Options options, const ClassRules& rules) {
  for (const RealLimit& limit : kRealLimits) {
    if (!std::isnan(rules.all.*limit.in_rule)) options.*limit.in_options = rules.all.*limit.in_rule;
  }
  if (rules.all.max_per_class >= 0) options.max_per_class = rules.all.max_per_class;
  options.class_rules = rules.rules.data();
  options.class_rule_count = rules.rules.size();
  return options;
}

}  // namespace formats
