// PTX text as words, strings and single signs, and a place among them.
#pragma once

#include <cctype>
#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tests/emulator/ptx/program.h"

namespace emulator::ptx {

struct Token {
  std::string_view text;
  int line;
};

/// The last token is empty.
inline std::vector<Token> tokens_of(std::string_view text) {
  const auto is_in_word = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '$' || c == '%' || c == '.';
  };
  std::vector<Token> tokens;
  int line = 1;
  for (std::size_t at = 0, end = 1; at < text.size(); at = end++) {
    if (text[at] == '\n') ++line;
    if (std::isspace(static_cast<unsigned char>(text[at])) != 0) continue;
    if (text[at] == '/' && text.substr(at, 2) == "//") {
      while (end < text.size() && text[end] != '\n') ++end;
      continue;
    }
    if (text[at] == '"') {
      while (end < text.size() && text[end++] != '"') continue;
    } else if (is_in_word(text[at])) {
      while (end < text.size() && is_in_word(text[end])) ++end;
    }
    tokens.push_back({text.substr(at, end - at), line});
  }
  tokens.push_back({"", line});
  return tokens;
}

class Cursor {
 public:
  explicit Cursor(const Token* token = nullptr) : token_(token) {}

  [[nodiscard]] std::string_view peek() const { return token_->text; }
  /// That of the last token that was taken.
  [[nodiscard]] int line() const { return line_; }
  [[nodiscard]] bool is_at_end() const { return peek().empty(); }
  [[nodiscard]] bool is_at_number() const { return peek().find_first_of("-0123456789") == 0; }

  std::string_view next() {
    if (is_at_end()) refuse("the text ends early");
    line_ = token_->line;
    return token_++->text;
  }

  bool accept(std::string_view text) {
    if (peek() != text) return false;
    next();
    return true;
  }

  void expect(std::string_view text) {
    if (!accept(text)) refuse_word("word", next());
  }

  void skip_past(std::string_view text) {
    while (next() != text) continue;
  }

  /// From just inside a brace.
  void skip_braces() {
    for (int depth = 1; depth != 0;) {
      const std::string_view text = next();
      depth += (text == "{" ? 1 : 0) - (text == "}" ? 1 : 0);
    }
  }

  /// An integer, or the bits of a float that is written as 0f3F800000 or 0d3FF0000000000000.
  std::uint64_t number() {
    if (accept("-")) return -number();
    const std::string_view word = next();
    std::string_view digits = word.substr(0, word.find('U'));
    int base = word[0] == '0' ? 8 : 10;
    if (base == 8 && digits.find_first_of("xXfFdD") == 1) {
      digits.remove_prefix(2);
      base = 16;
    }
    std::uint64_t value = 0;
    const char* end = digits.data() + digits.size();
    const auto result = std::from_chars(digits.data(), end, value, base);
    if (result.ec != std::errc() || result.ptr != end) refuse_word("number", word);
    return value;
  }

  [[noreturn]] void refuse(const std::string& what) const {
    throw Unsupported(what + " (PTX line " + std::to_string(line()) + ")");
  }

  [[noreturn]] void refuse_word(const char* kind, std::string_view word) const {
    refuse(std::string("unknown ") + kind + ' ' + std::string(word));
  }

 private:
  const Token* token_;
  int line_ = 1;
};

}  // namespace emulator::ptx
