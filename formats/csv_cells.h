// The cells of one row of CSV.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace formats {

using Cells = std::vector<std::string>;

/// Splits a row into trimmed cells, and undoes their quotes. As a separator, a space stands for
/// any run of spaces. False when the row ends inside quotes, and so goes on in the next line.
bool split_cells(std::string_view row, char separator, Cells& cells);

/// Appends a cell for a comma-separated row, in quotes if it needs them.
void append_cell(std::string& row, std::string_view cell);

}  // namespace formats
