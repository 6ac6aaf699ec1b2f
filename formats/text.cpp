#include "formats/text.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>

namespace formats {
namespace {

constexpr std::size_t kBlockBytes = 65536;
constexpr char32_t kReplacementCharacter = 0xFFFD;

bool is_high_surrogate(char32_t unit) { return unit >= 0xD800 && unit < 0xDC00; }
bool is_low_surrogate(char32_t unit) { return unit >= 0xDC00 && unit < 0xE000; }

void append_utf8(std::string& text, char32_t code) {
  const int following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr char32_t kLeadBits[] = {0x00, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(kLeadBits[following] | (code >> (6 * following)));
  for (int i = following - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
  }
}

}  // namespace

LineReader::LineReader(std::istream& input, TextLimits limits) : input_(input), limits_(limits) {
  // A file tells its size at once; a pipe only as it is read.
  input.peek();
  if (input.bad()) throw nms::Error("cannot be read: " + system_reason());
  std::streambuf& bytes = *input.rdbuf();
  const std::streamoff start = bytes.pubseekoff(0, std::ios::cur, std::ios::in);
  if (start < 0) return;
  const std::streamoff end = bytes.pubseekoff(0, std::ios::end, std::ios::in);
  bytes.pubseekpos(start, std::ios::in);
  if (end > start) file_size_ = end - start;
  check_file_size(file_size_);
}

void LineReader::check_file_size(std::uint64_t bytes) const {
  if (limits_.file_bytes != 0 && bytes > limits_.file_bytes) {
    throw nms::Error("the file is larger than " + limit_in_words(limits_.file_bytes));
  }
}

std::optional<std::string_view> LineReader::next() {
  line_.clear();
  if (!append_next(line_)) return std::nullopt;
  return line_;
}

bool LineReader::append_next(std::string& text) {
  const std::size_t start = text.size();
  while (position_ < block_.size() || refill()) {
    if (after_carriage_return_ && block_[position_] == '\n') ++position_;
    const std::string_view rest = std::string_view(block_).substr(position_);
    // It also stops at a zero byte, and so at the block's end.
    const std::size_t length = std::strcspn(block_.c_str() + position_, "\r\n");
    if (text.size() - start + length > limits_.line_bytes) {
      refuse_line(line_number_ + 1, "longer than " + limit_in_words(limits_.line_bytes));
    }
    text += rest.substr(0, length);
    position_ += length + 1;
    after_carriage_return_ = length < rest.size() && rest[length] == '\r';
    if (length == rest.size()) continue;
    ++line_number_;
    if (rest[length] == '\0') refuse_line(line_number_, "holds a zero byte, so it is not text");
    return true;
  }
  if (text.size() == start) return false;
  ++line_number_;
  line_had_end_ = false;
  return true;
}

std::uint64_t LineReader::offset() const {
  const std::string_view rest = std::string_view(block_).substr(std::min(position_, block_.size()));
  if (encoding_ == Encoding::utf8) return bytes_read_ - rest.size();
  std::uint64_t ahead = undecoded_.size();
  for (const unsigned char byte : rest) ahead += byte >= 0xF0 ? 4 : (byte & 0xC0) == 0x80 ? 0 : 2;
  // Half a character at the very end is in `undecoded_` and in `block_`.
  const bool is_counted_twice = !input_.good() && !undecoded_.empty() && !rest.empty();
  return bytes_read_ - ahead + (is_counted_twice ? 2 : 0);
}

bool LineReader::refill() {
  block_.clear();
  position_ = 0;
  while (block_.empty() && input_.good()) {
    const std::size_t held = undecoded_.size();
    undecoded_.resize(held + kBlockBytes);
    input_.read(&undecoded_[held], kBlockBytes);
    if (input_.bad()) throw nms::Error("cannot be read: " + system_reason());
    undecoded_.resize(held + input_.gcount());
    bytes_read_ += input_.gcount();
    check_file_size(bytes_read_);
    if (encoding_ == Encoding::unknown) detect_encoding();
    if (encoding_ == Encoding::utf8) {
      block_.swap(undecoded_);
    } else {
      decode_utf16();
    }
  }
  return !block_.empty();
}

void LineReader::detect_encoding() {
  const auto take_mark = [&](std::string_view mark) {
    const bool found = starts_with(undecoded_, mark);
    if (found) undecoded_.erase(0, mark.size());
    return found;
  };
  // Without a mark, UTF-16 shows in the zero half of an ASCII first character.
  const auto only_zero_at = [&](std::size_t place) {
    return undecoded_.size() >= 2 && undecoded_[place] == '\0' && undecoded_[1 - place] != '\0';
  };
  if (take_mark("\xFF\xFE") || only_zero_at(1)) {
    encoding_ = Encoding::utf16_little;
  } else if (take_mark("\xFE\xFF") || only_zero_at(0)) {
    encoding_ = Encoding::utf16_big;
  } else {
    take_mark("\xEF\xBB\xBF");
    encoding_ = Encoding::utf8;
  }
}

void LineReader::decode_utf16() {
  const std::size_t low_byte = encoding_ == Encoding::utf16_little ? 0 : 1;
  const auto unit_at = [&](std::size_t place) -> char32_t {
    return static_cast<unsigned char>(undecoded_[place + low_byte]) |
           static_cast<unsigned char>(undecoded_[place + 1 - low_byte]) << 8;
  };
  std::size_t place = 0;
  for (; place + 2 <= undecoded_.size(); place += 2) {
    char32_t code = unit_at(place);
    if (is_high_surrogate(code)) {
      if (place + 4 > undecoded_.size()) break;  // Its other half is in the next block.
      if (is_low_surrogate(unit_at(place + 2))) {
        place += 2;
        code = 0x10000 + ((code - 0xD800) << 10) + (unit_at(place) - 0xDC00);
      }
    }
    append_utf8(block_,
                is_high_surrogate(code) || is_low_surrogate(code) ? kReplacementCharacter : code);
  }
  undecoded_.erase(0, place);
  if (!input_.good() && !undecoded_.empty()) append_utf8(block_, kReplacementCharacter);
}

std::string_view TextStore::keep(std::string_view text) {
  if (blocks_.empty() || blocks_.back().capacity() - blocks_.back().size() < text.size()) {
    blocks_.emplace_back().reserve(std::max(kBlockBytes, text.size()));
  }
  std::vector<char>& block = blocks_.back();
  block.insert(block.end(), text.begin(), text.end());
  return {block.data() + block.size() - text.size(), text.size()};
}

std::ifstream open_for_reading(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw nms::Error("cannot be opened: " + system_reason());
  return file;
}

std::string limit_in_words(std::uint64_t bytes) {
  return "the limit of " + std::to_string(bytes / kMebibyte) + " MiB";
}

std::string system_reason() { return std::generic_category().message(errno); }

void refuse_line(std::uint64_t line_number, const std::string& cause) {
  throw nms::Error("line " + std::to_string(line_number) + ": " + cause);
}

std::string_view trim(std::string_view text) {
  const auto blank_bytes = [](std::string_view one, std::string_view two) -> std::size_t {
    return one == " " || one == "\t" ? 1 : two == "\xC2\xA0" ? 2 : 0;
  };
  const auto last = [&](std::size_t count) {
    return text.substr(text.size() - std::min(count, text.size()));
  };
  while (const auto count = blank_bytes(text.substr(0, 1), text.substr(0, 2))) {
    text.remove_prefix(count);
  }
  while (const auto count = blank_bytes(last(1), last(2))) text.remove_suffix(count);
  return text;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find_first_of(separators, start), text.size());
    const std::string_view part = trim(text.substr(start, end - start));
    if (!part.empty()) parts.push_back(part);
    start = end + 1;
  }
  return parts;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

bool starts_with(std::string_view text, std::string_view prefix) {
  return text.substr(0, prefix.size()) == prefix;
}

std::size_t utf8_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC0 || lead > 0xF4 || text.size() < length) return 0;
  char32_t code = lead & (0x7F >> length);
  for (const char c : text.substr(1, length - 1)) {
    if ((c & 0xC0) != 0x80) return 0;
    code = code << 6 | (c & 0x3F);
  }
  constexpr char32_t kLeastCode[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool is_character = code <= 0x10FFFF && !is_high_surrogate(code) && !is_low_surrogate(code);
  return code >= kLeastCode[length] && is_character ? length : 0;
}

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    if (length == 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kMostBytes = 60;
  std::string shown = "'";
  while (!text.empty() && shown.size() < kMostBytes) {
    const std::size_t length = utf8_length(text);
    const bool is_printable = length != 0 && static_cast<unsigned char>(text[0]) >= ' ';
    shown += is_printable ? text.substr(0, length) : "?";
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return shown + (text.empty() ? "'" : "...'");
}

}  // namespace formats
