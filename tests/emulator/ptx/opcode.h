// Gives opcodes their meaning, by NVIDIA's "Parallel Thread Execution ISA".
#pragma once

#include <initializer_list>
#include <string_view>
#include <vector>

#include "tests/emulator/ptx/program.h"

namespace emulator::ptx {

/// A decoder takes the modifiers that it honours. An opcode with any left over is refused.
class Opcode {
 public:
  explicit Opcode(std::string_view text);

  bool take(std::string_view modifier);
  /// The place in `choices` of the one that was taken, or -1.
  int take_one_of(std::initializer_list<std::string_view> choices);
  /// The first type that is left. It has no bits if there is none.
  Type take_type();

  std::string_view name;
  std::vector<std::string_view> modifiers;
  /// Whether the first operand is in braces.
  bool writes_vector = false;
};

// Each knows one family. They find the operands filled in, and return false for what is not theirs.
bool decode_arithmetic(Opcode& opcode, Instruction& instruction);
bool decode_access(Opcode& opcode, Instruction& instruction);
bool decode_control(Opcode& opcode, Instruction& instruction);

/// Whether `instruction.opcode` is known, with those operands.
bool decode(Instruction& instruction, bool writes_vector);

/// The type that a modifier such as "u32" names. It has no bits if it names none.
Type type_named(std::string_view modifier);

}  // namespace emulator::ptx
