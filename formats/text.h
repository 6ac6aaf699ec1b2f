// Text files as people save them, read line by line as UTF-8. Every reader in formats/ starts here,
// and reports what it cannot read as an nms::Error that names the line and the cause.
#pragma once

#include <cstddef>
#include <cstdint>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nms/nms.h"

namespace formats {

inline constexpr std::uint64_t kMebibyte = 1048576;

struct TextLimits {
  std::uint64_t line_bytes;
  std::uint64_t file_bytes;  ///< 0 is no limit.
};

/// Takes UTF-8 and UTF-16, with or without a byte-order mark, and lines that end in LF, CRLF or CR.
class LineReader {
 public:
  LineReader(std::istream& input, TextLimits limits);

  /// The next line without its end, valid until the next call.
  std::optional<std::string_view> next();

  /// The same, at the end of `text`, so that a long line is not held twice.
  bool append_next(std::string& text);

  /// In bytes, or 0 for a pipe.
  [[nodiscard]] std::uint64_t file_size() const { return file_size_; }
  /// Of the line that next() last gave, from 1.
  [[nodiscard]] std::uint64_t line_number() const { return line_number_; }
  [[nodiscard]] bool line_had_end() const { return line_had_end_; }
  /// How many bytes of the input next() has passed.
  [[nodiscard]] std::uint64_t offset() const;

 private:
  enum class Encoding { unknown, utf8, utf16_little, utf16_big };

  void check_file_size(std::uint64_t bytes) const;
  bool refill();
  void detect_encoding();
  void decode_utf16();

  std::istream& input_;
  TextLimits limits_;
  Encoding encoding_ = Encoding::unknown;
  std::string undecoded_;
  std::string block_;
  std::size_t position_ = 0;
  std::string line_;
  std::uint64_t file_size_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t line_number_ = 0;
  bool line_had_end_ = true;
  bool after_carriage_return_ = false;
};

/// Copies of many short texts, which never move.
class TextStore {
 public:
  std::string_view keep(std::string_view text);

 private:
  std::vector<std::vector<char>> blocks_;
};

/// The error gives the system's reason but not the path, which with_context() adds.
std::ifstream open_for_reading(const std::string& path);

/// Calls `work`, and puts "CONTEXT: " before the message of any nms::Error from it.
template <typename Work>
auto with_context(const std::string& context, const Work& work) {
  try {
    return work();
  } catch (const nms::Error& error) {
    throw nms::Error(context + ": " + error.what());
  }
}

/// Calls `read` on the opened file, and puts the path before the message of any nms::Error.
template <typename Read>
auto read_file(const std::string& path, const Read& read) {
  return with_context(path, [&] {
    std::ifstream file = open_for_reading(path);
    return read(file);
  });
}

std::string limit_in_words(std::uint64_t bytes);
/// Of the latest system call that failed on this thread.
std::string system_reason();

[[noreturn]] void refuse_line(std::uint64_t line_number, const std::string& cause);

/// Without the spaces, tabs and no-break spaces at either end.
std::string_view trim(std::string_view text);
/// The trimmed parts between any of the `separators`, without the empty ones.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);
std::string lower_case(std::string_view text);
bool starts_with(std::string_view text, std::string_view prefix);

/// Bytes in the UTF-8 character that starts `text`, or 0 where it is malformed.
std::size_t utf8_length(std::string_view text);
bool is_utf8(std::string_view text);

/// A user's text for a message: in quotes, shortened, and valid UTF-8 on one line.
std::string excerpt(std::string_view text);

}  // namespace formats
