#include "detectors/cnn/input_rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detectors/cnn/input_rows.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nms::detectors::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// The compiler turns these loops into the vectors of each target.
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

/// channel_value() on whole vectors.
template <typename Value>
void convert(const ChannelRule rule, const Rows& rows, std::size_t width,
             Value* HWY_RESTRICT values) {
  const auto [a, b, c] = rows;
  const hn::ScalableTag<std::int32_t> whole;
  const hn::Rebind<std::uint8_t, decltype(whole)> bytes;
  const hn::Rebind<float, decltype(whole)> real;
  std::size_t x = 0;
  for (; x + hn::Lanes(whole) <= width; x += hn::Lanes(whole)) {
    auto sum = hn::Set(whole, rule.constant);
    sum += hn::PromoteTo(whole, hn::LoadU(bytes, a + x)) * hn::Set(whole, rule.weights[0]);
    sum += hn::PromoteTo(whole, hn::LoadU(bytes, b + x)) * hn::Set(whole, rule.weights[1]);
    sum += hn::PromoteTo(whole, hn::LoadU(bytes, c + x)) * hn::Set(whole, rule.weights[2]);
    const auto level = hn::ShiftRight<kWeightBits>(sum);
    if constexpr (sizeof(Value) == 1) {
      hn::StoreU(hn::DemoteTo(bytes, level), bytes, values + x);
    } else {
      const auto clamped =
          hn::ConvertTo(real, hn::Min(hn::Max(level, hn::Zero(whole)), hn::Set(whole, 255)));
      hn::StoreU((clamped - hn::Set(real, rule.mean)) * hn::Set(real, rule.gain), real, values + x);
    }
  }
  for (; x < width; ++x) values[x] = static_cast<Value>(channel_value(rule, a[x], b[x], c[x]));
}

void convert_any(const ChannelRule& rule, const Rows& rows, std::size_t width, DataType type,
                 void* values) {
  if (type == DataType::uint8)
    return convert(rule, rows, width, static_cast<std::uint8_t*>(values));
  convert(rule, rows, width, static_cast<float*>(values));
}

}  // namespace nms::detectors::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nms::detectors {

HWY_EXPORT(spread_any);
HWY_EXPORT(convert_any);

const std::uint8_t* dense_row(const imaging::Component& component, int line, std::size_t width,
                              std::uint8_t* spare) {
  const std::uint8_t* first = component.at(0, line);
  if (component.pixel_stride == 1 && component.x_shift == 0) return first;
  HWY_DYNAMIC_DISPATCH(spread_any)(first, component.pixel_stride, component.x_shift, width, spare);
  return spare;
}

void convert_row(const ChannelRule& rule, const Rows& rows, std::size_t width, DataType type,
                 void* values) {
  HWY_DYNAMIC_DISPATCH(convert_any)(rule, rows, width, type, values);
}

}  // namespace nms::detectors
#endif
