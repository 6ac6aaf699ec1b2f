// The opcodes that touch memory: loads, stores, atomics and the conversion of addresses.
#include <cmath>

#include "tests/emulator/ptx/address_space.h"
#include "tests/emulator/ptx/opcode.h"
#include "tests/emulator/ptx/warp.h"

namespace emulator::ptx {
namespace {

template <typename T>
T read(const std::byte* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

/// A signed T is extended, since the register may be wider.
template <typename T>
void load(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Row& bases = warp.in(instruction.operands[instruction.elements]);
  const Use use = instruction.is_strong ? Use::strong_read : Use::read;
  const auto reach = [&](unsigned lane) {
    return warp.memory->reach(instruction, warp.first_thread + lane, bases[lane], use);
  };

  // Most loads are of one address by all lanes. Local memory differs even then.
  const unsigned first = lowest_lane(lanes);
  std::uint64_t differences = 0;
  for_each_lane(lanes, [&](unsigned lane) { differences |= bases[lane] ^ bases[first]; });
  if (differences == 0 && !warp.memory->races.has_seen_partial_barrier()) {
    const std::byte* from = reach(first);
    if (from == reach(kWarpSize - 1 - __builtin_clz(lanes))) {
      for (unsigned i = 0; i < instruction.elements; ++i) {
        const std::uint64_t value = to_bits(read<T>(from + i * sizeof(T)));
        Row& to = warp.out(instruction.operands[i]);
        for_each_lane(lanes, [&](unsigned lane) { to[lane] = value; });
      }
      return;
    }
  }

  for (; lanes != 0; lanes &= lanes - 1) {
    const unsigned lane = lowest_lane(lanes);
    const std::byte* from = reach(lane);
    for (unsigned i = 0; i < instruction.elements; ++i) {
      warp.out(instruction.operands[i])[lane] = to_bits(read<T>(from + i * sizeof(T)));
    }
  }
}

void store(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Row& bases = warp.in(instruction.operands[0]);
  const Use use = instruction.is_strong ? Use::strong_write : Use::write;
  const std::size_t bytes = instruction.type.bits / 8;
  for (; lanes != 0; lanes &= lanes - 1) {
    const unsigned lane = lowest_lane(lanes);
    std::byte* to = warp.memory->reach(instruction, warp.first_thread + lane, bases[lane], use);
    for (unsigned i = 0; i < instruction.elements; ++i) {
      std::memcpy(to + i * bytes, &warp.in(instruction.operands[1 + i])[lane], bytes);
    }
  }
}

enum Atomic : unsigned {
  kAdd,
  kMin,
  kMax,
  kAnd,
  kOr,
  kXor,
  kInc,
  kDec,
  kExchange,
  kCompareAndSwap
};

std::uint64_t real_sum(std::uint64_t a, std::uint64_t b, Type type, bool is_global) {
  if (type.bits == 64) return to_bits(from_bits<double>(a) + from_bits<double>(b));
  const auto flushed = [&](float value) {
    return is_global && std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(0.0F, value) : value;
  };
  return to_bits(flushed(flushed(from_bits<float>(a)) + flushed(from_bits<float>(b))));
}

/// `old` and `b` are widened.
std::uint64_t updated(const Instruction& instruction, std::uint64_t old, std::uint64_t b,
                      std::uint64_t c) {
  const bool is_less = instruction.type.kind == 's'
                           ? static_cast<std::int64_t>(b) < static_cast<std::int64_t>(old)
                           : b < old;
  switch (instruction.variant) {
    case kAdd:
      return old + b;
    case kMin:
      return is_less ? b : old;
    case kMax:
      return is_less ? old : b;
    case kAnd:
      return old & b;
    case kOr:
      return old | b;
    case kXor:
      return old ^ b;
    case kInc:
      return old >= b ? 0 : old + 1;
    case kDec:
      return old == 0 || old > b ? b : old - 1;
    case kExchange:
      return b;
    default:
      return old == b ? c : old;
  }
}

/// atom has a result before its address, and red has none. The seed orders the lanes.
template <unsigned Results>
void update(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Type type = instruction.type;
  const Operand* sources = &instruction.operands[Results];
  const Operand last = instruction.operands[instruction.operand_count - 1];
  LaneOrder order(random_bits());
  while (lanes != 0) {
    const unsigned lane = order.take(lanes);
    const std::uint64_t base = warp.in(sources[0])[lane];
    std::byte* place =
        warp.memory->reach(instruction, warp.first_thread + lane, base, Use::strong_write);
    std::uint64_t old = 0;
    std::memcpy(&old, place, type.bits / 8);
    const std::uint64_t b = widened(warp.in(sources[1])[lane], type);
    const bool is_global = instruction.space != Space::shared && base < kVariableWindow;
    const std::uint64_t value =
        type.kind == 'f' ? real_sum(old, b, type, is_global)
                         : updated(instruction, widened(old, type), b, warp.in(last)[lane]);
    std::memcpy(place, &value, type.bits / 8);
    if (Results != 0) warp.out(instruction.operands[0])[lane] = old;
  }
}

/// Global addresses are generic as they are, and the other spaces ignore the window's bits.
void convert_address(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Row& from = warp.in(instruction.operands[1]);
  Row& to = warp.out(instruction.operands[0]);
  const bool is_global = instruction.space == Space::global;
  for_each_lane(lanes, [&](unsigned lane) {
    to[lane] = is_global ? from[lane] : kVariableWindow | static_cast<std::uint32_t>(from[lane]);
  });
}

Handler loader_of(Type type) {
  const bool is_signed = type.kind == 's';
  if (type.bits == 8) return is_signed ? load<std::int8_t> : load<std::uint8_t>;
  if (type.bits == 16) return is_signed ? load<std::int16_t> : load<std::uint16_t>;
  if (type.bits == 32) return is_signed ? load<std::int32_t> : load<std::uint32_t>;
  return load<std::uint64_t>;
}

/// A scope of one block is not taken: it would not make an access strong for other blocks.
bool take_strength(Opcode& opcode) {
  opcode.take_one_of({"gpu", "sys"});
  return opcode.take_one_of({"volatile", "relaxed"}) >= 0;
}

bool decode_atomic(Opcode& opcode, Instruction& instruction) {
  const int operation =
      opcode.take_one_of({"add", "min", "max", "and", "or", "xor", "inc", "dec", "exch", "cas"});
  if (operation < 0 || (instruction.type.kind == 'f' && operation != kAdd)) return false;
  take_strength(opcode);
  instruction.is_strong = true;
  instruction.variant = operation;
  const unsigned results = opcode.name == "atom" ? 1 : 0;
  instruction.run = results != 0 ? update<1> : update<0>;
  return instruction.operand_count == results + (operation == kCompareAndSwap ? 3 : 2);
}

}  // namespace

bool decode_access(Opcode& opcode, Instruction& instruction) {
  const std::string_view name = opcode.name;
  const bool is_load = name == "ld" || name == "ldu";
  const bool is_atomic = name == "atom" || name == "red";
  if (!is_load && !is_atomic && name != "st" && name != "cvta") return false;
  instruction.space =
      static_cast<Space>(1 + opcode.take_one_of({"global", "const", "param", "shared", "local"}));
  instruction.type = opcode.take_type();
  if (instruction.type.bits == 0) return false;

  if (is_atomic) return decode_atomic(opcode, instruction);
  if (name == "cvta") {
    opcode.take("to");
    instruction.run = convert_address;
    return instruction.operand_count == 2;
  }
  // Hints about caches change no result.
  opcode.take("nc");
  opcode.take_one_of({"ca", "cg", "cs", "lu", "cv", "wb", "wt"});
  instruction.is_strong = take_strength(opcode);
  instruction.elements = 1U << (1 + opcode.take_one_of({"v2", "v4"}));
  instruction.run = is_load ? loader_of(instruction.type) : store;
  return instruction.operand_count == 1 + instruction.elements;
}

}  // namespace emulator::ptx
