// Scales, turns, converts and pads a picture into a network's input, with one thread a pixel. It
// interpolates with the 11-bit weights that the host's cv::resize uses, to find the host's faces.
#include "cuda/kernel.h"
#include "detectors/cnn/pixels.h"

namespace nms::detectors {
namespace {

__device__ int level_at(const Samples& samples, int x, int y) {
  const std::uint8_t* sample = samples.first + std::ptrdiff_t{y} * samples.row_stride +
                               std::ptrdiff_t{x} * samples.pixel_stride;
  if (samples.bytes == 1) return sample[0];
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

__device__ int interpolated(const Samples& samples, int x, int y, Size size) {
  const Between across = between(x, size.width, samples.width);
  const Between down = between(y, size.height, samples.height);
  const auto line = [&](int row, int weight) {
    const int sum = level_at(samples, across.first, row) * (2048 - across.weight) +
                    level_at(samples, across.second, row) * across.weight;
    return weight * (sum >> 4) >> 16;
  };
  return (line(down.first, 2048 - down.weight) + line(down.second, down.weight) + 2) >> 2;
}

}  // namespace

NMS_KERNEL(write_input, kInputThreads, NMS_LARGE(InputJob) job, void* input) {
  const InputLayout& layout = job.rules.layout;
  const imaging::Rect& target = job.rules.target;
  const int pixel = static_cast<int>(blockIdx.x * kInputThreads + threadIdx.x);
  const int x = pixel % layout.size.width;
  const int y = pixel / layout.size.width;
  if (!NMS_BOUND(y < layout.size.height)) return;

  // Its place in the scaled picture, as that is stored.
  const bool swaps = job.swaps_axes != 0;
  const Size size = swaps ? Size{target.height, target.width} : Size{target.width, target.height};
  int u = swaps ? y - target.y : x - target.x;
  int v = swaps ? x - target.x : y - target.y;
  const bool is_inside = u >= 0 && u < size.width && v >= 0 && v < size.height;
  if (job.mirrors_x != 0) u = size.width - 1 - u;
  if (job.mirrors_y != 0) v = size.height - 1 - v;

  int levels[3] = {};
#pragma unroll
  for (int i = 0; i < 3; ++i) {
    const Samples& samples = job.components[i];
    if (!is_inside) break;
    levels[i] = job.is_scaled != 0 ? interpolated(samples, u, v, size)
                                   : level_at(samples, u >> samples.x_shift, v >> samples.y_shift);
  }
#pragma unroll
  for (int channel = 0; channel < 3; ++channel) {
    const ChannelRule& rule = job.rules.channels[channel];
    if (channel == layout.channels) break;
    store(layout, input, x, y, channel,
          is_inside ? channel_value(rule, levels[0], levels[1], levels[2]) : rule.padding);
  }
}

}  // namespace nms::detectors
