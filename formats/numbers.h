// Numbers to and from text, whatever the process's locale.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace formats {

/// The whole of `text` as the nearest float. Takes a sign, an exponent, "nan" and "inf".
std::optional<float> parse_float(std::string_view text);
std::optional<double> parse_double(std::string_view text);

/// Also takes whole numbers that are written as 12.0 or 1.2e1.
std::optional<std::int32_t> parse_int32(std::string_view text);

/// `count` finite numbers between commas, or one for them all. Throws nms::Error, with `name`.
std::vector<float> parse_floats(std::string_view text, std::size_t count, const std::string& name);

/// The shortest text that reads back as the same float.
void append_float(std::string& text, float value);
std::string format_float(float value);

}  // namespace formats
