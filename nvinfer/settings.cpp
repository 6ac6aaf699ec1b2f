#include "nvinfer/settings.h"

#include <functional>
#include <iomanip>
#include <map>
#include <sstream>

#include "detectors/families.h"
#include "formats/setting_text.h"
#include "formats/text.h"

namespace nms::nvinfer {
namespace {

using Kind = Setting::Kind;
using Setters = std::map<std::string, std::function<void(const std::string&)>>;

Setters setters_of(ParserSettings& settings) {
  Setters setters;
  const auto add_text = [&](const char* name, std::string& member) {
    setters[name] = [&member](const std::string& text) { member = text; };
  };
  const auto add_number = [&](const char* name, auto& member, Kind kind, double most = 1,
                              const std::vector<Choice>& choices = {}) {
    const Setting setting{name, "", kind, 0, most, choices, nullptr, nullptr};
    setters[name] = [&member, setting](const std::string& text) {
      const auto value = static_cast<std::int32_t>(formats::parse_setting(setting, text));
      member = static_cast<std::remove_reference_t<decltype(member)>>(value);
    };
  };
  detectors::Decoding& decoding = settings.decoding;
  add_number("family", decoding.family, Kind::choice, 0, detectors::family_choices());
  add_number("multi-label", decoding.multi_label, Kind::flag);
  add_number("normalized", decoding.normalized, Kind::flag);
  add_number("keypoints", decoding.landmark_count, Kind::whole, detectors::kMostLandmarks);
  add_text("tensor-scale", settings.tensor_scale);
  add_text("tensor-zero-point", settings.tensor_zero_point);
  add_text("nvinfer-config", settings.nvinfer_config);
  setters["class-rules"] = [&settings](const std::string& text) {
    settings.class_rules = formats::parse_class_rules(text);
  };
  for (const Setting& setting : all_settings()) {
    const std::string name = setting.name;
    // The work is done where nvinfer has left the tensors.
    if (name == "backend" || formats::starts_with(name, "cuda-")) continue;
    setters[name] = [&settings, &setting](const std::string& text) {
      setting.set(settings.suppression, formats::parse_setting(setting, text));
    };
  }
  return setters;
}

/// In the file they are in frame pixels, which only nvinfer knows. It applies them itself.
void drop_size_limits(ClassRule& rule) {
  rule.min_width = rule.min_height = rule.max_width = rule.max_height = kInherit;
}

}  // namespace

void read_settings(const std::string& words, ParserSettings& settings) {
  const Setters setters = setters_of(settings);
  std::istringstream input(words);
  for (std::string name; std::getline(input >> std::ws, name, '=');) {
    const auto setter = setters.find(name);
    if (setter == setters.end()) {
      std::string known;
      for (const auto& one : setters) known += (known.empty() ? "" : ", ") + one.first;
      throw Error(formats::excerpt(name) + " is not one of " + known);
    }
    std::string value;
    if (!(input >> std::quoted(value))) throw Error(name + " lacks its value or a closing quote");
    setter->second(value);
  }
}

formats::ClassRules all_class_rules(const ParserSettings& settings) {
  if (settings.nvinfer_config.empty()) return settings.class_rules;
  formats::ClassRules rules = formats::read_nvinfer_config_file(settings.nvinfer_config);
  drop_size_limits(rules.all);
  for (ClassRule& rule : rules.rules) drop_size_limits(rule);
  return formats::overridden(std::move(rules), settings.class_rules);
}

}  // namespace nms::nvinfer
