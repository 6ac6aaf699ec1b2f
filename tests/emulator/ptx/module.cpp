#include "tests/emulator/ptx/module.h"

#include "tests/emulator/ptx/opcode.h"

namespace emulator::ptx {
namespace {

void read_parameters(Cursor& cursor, Function& function) {
  if (!cursor.accept("(")) return;
  while (!cursor.accept(")")) {
    function.parameters.push_back(read_declaration(cursor));
    cursor.accept(",");
  }
}

void read_function(Cursor& cursor, Module& module) {
  Function function;
  function.is_entry = cursor.next() == ".entry";
  read_parameters(cursor, function);
  const std::string_view name = cursor.next();
  read_parameters(cursor, function);
  while (!cursor.accept("{")) {
    if (cursor.accept(";")) return;
    if (cursor.accept(".maxntid")) {
      function.max_threads = cursor.number();
      while (cursor.accept(",")) function.max_threads *= cursor.number();
    } else if (cursor.accept(".minnctapersm") || cursor.accept(".maxnreg")) {
      cursor.number();
    } else if (!cursor.accept(".noreturn")) {
      cursor.refuse_word("directive", cursor.next());
    }
  }
  function.body = cursor;
  cursor.skip_braces();
  module.functions[name] = function;
}

}  // namespace

Space space_named(std::string_view directive) {
  unsigned space = 0;
  for (const char* name : {".global", ".const", ".param", ".shared", ".local"}) {
    ++space;
    if (directive == name) return static_cast<Space>(space);
  }
  return Space::generic;
}

Declaration read_declaration(Cursor& cursor) {
  Declaration declared;
  declared.space = space_named(cursor.peek());
  if (declared.space == Space::generic) cursor.refuse_word("directive", cursor.next());
  cursor.next();
  if (cursor.accept(".align")) declared.alignment = cursor.number();
  const std::string_view type = cursor.next();
  const std::size_t element_bytes = declared.bytes = type_named(type.substr(1)).bits / 8;
  if (element_bytes == 0) cursor.refuse_word("type", type);
  if (declared.alignment == 0) declared.alignment = element_bytes;
  // What a pointer points to is a hint.
  if (cursor.accept(".ptr")) {
    while (cursor.peek().find('.') == 0 || cursor.is_at_number()) cursor.next();
  }
  declared.name = cursor.next();
  while (cursor.accept("[")) {
    if (cursor.peek() == "]") cursor.refuse("no size for " + std::string(declared.name));
    declared.bytes *= cursor.number();
    cursor.expect("]");
  }
  if (!cursor.accept("=")) return declared;
  const bool is_list = cursor.accept("{");
  do {
    const std::uint64_t value = cursor.number();
    for (std::size_t i = 0; i < element_bytes; ++i) {
      declared.initial.push_back(static_cast<std::byte>(value >> 8 * i));
    }
  } while (cursor.accept(","));
  if (is_list) cursor.expect("}");
  return declared;
}

Module read_module(Cursor cursor, Program& program) {
  Module module;
  while (!cursor.is_at_end()) {
    if (cursor.accept(".visible") || cursor.accept(".weak") || cursor.accept(".extern")) continue;
    if (cursor.accept(".version") || cursor.accept(".target")) {
      cursor.next();
    } else if (cursor.accept(".address_size")) {
      cursor.expect("64");
    } else if (cursor.accept(".file")) {
      std::string& path = program.source_files[cursor.number()];
      const std::string_view quoted = cursor.next();
      path = quoted.substr(1, quoted.size() - 2);
      while (cursor.accept(",")) cursor.number();
    } else if (cursor.accept(".section")) {
      cursor.skip_past("{");
      cursor.skip_braces();
    } else if (cursor.peek() == ".entry" || cursor.peek() == ".func") {
      read_function(cursor, module);
    } else {
      const Declaration declared = read_declaration(cursor);
      cursor.expect(";");
      module.variables[declared.name] = declared;
    }
  }
  return module;
}

}  // namespace emulator::ptx
