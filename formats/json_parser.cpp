#include <algorithm>
#include <cmath>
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

/// Tells how far the parser has read, which the parser itself does not. It can also hand over a
/// zero of the same length in place of each of Python's words for a number.
class TextBuffer : public std::streambuf {
 public:
  TextBuffer(std::string_view text, bool takes_words)
      : text_(text),
        has_words_(takes_words && (text.find(kNan) != kNone || text.find(kInfinity) != kNone)) {}

  [[nodiscard]] std::size_t offset() const { return served_ - (egptr() - gptr()); }
  [[nodiscard]] std::size_t size() const { return text_.size(); }
  /// Empty unless the number that ends there was a word.
  [[nodiscard]] std::string_view word_before(std::size_t end) const {
    return end == word_end_ ? word_ : "";
  }

 private:
  static constexpr std::string_view kNan = "NaN", kInfinity = "Infinity", kZero = "0.000000";
  static constexpr std::size_t kNone = std::string_view::npos;

  int_type underflow() override {
    if (served_ == size()) return traits_type::eof();
    std::string_view part = text_.substr(served_);
    if (const std::string_view word = has_words_ ? word_at(served_) : ""; !word.empty()) {
      word_ = word;
      word_end_ = served_ + word.size();
      part = kZero.substr(0, word.size());
    } else if (has_words_) {
      part = part.substr(0, next_word() - served_);
    }
    char* const first = const_cast<char*>(part.data());  // A get area is never written to.
    setg(first, first, first + part.size());
    served_ += part.size();
    return traits_type::to_int_type(*first);
  }

  [[nodiscard]] std::size_t next_word() const {
    bool in_string = false;
    for (std::size_t i = served_; i < size(); ++i) {
      if (text_[i] == '"') in_string = !in_string;
      if (in_string && text_[i] == '\\') ++i;
      if (!in_string && !word_at(i).empty()) return i;
    }
    return size();
  }

  /// Only one that stands alone, so that its zero cannot join a number beside it.
  [[nodiscard]] std::string_view word_at(std::size_t place) const {
    if (place == 0 || (text_[place] != 'N' && text_[place] != 'I')) return "";
    const std::string_view word = text_[place] == 'N' ? kNan : kInfinity;
    if (text_.substr(place, word.size()) != word) return "";
    const std::size_t before = place > 1 && text_[place - 1] == '-' ? place - 2 : place - 1;
    const std::size_t after = place + word.size();
    const bool is_alone = text_.find_first_of("[,: \t\n", before) == before &&
                          text_.find_first_of("]}, \t\n", after) == after;
    return is_alone ? word : "";
  }

  std::string_view text_;
  bool has_words_;
  std::size_t served_ = 0;
  std::string_view word_;
  std::size_t word_end_ = 0;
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
    const std::string_view word = buffer_.word_before(buffer_.offset() - 1);
    if (word.empty()) return number({Kind::real, value, 0, digits});
    return number({Kind::real, std::copysign(word == "NaN" ? NAN : INFINITY, value), 0, word});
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

void visit(std::string_view text, std::uint64_t first_line, bool is_pythons, JsonVisitor& visitor) {
  TextBuffer buffer(text, is_pythons);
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

}  // namespace

void visit_json(std::string_view text, std::uint64_t first_line, JsonVisitor& visitor) {
  visit(text, first_line, false, visitor);
}

void visit_python_json(std::string_view text, JsonVisitor& visitor) {
  visit(text, 1, true, visitor);
}

}  // namespace formats
