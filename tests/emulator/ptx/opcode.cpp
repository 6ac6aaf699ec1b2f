#include "tests/emulator/ptx/opcode.h"

namespace emulator::ptx {

Opcode::Opcode(std::string_view text) : name(text.substr(0, text.find('.'))) {
  for (text.remove_prefix(name.size()); !text.empty();) {
    modifiers.push_back(text.substr(1, text.find('.', 1) - 1));
    text.remove_prefix(1 + modifiers.back().size());
  }
}

bool Opcode::take(std::string_view modifier) {
  for (auto next = modifiers.begin(); next != modifiers.end(); ++next) {
    if (*next != modifier) continue;
    modifiers.erase(next);
    return true;
  }
  return false;
}

int Opcode::take_one_of(std::initializer_list<std::string_view> choices) {
  int place = 0;
  for (const std::string_view choice : choices) {
    if (take(choice)) return place;
    ++place;
  }
  return -1;
}

Type Opcode::take_type() {
  for (const std::string_view modifier : modifiers) {
    const Type type = type_named(modifier);
    if (type.bits != 0 && take(modifier)) return type;
  }
  return {};
}

Type type_named(std::string_view modifier) {
  if (modifier.find_first_of("busf") != 0) return {};
  const char kind = modifier[0];
  for (unsigned bits = kind == 'f' ? 32 : 8; bits <= 64; bits *= 2) {
    if (modifier.substr(1) == std::to_string(bits)) return {kind, bits};
  }
  return {};
}

bool decode(Instruction& instruction, bool writes_vector) {
  for (const auto family : {decode_control, decode_access, decode_arithmetic}) {
    Opcode opcode(instruction.opcode);
    opcode.writes_vector = writes_vector;
    if (family(opcode, instruction)) return opcode.modifiers.empty();
  }
  return false;
}

}  // namespace emulator::ptx
