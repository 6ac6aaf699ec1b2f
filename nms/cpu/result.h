// From sorted survivors to what a call returns: their arrays, min-neighbors and the caps.
#pragma once

#include <cstddef>
#include <cstdint>

#include "nms/cpu/frame.h"
#include "nms/nms.h"

namespace nms::cpu {

class Result {
 public:
  explicit Result(const Frame& frame);

  [[nodiscard]] std::size_t count() const { return count_; }
  /// For the caller to fill when the options need clusters.
  [[nodiscard]] std::uint32_t* cluster_sizes() const { return cluster_sizes_; }

  /// The survivors are the first `count` of Scratch::ranks, sorted.
  void take_ranks(std::size_t count);

  Survivors finish(std::size_t invalid);

 private:
  template <class Keep>
  void keep_if(Keep keep);
  void cap_classes();
  const RotatedBox* take_rotated();

  const Frame& frame_;
  std::size_t count_ = 0;
  std::uint32_t* indices_;
  Box* boxes_;
  float* scores_;
  std::uint32_t* cluster_sizes_;
};

}  // namespace nms::cpu
