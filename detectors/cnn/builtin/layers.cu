// The built-in engine's layers on a CUDA device.
//
// A light network is mostly pairs of a pointwise and a depthwise convolution, which would spend
// their time on memory if each were a kernel. Here a block computes the pointwise convolution of a
// tile in registers, and hands it to the depthwise one through shared memory. Any other layer has a
// plain kernel, with a thread for each Quad.
//
// Sums run in the order of kernels.cpp, with fused multiply-adds, and so give the host's bits. The
// exception is a 3 by 3 convolution of a whole layer, whose order there depends on the processor.
#include <cstddef>

#include "cuda/kernel.h"
#include "detectors/cnn/builtin/device_jobs.h"
#include "detectors/values.h"

namespace nms::detectors::builtin {
namespace {

constexpr int kLanes = 32;
constexpr unsigned kWholeWarp = ~0U;
/// A thread of a fused kernel has so many pixels of one column, so that it uses each weight that it
/// loads as often.
constexpr int kRows = 4;
constexpr int kDepthwiseWeights = 10;
static_assert(kTileWidth + 2 == kLanes && kTileHeight + 2 == kBlockThreads / kLanes * kRows);

__device__ int at_most(int value, int most) { return value < most ? value : most; }

template <typename Layer>
__device__ bool is_within(const Layer& layer, int x, int y) {
  return x >= 0 && x < layer.width && y >= 0 && y < layer.height;
}

template <typename Layer>
__device__ std::size_t plane_size(const Layer& layer) {
  return static_cast<std::size_t>(layer.width) * layer.height;
}

__device__ Quad& quad_at(const Planes& layer, int plane, int x, int y) {
  return layer.first[plane * plane_size(layer) + (y * layer.width + x)];
}

__device__ Quad padded_quad_at(const Planes& layer, int plane, int x, int y) {
  if (!NMS_BOUND(is_within(layer, x, y))) return {};
  return quad_at(layer, plane, x, y);
}

template <typename Sample>
__device__ float padded_sample_at(const InputPlanes& picture, int plane, int x, int y) {
  if (!NMS_BOUND(is_within(picture, x, y))) return 0;
  const Sample* samples = static_cast<const Sample*>(picture.first) + plane * plane_size(picture);
  return static_cast<float>(samples[y * picture.width + x]);
}

__device__ void add_product(Quad& sum, float value, Quad weights) {
#pragma unroll
  for (int c = 0; c < kQuadChannels; ++c) {
    sum.channels[c] = fmaf(value, weights.channels[c], sum.channels[c]);
  }
}

__device__ void add_products(Quad& sum, Quad values, Quad weights) {
#pragma unroll
  for (int c = 0; c < kQuadChannels; ++c) {
    sum.channels[c] = fmaf(values.channels[c], weights.channels[c], sum.channels[c]);
  }
}

__device__ Quad sum_of(Quad a, Quad b) {
#pragma unroll
  for (int c = 0; c < kQuadChannels; ++c) a.channels[c] += b.channels[c];
  return a;
}

/// Unlike fmaxf, it keeps a NaN of `b`, so that a damaged model does not pass for a sound one.
__device__ Quad greater_of(Quad a, Quad b) {
#pragma unroll
  for (int c = 0; c < kQuadChannels; ++c) {
    if (a.channels[c] > b.channels[c]) b.channels[c] = a.channels[c];
  }
  return b;
}

__device__ Quad activated(const Filter& filter, Quad sum) {
  return greater_of({{filter.least, filter.least, filter.least, filter.least}}, sum);
}

/// One plane of a depthwise convolution, for so many pixels of a column. `read(column, row)` counts
/// from the pixel above and to the left of the first.
template <int Rows, typename Read>
__device__ void convolve_depthwise(const Filter& filter, int plane, const Read& read,
                                   Quad (&sums)[Rows]) {
  const Quad* weights = filter.weights + std::ptrdiff_t{plane} * kDepthwiseWeights;
#pragma unroll
  for (int y = 0; y < Rows; ++y) sums[y] = weights[0];
#pragma unroll
  for (int column = 0; column < 3; ++column) {
    Quad values[Rows + 2];
#pragma unroll
    for (int y = 0; y < Rows + 2; ++y) values[y] = read(column, y);
#pragma unroll
    for (int row = 0; row < 3; ++row) {
      const Quad weight = weights[1 + 3 * row + column];
#pragma unroll
      for (int y = 0; y < Rows; ++y) add_products(sums[y], values[y + row], weight);
    }
  }
#pragma unroll
  for (int y = 0; y < Rows; ++y) sums[y] = activated(filter, sums[y]);
}

// The fused kernels.

/// Where a thread works. The groups of one tile are neighbours in the grid, so that the cache
/// serves the input to all but the first.
struct Place {
  int lane, first_row;  ///< In the tile with its border.
  int x, y;             ///< Of the first of its pixels of the pointwise convolution.
  int first_plane;

