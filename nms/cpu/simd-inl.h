// The vector types of one Highway target, and the overlap formulas on them.

#if defined(NMS_CPU_SIMD_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SIMD_INL_H_
#undef NMS_CPU_SIMD_INL_H_
#else
#define NMS_CPU_SIMD_INL_H_
#endif

#include <hwy/highway.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "nms/cpu/scratch.h"
#include "nms/nms.h"

// For the loop over the vectors of a leaf. The scalar target's 16 copies would only slow the build.
#undef NMS_UNROLL
#if HWY_TARGET == HWY_SCALAR
#define NMS_UNROLL
#else
#define NMS_UNROLL _Pragma("GCC unroll 4")
#endif

#undef NMS_INLINE_LAMBDA
#define NMS_INLINE_LAMBDA HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "ranks are read as pairs of words");

using RealTag = hn::CappedTag<float, kFanOut>;
using IntTag = hn::RebindToSigned<RealTag>;
using WordTag = hn::RebindToUnsigned<RealTag>;
using Real = hn::Vec<RealTag>;
using Int = hn::Vec<IntTag>;
using Mask = hn::Mask<RealTag>;

/// A leaf is covered by kFanOut / kLanes vectors.
inline constexpr std::size_t kLanes = hn::MaxLanes(RealTag());

HWY_INLINE Real splat(float value) { return hn::Set(RealTag(), value); }
HWY_INLINE Int splat_int(std::int32_t value) { return hn::Set(IntTag(), value); }
HWY_INLINE Int splat_int(std::uint32_t value) {
  return splat_int(static_cast<std::int32_t>(value));
}
HWY_INLINE Int bits_of(Real value) { return hn::BitCast(IntTag(), value); }
HWY_INLINE Real lesser(Real a, Real b) { return hn::Min(a, b); }
HWY_INLINE Real greater(Real a, Real b) { return hn::Max(a, b); }

HWY_INLINE Real power_of_two(Real exponent) {
  const Int biased = hn::ConvertTo(IntTag(), exponent) + splat_int(127);
  return hn::BitCast(RealTag(), hn::ShiftLeft<23>(biased));
}

#define NMS_FORMULA HWY_INLINE
#include "nms/overlap-inl.h"
#undef NMS_FORMULA

HWY_INLINE Real load(const float* from) { return hn::LoadU(RealTag(), from); }
HWY_INLINE Int load(const std::int32_t* from) { return hn::LoadU(IntTag(), from); }
HWY_INLINE Int load(const std::uint32_t* from) {
  return hn::BitCast(IntTag(), hn::LoadU(WordTag(), from));
}
HWY_INLINE void store(Real value, float* to) { hn::StoreU(value, RealTag(), to); }
HWY_INLINE void store(Int value, std::uint32_t* to) {
  hn::StoreU(hn::BitCast(WordTag(), value), WordTag(), to);
}

HWY_INLINE void store(Int value, std::int32_t* to) { hn::StoreU(value, IntTag(), to); }

HWY_INLINE Mask as_mask(hn::Mask<IntTag> mask) { return hn::RebindMask(RealTag(), mask); }

HWY_INLINE LaneSet lanes_of(Mask mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(RealTag(), mask, bytes);
  std::conditional_t<(kLanes > 8), std::uint16_t, std::uint8_t> lanes = 0;
  std::memcpy(&lanes, bytes, sizeof lanes);
  return lanes;
}

/// The lowest kLanes bits of `lanes`.
HWY_INLINE Mask mask_of(LaneSet lanes) {
  const std::uint8_t bytes[8] = {static_cast<std::uint8_t>(lanes),
                                 static_cast<std::uint8_t>(lanes >> 8)};
  return hn::LoadMaskBits(RealTag(), bytes);
}

HWY_INLINE int floor_log2(std::uint64_t value) { return 63 - __builtin_clzll(value); }

HWY_INLINE std::uint32_t first_lane(LaneSet lanes) {
  return static_cast<std::uint32_t>(hwy::Num0BitsBelowLS1Bit_Nonzero32(lanes));
}

