#include "formats/json.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {
namespace {

using Kind = JsonValue::Kind;

std::string in_words(const JsonValue& value) {
  switch (value.kind) {
    case Kind::null:
      return "null";
    case Kind::boolean:
      return value.whole != 0 ? "true" : "false";
    case Kind::whole:
      return std::to_string(value.whole);
    case Kind::negative_whole:
      return std::to_string(static_cast<std::int64_t>(value.whole));
    case Kind::real:
      return excerpt(value.string);
    case Kind::string:
      return "the text " + excerpt(value.string);
    case Kind::list:
      return "a list";
    default:
      return "an object";
  }
}

[[noreturn]] void refuse(const JsonValue& value, std::string_view name, const std::string& wanted) {
  throw nms::Error(std::string(name) + " must be " + wanted + ", not " + in_words(value));
}

/// Of a whole number that is written as 12.0, while a double still tells it from its neighbours.
std::optional<double> whole_real(const JsonValue& value) {
  constexpr double kLargestExact = 9007199254740991;
  if (value.kind != Kind::real) return std::nullopt;
  std::string digits(value.string);
  std::replace(digits.begin(), digits.end(), ',', '.');  // The parser uses the locale's mark.
  const double number = parse_double(digits).value_or(NAN);
  if (number != std::floor(number) || std::fabs(number) > kLargestExact) return std::nullopt;
  return number;
}

}  // namespace

void JsonValue::expect(Kind wanted, std::string_view name) const {
  if (kind != wanted) refuse(*this, name, in_words({wanted, 0, 0, {}}));
}

float JsonValue::as_float(std::string_view name) const {
  if (kind == Kind::real || kind == Kind::whole || kind == Kind::negative_whole) return real;
  if (string == "nan" || string == "inf" || string == "-inf") {
    return parse_float(string).value_or(0);
  }
  refuse(*this, name, "a number");
}

std::int32_t JsonValue::as_int32(std::string_view name) const {
  using Range = std::numeric_limits<std::int32_t>;
  const std::optional<double> number = whole_real(*this);
  if (number >= Range::min() && number <= Range::max()) {
    return static_cast<std::int32_t>(number.value_or(0));
  }
  if ((kind == Kind::whole && whole <= Range::max()) ||
      (kind == Kind::negative_whole && static_cast<std::int64_t>(whole) >= Range::min())) {
    return static_cast<std::int32_t>(whole);
  }
  refuse(*this, name, "a whole number of 32 bits");
}

std::uint64_t JsonValue::as_unsigned(std::string_view name, std::uint64_t most) const {
  const double written = whole_real(*this).value_or(-1);
  const bool from_real = written >= 0;
  const std::uint64_t number = from_real ? static_cast<std::uint64_t>(written) : whole;
  if ((from_real || kind == Kind::whole) && number <= most) return number;
  refuse(*this, name, "a whole number from 0 to " + std::to_string(most));
}

bool JsonValue::as_boolean(std::string_view name) const {
  if (kind != Kind::boolean) refuse(*this, name, "true or false");
  return whole != 0;
}

std::string_view JsonValue::as_string(std::string_view name) const {
  if (kind != Kind::string) refuse(*this, name, "text");
  return string;
}

void append_json_float(std::string& json, float value) {
  if (!std::isfinite(value)) {
    json += std::isnan(value) ? "\"nan\"" : value > 0 ? "\"inf\"" : "\"-inf\"";
  } else if (value == 0 && std::signbit(value)) {
    json += "-0.0";  // Most parsers take "-0" for an integer, which has no sign.
  } else {
    append_float(json, value);
  }
}

void append_json_floats(std::string& json, const float* values, std::size_t count) {
  json += '[';
  for (std::size_t i = 0; i < count; ++i) {
    if (i != 0) json += ',';
    append_json_float(json, values[i]);
  }
  json += ']';
}

void append_json_string(std::string& json, std::string_view text) {
  constexpr std::string_view kEscaped = "\"\\\n\r\t";
  constexpr std::string_view kEscapeLetters = "\"\\nrt";
  constexpr std::string_view kHexDigits = "0123456789abcdef";
  json += '"';
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    const auto byte = static_cast<unsigned char>(text[0]);
    if (const std::size_t escape = kEscaped.find(text[0]); escape != std::string_view::npos) {
      json.append({'\\', kEscapeLetters[escape]});
    } else if (byte < ' ') {
      json.append("\\u00").append({kHexDigits[byte / 16], kHexDigits[byte % 16]});
    } else {
      json += length != 0 ? text.substr(0, length) : "\xEF\xBF\xBD";
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  json += '"';
}

}  // namespace formats
