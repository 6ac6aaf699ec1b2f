// Each kind of layer, for one row of its result, on the widest vectors that the processor has.
//
// A row holds its channels in blocks of one vector's width. Within a block, each pixel is one
// vector. The picture's rows have blocks of one channel.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "detectors/cnn/builtin/graph.h"

namespace nms::detectors::builtin {

struct RowShape {
  std::size_t width = 0;
  std::size_t blocks = 0;
  std::size_t block_width = 0;  ///< In channels.

  /// Floats from one block to the next. A pixel of zeros stands before and after each.
  [[nodiscard]] std::size_t block_step() const { return (width + 1) * block_width; }
  [[nodiscard]] std::size_t size() const { return blocks * block_step() + block_width; }
};

struct RowJob {
  const Layer* layer;
  const float* weights;  ///< From pack_weights().
  /// The input's rows from the top, or one of each input. Each points to its first pixel.
  std::array<const float*, kLargestKernel + 1> inputs;
  RowShape from;
  RowShape to;
  float* result;
};

struct Kernels {
  std::size_t lanes;
  void (*make_row)(const RowJob& job);
  void (*widen)(const std::uint8_t* bytes, std::size_t count, float* floats);
  /// In the order in which make_row() reads them.
  std::vector<float> (*pack_weights)(const Layer& layer, const RowShape& from);
};

Kernels best_kernels();

}  // namespace nms::detectors::builtin
