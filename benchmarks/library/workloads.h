// The inputs that the library is measured on.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "nms/lists.h"
#include "nms/nms.h"

namespace bench {

/// Shuffled copies of one input. Taken in turn, they keep the processor from learning its branches.
using Copies = std::vector<nms::CandidateList>;

struct Workload {
  std::string name;
  /// One frame or several of the same kind.
  std::function<Copies()> frames;
  float iou_threshold = 0.3F;
  bool per_class = false;
  /// A detector's output, and not a shape made to be hard.
  bool is_real = true;

  [[nodiscard]] Copies copies() const;
  [[nodiscard]] nms::Options options() const;
};

/// Whether a file of the data's boxes/ folder is to be had. The default is the paper's.
bool have_boxes(const std::string& file = "oscars-paper.txt");

nms::CandidateList read_boxes(const std::string& file);

/// The leftmost `count` of the paper's 2,997 boxes, or of as many copies side by side as it takes.
Workload paper_boxes(std::size_t count);

/// Every workload. Models' candidates are read from `folder`, after running the program
/// `make_candidates` to fill it if need be.
std::vector<Workload> all_workloads(const std::string& make_candidates, const std::string& folder);

}  // namespace bench
