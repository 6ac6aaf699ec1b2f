// Turns each kernel's text into an Entry. It reads what nvcc writes, and refuses the rest by name.
#include <cxxabi.h>

#include <cstdlib>
#include <deque>

#include "tests/emulator/ptx/module.h"
#include "tests/emulator/ptx/opcode.h"

namespace emulator::ptx {
namespace {

/// A variable's own name, without the function and the templates around it.
std::string readable(std::string_view symbol) {
  std::string name(symbol);
  if (name.rfind("_Z", 0) != 0) return name;
  if (char* whole = abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr)) {
    name = whole;
    std::free(whole);
  }
  return name.substr(name.rfind(':') + 1);
}

#define AXES(name, member)                                           \
  {name ".x", [](const Position& at) { return at.member.x; }},       \
      {name ".y", [](const Position& at) { return at.member.y; }}, { \
    name ".z", [](const Position& at) { return at.member.z; }        \
  }
constexpr struct {
  std::string_view name;
  unsigned (*value)(const Position&);
} kSpecialRegisters[] = {
    AXES("%tid", thread),
    AXES("%ntid", block_size),
    AXES("%ctaid", block),
    AXES("%nctaid", grid_size),
    {"%laneid", [](const Position& at) { return at.lane; }},
    {"WARP_SZ", [](const Position&) { return kWarpSize; }},
};
#undef AXES

/// Makes one kernel's Entry.
class Translator {
 public:
  Translator(const Module& module, const Program& program, Entry& entry)
      : module_(module), program_(program), entry_(entry) {}

  void translate(const Function& kernel) {
    entry_.max_threads = kernel.max_threads;
    std::vector<Operand> arguments;
    for (const Declaration& parameter : kernel.parameters) {
      arguments.push_back(add_variable(parameter, Owner::launch));
      entry_.parameter_sizes.push_back(parameter.bytes);
    }
    read_body(kernel, arguments);
    entry_.code.emplace_back().flow = Flow::exit;
  }

 private:
  struct Scope {
    ByName<Operand> names;
    /// "%r" for %r<9>. A register gets its row when it is first used.
    std::vector<std::string_view> register_families;
  };

  /// A function, for one call of it.
  struct Frame {
    const Function* function;
    Cursor cursor;
    std::vector<Scope> scopes;
    ByName<std::uint32_t> labels;
    ByName<std::vector<std::string_view>> label_tables;
    std::map<std::uint32_t, std::vector<std::string_view>> branches;
  };

  static constexpr std::string_view kEndLabel = "}";

  Frame& frame() { return frames_.back(); }
  Cursor& cursor() { return frame().cursor; }

  Operand new_register() { return {entry_.register_count++}; }

  Operand constant(std::uint64_t value) {
    const auto [found, is_new] = constant_rows_.emplace(value, entry_.constants.size());
    if (is_new) entry_.constants.emplace_back().fill(value);
    return {found->second, true};
  }

  /// Gives its address, which is aligned as declared and no better.
  Operand add_variable(const Declaration& declared, Owner owner) {
    constexpr std::uint64_t kRoom = std::uint64_t{1} << kVariableShift;
    const std::uint64_t start = entry_.variables.size() * kRoom + kRoom / 2 + declared.alignment;
    if (start >> 32U != 0 || declared.bytes > kRoom / 4) {
      throw Unsupported("no room for the variable " + std::string(declared.name));
    }
    std::size_t offset = 0;
    if (owner == Owner::launch) {
      auto& storage = entry_.launch_storage;
      offset = storage.size();
      storage.insert(storage.end(), declared.initial.begin(), declared.initial.end());
      storage.resize(offset + declared.bytes);
    } else {
      std::size_t& used = owner == Owner::block ? entry_.block_bytes : entry_.thread_bytes;
      offset = used;
      used += declared.bytes;
    }
    entry_.variables.push_back({readable(declared.name), declared.space, owner,
                                kVariableWindow | start, offset, declared.bytes});
    return constant(kVariableWindow | start);
  }

