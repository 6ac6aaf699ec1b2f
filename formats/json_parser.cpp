#include <algorithm>
#include <istream>
#include <nlohmann/json.hpp>

#include "formats/json.h"
#include "formats/text.h"

namespace formats {
namespace {

// With float as its real type the parser rounds once, and so gives back the float that was written.
using Json = nlohmann::basic_json<std::map, std::vector, std::string, bool, std::int64_t,
                                  std::uint64_t, float>;
using Kind = JsonValue::Kind;

/// Tells how far the parser has read, which the parser itself does not.
class TextBuffer : public std::streambuf {
 public:
  explicit TextBuffer(std::string_view text) {
    char* const first = const_cast<char*>(text.data());  // A get area is never written to.
    setg(first, first, first + text.size());
  }
  [[nodiscard]] std::size_t offset() const { return gptr() - eback(); }
  [[nodiscard]] std::size_t size() const { return egptr() - eback(); }
};

class Events {
 public:
  Events(const TextBuffer& buffer, JsonVisitor& visitor) : buffer_(buffer), visitor_(visitor) {}

  bool null() { return emit({Kind::null, 0, 0, {}}); }
  bool boolean(bool value) { return emit({Kind::boolean, 0, value ? 1U : 0U, {}}); }
  bool number_unsigned(std::uint64_t value) {
    return number({Kind::whole, static_cast<float>(value), value, {}});
  }
  bool number_integer(std::int64_t value) {
    const float real = value == 0 ? -0.0F : static_cast<float>(value);
    return number({Kind::negative_whole, real, static_cast<std::uint64_t>(value), {}});
  }
  bool number_float(float value, const std::string& digits) {
    return number({Kind::real, value, 0, digits});
  }
  bool string(const std::string& text) { return emit({Kind::string, 0, 0, text}); }
  static bool binary(const Json::binary_t& /*bytes*/) { return false; }
  bool start_object(std::size_t /*size*/) { return start(Kind::object); }
  bool start_array(std::size_t /*size*/) { return start(Kind::list); }
  bool end_object() { return end(); }
  bool end_array() { return end(); }

  bool key(const std::string& name) {
    place_.path.back() = name;
    place_.after_key = buffer_.offset();
    return true;
  }

  [[noreturn]] bool parse_error(std::size_t bytes_read, const std::string& /*token*/,
                                const Json::exception& error) const {
    // The library's message also has its own codes, and raw input of any length.
    const std::string_view message = error.what();
    const std::size_t dash = message.substr(0, message.find('\'')).find(" - ");
    if (dash == std::string_view::npos) throw nms::Error("a number is too large for a float");
    const std::string_view cause = message.substr(dash + 3);
    throw JsonSyntaxError(
        "not valid JSON: " + std::string(cause.substr(0, cause.find("; last read"))),
        bytes_read > buffer_.size());
  }

 private:
  bool emit(const JsonValue& value, std::size_t read_ahead = 0) {
    place_.after_value = buffer_.offset() - read_ahead;
    visitor_.value(place_, value);
    return true;
  }

  /// A number is known to have ended only once the next character has been read.
  bool number(const JsonValue& value) { return emit(value, 1); }

  bool start(Kind kind) {
    if (place_.path.size() == kMaxJsonDepth) {
      throw nms::Error("nested deeper than the limit of " + std::to_string(kMaxJsonDepth));
    }
    emit({kind, 0, 0, {}});
    place_.path.emplace_back();
    return true;
  }

  bool end() {
    place_.path.pop_back();
    place_.after_value = buffer_.offset();
    visitor_.end(place_);
    return true;
  }

  const TextBuffer& buffer_;
  JsonVisitor& visitor_;
  JsonPlace place_;
};

std::string place_in_words(std::string_view read, std::uint64_t first_line) {
  if (!read.empty()) read.remove_suffix(1);
  const std::uint64_t line = first_line + std::count(read.begin(), read.end(), '\n');
  const std::size_t column = read.size() - read.rfind('\n');
  return "line " + std::to_string(line) + ", column " + std::to_string(column) + ": ";
}

}  // namespace

void visit_json(std::string_view text, std::uint64_t first_line, JsonVisitor& visitor) {
  TextBuffer buffer(text);
  std::istream stream(&buffer);
  Events events(buffer, visitor);
  const auto here = [&] { return place_in_words(text.substr(0, buffer.offset()), first_line); };
  try {
    Json::sax_parse(stream, &events);
  } catch (const JsonSyntaxError& error) {
    constexpr std::size_t kShownBytes = 20;
    const std::string_view rest = text.substr(std::max<std::size_t>(buffer.offset(), 1) - 1);
    const std::string shown =
        error.is_at_end()
            ? ""
            : " at " + excerpt(rest.substr(0, std::min(rest.find('\n'), kShownBytes)));
    throw JsonSyntaxError(here() + error.what() + shown, error.is_at_end());
  } catch (const nms::Error& error) {
    throw nms::Error(here() + error.what());
  }
}

}  // namespace formats
