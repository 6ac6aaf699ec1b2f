// Which column of a table of boxes holds what, by the names in its header.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "formats/box_file.h"
#include "formats/box_forms.h"
#include "formats/csv_cells.h"

namespace formats {

struct CsvColumns {
  Cells names;  ///< Of every column, as the file spells them.

  BoxForm form = BoxForm::corners;
  std::vector<std::size_t> box;  ///< In the order of the form's numbers.
  bool is_named_as_centre = false;
  std::optional<std::size_t> score;
  std::optional<std::size_t> class_id;
  std::optional<std::size_t> density;
  std::vector<std::size_t> images;
  std::optional<std::size_t> embedding_list;  ///< One cell with all of an embedding's numbers.
  std::vector<std::size_t> embedding;         ///< Or one cell for each.
  std::vector<std::size_t> ignored;           ///< At the user's word.

  [[nodiscard]] bool is_taken(std::size_t column) const;
};

/// How much of a header these names are.
enum class HeaderMatch { none, some, whole };
HeaderMatch match_header(const Cells& names);

/// `first_row` may be empty. Throws nms::Error where the names, or the options, contradict.
CsvColumns find_columns(const Cells& names, const Cells& first_row, const ReadOptions& options);

/// For BoxFile::reading.
std::string describe(const CsvColumns& columns);

}  // namespace formats
