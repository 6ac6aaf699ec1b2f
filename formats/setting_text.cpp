#include "formats/setting_text.h"

#include <cmath>

#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {

using Kind = nms::Setting::Kind;

std::string format_setting(const nms::Setting& setting, double value) {
  if (setting.kind == Kind::flag) return value != 0 ? "true" : "false";
  if (setting.kind == Kind::choice) return setting.choices[static_cast<std::size_t>(value)].name;
  if (setting.kind == Kind::whole) return std::to_string(static_cast<std::uint32_t>(value));
  return format_float(static_cast<float>(value));
}

double parse_setting(const nms::Setting& setting, const std::string& text) {
  std::string wanted;
  if (setting.kind == Kind::flag) {
    if (text == "true" || text == "1") return 1;
    if (text == "false" || text == "0") return 0;
    wanted = "true or false";
  } else if (setting.kind == Kind::choice) {
    for (std::size_t i = 0; i < setting.choices.size(); ++i) {
      if (text == setting.choices[i].name) return static_cast<double>(i);
      wanted.append(i == 0 ? "one of " : ", ").append(setting.choices[i].name);
    }
  } else {
    const bool is_whole = setting.kind == Kind::whole;
    const double value =
        is_whole ? parse_double(text).value_or(NAN) : parse_float(text).value_or(NAN);
    const bool in_range = value >= setting.least && value <= setting.most;
    if (in_range && (!is_whole || value == std::floor(value))) return value;
    wanted = (is_whole ? "a whole number from " : "a number from ") +
             format_setting(setting, setting.least) + " to " +
             format_setting(setting, setting.most);
  }
  throw nms::Error(std::string(setting.name) + " must be " + wanted + ", not " + excerpt(text));
}

}  // namespace formats