  /// A block makes `planes` of the result's.
  __device__ Place(const Planes& result, int planes) {
    const unsigned groups = (result.count + planes - 1) / planes;
    lane = static_cast<int>(threadIdx.x % kLanes);
    first_row = static_cast<int>(threadIdx.x / kLanes) * kRows;
    x = static_cast<int>(blockIdx.x / groups) * kTileWidth + lane - 1;
    y = static_cast<int>(blockIdx.y) * kTileHeight + first_row - 1;
    first_plane = static_cast<int>(blockIdx.x % groups) * planes;
  }

  [[nodiscard]] __device__ bool has_pixels_in(const Planes& layer) const {
    return x >= 0 && x < layer.width && y < layer.height;
  }
};

/// So many planes of a thread's pixels.
template <int Quads>
struct Sums {
  Quad quads[Quads][kRows];

  __device__ void start(const Quad* bias) {
#pragma unroll
    for (int i = 0; i < Quads * kRows; ++i) quads[i / kRows][i % kRows] = bias[i / kRows];
  }

  /// `value(row)` is one input channel of a pixel.
  template <typename Value>
  __device__ void add(const Quad* weights, const Value& value) {
#pragma unroll
    for (int quad = 0; quad < Quads; ++quad) {
      const Quad weight = weights[quad];
#pragma unroll
      for (int row = 0; row < kRows; ++row) add_product(quads[quad][row], value(row), weight);
    }
  }
};

/// Where a thread's pixels lie in a plane of the input, and in one of the addend.
struct Pixels {
  int input[kRows], addend[kRows];
};

/// Adds `Count` planes of the input to the sums. All the loads come first, so that the thread waits
/// for memory once.
template <int Count, bool HasAddend, int Quads>
__device__ void add_planes(const SeparableJob& job, const Pixels& pixels, int first,
                           const Quad* all_weights, Sums<Quads>& sums) {
  const Planes &input = job.input, &addend = job.addend;
  Quad weights[Count * kQuadChannels][Quads], values[Count][kRows], addends[Count][kRows];
  const Quad* from = all_weights + std::ptrdiff_t{first} * kQuadChannels * kGroupQuads;
#pragma unroll
  for (int i = 0; i < Count * kRows; ++i) {
    const int plane = i / kRows, row = i % kRows;
    values[plane][row] = input.first[(first + plane) * plane_size(input) + pixels.input[row]];
    if (!HasAddend) continue;
    addends[plane][row] = addend.first[(first + plane) * plane_size(addend) + pixels.addend[row]];
  }
#pragma unroll
  for (int i = 0; i < Count * kQuadChannels * Quads; ++i) {
    weights[i / Quads][i % Quads] = from[i / Quads * kGroupQuads + i % Quads];
  }
#pragma unroll
  for (int c = 0; c < Count * kQuadChannels; ++c) {
    const int plane = c / kQuadChannels, channel = c % kQuadChannels;
    sums.add(weights[c], [&](int row) {
      const float value = values[plane][row].channels[channel];
      return HasAddend ? value + addends[plane][row].channels[channel] : value;
    });
  }
}

template <bool HasAddend, int Quads>
__device__ void convolve_pointwise(const SeparableJob& job, const Place& place, Sums<Quads>& sums) {
  const Planes &input = job.input, &addend = job.addend;
  const std::ptrdiff_t group_size = std::ptrdiff_t{kGroupQuads} * (1 + input.count * kQuadChannels);
  const Quad* weights = job.pointwise.weights + place.first_plane / kGroupQuads * group_size +
                        place.first_plane % kGroupQuads;
  sums.start(weights);
  weights += kGroupQuads;

  // A row outside the layer reads the nearest one, and is dropped later.
  Pixels pixels;
#pragma unroll
  for (int row = 0; row < kRows; ++row) {
    const int y = place.y + row < 0 ? 0 : at_most(place.y + row, input.height - 1);
    pixels.input[row] = y * input.width + place.x;
    pixels.addend[row] = (y >> job.addend_shift) * addend.width + (place.x >> job.addend_shift);
  }
  // Fewer sums leave registers for more loads.
  constexpr int kAtOnce = Quads == 1 ? 2 : 1;
  int plane = 0;
#pragma unroll 1
  for (; plane + kAtOnce <= input.count; plane += kAtOnce) {
    add_planes<kAtOnce, HasAddend>(job, pixels, plane, weights, sums);
  }
#pragma unroll 1
  for (; kAtOnce > 1 && plane < input.count; ++plane) {
    add_planes<1, HasAddend>(job, pixels, plane, weights, sums);
  }
}

template <typename Sample>
__device__ void convolve_stem(const SeparableJob& job, const Place& place,
                              Sums<kGroupQuads>& sums) {
  const Quad* weights = job.stem.weights;
  const int stride = job.stem.stride;
  sums.start(weights);
  weights += kGroupQuads;
#pragma unroll 1
  for (int line = 0; line < job.picture.count * 3; ++line) {
#pragma unroll
    for (int column = 0; column < 3; ++column, weights += kGroupQuads) {
      float values[kRows];
#pragma unroll
      for (int row = 0; row < kRows; ++row) {
        values[row] = padded_sample_at<Sample>(job.picture, line / 3, place.x * stride + column - 1,
                                               (place.y + row) * stride + line % 3 - 1);
      }
      sums.add(weights, [&](int row) { return values[row]; });
    }
  }
#pragma unroll
  for (int i = 0; i < kGroupQuads * kRows; ++i) {
    Quad& sum = sums.quads[i / kRows][i % kRows];
    sum = activated(job.stem, sum);
  }
}

using Tile = Quad[kTileHeight + 2][kTileWidth + 2];

/// Each pair of lanes has two by two pixels, twice over.
__device__ void store_pooled(const Planes& pooled, int plane, int x, int y, bool is_in_tile,
                             Quad upper, Quad lower) {
  const Quad left = greater_of(upper, lower);
  Quad right;
#pragma unroll
  for (int c = 0; c < kQuadChannels; ++c) {
    right.channels[c] = __shfl_xor_sync(kWholeWarp, left.channels[c], 1);
  }
  if (is_in_tile && x % 2 == 0 && NMS_BOUND(is_within(pooled, x / 2, y / 2))) {
    quad_at(pooled, plane, x / 2, y / 2) = greater_of(left, right);
  }
}

/// Takes one plane of the pointwise convolution through the depthwise one, and stores it.
__device__ void finish_plane(const SeparableJob& job, const Place& place, int plane,
                             const Quad (&pointwise)[kRows], Tile& tile) {
#pragma unroll
  for (int row = 0; row < kRows; ++row) {
    const bool is_padding = !is_within(job.result, place.x, place.y + row);
    tile[place.first_row + row][place.lane] =
        is_padding ? Quad{} : activated(job.pointwise, pointwise[row]);
  }
  __syncthreads();

  // The border has no results, so the last lanes and rows compute what is not stored.
  const int x = place.x + 1, y = place.y + 1;
  if (y >= job.result.height) return;
  const int lane = at_most(place.lane, kTileWidth - 1);
  const auto read = [&](int column, int row) {
    return tile[at_most(place.first_row + row, kTileHeight + 1)][lane + column];
  };
  Quad sums[kRows];
  convolve_depthwise(job.depthwise, plane, read, sums);
#pragma unroll
  for (int row = 0; row < kRows; ++row) {
    const bool is_in_tile = place.lane < kTileWidth && place.first_row + row < kTileHeight;
    if (job.result.first != nullptr && is_in_tile && NMS_BOUND(is_within(job.result, x, y + row))) {
      quad_at(job.result, plane, x, y + row) = sums[row];
    }
    if (row % 2 == 0 && job.pooled.first != nullptr) {
      store_pooled(job.pooled, plane, x, y + row, is_in_tile, sums[row], sums[row | 1]);
    }
  }
}

// In both of these, the planes take turns with two tiles, so that one barrier each is enough.

template <int Quads, bool HasAddend>
__device__ void run_separable(const SeparableJob& job, Tile* tiles) {
  const Place place(job.result, Quads);
  Sums<Quads> sums{};
  if (NMS_BOUND(place.has_pixels_in(job.result))) convolve_pointwise<HasAddend>(job, place, sums);
#pragma unroll
  for (int quad = 0; quad < Quads; ++quad) {
    const int plane = place.first_plane + quad;
    if (!NMS_BOUND(plane < job.result.count)) return;
    finish_plane(job, place, plane, sums.quads[quad], tiles[quad % 2]);
  }
}

/// The stem and the result each have one group of channels, so a thread has all that its pixels of
/// the pointwise convolution need.
template <typename Sample>
__device__ void run_stem(const SeparableJob& job, Tile (&tiles)[2]) {
  const Place place(job.result, kGroupQuads);
  Sums<kGroupQuads> stem{};
  if (place.has_pixels_in(job.result)) convolve_stem<Sample>(job, place, stem);
#pragma unroll 1
  for (int plane = 0; plane < job.result.count; ++plane) {
    const Quad* weights = job.pointwise.weights + plane;
    Quad sums[kRows];
#pragma unroll
    for (int row = 0; row < kRows; ++row) sums[row] = *weights;
#pragma unroll
    for (int c = 0; c < kGroupQuads * kQuadChannels; ++c) {
      weights += kGroupQuads;
      const Quad weight = *weights;
#pragma unroll
      for (int row = 0; row < kRows; ++row) {
        add_product(sums[row], stem.quads[c / kQuadChannels][row].channels[c % kQuadChannels],
                    weight);
      }
    }
    finish_plane(job, place, plane, sums, tiles[plane % 2]);
  }
}

// The layers on their own.

__device__ Quad convolved_picture(const LayerJob& job, int plane, int x, int y) {
  const InputPlanes& picture = job.picture;
  const int taps = picture.count * 9;
  const Quad* weights = job.filter.weights + std::ptrdiff_t{plane} * (1 + taps);
  Quad sum = *weights++;
  for (int tap = 0; tap < taps; ++tap) {
    const int u = x * job.filter.stride + tap % 3 - 1, v = y * job.filter.stride + tap / 3 % 3 - 1;
    const float value = picture.has_bytes != 0
                            ? padded_sample_at<std::uint8_t>(picture, tap / 9, u, v)
                            : padded_sample_at<float>(picture, tap / 9, u, v);
    add_product(sum, value, *weights++);
  }
  return activated(job.filter, sum);
}

__device__ Quad convolved(const LayerJob& job, int plane, int x, int y) {
  const int side = job.filter.side;
  const int left = x * job.filter.stride - side / 2, top = y * job.filter.stride - side / 2;
  const Quad* weights = job.filter.weights +
                        std::ptrdiff_t{plane} * (1 + job.input.count * side * side * kQuadChannels);
  Quad sum = *weights++;
  for (int from = 0; from < job.input.count; ++from) {
    for (int v = top; v < top + side; ++v) {
      for (int u = left; u < left + side; ++u) {
        const Quad values = padded_quad_at(job.input, from, u, v);
#pragma unroll
        for (const float value : values.channels) add_product(sum, value, *weights++);
      }
    }
  }
  return activated(job.filter, sum);
}

/// The greatest of so many pixels of a column of the depthwise convolution.
template <int Rows>
__device__ Quad convolved_depthwise(const LayerJob& job, int plane, int x, int y) {
  const auto read = [&](int column, int row) {
    return padded_quad_at(job.input, plane, x + column - 1, y + row - 1);
  };
  Quad sums[Rows];
  convolve_depthwise(job.filter, plane, read, sums);
  return greater_of(sums[0], sums[Rows - 1]);
}

__device__ Quad quad_of(const LayerJob& job, int plane, int x, int y) {
  const auto input = [&](int u, int v) -> Quad { return quad_at(job.input, plane, u, v); };
  switch (job.operation) {
    case Operation::convolve_picture:
      return convolved_picture(job, plane, x, y);
    case Operation::convolve:
      return convolved(job, plane, x, y);
    case Operation::depthwise:
      return convolved_depthwise<1>(job, plane, x, y);
    case Operation::pooled_depthwise:
      return greater_of(convolved_depthwise<2>(job, plane, 2 * x, 2 * y),
                        convolved_depthwise<2>(job, plane, 2 * x + 1, 2 * y));
    case Operation::max_pool:
      return greater_of(greater_of(input(2 * x, 2 * y), input(2 * x + 1, 2 * y)),
                        greater_of(input(2 * x, 2 * y + 1), input(2 * x + 1, 2 * y + 1)));
    case Operation::enlarge:
      return input(x / 2, y / 2);
    case Operation::add:
      break;
  }
  return sum_of(input(x, y), quad_at(job.addend, plane, x, y));
}

}  // namespace

NMS_KERNEL(separable, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile[2], tiles);
  run_separable<kGroupQuads, false>(job, tiles);
}

