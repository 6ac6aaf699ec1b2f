// Which layers of a graph share a launch on a CUDA device, and which share memory.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "detectors/cnn/builtin/graph.h"

namespace nms::detectors::builtin {

/// One kernel's work. Its numbers are those of layers.
struct Launch {
  std::size_t layer = 0;  ///< The only one, or the depthwise convolution of a fused kernel.
  std::optional<std::size_t> pointwise = {};  ///< Set for a fused kernel.
  std::optional<std::size_t> stem = {};       ///< The convolution of the picture before that.
  bool enlarges_addend = false;
  std::vector<std::size_t> reads = {};   ///< The input, and then any addend.
  std::vector<std::size_t> writes = {};  ///< `layer`, and then any max_pool of it.
};

/// In the order in which they run. Layers that no output needs have none.
std::vector<Launch> fuse_layers(const Graph& graph);

/// For each layer that is written, the number of its buffer. A buffer is used again once its
/// layer's last reader has run.
std::vector<std::optional<std::size_t>> share_buffers(const Graph& graph,
                                                      const std::vector<Launch>& launches);

}  // namespace nms::detectors::builtin
