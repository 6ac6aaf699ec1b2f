// A table that has been read, and how its survivors are written.
#pragma once

#include <deque>
#include <string_view>

#include "formats/box_file.h"
#include "formats/csv_header.h"
#include "formats/csv_layout.h"

namespace formats {

class CsvTable : public BoxFile {
 public:
  void write(std::ostream& output, const FileSurvivors& survivors,
             const WriteOptions& options) const override;

  CsvLayout layout;
  CsvColumns columns;
  bool has_decimal_commas = false;
  TextStore text;
  std::deque<std::string_view> rows;  ///< As they came, in `text`.
};

}  // namespace formats