  /// One for the whole kernel, however many calls reach it.
  Operand add_common_variable(const Declaration& declared) {
    const auto [found, is_new] = common_names_.emplace(declared.name, Operand{});
    if (is_new) {
      found->second =
          add_variable(declared, declared.space == Space::shared ? Owner::block : Owner::launch);
    }
    return found->second;
  }

  Operand look_up(std::string_view name) {
    const std::string_view family = name.substr(0, name.find_last_not_of("0123456789") + 1);
    for (auto scope = frame().scopes.rbegin(); scope != frame().scopes.rend(); ++scope) {
      if (const auto found = scope->names.find(name); found != scope->names.end()) {
        return found->second;
      }
      for (const std::string_view declared : scope->register_families) {
        if (declared == family && family != name) return scope->names[name] = new_register();
      }
    }
    if (const auto found = common_names_.find(name); found != common_names_.end()) {
      return found->second;
    }
    if (const auto found = module_.variables.find(name); found != module_.variables.end()) {
      return add_common_variable(found->second);
    }
    for (const auto& special : kSpecialRegisters) {
      if (special.name != name) continue;
      entry_.special_registers.push_back({entry_.register_count, special.value});
      return common_names_[name] = new_register();
    }
    if (name != "_") cursor().refuse_word("name", name);
    return new_register();
  }

  Operand read_value() {
    if (cursor().is_at_number()) return constant(cursor().number());
    const bool is_negated = cursor().accept("!");
    Operand operand = look_up(cursor().next());
    operand.is_negated = is_negated;
    return operand;
  }

  void read_registers() {
    cursor().next();  // An opcode says its types itself.
    do {
      const std::string_view name = cursor().next();
      if (cursor().accept("<")) {
        frame().scopes.back().register_families.push_back(name);
        cursor().skip_past(">");
      } else {
        frame().scopes.back().names[name] = new_register();
      }
    } while (cursor().accept(","));
    cursor().expect(";");
  }

  void read_variable() {
    const Declaration declared = read_declaration(cursor());
    cursor().expect(";");
    const bool is_private = declared.space == Space::local || declared.space == Space::param;
    frame().scopes.back().names[declared.name] =
        is_private ? add_variable(declared, Owner::thread) : add_common_variable(declared);
  }

  /// Code from the toolkit's headers, such as an atomic, has the place that called it.
  void read_location() {
    const auto read_place = [&] {
      return std::array{cursor().number(), cursor().number(), cursor().number()};
    };
    const auto place = read_place();
    const auto file = program_.source_files.find(place[0]);
    if (file == program_.source_files.end()) cursor().refuse("a .loc names no .file");
    Site site{file->second.c_str(), static_cast<int>(place[1])};
    if (cursor().accept(",")) {
      cursor().skip_past("inlined_at");
      const Site caller = sites_[read_place()];
      const std::string& path = file->second;
      if (path.substr(path.rfind('.') + 1) == "hpp") site = caller;
    }
    sites_[place] = site;
    if (site.line != 0) site_ = site;
  }

  void read_label(std::string_view label) {
    if (cursor().accept(".branchtargets")) {
      do {
        frame().label_tables[label].push_back(cursor().next());
      } while (cursor().accept(","));
      cursor().expect(";");
    } else if (!frame().labels.emplace(label, entry_.code.size()).second) {
      cursor().refuse("a second label " + std::string(label));
    }
  }

  /// Returns whether the first is a vector.
  bool read_operands(Instruction& instruction) {
    const bool starts_with_vector = cursor().peek() == "{";
    while (!cursor().accept(";")) {
      if (instruction.operand_count == instruction.operands.size()) {
        cursor().refuse_word("opcode", instruction.opcode);
      }
      cursor().accept("{");
      const bool is_address = cursor().accept("[");
      instruction.operands[instruction.operand_count++] = read_value();
      if (is_address) {
        if (cursor().accept("+")) instruction.offset = cursor().number();
        cursor().expect("]");
      }
      cursor().accept("}");
      if (!cursor().accept("|")) cursor().accept(",");
    }
    return starts_with_vector;
  }

  void read_arguments(std::vector<Operand>& arguments) {
    if (!cursor().accept("(")) return;
    while (!cursor().accept(")")) {
      arguments.push_back(read_value());
      cursor().accept(",");
    }
  }

