#include "formats/numbers.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <iterator>
#include <limits>

#include "formats/text.h"

namespace formats {
namespace {

template <typename Real>
std::optional<Real> parse_real(std::string_view text) {
  constexpr std::string_view kTypographicMinus = "\xE2\x88\x92";
  const bool negative = starts_with(text, kTypographicMinus);
  if (negative || starts_with(text, "+")) {
    text.remove_prefix(negative ? kTypographicMinus.size() : 1);
    if (starts_with(text, "-")) return std::nullopt;
  }
  Real value = 0;
  const char* const end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return negative ? -value : value;
}

}  // namespace

std::optional<float> parse_float(std::string_view text) {
  if (const std::optional<float> value = parse_real<float>(text)) return value;
  // What is too large or too small for a float rounds to infinity or towards zero.
  if (const std::optional<double> wide = parse_real<double>(text)) return static_cast<float>(*wide);
  return std::nullopt;
}

std::optional<double> parse_double(std::string_view text) { return parse_real<double>(text); }

std::optional<std::int32_t> parse_int32(std::string_view text) {
  using Range = std::numeric_limits<std::int32_t>;
  const std::optional<double> value = parse_real<double>(text);
  if (!value || *value != std::floor(*value) || *value < Range::min() || *value > Range::max()) {
    return std::nullopt;
  }
  return static_cast<std::int32_t>(*value);
}

std::vector<float> parse_floats(std::string_view text, std::size_t count, const std::string& name) {
  std::vector<float> values;
  for (const std::string_view part : split(text, ",; ")) {
    values.push_back(parse_float(part).value_or(NAN));
  }
  if (values.size() == 1) values.resize(count, float{values[0]});
  const auto is_finite = [](float value) { return std::isfinite(value); };
  if (values.size() == count && std::all_of(values.begin(), values.end(), is_finite)) return values;
  throw nms::Error(name + " is " + excerpt(text) + ", not one number" +
                   (count == 1 ? "" : " or " + std::to_string(count) + " between commas"));
}

void append_float(std::string& text, float value) {
  char digits[32];
  text.append(digits, std::to_chars(std::begin(digits), std::end(digits), value).ptr);
}

std::string format_float(float value) {
  std::string text;
  append_float(text, value);
  return text;
}

}  // namespace formats
