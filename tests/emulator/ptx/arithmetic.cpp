// The opcodes that compute in registers: arithmetic, logic, comparisons, moves and conversions.
#include <cfenv>
#include <utility>

#include "tests/emulator/ptx/opcode.h"
#include "tests/emulator/ptx/operations.h"
#include "tests/emulator/ptx/warp.h"

namespace emulator::ptx {
namespace {

using namespace operations;

/// Runs a function of operations.h in each lane.
template <auto Function>
struct Lanewise;

template <typename Result, typename... Sources, Result (*Function)(Sources...)>
struct Lanewise<Function> {
  static constexpr unsigned kOperands = 1 + sizeof...(Sources);

  static void run(const Instruction& instruction, Warp& warp, Lanes lanes) {
    run_on(instruction, warp, lanes, std::index_sequence_for<Sources...>());
  }

  template <std::size_t... Index>
  static void run_on(const Instruction& instruction, Warp& warp, Lanes lanes,
                     std::index_sequence<Index...>) {
    const std::uint64_t* const from[] = {warp.in(instruction.operands[1 + Index]).data()...};
    std::uint64_t* to = warp.out(instruction.operands[0]).data();
    for_each_lane(lanes, [&](unsigned lane) {
      to[lane] = to_bits(Function(from_bits<Sources>(from[Index][lane])...));
    });
  }
};

template <Bits (*Function)(Bits, Bits)>
void join_predicates(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const auto& operands = instruction.operands;
  warp.set_predicate(operands[0], lanes,
                     Function(warp.predicate(operands[1]), warp.predicate(operands[2])));
}

template <Lanes Flipped>
void copy_predicate(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const auto& operands = instruction.operands;
  warp.set_predicate(operands[0], lanes, warp.predicate(operands[1]) ^ Flipped);
}

void select(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const auto& operands = instruction.operands;
  const Row* const from[] = {&warp.in(operands[2]), &warp.in(operands[1])};
  const Lanes choices = warp.predicate(operands[3]);
  Row& to = warp.out(operands[0]);
  for_each_lane(lanes, [&](unsigned lane) { to[lane] = (*from[choices >> lane & 1U])[lane]; });
}

// A comparison's variant has a bit for each outcome that makes it true.
constexpr unsigned kUnordered = 1, kLess = 2, kGreater = 4, kEqual = 8;

template <typename T>
void compare(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Row& left = warp.in(instruction.operands[1]);
  const Row& right = warp.in(instruction.operands[2]);
  Lanes results = 0;
  for (Lanes rest = lanes; rest != 0; rest &= rest - 1) {
    const unsigned lane = lowest_lane(rest);
    const T a = from_bits<T>(left[lane]);
    const T b = from_bits<T>(right[lane]);
    const unsigned outcome = (a <= b ? 1 : 0) + (a >= b ? 2 : 0);
    results |= (instruction.variant >> outcome & 1U) << lane;
  }
  warp.set_predicate(instruction.operands[0], lanes, results);
}

/// The outcomes of the comparison that was taken, or 0.
unsigned take_comparison(Opcode& opcode) {
  constexpr unsigned kOrdered[] = {kEqual,         kLess | kGreater, kLess,
                                   kLess | kEqual, kGreater,         kGreater | kEqual};
  if (const int i = opcode.take_one_of({"eq", "ne", "lt", "le", "gt", "ge"}); i >= 0) {
    return kOrdered[i];
  }
  if (const int i = opcode.take_one_of({"equ", "neu", "ltu", "leu", "gtu", "geu"}); i >= 0) {
    return kOrdered[i] | kUnordered;
  }
  if (const int i = opcode.take_one_of({"lo", "ls", "hi", "hs"}); i >= 0) return kOrdered[2 + i];
  if (opcode.take("num")) return kLess | kEqual | kGreater;
  return opcode.take("nan") ? kUnordered : 0;
}

void pack(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const unsigned width = instruction.type.bits / instruction.elements;
  for_each_lane(lanes, [&](unsigned lane) {
    Bits whole = 0;
    for (unsigned i = 0; i < instruction.elements; ++i) {
      whole |= (warp.in(instruction.operands[1 + i])[lane] & low_bits(width)) << i * width;
    }
    warp.out(instruction.operands[0])[lane] = whole;
  });
}

void unpack(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const unsigned width = instruction.type.bits / instruction.elements;
  for_each_lane(lanes, [&](unsigned lane) {
    const Bits whole = warp.in(instruction.operands[instruction.elements])[lane];
    for (unsigned i = 0; i < instruction.elements; ++i) {
      warp.out(instruction.operands[i])[lane] = whole >> i * width;
    }
  });
}

enum Rounding : unsigned { kNearest, kTowardZero, kDown, kUp };

void run_rounded(const Instruction& instruction, Warp& warp, Lanes lanes) {
  constexpr int kModes[] = {FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD};
  std::fesetround(kModes[instruction.variant]);
  instruction.inner(instruction, warp, lanes);
  std::fesetround(FE_TONEAREST);
}

void take_rounding(Opcode& opcode, Instruction& instruction) {
  const int rounding = opcode.take_one_of({"rn", "rz", "rm", "rp"});
  if (rounding <= 0) return;
  instruction.variant = rounding;
  instruction.inner = std::exchange(instruction.run, run_rounded);
}

double real_of(Bits bits, Type type) {
  return type.bits == 32 ? from_bits<float>(bits) : from_bits<double>(bits);
}

double whole_number(Bits bits, const Instruction& instruction) {
  const double real = real_of(bits, instruction.source_type);
  if (instruction.variant == kNearest) return std::nearbyint(real);
  if (instruction.variant == kTowardZero) return std::trunc(real);
  return instruction.variant == kDown ? std::floor(real) : std::ceil(real);
}

Bits integer_to_integer(Bits bits, const Instruction& instruction) {
  return widened(widened(bits, instruction.source_type), instruction.type);
}

template <typename T>
Bits integer_to_real(Bits bits, const Instruction& instruction) {
  bits = widened(bits, instruction.source_type);
  if (instruction.source_type.kind != 's') return to_bits(static_cast<T>(bits));
  return to_bits(static_cast<T>(static_cast<std::int64_t>(bits)));
}

Bits real_to_whole_real(Bits bits, const Instruction& instruction) {
  const double whole = whole_number(bits, instruction);
  return instruction.type.bits == 32 ? to_bits(static_cast<float>(whole)) : to_bits(whole);
}

/// Clamps to the integer's range.
Bits real_to_integer(Bits bits, const Instruction& instruction) {
  const Type type = instruction.type;
  const double whole = whole_number(bits, instruction);
  if (std::isnan(whole)) {
    const bool is_narrow = type.bits != 64 && instruction.source_type.bits != 64;
    return is_narrow ? 0 : widened(Bits{1} << (type.bits - 1), type);
  }
  const unsigned digits = type.kind == 's' ? type.bits - 1 : type.bits;
  const double limit = std::ldexp(1.0, static_cast<int>(digits));
  if (whole >= limit) return low_bits(digits);
  if (whole >= 0) return static_cast<Bits>(whole);
  if (type.kind != 's') return 0;
  return whole <= -limit ? ~low_bits(digits) : -static_cast<Bits>(-whole);
}

template <Bits (*Function)(Bits, const Instruction&)>
void convert_lanes(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Row& from = warp.in(instruction.operands[1]);
  Row& to = warp.out(instruction.operands[0]);
  for_each_lane(lanes, [&](unsigned lane) { to[lane] = Function(from[lane], instruction); });
}

bool decode_conversion(Opcode& opcode, Instruction& instruction) {
  const Type to = instruction.type = opcode.take_type();
  const Type from = instruction.source_type = opcode.take_type();
  if (from.bits == 0 || instruction.operand_count != 2) return false;
  const bool to_single = to.bits == 32;

  if (from.kind != 'f' && to.kind != 'f') {
    instruction.run = convert_lanes<integer_to_integer>;
  } else if (from.kind != 'f') {
    instruction.run =
        to_single ? convert_lanes<integer_to_real<float>> : convert_lanes<integer_to_real<double>>;
    take_rounding(opcode, instruction);
  } else if (to.kind == 'f' && to.bits != from.bits) {
    instruction.run =
        to_single ? Lanewise<convert<float, double>>::run : Lanewise<convert<double, float>>::run;
    take_rounding(opcode, instruction);
  } else if (to.kind == 'f' && opcode.take("sat")) {
    instruction.run = to_single ? Lanewise<saturate<float>>::run : Lanewise<saturate<double>>::run;
  } else {
    const int rounding = opcode.take_one_of({"rni", "rzi", "rmi", "rpi"});
    if (rounding < 0) return false;
    instruction.variant = rounding;
    instruction.run =
        to.kind == 'f' ? convert_lanes<real_to_whole_real> : convert_lanes<real_to_integer>;
  }
  return true;
}

/// The opcodes whose spelling, less a rounding or a comparison, says all.
class Table {
 public:
  struct Meaning {
    Handler run;
    unsigned operands;
  };

