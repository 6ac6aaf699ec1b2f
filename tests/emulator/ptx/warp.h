// What an instruction sees as it runs.
#pragma once

#include <cstring>
#include <type_traits>

#include "tests/emulator/ptx/program.h"

namespace emulator::ptx {

class AddressSpace;

struct Warp {
  Row* registers;
  const Row* constants;
  AddressSpace* memory;
  unsigned first_thread;
  /// How many threads of the block gave true at the last barrier.
  unsigned votes;

  [[nodiscard]] const Row& in(Operand operand) const {
    return (operand.is_constant ? constants : registers)[operand.row];
  }
  [[nodiscard]] Row& out(Operand operand) const { return registers[operand.row]; }

  [[nodiscard]] Lanes predicate(Operand operand) const {
    const auto bits = static_cast<Lanes>(in(operand)[0]);
    const Lanes lanes = operand.is_constant && bits != 0 ? kAllLanes : bits;
    return operand.is_negated ? ~lanes : lanes;
  }

  void set_predicate(Operand operand, Lanes lanes, Lanes values) const {
    std::uint64_t& bits = out(operand)[0];
    bits = (bits & ~lanes) | (values & lanes);
  }
};

template <typename Value>
Value from_bits(std::uint64_t bits) {
  Value value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <typename Value>
std::uint64_t to_bits(Value value) {
  if constexpr (std::is_integral_v<Value>) {
    return value;
  } else {
    // A GPU's single-precision arithmetic gives this one NaN.
    if (sizeof value == 4 && value != value) return 0x7FFFFFFF;
    std::conditional_t<sizeof value == 4, std::uint32_t, std::uint64_t> bits;
    std::memcpy(&bits, &value, sizeof value);
    return bits;
  }
}

/// An integer of that type, as 64 bits.
inline std::uint64_t widened(std::uint64_t bits, Type type) {
  const unsigned unused = 64 - type.bits;
  if (type.kind == 's') return static_cast<std::int64_t>(bits << unused) >> unused;
  return bits << unused >> unused;
}

}  // namespace emulator::ptx
