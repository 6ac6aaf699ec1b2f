// What one lane computes. Signed results and shifts are defined for every input, as in PTX.
#pragma once

#include <cmath>
#include <cstdint>
#include <type_traits>

namespace emulator::ptx::operations {

using Bits = std::uint64_t;
using Word = std::uint32_t;
__extension__ using SignedProduct = __int128;

template <typename T>
inline constexpr Word kWidth = 8 * sizeof(T);

inline Bits low_bits(Word count) { return count >= 64 ? ~Bits{0} : (Bits{1} << count) - 1; }

// On Bits, these serve integers of any width and sign.
template <typename T>
T add(T a, T b) {
  return a + b;
}
template <typename T>
T subtract(T a, T b) {
  return a - b;
}
template <typename T>
T multiply(T a, T b) {
  return a * b;
}
inline Bits copy(Bits a) { return a; }
inline Bits negate(Bits a) { return -a; }
inline Bits multiply_add(Bits a, Bits b, Bits c) { return a * b + c; }
inline Bits bit_and(Bits a, Bits b) { return a & b; }
inline Bits bit_or(Bits a, Bits b) { return a | b; }
inline Bits bit_xor(Bits a, Bits b) { return a ^ b; }
inline Bits bit_not(Bits a) { return ~a; }

template <typename T>
Bits multiply_wide(T a, T b) {
  return static_cast<Bits>(a) * static_cast<Bits>(b);
}
template <typename T>
Bits multiply_add_wide(T a, T b, Bits c) {
  return multiply_wide(a, b) + c;
}
template <typename T>
Bits multiply_high(T a, T b) {
  // An unsigned product may pass the signed range, but has the same bits.
  SignedProduct product = 0;
  static_cast<void>(__builtin_mul_overflow(a, b, &product));
  return static_cast<Bits>(product >> kWidth<T>);
}
template <typename T>
Bits multiply_add_high(T a, T b, Bits c) {
  return multiply_high(a, b) + c;
}

/// The manual leaves the result of a division by zero open.
template <typename T>
Bits quotient(T a, T b) {
  if (b == 0) return ~Bits{0};
  return std::is_signed_v<T> && b == static_cast<T>(-1) ? -static_cast<Bits>(a) : a / b;
}
template <typename T>
Bits remainder(T a, T b) {
  return static_cast<Bits>(a) - quotient(a, b) * static_cast<Bits>(b);
}
template <typename T>
Bits magnitude(T a) {
  return a < 0 ? -static_cast<Bits>(a) : a;
}

/// A NaN loses, and -0 is less than +0.
template <typename T>
T minimum(T a, T b) {
  if constexpr (std::is_floating_point_v<T>) {
    if (a != a || (a == b && std::signbit(b))) return b;
  }
  return b < a ? b : a;
}
template <typename T>
T maximum(T a, T b) {
  if constexpr (std::is_floating_point_v<T>) {
    if (a != a || (a == b && std::signbit(a))) return b;
  }
  return a < b ? b : a;
}

inline Bits shift_left(Bits a, Word count) { return count < 64 ? a << count : 0; }
template <typename T>
T shift_right(T a, Word count) {
  if (count < kWidth<T>) return a >> count;
  return std::is_signed_v<T> ? a >> (kWidth<T> - 1) : 0;
}
template <bool IsLeft, bool Clamps>
Bits funnel_shift(Word low, Word high, Word count) {
  count = Clamps ? minimum(count, 32U) : count % 32;
  return (Bits{high} << 32U | low) >> (IsLeft ? 32 - count : count);
}

template <typename T>
Word population(T a) {
  return __builtin_popcountll(a);
}
template <typename T>
Word leading_zeros(T a) {
  return a == 0 ? kWidth<T> : __builtin_clzll(a) - (64 - kWidth<T>);
}
/// The highest bit that is not a sign bit, or the left shift that would bring it to the top.
template <typename T, bool GivesShift>
Word find_bit(T a) {
  const bool is_negative = std::is_signed_v<T> && a >> (kWidth<T> - 1) != 0;
  const Word zeros = leading_zeros<std::make_unsigned_t<T>>(is_negative ? ~a : a);
  if (zeros == kWidth<T>) return ~Word{0};
  return GivesShift ? zeros : kWidth<T> - 1 - zeros;
}
template <typename T>
Bits reverse_bits(T a) {
  Bits bits = __builtin_bswap64(a);
  bits = (bits >> 4U & 0x0F0F0F0F0F0F0F0FU) | (bits & 0x0F0F0F0F0F0F0F0FU) << 4U;
  bits = (bits >> 2U & 0x3333333333333333U) | (bits & 0x3333333333333333U) << 2U;
  bits = (bits >> 1U & 0x5555555555555555U) | (bits & 0x5555555555555555U) << 1U;
  return bits >> (64 - kWidth<T>);
}
template <typename T>
Bits extract_field(T a, std::uint8_t start, std::uint8_t length) {
  if (length == 0) return 0;
  const Bits field = static_cast<Bits>(shift_right(a, start)) & low_bits(length);
  const bool is_negative = std::is_signed_v<T> && (shift_right(a, start + length - 1) & 1) != 0;
  return is_negative ? field | ~low_bits(length) : field;
}
inline Bits insert_field(Bits field, Bits into, std::uint8_t start, std::uint8_t length) {
  const Bits mask = shift_left(low_bits(length), start);
  return (into & ~mask) | (shift_left(field, start) & mask);
}
inline Word permute_bytes(Word low, Word high, Word choices) {
  Word result = 0;
  for (Word place = 0; place < 4; ++place, choices >>= 4U) {
    const auto byte = static_cast<std::uint8_t>((Bits{high} << 32U | low) >> 8 * (choices & 7U));
    const Word sign = byte >= 0x80 ? 0xFF : 0;
    result |= ((choices & 8U) != 0 ? sign : byte) << 8 * place;
  }
  return result;
}

template <typename T>
T divide(T a, T b) {
  return a / b;
}
template <typename T>
T reciprocal(T a) {
  return 1 / a;
}
template <typename T>
T square_root(T a) {
  return std::sqrt(a);
}
template <typename T>
T fused_multiply_add(T a, T b, T c) {
  return std::fma(a, b, c);
}
template <typename T>
T saturate(T a) {
  return a > 0 ? minimum<T>(a, 1) : 0;
}

// These act on the bits of a T.
template <typename T>
inline constexpr Bits kSign = Bits{1} << (kWidth<T> - 1);
template <typename T>
Bits flip_sign(Bits a) {
  return a ^ kSign<T>;
}
template <typename T>
Bits clear_sign(Bits a) {
  return a & ~kSign<T>;
}
template <typename T>
Bits copy_sign(Bits from, Bits to) {
  return (from & kSign<T>) | clear_sign<T>(to);
}

template <typename To, typename From>
To convert(From a) {
  return static_cast<To>(a);
}

}  // namespace emulator::ptx::operations
