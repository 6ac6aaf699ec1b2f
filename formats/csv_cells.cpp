#include "formats/csv_cells.h"

#include <algorithm>

#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {
namespace {

constexpr std::size_t kNone = std::string_view::npos;
constexpr std::string_view kFormulaSigns = "=+-@";

std::size_t closing_quote(std::string_view text, std::size_t opening) {
  std::size_t quote = text.find('"', opening + 1);
  while (quote != kNone && text.substr(quote + 1, 1) == "\"") quote = text.find('"', quote + 2);
  return quote;
}

bool is_amount(std::string_view text) {
  std::string digits(text.substr(0, text.size() - (text.back() == '%' ? 1 : 0)));
  std::replace(digits.begin(), digits.end(), ',', '.');
  return parse_double(digits).has_value();
}

}  // namespace

bool split_row(std::string_view row, char separator, RawCells& cells) {
  cells.clear();
  for (std::size_t place = 0; place <= row.size(); ++place) {
    while (place < row.size() && row[place] == ' ') ++place;
    const std::size_t start = place;
    if (place < row.size() && row[place] == '"') place = closing_quote(row, place);
    if (place == kNone) {
      cells.push_back(row.substr(start));
      return false;
    }
    while (place < row.size() && row[place] != separator) ++place;
    cells.emplace_back(row.data() + start, place - start);
  }
  return true;
}

std::string_view cell_text(std::string_view raw, std::string& storage) {
  const auto is_plain = [](char c) { return c > '"' && c <= '~'; };
  if (raw.empty() || (is_plain(raw.front()) && is_plain(raw.back()))) return raw;
  if (raw.front() != '"') return trim(raw);
  const std::size_t end = std::min(closing_quote(raw, 0), raw.size());
  storage.clear();
  for (std::size_t i = 1; i < end; i += raw[i] == '"' ? 2 : 1) storage += raw[i];
  storage += raw.substr(std::min(end + 1, raw.size()));
  return trim(storage);
}

bool split_cells(std::string_view row, char separator, Cells& cells) {
  RawCells raw;
  const bool is_whole = split_row(row, separator, raw);
  std::string storage;
  cells.clear();
  for (const std::string_view cell : raw) cells.emplace_back(cell_text(cell, storage));
  return is_whole;
}

bool is_formula(std::string_view text) {
  while (!text.empty() && static_cast<unsigned char>(text[0]) <= ' ') text.remove_prefix(1);
  if (text.size() < 2 || kFormulaSigns.find(text[0]) == kNone || parse_double(text)) return false;
  const std::vector<std::string_view> parts = split(text, " ");
  return !std::all_of(parts.begin(), parts.end(), is_amount);
}

bool may_hold_a_formula(std::string_view row) {
  return std::any_of(kFormulaSigns.begin(), kFormulaSigns.end(),
                     [&](char sign) { return row.find(sign) != kNone; });
}

void append_cell(std::string& row, std::string_view cell, char separator) {
  const bool needs_quotes = cell.find_first_of("\"\r\n") != kNone || cell.find(separator) != kNone;
  if (needs_quotes) row += '"';
  if (is_formula(cell)) row += '\'';
  for (const char c : cell) row.append(c == '"' ? 2 : 1, c);
  if (needs_quotes) row += '"';
}

}  // namespace formats
