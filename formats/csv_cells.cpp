#include "formats/csv_cells.h"

#include "formats/text.h"

namespace formats {

bool split_cells(std::string_view row, char separator, Cells& cells) {
  cells.assign(1, {});
  bool in_quotes = false;
  bool at_start = true;
  for (std::size_t i = 0; i < row.size(); ++i) {
    const char c = row[i];
    if (in_quotes) {
      if (c != '"') {
        cells.back() += c;
      } else if (row.substr(i + 1, 1) == "\"") {
        cells.back() += row[++i];
      } else {
        in_quotes = false;
      }
    } else if (c == ' ' && at_start) {
      continue;
    } else if (c == separator) {
      cells.emplace_back();
      at_start = true;
    } else {
      in_quotes = c == '"' && at_start;
      if (!in_quotes) cells.back() += c;
      at_start = false;
    }
  }
  for (std::string& cell : cells) {
    const std::string_view trimmed = trim(cell);
    if (trimmed.size() != cell.size()) cell = std::string(trimmed);
  }
  return !in_quotes;
}

void append_cell(std::string& row, std::string_view cell) {
  if (cell.find_first_of(",\"\r\n") == std::string_view::npos) {
    row += cell;
    return;
  }
  row += '"';
  for (const char c : cell) row.append(c == '"' ? 2 : 1, c);
  row += '"';
}

}  // namespace formats
