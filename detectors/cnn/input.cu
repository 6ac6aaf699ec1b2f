// Scales, turns, converts and pads a picture into a network's input. It interpolates with the
// 11-bit weights that the host's cv::resize uses, to find the host's faces.
//
// Finding a pixel's samples is more work than reading them. So a block takes a square tile, and
// finds them once for each of its columns and rows.
#include "cuda/kernel.h"
#include "detectors/cnn/pixels.h"

namespace nms::detectors {
namespace {

/// A thread has so many pixels of one column.
constexpr int kRows = kInputTileSide * kInputTileSide / kInputThreads;

template <int Bytes>
__device__ int level_at(const Samples& samples, std::ptrdiff_t offset) {
  const std::uint8_t* sample = samples.first + offset;
  if (Bytes == 1) return sample[0];
  const int level =
      ((sample[0] | sample[1] << 8) + (1 << samples.extra_bits >> 1)) >> samples.extra_bits;
  return level > 255 ? 255 : level;
}

/// The two samples around a place along one axis.
struct Between {
  int first, second;
  int weight;  ///< Of the second, in 2048ths.
};

__device__ Between between(int place, int length, int samples) {
  // The centre of the pixel, in 1 / (2 * length) of a sample.
  const long long centre = (2LL * place + 1) * samples - length;
  if (centre < 0) return {0, 0, 0};
  // A float is within one of the quotient, and 64-bit division would be a call.
  int first = static_cast<int>(static_cast<float>(centre) / static_cast<float>(2 * length));
  int rest = static_cast<int>(centre - 2LL * length * first);
  if (rest < 0 || rest >= 2 * length) {
    first += rest < 0 ? -1 : 1;
    rest += rest < 0 ? 2 * length : -2 * length;
  }
  if (first >= samples - 1) return {samples - 1, samples - 1, 0};
  return {first, first + 1, (rest * 2048 + length) / (2 * length)};
}

/// What a column or a row of the input takes from one component: two offsets in bytes.
struct Source {
  std::ptrdiff_t first, second;
  int weight;  ///< Of the second. It is kPadding outside the picture.
};

constexpr int kPadding = -1;

/// `place` is a row of the input if `is_row`, and otherwise a column.
__device__ Source source_of(const InputJob& job, const Samples& samples, bool is_row, int place) {
  const imaging::Rect& target = job.rules.target;
  const int length = is_row ? target.height : target.width;
  place -= is_row ? target.y : target.x;
  if (place < 0 || place >= length) return {0, 0, kPadding};

  // From here on, the axis is that of the picture as it is stored.
  const bool is_down = is_row != (job.swaps_axes != 0);
  if ((is_down ? job.mirrors_y : job.mirrors_x) != 0) place = length - 1 - place;
  const std::ptrdiff_t stride = is_down ? samples.row_stride : samples.pixel_stride;
  if (job.is_scaled == 0)
    return {(place >> (is_down ? samples.y_shift : samples.x_shift)) * stride, 0, 0};
  const Between two = between(place, length, is_down ? samples.height : samples.width);
  return {two.first * stride, two.second * stride, two.weight};
}

template <int Bytes>
__device__ int interpolated(const Samples& samples, const Source& across, const Source& down) {
  const auto line = [&](std::ptrdiff_t row, int weight) {
    const int sum = level_at<Bytes>(samples, row + across.first) * (2048 - across.weight) +
                    level_at<Bytes>(samples, row + across.second) * across.weight;
    return weight * (sum >> 4) >> 16;
  };
  return (line(down.first, 2048 - down.weight) + line(down.second, down.weight) + 2) >> 2;
}

/// One component of a thread's pixels. Padding reads samples too, so that no branch parts the
/// loads.
template <int Bytes>
__device__ void read_levels(const InputJob& job, const Samples& samples, Source column,
                            const Source* rows, int (&levels)[kRows]) {
  const auto read = [&](const auto& level_in) {
#pragma unroll
    for (int i = 0; i < kRows; ++i) levels[i] = level_in(rows[i]);
  };
  if (job.is_scaled == 0) {
    read([&](Source row) { return level_at<Bytes>(samples, column.first + row.first); });
  } else if (job.swaps_axes == 0) {
    read([&](Source row) { return interpolated<Bytes>(samples, column, row); });
  } else {
    read([&](Source row) { return interpolated<Bytes>(samples, row, column); });
  }
}

/// A thread's pixels.
struct Pixels {
  int x, top;
  bool is_inside[kRows];
  int levels[3][kRows];
};

/// `type` and `quantization` are the layout's. Where they are constants, most of store() folds
/// away.
__device__ void store_pixels(const InputRules& rules, DataType type, Quantization quantization,
                             const Pixels& pixels, void* input) {
  InputLayout layout = rules.layout;
  layout.type = type;
  layout.quantization = quantization;
  const std::size_t row_step = index_of(layout, 0, 1, 0), channel_step = index_of(layout, 0, 0, 1);
  std::size_t first = index_of(layout, pixels.x, pixels.top, 0);
#pragma unroll
  for (int i = 0; i < kRows; ++i, first += row_step) {
    if (!NMS_BOUND(pixels.top + i < layout.size.height)) return;
#pragma unroll
    for (int channel = 0; channel < 3; ++channel) {
      const ChannelRule& rule = rules.channels[channel];
      if (channel == layout.channels) break;
      const float value =
          channel_value(rule, pixels.levels[0][i], pixels.levels[1][i], pixels.levels[2][i]);
      store(layout, input, first + channel * channel_step,
            pixels.is_inside[i] ? value : rule.padding);
    }
  }
}

}  // namespace

NMS_KERNEL(write_input, kInputThreads, NMS_LARGE(InputJob) job, void* input) {
  NMS_SHARED(Source[3][kInputTileSide], columns);
  NMS_SHARED(Source[3][kInputTileSide], rows);
  const InputLayout& layout = job.rules.layout;
  const int lane = static_cast<int>(threadIdx.x % kInputTileSide);
  const int warp = static_cast<int>(threadIdx.x / kInputTileSide);
  const int x = static_cast<int>(blockIdx.x) * kInputTileSide + lane;
  const int top = static_cast<int>(blockIdx.y) * kInputTileSide;
  if (const int component = warp / 2; component < 3) {
    const bool is_row = warp % 2 != 0;
    (is_row ? rows : columns)[component][lane] =
        source_of(job, job.components[component], is_row, is_row ? top + lane : x);
  }
  __syncthreads();
  if (!NMS_BOUND(x < layout.size.width)) return;

  const int first_row = warp * kRows;
  Pixels pixels{x, top + first_row, {}, {}};
  bool has_any_inside = false;
#pragma unroll
  for (int i = 0; i < kRows; ++i) {
    pixels.is_inside[i] =
        columns[0][lane].weight != kPadding && rows[0][first_row + i].weight != kPadding;
    has_any_inside |= pixels.is_inside[i];
  }
#pragma unroll
  for (int c = 0; c < 3; ++c) {
    if (!has_any_inside) break;
    const Samples& samples = job.components[c];
    if (samples.bytes == 1) {
      read_levels<1>(job, samples, columns[c][lane], &rows[c][first_row], pixels.levels[c]);
    } else {
      read_levels<2>(job, samples, columns[c][lane], &rows[c][first_row], pixels.levels[c]);
    }
  }

  const Quantization& quantization = layout.quantization;
  if (layout.type == DataType::fp32) {
    store_pixels(job.rules, DataType::fp32, {}, pixels, input);
  } else if (layout.type == DataType::uint8 && quantization.scale == 1) {
    store_pixels(job.rules, DataType::uint8, {1, quantization.zero_point}, pixels, input);
  } else {
    store_pixels(job.rules, layout.type, quantization, pixels, input);
  }
}

}  // namespace nms::detectors