/// Appends first + lane for each of the lowest kLanes of `set`, and returns how many. Writes a
/// whole vector.
HWY_INLINE std::size_t append_lanes(Int first, LaneSet set, std::uint32_t* to) {
  set &= (1U << kLanes) - 1;
#if HWY_TARGET <= HWY_AVX3
  // Adding first lets the result take the sum's register. On Zen, Compress waits for what was in
  // it.
  const Int lanes =
      hn::Compress(hn::Iota(IntTag(), 0) + first, hn::RebindMask(IntTag(), mask_of(set)));
#else
  // Highway's own Compress, built by GCC, copies its whole table on every call.
  static constexpr auto kSetLanes = [] {
    std::array<std::array<std::uint8_t, kLanes>, 1U << kLanes> table{};
    for (std::size_t bits = 0; bits < table.size(); ++bits) {
      for (std::size_t lane = 0, count = 0; lane < kLanes; ++lane) {
        if ((bits >> lane & 1) != 0) table[bits][count++] = static_cast<std::uint8_t>(lane);
      }
    }
    return table;
  }();
  const hn::Rebind<std::uint8_t, IntTag> bytes;
  const Int lanes = hn::PromoteTo(IntTag(), hn::LoadU(bytes, kSetLanes[set].data())) + first;
#endif
  store(lanes, to);
  return hwy::PopCount(set);
}

/// The same for all lanes of a leaf.
HWY_INLINE std::size_t append_leaf_lanes(std::uint32_t first, LaneSet set, std::uint32_t* to) {
  std::size_t count = 0;
  const Int start = splat_int(first);
  NMS_UNROLL for (std::uint32_t lane = 0; lane < kFanOut; lane += kLanes) {
    count += append_lanes(start + splat_int(lane), set >> lane, to + count);
  }
  return count;
}

/// Keeps the compiler from moving the value's load down to its use.
HWY_INLINE std::size_t held(std::size_t value) {
  asm volatile("" : "+r"(value));
  return value;
}

/// With loops in place of the folds, GCC would also store each value on the stack.
template <class Fetch, class Use, std::size_t... kStep>
HWY_INLINE void one_batch(std::size_t first, Fetch& fetch, Use& use,
                          std::index_sequence<kStep...> /*steps*/) {
  const std::size_t fetched[] = {held(fetch(first + kStep))...};
  (use(first + kStep, fetched[kStep]), ...);
}

/// Calls use(i, fetch(i)) for each i below `count`, with several fetches before their uses. Many
/// processors, and most in virtual machines, hold a load back until the addresses of all earlier
/// stores are known. Where a fetch gives such an address, each would wait for the one before.
template <std::size_t kSteps = 8, class Fetch, class Use>
HWY_INLINE void in_batches(std::size_t count, Fetch fetch, Use use) {
  std::size_t first = 0;
  for (; first + kSteps <= count; first += kSteps) {
    one_batch(first, fetch, use, std::make_index_sequence<kSteps>());
  }
  for (; first < count; ++first) use(first, fetch(first));
}

/// The lanes of a leaf for which `test`, given the first lane of each vector, is true.
template <class Test>
HWY_INLINE LaneSet lanes_where(Test test) {
  LaneSet lanes = 0;
  NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) lanes |=
      lanes_of(test(lane)) << lane;
  return lanes;
}

HWY_INLINE std::int32_t least_lane(Int value) {
  return hn::GetLane(hn::MinOfLanes(IntTag(), value));
}
HWY_INLINE std::int32_t greatest_lane(Int value) {
  return hn::GetLane(hn::MaxOfLanes(IntTag(), value));
}

HWY_INLINE std::uint32_t union_of_lanes(Int value) {
  std::uint32_t lanes[kLanes];
  store(value, lanes);
  std::uint32_t all = 0;
  NMS_UNROLL for (const std::uint32_t lane : lanes) all |= lane;
  return all;
}

/// A vector whose least lane is the least of a leaf's `values` in `lanes`, or else INT32_MAX.
HWY_INLINE Int least_among(const std::int32_t* values, LaneSet lanes) {
  Int least = splat_int(INT32_MAX);
  NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
    const Int lower = lane == 0 ? load(values) : hn::Min(least, load(values + lane));
    least = hn::IfThenElse(hn::RebindMask(IntTag(), mask_of(lanes >> lane)), lower, least);
  }
  return least;
}

