// Finds the boxes that meet a given one, in about logarithmic time whatever their sizes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "nms/nms.h"

namespace tracking {

class BoxIndex {
 public:
  struct Entry {
    nms::Box box;  ///< Without NaN.
    std::size_t key;
  };

  explicit BoxIndex(std::vector<Entry> entries);

  /// The keys of those that overlap or touch the box, in no order. They last until the next call.
  /// The search stops once it has about `most`.
  std::vector<std::size_t>& find(const nms::Box& box, std::size_t most = SIZE_MAX);

 private:
  void build(std::size_t node, std::size_t begin, std::size_t end);
  void search(std::size_t node, std::size_t begin, std::size_t end, const nms::Box& box);

  std::vector<Entry> entries_;
  /// A binary tree laid out as a heap. Each node bounds its half of its parent's entries.
  std::vector<nms::Box> bounds_;
  std::vector<std::size_t> found_;
  std::size_t most_ = 0;
};

}  // namespace tracking
