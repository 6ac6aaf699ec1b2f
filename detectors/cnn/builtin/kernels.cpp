#include "detectors/cnn/builtin/kernels.h"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detectors/cnn/builtin/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nms::detectors::builtin::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vector = hn::Vec<Floats>;
using Kind = Layer::Kind;

constexpr Floats kFloats;
constexpr std::size_t kLanes = hn::MaxLanes(kFloats);
/// Blocks of output channels at once: with six pixels, their sums fill most of the registers.
constexpr std::size_t kMostBlocks = kLanes == 16 || HWY_ARCH_ARM_A64 ? 4 : 2;

constexpr std::size_t blocks_at_once(std::size_t left) {
  return left >= kMostBlocks ? kMostBlocks : left >= 2 ? 2 : 1;
}

/// For each group of blocks: its bias, and then its weights by input block, row, column and
/// channel.
std::vector<float> pack_weights(const Layer& layer, const RowShape& from) {
  std::vector<float> packed;
  if (layer.weights.empty()) return packed;
  const bool is_depthwise = layer.kind != Kind::convolution;
  const std::size_t channels = layer.channels, taps = std::size_t{1} * layer.side * layer.side;
  const std::size_t inputs = layer.weights.size() / channels / taps;
  const std::size_t input_blocks = is_depthwise ? 1 : from.blocks;
  const std::size_t block_width = is_depthwise ? 1 : from.block_width;
  for (std::size_t first = 0, end = 0; first < channels; first = end) {
    end += kLanes * (is_depthwise ? 1 : blocks_at_once((channels - first + kLanes - 1) / kLanes));
    for (std::size_t c = first; c < end; ++c) packed.push_back(c < channels ? layer.bias[c] : 0);
    for (std::size_t step = 0; step < input_blocks * taps * block_width; ++step) {
      const std::size_t tap = step / block_width % taps;
      const std::size_t input = step / block_width / taps * block_width + step % block_width;
      for (std::size_t c = first; c < end; ++c) {
        const bool is_real = c < channels && input < inputs;
        packed.push_back(is_real ? layer.weights[(c * inputs + input) * taps + tap] : 0);
      }
    }
  }
  return packed;
}

HWY_INLINE Vector least_of(const Layer& layer) {
  return hn::Set(kFloats, layer.has_relu ? 0 : -std::numeric_limits<float>::infinity());
}

/// So many blocks of so many pixels from `x` on, summed in registers.
template <std::size_t Width, std::size_t Stride, std::size_t Blocks, std::size_t Pixels>
HWY_INLINE void convolve_tile(const RowJob& job, const float* weights, std::size_t x, float* to) {
  Vector sums[Blocks * Pixels];
#pragma GCC unroll 32
  for (std::size_t i = 0; i < Blocks * Pixels; ++i) {
    sums[i] = hn::Load(kFloats, weights + i / Pixels * kLanes);
  }
  weights += Blocks * kLanes;
  const std::size_t side = Width == 1 && kLanes != 1 ? kLargestKernel : job.layer->side;
  for (std::size_t block = 0; block < job.from.blocks; ++block) {
    for (std::size_t row = 0; row < side; ++row) {
      const float* from =
          job.inputs[row] + block * job.from.block_step() + x * Stride * Width - side / 2 * Width;
#pragma GCC unroll 4
      for (std::size_t i = 0; i < side * Width; ++i, ++from, weights += Blocks * kLanes) {
#pragma GCC unroll 32
        for (std::size_t pixel = 0; pixel < Pixels; ++pixel) {
          const Vector value = hn::Set(kFloats, from[pixel * Stride * Width]);
#pragma GCC unroll 4
          for (std::size_t b = 0; b < Blocks; ++b) {
            Vector& sum = sums[b * Pixels + pixel];
            sum = hn::MulAdd(value, hn::Load(kFloats, weights + b * kLanes), sum);
          }
        }
      }
    }
  }
  const Vector least = least_of(*job.layer);
  const std::size_t step = job.to.block_step();
#pragma GCC unroll 32
  for (std::size_t i = 0; i < Blocks * Pixels; ++i) {
    hn::Store(hn::Max(least, sums[i]), kFloats, to + i / Pixels * step + (x + i % Pixels) * kLanes);
  }
}

template <std::size_t Width, std::size_t Stride, std::size_t Blocks>
HWY_NOINLINE void convolve_blocks(const RowJob& job, const float* weights, float* to) {
  constexpr std::size_t kPixels = 6 * std::min<std::size_t>(kMostBlocks / Blocks, 2);
  std::size_t x = 0;
  for (; x + kPixels <= job.to.width; x += kPixels) {
    convolve_tile<Width, Stride, Blocks, kPixels>(job, weights, x, to);
  }
  for (; x < job.to.width; ++x) convolve_tile<Width, Stride, Blocks, 1>(job, weights, x, to);
}

/// `Width` is that of the input's blocks.
template <std::size_t Width, std::size_t Stride>
void convolve(const RowJob& job) {
  const std::size_t side = job.layer->side;
  const std::size_t weights_of_block = (1 + job.from.blocks * side * side * Width) * kLanes;
  for (std::size_t block = 0, count = 0; block < job.to.blocks; block += count) {
    count = blocks_at_once(job.to.blocks - block);
    const auto run = count == kMostBlocks ? convolve_blocks<Width, Stride, kMostBlocks>
                     : count == 2         ? convolve_blocks<Width, Stride, 2>
                                          : convolve_blocks<Width, Stride, 1>;
    run(job, job.weights + block * weights_of_block, job.result + block * job.to.block_step());
  }
}

