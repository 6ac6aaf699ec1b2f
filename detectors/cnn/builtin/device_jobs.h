// What the built-in engine tells its CUDA kernels.
//
// A layer lies in memory as planes of four channels, row by row, so that each lane of a warp moves
// 16 bytes beside its neighbour's. The channels that fill up the last plane are 0.
#pragma once

#include <cstdint>

namespace nms::detectors::builtin {

inline constexpr int kQuadChannels = 4;

struct alignas(16) Quad {
  float channels[kQuadChannels];
};

/// Of every kernel's blocks.
inline constexpr int kBlockThreads = 128;
/// A block of a fused kernel makes so many planes of a tile of this size, or one if it is thin.
/// With the border of one pixel that the depthwise convolution reads, a row is as wide as a warp.
inline constexpr int kGroupQuads = 4;
inline constexpr int kTileWidth = 30, kTileHeight = 14;

struct Planes {
  Quad* first;  ///< Null for a layer that is not wanted.
  std::int32_t width, height, count;
  /// Here and below, so that no stale half of a host address reaches a kernel in a gap.
  std::int32_t padding = 0;
};

/// The network's input, channel by channel.
struct InputPlanes {
  const void* first;
  std::int32_t width, height, count;
  std::int32_t has_bytes;  ///< And not floats.
};

struct Filter {
  /// For each group of channels: the bias, and then the weights by input plane, row, column and
  /// channel. A group is one Quad, or kGroupQuads for the convolutions of a fused kernel.
  const Quad* weights;
  std::int32_t side, stride;
  float least;  ///< 0 for a ReLU, and otherwise minus infinity.
  std::int32_t padding = 0;
};

/// A pointwise convolution, the depthwise one after it, and the layers on either side that fit.
struct SeparableJob {
  /// The pointwise convolution reads either `stem` of `picture`, or `input` plus any `addend`.
  InputPlanes picture;
  Filter stem;
  Planes input, addend;
  std::int32_t addend_shift;  ///< 1 if the addend is enlarged first.
  std::int32_t padding = 0;
  Filter pointwise, depthwise;
  Planes result;  ///< It always has its size.
  Planes pooled;
};

enum class Operation : std::int64_t {
  convolve_picture,
  convolve,
  depthwise,
  pooled_depthwise,
  max_pool,
  enlarge,
  add
};

/// A layer that is not fused with any other.
struct LayerJob {
  Operation operation;
  InputPlanes picture;
  Planes input, addend;
  Filter filter;
  Planes result;
};

struct OutputJob {
  Planes layer;
  std::int32_t first_channel, channels;
  std::int64_t has_sigmoid;
  float* values;
};

inline constexpr int kOutputsAtOnce = 16;

struct OutputJobs {
  OutputJob outputs[kOutputsAtOnce];
};

}  // namespace nms::detectors::builtin
