// A list of results that has been read, and how its survivors are written.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "formats/box_file.h"
#include "formats/json_result.h"

namespace formats {

class JsonFile : public BoxFile {
 public:
  /// One survivor to a line.
  void write(std::ostream& output, const FileSurvivors& survivors,
             const WriteOptions& how) const override;

  ReadOptions options;
  std::string text;
  std::deque<TextSpan> results;
  /// For a list of lists: how many results there are up to the end of each.
  std::vector<std::size_t> list_ends;
};

}  // namespace formats