  Table() {
    add_untyped();
    add_integer<std::uint16_t>("u16");
    add_integer<std::uint32_t>("u32");
    add_integer<std::uint64_t>("u64");
    add_integer<std::int16_t>("s16");
    add_integer<std::int32_t>("s32");
    add_integer<std::int64_t>("s64");
    add_bits<std::uint16_t>("b16");
    add_bits<std::uint32_t>("b32");
    add_bits<std::uint64_t>("b64");
    add_real<float>("f32");
    add_real<double>("f64");
  }

  [[nodiscard]] const Meaning* find(const std::string& spelling) const {
    const auto found = meanings_.find(spelling);
    return found != meanings_.end() ? &found->second : nullptr;
  }

 private:
  [[gnu::noinline]] void define(const char* name, const char* type, Handler run,
                                unsigned operands) {
    meanings_[std::string(name) + '.' + type] = {run, operands};
  }

  template <auto Function>
  void define(const char* name, const char* type) {
    define(name, type, Lanewise<Function>::run, Lanewise<Function>::kOperands);
  }

  void add_untyped() {
    define("and", "pred", join_predicates<bit_and>, 3);
    define("or", "pred", join_predicates<bit_or>, 3);
    define("xor", "pred", join_predicates<bit_xor>, 3);
    define("not", "pred", copy_predicate<kAllLanes>, 2);
    define("mov", "pred", copy_predicate<0>, 2);
    define<funnel_shift<true, false>>("shf.l.wrap", "b32");
    define<funnel_shift<true, true>>("shf.l.clamp", "b32");
    define<funnel_shift<false, false>>("shf.r.wrap", "b32");
    define<funnel_shift<false, true>>("shf.r.clamp", "b32");
    define<permute_bytes>("prmt", "b32");
  }

