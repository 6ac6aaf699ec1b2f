// The outline of a module's PTX: its functions and variables, with the code still as text.
#pragma once

#include <string_view>

#include "tests/emulator/ptx/program.h"
#include "tests/emulator/ptx/tokens.h"

namespace emulator::ptx {

template <typename Value>
using ByName = std::map<std::string_view, Value>;

struct Declaration {
  std::string_view name;
  Space space = Space::generic;
  std::size_t alignment = 0, bytes = 0;
  std::vector<std::byte> initial;
};

struct Function {
  /// What it returns comes first.
  std::vector<Declaration> parameters;
  unsigned max_threads = kMaxBlockThreads;
  bool is_entry = false;
  Cursor body;
};

struct Module {
  ByName<Function> functions;
  ByName<Declaration> variables;
};

/// Generic for any other word.
Space space_named(std::string_view directive);

Declaration read_declaration(Cursor& cursor);

/// The names of the source files go into `program`.
Module read_module(Cursor cursor, Program& program);

}  // namespace emulator::ptx
