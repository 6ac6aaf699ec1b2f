// Ordinary C++ of kinds that the product's kernels may come to use. The tests run it from source
// and from PTX, so that the host's compiler is a second opinion on the interpreter.
#include <cmath>
#include <cstdint>

#include "cuda/kernel.h"

namespace {

struct Pair {
  double real;
  std::int16_t small;
};

__device__ __attribute__((noinline)) Pair called(Pair pair, const unsigned* counts, unsigned i) {
  if (i % 3 == 0) return pair;
  return {pair.real / (1 + counts[i % 16]), static_cast<std::int16_t>(pair.small * -3)};
}

__device__ unsigned chosen(unsigned a, unsigned b) {
  switch (a % 11) {
    case 0:
      return a / (b | 1U);
    case 1:
      return a % (b | 1U);
    case 2:
      return a << (b % 32) | a >> (-b % 32);
    case 3:
      return static_cast<std::int8_t>(a >> 8U) * static_cast<std::int16_t>(b);
    case 4:
      return a >> 24U | (a >> 8U & 0xFF00U) | (a << 8U & 0xFF0000U) | a << 24U;
    case 5:
      return __popc(a) + __ffs(static_cast<int>(b));
    case 6:
      return static_cast<int>(a) / 7 + static_cast<int>(b) % 1000;
    case 7:
      return static_cast<int>(a) >> (b % 32);
    default:
      return ~a ^ (b >> 5U & 0x3FFU);
  }
}

}  // namespace

NMS_KERNEL(test_plain, 64, const unsigned* inputs, unsigned long long* results) {
  static constexpr std::int16_t kTable[] = {-2, 3, -5, 7, -11, 13, -17, 19};
  const unsigned thread = blockIdx.x * blockDim.x + threadIdx.x;
  const unsigned a = inputs[2 * thread];
  const unsigned b = inputs[2 * thread + 1];
  unsigned long long* result = results + 8 * thread;

  unsigned counts[16] = {};
  for (unsigned left = a; left != 0; left >>= 3U) ++counts[left % 16];
  const Pair pair = called({static_cast<int>(a) * 0.25, kTable[b % 8]}, counts, b);
  const auto wide = static_cast<long long>(static_cast<unsigned long long>(a) << 32U | b);
  const float x = static_cast<float>(static_cast<int>(a)) / 4096;
  const float y = sqrtf(static_cast<float>(b));

  result[0] = chosen(a, b);
  result[1] = static_cast<long long>(pair.real * 1024) + pair.small;
  result[2] = wide / 1000003 + wide % (b | 2U) + (wide >> (a % 64));
  result[3] = __float_as_uint(fminf(x, y) * fmaxf(-x, 1 / y) - fabsf(x));
  result[4] = static_cast<int>(floorf(x)) + 3 * static_cast<int>(ceilf(y) + rintf(x) - truncf(x));
  result[5] = __float_as_uint(static_cast<float>(fmax(sqrt(fabs(pair.real)), -pair.real) + wide));
  result[6] = __float_as_uint(copysignf(fmaf(x, y, 0.1F), -x));
  result[7] = x < y ? counts[b % 16] : static_cast<std::uint8_t>(a) + (a < b ? a : b);
}