NMS_KERNEL(separable_of_sum, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile[2], tiles);
  run_separable<kGroupQuads, true>(job, tiles);
}

// A block of a thin kernel makes one plane. That reads the input more often, but spreads a small
// layer over more multiprocessors.

NMS_KERNEL(thin_separable, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile, tile);
  run_separable<1, false>(job, &tile);
}

NMS_KERNEL(thin_separable_of_sum, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile, tile);
  run_separable<1, true>(job, &tile);
}

NMS_KERNEL(stem_of_bytes, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile[2], tiles);
  run_stem<std::uint8_t>(job, tiles);
}

NMS_KERNEL(stem_of_floats, kBlockThreads, NMS_LARGE(SeparableJob) job) {
  NMS_SHARED(Tile[2], tiles);
  run_stem<float>(job, tiles);
}

/// The grid has a row for each plane.
NMS_KERNEL(single_layer, kBlockThreads, NMS_LARGE(LayerJob) job) {
  const int pixel = static_cast<int>(blockIdx.x * kBlockThreads + threadIdx.x);
  const int x = pixel % job.result.width, y = pixel / job.result.width;
  const int plane = static_cast<int>(blockIdx.y);
  if (!NMS_BOUND(y < job.result.height)) return;
  quad_at(job.result, plane, x, y) = quad_of(job, plane, x, y);
}

/// The grid has a row for each output, and a block has kBlockThreads of its pixels.
NMS_KERNEL(write_outputs, kBlockThreads, NMS_LARGE(OutputJobs) jobs) {
  const OutputJob& job = jobs.outputs[blockIdx.y];
  const std::size_t pixels = plane_size(job.layer), first = std::size_t{blockIdx.x} * kBlockThreads;
  for (int i = static_cast<int>(threadIdx.x); i < job.channels * kBlockThreads;
       i += kBlockThreads) {
    const std::size_t pixel = first + i / job.channels;
    if (!NMS_BOUND(pixel < pixels)) return;
    const int channel = job.first_channel + i % job.channels;
    const float value =
        job.layer.first[channel / kQuadChannels * pixels + pixel].channels[channel % kQuadChannels];
    job.values[first * job.channels + i] = job.has_sigmoid != 0 ? sigmoid(value) : value;
  }
}

}  // namespace nms::detectors::builtin
