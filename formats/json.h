// JSON as a stream of values, so that a large file never becomes a tree in memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "nms/nms.h"

namespace formats {

/// The deepest that lists and objects may nest.
inline constexpr std::size_t kMaxJsonDepth = 32;

/// A scalar, or the start of a list or an object.
struct JsonValue {
  enum class Kind { null, boolean, whole, negative_whole, real, string, list, object };

  Kind kind = Kind::null;
  float real = 0;           ///< Of any number.
  std::uint64_t whole = 0;  ///< Of a boolean or a whole number, in two's complement.
  std::string_view string;  ///< Also the digits of a real.

  // Each of these throws nms::Error, with `name` in the message, for a value of another kind.
  void expect(Kind wanted, std::string_view name) const;
  /// Also takes the strings that append_json_float() writes.
  [[nodiscard]] float as_float(std::string_view name) const;
  [[nodiscard]] std::int32_t as_int32(std::string_view name) const;
  [[nodiscard]] std::uint64_t as_unsigned(std::string_view name, std::uint64_t most) const;
  [[nodiscard]] bool as_boolean(std::string_view name) const;
  [[nodiscard]] std::string_view as_string(std::string_view name) const;
};

/// Where the parser is.
struct JsonPlace {
  /// The way from the top to the current value: a key for each object, and "" for each list.
  std::vector<std::string> path;
  std::size_t after_key = 0;    ///< The offset in the text that follows the latest key,
  std::size_t after_value = 0;  ///< and the one that follows the current value or bracket.
};

class JsonVisitor {
 public:
  JsonVisitor() = default;
  JsonVisitor(const JsonVisitor&) = delete;
  JsonVisitor& operator=(const JsonVisitor&) = delete;
  virtual ~JsonVisitor() = default;

  virtual void value(const JsonPlace& place, const JsonValue& value) = 0;
  /// A list or an object has ended. The path is as it was at its start.
  virtual void end(const JsonPlace& place) = 0;
};

/// The text is not JSON, as opposed to JSON that says the wrong thing.
class JsonSyntaxError : public nms::Error {
 public:
  JsonSyntaxError(const std::string& message, bool is_at_end)
      : nms::Error(message), is_at_end_(is_at_end) {}

  /// Nothing was wrong before the text ran out.
  [[nodiscard]] bool is_at_end() const { return is_at_end_; }

 private:
  bool is_at_end_;
};

/// Errors, the visitor's too, give the line and the column. `text` starts at `first_line`.
void visit_json(std::string_view text, std::uint64_t first_line, JsonVisitor& visitor);
/// Also takes NaN, Infinity and -Infinity for numbers, as Python writes them.
void visit_python_json(std::string_view text, JsonVisitor& visitor);

/// Reads back exactly. JSON has no number for "nan", "inf" and "-inf", so those are strings.
void append_json_float(std::string& json, float value);
void append_json_floats(std::string& json, const float* values, std::size_t count);

/// Bytes that are not UTF-8 become U+FFFD.
void append_json_string(std::string& json, std::string_view text);

}  // namespace formats