/// In lane i, all lanes of vector_at(i) combined. The reductions share their shuffles.
template <std::size_t kVectors = kLanes, class VectorAt, class Combine>
HWY_INLINE auto reduce_each(VectorAt vector_at, [[maybe_unused]] Combine combine,
                            std::size_t first = 0) {
  if constexpr (kVectors == 1) {
    return vector_at(first);
  } else {
#if HWY_TARGET != HWY_SCALAR
    const auto low = reduce_each<kVectors / 2>(vector_at, combine, first);
    const auto high = reduce_each<kVectors / 2>(vector_at, combine, first + kVectors / 2);
    const hn::DFromV<decltype(low)> tag;
    // Within blocks of 128 bits, shuffles are cheaper.
    if constexpr (kVectors == 2)
      return combine(hn::InterleaveLower(tag, low, high), hn::InterleaveUpper(tag, low, high));
    else if constexpr (kVectors == 4) {
      const hn::Repartition<double, decltype(tag)> pairs;
      const auto a = hn::BitCast(pairs, low), b = hn::BitCast(pairs, high);
      return combine(hn::BitCast(tag, hn::InterleaveLower(pairs, a, b)),
                     hn::BitCast(tag, hn::InterleaveUpper(pairs, a, b)));
    } else if constexpr (kVectors == kLanes) {
      return combine(hn::ConcatLowerLower(tag, high, low), hn::ConcatUpperUpper(tag, high, low));
    } else {
      return combine(hn::OddEvenBlocks(high, low),
                     hn::SwapAdjacentBlocks(hn::OddEvenBlocks(low, high)));
    }
#endif
  }
}

struct Least {
  template <class Vector>
  HWY_INLINE Vector operator()(Vector a, Vector b) const {
    return hn::Min(a, b);
  }
};
struct Greatest {
  template <class Vector>
  HWY_INLINE Vector operator()(Vector a, Vector b) const {
    return hn::Max(a, b);
  }
};

HWY_INLINE Corners splat(const Box& box) {
  return {splat(box.x1), splat(box.y1), splat(box.x2), splat(box.y2)};
}

HWY_INLINE Corners load(const Leaf& leaf, std::size_t lane) {
  return {load(leaf.x1 + lane), load(leaf.y1 + lane), load(leaf.x2 + lane), load(leaf.y2 + lane)};
}

HWY_INLINE void store(const Corners& box, float* x1, float* y1, float* x2, float* y2) {
  store(box.x1, x1);
  store(box.y1, y1);
  store(box.x2, x2);
  store(box.y2, y2);
}

HWY_INLINE Corners enclose(const Corners& a, const Corners& b) {
  return {lesser(a.x1, b.x1), lesser(a.y1, b.y1), greater(a.x2, b.x2), greater(a.y2, b.y2)};
}

/// key_of() in every lane.
HWY_INLINE Int keys_of(Real scores) {
  const Int bits = bits_of(scores + splat(0.0F));
  return hn::Xor(hn::Not(bits), hn::And(hn::BroadcastSignBit(bits), splat_int(INT32_MAX)));
}

HWY_INLINE void store_ranks(Int keys, Int indices, Rank* to) {
#if HWY_TARGET == HWY_SCALAR
  *to = rank_of(hn::GetLane(keys), hn::GetLane(indices));
#else
  hn::StoreInterleaved2(indices, keys, IntTag(), reinterpret_cast<std::int32_t*>(to));
#endif
}

/// first, first + 1, ...
HWY_INLINE Int numbers_from(std::size_t first) {
  return hn::Iota(IntTag(), 0) + splat_int(static_cast<std::int32_t>(first));
}

/// The lanes in which first, first + 1, ... is below `end`.
HWY_INLINE hn::Mask<IntTag> are_below(std::size_t first, std::size_t end) {
  return hn::Lt(numbers_from(first), splat_int(static_cast<std::int32_t>(end)));
}

/// Asks for the line of items[ahead], which need not exist.
template <class Item>
HWY_INLINE void prefetch(const Item* items, std::size_t ahead = 0) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(items) +
                                                   ahead * sizeof(Item)));
}

#if HWY_TARGET == HWY_SCALAR

HWY_INLINE Corners load(const Box* boxes) { return splat(*boxes); }

template <class BoxAt>
HWY_INLINE Corners gather(BoxAt box_at) {
  return splat(*box_at(0));
}

HWY_INLINE Int indices_in(const Rank* ranks) { return splat_int(index_in(*ranks)); }
HWY_INLINE Int keys_in(const Rank* ranks) { return splat_int(key_in(*ranks)); }

