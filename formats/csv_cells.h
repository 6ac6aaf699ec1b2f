// The cells of one row of CSV.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace formats {

using Cells = std::vector<std::string>;
/// Parts of a row as they are written, with their quotes.
using RawCells = std::vector<std::string_view>;

/// As a separator, a space stands for any run of spaces. False when the row ends inside quotes,
/// and so goes on in the next line.
bool split_row(std::string_view row, char separator, RawCells& cells);

/// Trimmed, and with its quotes undone. The result is a part of `raw` or of `storage`.
std::string_view cell_text(std::string_view raw, std::string& storage);

/// split_row(), and the cell_text() of each.
bool split_cells(std::string_view row, char separator, Cells& cells);

/// Whether a spreadsheet would run it. Signed numbers are no formulas.
bool is_formula(std::string_view text);

/// A quick test of a whole row.
bool may_hold_a_formula(std::string_view row);

/// Appends a cell, in quotes if it needs them, and after an apostrophe if it is_formula().
void append_cell(std::string& row, std::string_view cell, char separator = ',');

}  // namespace formats
