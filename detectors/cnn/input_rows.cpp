// Plain loops, which the compiler turns into the vectors of each of Highway's targets.
#include "detectors/cnn/input_rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detectors/cnn/input_rows.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nms::detectors::HWY_NAMESPACE {

template <std::size_t Stride>
void spread(const std::uint8_t* HWY_RESTRICT from, int x_shift, std::size_t width,
            std::uint8_t* HWY_RESTRICT to) {
  if (x_shift == 0) {
    for (std::size_t x = 0; x < width; ++x) to[x] = from[x * Stride];
    return;
  }
  for (std::size_t x = 0; x < width / 2; ++x) to[2 * x] = to[2 * x + 1] = from[x * Stride];
  to[width - 1] = from[(width - 1) / 2 * Stride];
}

void spread_any(const std::uint8_t* from, int stride, int x_shift, std::size_t width,
                std::uint8_t* to) {
  constexpr std::array kByStride{spread<1>, spread<2>, spread<3>, spread<4>};
  kByStride.at(stride - 1)(from, x_shift, width, to);
}

void convert(const ChannelRule rule, const Rows& rows, std::size_t width,
             float* HWY_RESTRICT values) {
  const auto [a, b, c] = rows;
  for (std::size_t x = 0; x < width; ++x) values[x] = channel_value(rule, a[x], b[x], c[x]);
}

}  // namespace nms::detectors::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nms::detectors {

HWY_EXPORT(spread_any);
HWY_EXPORT(convert);

const std::uint8_t* dense_row(const imaging::Component& component, int line, std::size_t width,
                              std::uint8_t* spare) {
  const std::uint8_t* first = component.at(0, line);
  if (component.pixel_stride == 1 && component.x_shift == 0) return first;
  HWY_DYNAMIC_DISPATCH(spread_any)(first, component.pixel_stride, component.x_shift, width, spare);
  return spare;
}

void convert_row(const ChannelRule& rule, const Rows& rows, std::size_t width, float* values) {
  HWY_DYNAMIC_DISPATCH(convert)(rule, rows, width, values);
}

}  // namespace nms::detectors
#endif