  template <typename T>
  void add_any(const char* type) {
    define<copy>("mov", type);
    define("selp", type, select, 4);
    define("setp", type, compare<T>, 3);
  }

  template <typename T>
  void add_integer(const char* type) {
    add_any<T>(type);
    define<add<Bits>>("add", type);
    define<subtract<Bits>>("sub", type);
    define<multiply<Bits>>("mul.lo", type);
    define<multiply_add>("mad.lo", type);
    define<multiply_high<T>>("mul.hi", type);
    define<multiply_add_high<T>>("mad.hi", type);
    define<quotient<T>>("div", type);
    define<operations::remainder<T>>("rem", type);
    define<minimum<T>>("min", type);
    define<maximum<T>>("max", type);
    define<shift_right<T>>("shr", type);
    if constexpr (std::is_signed_v<T>) {
      define<negate>("neg", type);
      define<magnitude<T>>("abs", type);
    }
    if constexpr (sizeof(T) < 8) {
      define<multiply_wide<T>>("mul.wide", type);
      define<multiply_add_wide<T>>("mad.wide", type);
    }
    if constexpr (sizeof(T) > 2) {
      define<find_bit<T, false>>("bfind", type);
      define<find_bit<T, true>>("bfind.shiftamt", type);
      define<extract_field<T>>("bfe", type);
    }
  }

  template <typename T>
  void add_bits(const char* type) {
    add_any<T>(type);
    define<bit_and>("and", type);
    define<bit_or>("or", type);
    define<bit_xor>("xor", type);
    define<bit_not>("not", type);
    define<shift_left>("shl", type);
    define<shift_right<T>>("shr", type);
    if constexpr (sizeof(T) > 2) {
      define<population<T>>("popc", type);
      define<leading_zeros<T>>("clz", type);
      define<reverse_bits<T>>("brev", type);
      define<insert_field>("bfi", type);
    }
  }

  template <typename T>
  void add_real(const char* type) {
    add_any<T>(type);
    define<add<T>>("add", type);
    define<subtract<T>>("sub", type);
    define<multiply<T>>("mul", type);
    define<divide<T>>("div", type);
    define<reciprocal<T>>("rcp", type);
    define<square_root<T>>("sqrt", type);
    define<fused_multiply_add<T>>("fma", type);
    define<minimum<T>>("min", type);
    define<maximum<T>>("max", type);
    define<flip_sign<T>>("neg", type);
    define<clear_sign<T>>("abs", type);
    define<copy_sign<T>>("copysign", type);
  }

  std::map<std::string, Meaning> meanings_;
};

}  // namespace

bool decode_arithmetic(Opcode& opcode, Instruction& instruction) {
  if (opcode.name == "cvt") return decode_conversion(opcode, instruction);
  if (opcode.name == "mov" && instruction.operand_count > 2) {
    instruction.type = opcode.take_type();
    instruction.elements = instruction.operand_count - 1;
    instruction.run = opcode.writes_vector ? unpack : pack;
    return instruction.type.kind == 'b';
  }
  if (opcode.name == "setp") {
    instruction.variant = take_comparison(opcode);
    if (instruction.variant == 0) return false;
  }

  // Never destroyed: a program may still use the driver while it exits.
  static const Table& table = *new Table;
  Opcode unrounded = opcode;
  unrounded.take_one_of({"rn", "rz", "rm", "rp"});
  std::string spelling(opcode.name);
  for (const std::string_view modifier : unrounded.modifiers) (spelling += '.') += modifier;
  const Table::Meaning* meaning = table.find(spelling);
  if (meaning == nullptr || meaning->operands != instruction.operand_count) return false;
  instruction.run = meaning->run;
  take_rounding(opcode, instruction);
  opcode.modifiers.clear();
  return true;
}

}  // namespace emulator::ptx