/// One block of a depthwise convolution, along so many rows. Each column is loaded once, and added
/// to the three pixels of each row that it belongs to.
template <std::size_t Rows>
class Window {
 public:
  HWY_INLINE Window(const RowJob& job, std::size_t block) {
    for (std::size_t i = 0; i < 10; ++i)
      w_[i] = hn::Load(kFloats, job.weights + (block * 10 + i) * kLanes);
    for (std::size_t i = 0; i < Rows + 2; ++i)
      from_[i] = job.inputs[i] + block * job.from.block_step();
    for (std::size_t i = 0; i < Rows; ++i) ending_[i] = next_[i] = w_[0];
    step();
  }

  /// The greatest of the rows' next pixels.
  HWY_INLINE Vector step() {
    Vector column[Rows + 2], greatest = w_[0];
    for (std::size_t i = 0; i < Rows + 2; ++i) column[i] = hn::Load(kFloats, from_[i] + x_);
    x_ += kLanes;
    for (std::size_t i = 0; i < Rows; ++i) {
      const Vector sum = add(column + i, w_ + 3, ending_[i]);
      greatest = i == 0 ? sum : hn::Max(greatest, sum);
      ending_[i] = add(column + i, w_ + 2, next_[i]);
      next_[i] = add(column + i, w_ + 1, w_[0]);
    }
    return greatest;
  }

 private:
  static HWY_INLINE Vector add(const Vector* column, const Vector* w, Vector sum) {
    return hn::MulAdd(column[2], w[6],
                      hn::MulAdd(column[1], w[3], hn::MulAdd(column[0], w[0], sum)));
  }

  Vector w_[10];  ///< The bias, and the weights row by row.
  Vector ending_[Rows], next_[Rows];
  const float* from_[Rows + 2];
  std::size_t x_ = 0;
};

/// Each pixel of the result is the greatest of `Pool` by `Pool`.
template <std::size_t Pool>
HWY_NOINLINE void convolve_depthwise(const RowJob& job) {
  const Vector least = least_of(*job.layer);
  for (std::size_t block = 0; block < job.to.blocks; ++block) {
    Window<Pool> window(job, block);
    float* to = job.result + block * job.to.block_step();
    for (const float* end = to + job.to.width * kLanes; to != end; to += kLanes) {
      Vector greatest = least;
      for (std::size_t i = 0; i < Pool; ++i) greatest = hn::Max(greatest, window.step());
      hn::Store(greatest, kFloats, to);
    }
  }
}

template <Kind kKind>
void map_pixels(const RowJob& job) {
  const std::size_t width = job.to.width;
  for (std::size_t block = 0; block < job.to.blocks; ++block) {
    const float* a = job.inputs[0] + block * job.from.block_step();
    const float* b = job.inputs[kKind == Kind::enlarge ? 0 : 1] + block * job.from.block_step();
    float* to = job.result + block * job.to.block_step();
    for (std::size_t x = 0; x < width; ++x, to += kLanes) {
      if constexpr (kKind == Kind::max_pool) {
        const std::size_t left = 2 * x * kLanes, right = left + kLanes;
        hn::Store(hn::Max(hn::Max(hn::Load(kFloats, a + left), hn::Load(kFloats, a + right)),
                          hn::Max(hn::Load(kFloats, b + left), hn::Load(kFloats, b + right))),
                  kFloats, to);
      } else if constexpr (kKind == Kind::enlarge) {
        hn::Store(hn::Load(kFloats, a + x / 2 * kLanes), kFloats, to);
      } else {
        hn::Store(hn::Load(kFloats, a + x * kLanes) + hn::Load(kFloats, b + x * kLanes), kFloats,
                  to);
      }
    }
  }
}

void make_row(const RowJob& job) {
  const bool skips = job.layer->stride == 2;
  switch (job.layer->kind) {
    case Kind::convolution:
      if (job.from.block_width == 1) return skips ? convolve<1, 2>(job) : convolve<1, 1>(job);
      return skips ? convolve<kLanes, 2>(job) : convolve<kLanes, 1>(job);
    case Kind::depthwise:
      return convolve_depthwise<1>(job);
    case Kind::pooled_depthwise:
      return convolve_depthwise<2>(job);
    case Kind::max_pool:
      return map_pixels<Kind::max_pool>(job);
    case Kind::enlarge:
      return map_pixels<Kind::enlarge>(job);
    case Kind::add:
      return map_pixels<Kind::add>(job);
    case Kind::picture:
      return;
  }
}

/// The compiler turns this loop into the vectors of each target.
void widen(const std::uint8_t* HWY_RESTRICT bytes, std::size_t count, float* HWY_RESTRICT floats) {
  for (std::size_t i = 0; i < count; ++i) floats[i] = bytes[i];
  // A row is too short for the processor to fetch ahead by itself.
  for (std::size_t i = 0; i < count; i += 64) __builtin_prefetch(bytes + count + i);
}

Kernels kernels() { return {kLanes, make_row, widen, pack_weights}; }

}  // namespace nms::detectors::builtin::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nms::detectors::builtin {

HWY_EXPORT(kernels);

Kernels best_kernels() { return HWY_DYNAMIC_DISPATCH(kernels)(); }

}  // namespace nms::detectors::builtin
#endif
