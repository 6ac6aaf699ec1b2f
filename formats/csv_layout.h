// Where a table of boxes starts, what separates its cells, and what its columns are called.
#pragma once

#include <string>

#include "formats/box_file.h"
#include "formats/csv_cells.h"
#include "formats/text.h"

namespace formats {

struct CsvLayout {
  enum class Kind { with_header, paper, mot, yolo };

  Kind kind = Kind::with_header;
  char separator = ',';
  Cells names;        ///< The header's, or the ones that the format gives its columns.
  std::string line;   ///< The header, or else the first row.
  std::string doubt;  ///< A warning, where the format is a guess.
};

/// Reads past titles and notes, up to the header or the first row of a format that has none.
CsvLayout find_layout(LineReader& lines, RowFormat format);

}  // namespace formats
