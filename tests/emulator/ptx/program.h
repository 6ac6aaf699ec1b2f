// A module's PTX, decoded once into instructions that each act on the lanes of one warp.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "tests/emulator/grid.h"

namespace emulator::ptx {

/// Names what the interpreter does not know.
struct Unsupported : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A register, in every lane. The bits above its type's width mean nothing. A predicate is one
/// bit a lane, in the first word.
using Row = std::array<std::uint64_t, kWarpSize>;

struct Operand {
  std::uint32_t row = 0;
  bool is_constant = false;
  bool is_negated = false;
};

struct Type {
  char kind = 0;  ///< 'b', 'u', 's' or 'f', as in the opcode.
  unsigned bits = 0;
};

enum class Space : std::uint8_t { generic, global, constant, param, shared, local };

/// What the scheduler does with the lanes that execute an instruction.
enum class Flow : std::uint8_t { onward, branch, exit, meet_warp, meet_block };

struct Instruction;
struct Warp;
using Handler = void (*)(const Instruction&, Warp&, Lanes);

struct Instruction {
  Handler run = nullptr;
  Flow flow = Flow::onward;
  Space space = Space::generic;
  /// Atomic or volatile: it may race with others that are.
  bool is_strong = false;
  /// A barrier that a test may take out.
  bool is_safeguard = false;
  bool is_guarded = false;
  Operand guard;
  /// In the order written, with vectors and `d|p` spread out.
  std::array<Operand, 6> operands;
  unsigned operand_count = 0;
  std::uint64_t offset = 0;  ///< Of the operand in brackets.

  Type type, source_type;
  unsigned elements = 1;
  /// Which of its handler's modes, such as a comparison or a rounding.
  unsigned variant = 0;
  /// The operation that `run` adds a step to.
  Handler inner = nullptr;

  std::vector<std::uint32_t> targets;  ///< With several, the first operand chooses.
  Site site{};
  std::string opcode;
};

/// Variables lie a mebibyte apart in a window of the generic address space, so a stray address
/// still tells which one was meant. Its low 32 bits are the address within a state space.
inline constexpr std::uint64_t kVariableWindow = std::uint64_t{1} << 62U;
inline constexpr unsigned kVariableShift = 20;

enum class Owner : std::uint8_t { launch, block, thread };

struct Variable {
  std::string name;
  Space space;
  Owner owner;
  std::uint64_t address;
  std::size_t offset;  ///< In its owner's storage.
  std::size_t bytes;
};

/// A register such as %tid.x.
struct SpecialRegister {
  std::uint32_t row;
  unsigned (*value)(const Position&);
};

/// A kernel, with a copy of each function that it calls in the place of the call.
struct Entry : Kernel {
  std::vector<Instruction> code;
  std::vector<Row> constants;
  std::uint32_t register_count = 0;
  std::vector<SpecialRegister> special_registers;
  /// The parameters come first.
  std::vector<Variable> variables;
  /// Room for the parameters, and the module's tables.
  std::vector<std::byte> launch_storage;
  std::size_t block_bytes = 0, thread_bytes = 0;
};

struct Program {
  std::map<std::string, Entry> entries;
  std::map<std::uint64_t, std::string> source_files;
};

/// Throws Unsupported. Entries point into `program`, so it must stay where it is.
void parse(const std::string& text, Program& program);

}  // namespace emulator::ptx