HWY_INLINE Box enclose_lanes(const Corners& box) {
  return {hn::GetLane(box.x1), hn::GetLane(box.y1), hn::GetLane(box.x2), hn::GetLane(box.y2)};
}

#else

/// The boxes of lanes first, first + 4, ..., one in each 128-bit block.
template <class Tag, class BoxAt>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag tag, BoxAt box_at, std::size_t first) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    return hn::LoadU(tag, &box_at(first)->x1);
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, load_blocks(half, box_at, first + hn::MaxLanes(half)),
                       load_blocks(half, box_at, first));
  }
}

/// box_at(lane) points to a lane's box. This loads whole boxes and transposes them, as gather
/// instructions are slow on many processors.
template <class BoxAt>
HWY_INLINE Corners gather(BoxAt box_at) {
  const RealTag tag;
  const Real a = load_blocks(tag, box_at, 0), b = load_blocks(tag, box_at, 1);
  const Real c = load_blocks(tag, box_at, 2), d = load_blocks(tag, box_at, 3);
  const Real starts_ac = hn::InterleaveLower(tag, a, c), ends_ac = hn::InterleaveUpper(tag, a, c);
  const Real starts_bd = hn::InterleaveLower(tag, b, d), ends_bd = hn::InterleaveUpper(tag, b, d);
  return {hn::InterleaveLower(tag, starts_ac, starts_bd),
          hn::InterleaveUpper(tag, starts_ac, starts_bd),
          hn::InterleaveLower(tag, ends_ac, ends_bd), hn::InterleaveUpper(tag, ends_ac, ends_bd)};
}

HWY_INLINE Corners load(const Box* boxes) {
#if HWY_TARGET == HWY_AVX2
  // Its shuffles across blocks of 128 bits are slow.
  return gather([=](std::size_t lane) NMS_INLINE_LAMBDA { return boxes + lane; });
#else
  const RealTag tag;
  const float* floats = &boxes->x1;
  const Real a = load(floats), b = load(floats + kLanes);
  const Real c = load(floats + 2 * kLanes), d = load(floats + 3 * kLanes);
  const Real x_ab = hn::ConcatEven(tag, b, a), x_cd = hn::ConcatEven(tag, d, c);
  const Real y_ab = hn::ConcatOdd(tag, b, a), y_cd = hn::ConcatOdd(tag, d, c);
  return {hn::ConcatEven(tag, x_cd, x_ab), hn::ConcatEven(tag, y_cd, y_ab),
          hn::ConcatOdd(tag, x_cd, x_ab), hn::ConcatOdd(tag, y_cd, y_ab)};
#endif
}

template <class Tag>
HWY_INLINE auto least_block([[maybe_unused]] Tag tag, hn::Vec<Tag> value) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    return value;
  } else {
    const hn::Half<Tag> half;
    return least_block(half, hn::Min(hn::LowerHalf(half, value), hn::UpperHalf(half, value)));
  }
}

/// The box around all lanes. Four reductions share their shuffles, with the maxima negated.
HWY_INLINE Box enclose_lanes(const Corners& box) {
  const RealTag tag;
  const auto fold = [tag](Real a, Real b) NMS_INLINE_LAMBDA {
    return lesser(hn::InterleaveLower(tag, a, b), hn::InterleaveUpper(tag, a, b));
  };
  const Real blocks = fold(fold(box.x1, hn::Neg(box.x2)), fold(box.y1, hn::Neg(box.y2)));
  const hn::Full128<float> block;
  const float signs[4] = {0.0F, 0.0F, -0.0F, -0.0F};
  Box all;
  hn::StoreU(hn::Xor(least_block(tag, blocks), hn::LoadU(block, signs)), block, &all.x1);
  return all;
}

HWY_INLINE Int indices_in(const Rank* ranks) {
  const auto* halves = reinterpret_cast<const std::int32_t*>(ranks);
  return hn::ConcatEven(IntTag(), load(halves + kLanes), load(halves));
}

HWY_INLINE Int keys_in(const Rank* ranks) {
  const auto* halves = reinterpret_cast<const std::int32_t*>(ranks);
  return hn::ConcatOdd(IntTag(), load(halves + kLanes), load(halves));
}

#endif

HWY_INLINE Corners gather(const Box* boxes, const std::uint32_t* indices) {
  return gather([=](std::size_t lane) NMS_INLINE_LAMBDA { return boxes + indices[lane]; });
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
