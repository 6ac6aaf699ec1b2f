// Runs the library on each image of a file, and keeps count for the closing remarks.
#pragma once

#include <chrono>
#include <optional>
#include <vector>

#include "cuda/engine.h"
#include "formats/box_file.h"
#include "formats/class_rules.h"
#include "tools/commands.h"

namespace tools {

class Suppressor {
 public:
  /// `rules` must outlive it.
  Suppressor(const FilterRequest& request, const formats::ClassRules& rules);

  /// Image by image, and best first in each.
  formats::FileSurvivors suppress(const formats::BoxFile& file);

  void print_remarks();

 private:
  using Microseconds = std::chrono::duration<double, std::micro>;

  const nms::Survivors& call(const nms::Candidates& candidates);
  const nms::Survivors& call_and_time(const nms::Candidates& candidates);

  nms::Options options_;
  std::uint32_t repeat_;
  nms::Workspace workspace_;
  std::optional<nms::cuda::Engine> engine_;
  std::vector<Microseconds> times_;
  std::size_t invalid_ = 0;
};

}  // namespace tools
