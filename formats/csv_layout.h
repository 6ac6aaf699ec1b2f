// Which column of a table of boxes holds what.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "formats/csv_cells.h"
#include "formats/text.h"

namespace formats {

struct CsvLayout {
  char separator = ',';
  Cells names;  ///< Of every column, as the file spells them.

  /// x1, y1, x2, y2, or else x, y, w, h.
  std::array<std::size_t, 4> box = {};
  bool box_has_sizes = false;
  std::optional<std::size_t> angle;  ///< With it, the box is cx, cy, w, h.
  std::size_t score = 0;
  std::optional<std::size_t> class_id;
  std::optional<std::size_t> density;
  std::optional<std::size_t> image;
  std::optional<std::size_t> embedding_list;  ///< One cell with all of an embedding's numbers.
  std::vector<std::size_t> embedding;         ///< Or one cell for each.

  /// A file with no header has had its first row read by the time that is known.
  std::optional<Cells> first_row;
};

/// Reads past titles and notes, up to the header or the first row of the paper's headerless form.
CsvLayout find_layout(LineReader& lines);

}  // namespace formats