  void read_call() {
    std::vector<Operand> arguments;
    read_arguments(arguments);
    cursor().accept(",");
    const std::string_view name = cursor().next();
    cursor().accept(",");
    read_arguments(arguments);
    const auto callee = module_.functions.find(name);
    if (callee == module_.functions.end() || callee->second.parameters.size() != arguments.size()) {
      cursor().refuse_word("function", name);
    }
    cursor().expect(";");
    for (const Frame& caller : frames_) {
      if (caller.function == &callee->second) cursor().refuse("recursion in " + std::string(name));
    }
    read_body(callee->second, arguments);
  }

  void read_instruction(std::string_view word) {
    Instruction instruction;
    instruction.is_guarded = word == "@";
    if (instruction.is_guarded) {
      instruction.guard = read_value();
      word = cursor().next();
    }
    instruction.opcode = word;
    instruction.site = site_.file != nullptr ? site_ : Site{"PTX", cursor().line()};

    const std::string_view name = word.substr(0, word.find('.'));
    const auto number = static_cast<std::uint32_t>(entry_.code.size());
    if (name == "bra") frame().branches[number] = {cursor().next()};
    if (name == "brx") {
      instruction.operands[instruction.operand_count++] = read_value();
      cursor().expect(",");
      frame().branches[number] = frame().label_tables[cursor().next()];
    }
    const bool writes_vector = name != "call" && read_operands(instruction);
    if (!decode(instruction, writes_vector)) cursor().refuse_word("opcode", word);
    if (name == "ret" && frames_.size() > 1) {
      instruction.flow = Flow::branch;
      frame().branches[number] = {kEndLabel};
    }
    entry_.code.push_back(std::move(instruction));
    if (name == "call") read_call();
  }

  void read_statement() {
    if (space_named(cursor().peek()) != Space::generic) return read_variable();
    const std::string_view word = cursor().next();
    if (word == "{") return frame().scopes.push_back({});
    if (word == "}") return frame().scopes.pop_back();
    if (word == ".reg") return read_registers();
    if (word == ".loc") return read_location();
    if (word == ".pragma") return cursor().skip_past(";");
    if (word[0] == '.') cursor().refuse_word("directive", word);
    if (cursor().accept(":")) return read_label(word);
    read_instruction(word);
  }

  void read_body(const Function& function, const std::vector<Operand>& arguments) {
    frames_.push_back({&function, function.body, {Scope{}}, {}, {}, {}});
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      frame().scopes[0].names[function.parameters[i].name] = arguments[i];
    }
    while (!frame().scopes.empty()) read_statement();

    frame().labels[kEndLabel] = entry_.code.size();
    for (const auto& [number, labels] : frame().branches) {
      for (const std::string_view label : labels) {
        const auto found = frame().labels.find(label);
        if (found == frame().labels.end()) cursor().refuse_word("label", label);
        entry_.code[number].targets.push_back(found->second);
      }
    }
    frames_.pop_back();
  }

  const Module& module_;
  const Program& program_;
  Entry& entry_;
  std::deque<Frame> frames_;
  ByName<Operand> common_names_;
  std::map<std::uint64_t, std::uint32_t> constant_rows_;
  std::map<std::array<std::uint64_t, 3>, Site> sites_;
  Site site_{};
};

}  // namespace

void parse(const std::string& text, Program& program) {
  const std::vector<Token> tokens = tokens_of(text);
  const Module module = read_module(Cursor(tokens.data()), program);
  for (const auto& [name, function] : module.functions) {
    if (!function.is_entry) continue;
    auto& [own_name, entry] = *program.entries.try_emplace(std::string(name)).first;
    entry.name = own_name.c_str();
    try {
      Translator(module, program, entry).translate(function);
      if (entry.block_bytes > kMaxSharedBytes) throw Unsupported("over 48 KiB of shared memory");
    } catch (const Unsupported& error) {
      throw Unsupported("kernel " + own_name + ": " + error.what());
    }
  }
}

}  // namespace emulator::ptx
