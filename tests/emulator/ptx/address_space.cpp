#include "tests/emulator/ptx/address_space.h"

#include <algorithm>
#include <cstring>

namespace emulator::ptx {
namespace {

constexpr unsigned kSectorBytes = 32;

bool writes(Use use) { return use == Use::write || use == Use::strong_write; }

std::string describe(const Variable& variable) {
  constexpr const char* kSpaces[] = {"", "global", "constant", "parameter", "shared", "local"};
  return std::string(kSpaces[static_cast<unsigned>(variable.space)]) + " variable " + variable.name;
}

}  // namespace

void fail(const Instruction& instruction, unsigned thread, const std::string& what) {
  position.thread = position.block_size.at(thread);
  fault((instruction.opcode + ": " + what).c_str(), instruction.site);
}

AddressSpace::AddressSpace(const Entry& entry, Memory& device_memory, void* const* parameters,
                           unsigned threads)
    : entry_(entry),
      device_memory_(device_memory),
      launch_storage_(entry.launch_storage),
      block_storage_(entry.block_bytes),
      thread_storage_(entry.thread_bytes * threads) {
  for (std::size_t i = 0; i < entry.parameter_sizes.size(); ++i) {
    const Variable& parameter = entry.variables[i];
    std::memcpy(&launch_storage_[parameter.offset], parameters[i], parameter.bytes);
  }
}

void AddressSpace::start_block() {
  fill_with_garbage(block_storage_.data(), block_storage_.size());
  fill_with_garbage(thread_storage_.data(), thread_storage_.size());
  races.start_block();
}

inline void AddressSpace::check_order(const Request& request, const Variable* shared_variable) {
  const auto number = static_cast<unsigned>(&request.instruction - entry_.code.data());
  const Access* earlier = races.record(request.address, request.bytes, shared_variable != nullptr,
                                       request.use, request.thread, number);
  if (earlier == nullptr) return;
  const Instruction& other = entry_.code[earlier->instruction];
  fail(request.instruction, request.thread,
       "race in " + (shared_variable != nullptr ? describe(*shared_variable) : "global memory") +
           " with " + other.opcode + " at " + other.site.file + ":" +
           std::to_string(other.site.line) + " by thread " + std::to_string(earlier->thread) +
           (races.is_of_another_block(*earlier) ? " of another block" : ""));
}

inline std::byte* AddressSpace::reach_variable(const Request& request) {
  const std::size_t number = static_cast<std::uint32_t>(request.address) >> kVariableShift;
  const Space space = request.instruction.space;
  if (number >= entry_.variables.size() ||
      (space != Space::generic && space != entry_.variables[number].space)) {
    fail(request.instruction, request.thread, "out of bounds: near no variable of its state space");
  }
  const Variable& variable = entry_.variables[number];
  const std::uint64_t place = request.address - variable.address;
  if (place > variable.bytes || place + request.bytes > variable.bytes) {
    fail_outside(request, variable.address, variable.bytes, describe(variable));
  }
  if (variable.owner == Owner::thread) {
    return &thread_storage_[request.thread * entry_.thread_bytes + variable.offset + place];
  }
  if (variable.owner == Owner::block) {
    check_order(request, &variable);
    return &block_storage_[variable.offset + place];
  }
  if (writes(request.use)) {
    fail(request.instruction, request.thread, describe(variable) + " is read-only here");
  }
  return &launch_storage_[variable.offset + place];
}

inline std::byte* AddressSpace::reach_allocation(const Request& request) {
  auto* first = reinterpret_cast<std::byte*>(request.address);  // NOLINT(performance-no-int-to-ptr)
  const auto holds_it = [&](const Allocation* allocation) {
    return allocation != nullptr && first >= allocation->start &&
           first <= allocation->start + allocation->bytes - request.bytes;
  };
  if (!holds_it(last_allocation_)) {
    last_allocation_ = device_memory_.find_near(first);
    if (last_allocation_ == nullptr || !last_allocation_->is_open) {
      fail(request.instruction, request.thread, "out of bounds: near no memory of this context");
    }
    if (!holds_it(last_allocation_)) {
      fail_outside(request, reinterpret_cast<std::uint64_t>(last_allocation_->start),
                   last_allocation_->bytes, "an allocation");
    }
  }
  check_order(request, nullptr);
  const std::uint64_t sector = request.address / kSectorBytes;
  if (std::find(sectors_.rbegin(), sectors_.rend(), sector) == sectors_.rend()) {
    sectors_.push_back(sector);
  }
  if (last_allocation_->is_pinned && writes(request.use)) {
    device_memory_.bytes_stored_in_pinned += request.bytes;
  }
  return first;
}

std::byte* AddressSpace::reach(const Instruction& instruction, unsigned thread, std::uint64_t base,
                               Use use) {
  std::uint64_t address = base + instruction.offset;
  if (instruction.space != Space::generic && instruction.space != Space::global) {
    address = kVariableWindow | static_cast<std::uint32_t>(address);
  }
  const unsigned bytes = instruction.type.bits / 8 * instruction.elements;
  if ((address & (bytes - 1)) != 0) {
    fail(instruction, thread, "misaligned: the address is no multiple of " + std::to_string(bytes));
  }
  const Request request{instruction, thread, address, bytes, use};
  const bool is_variable = address >> 32U == kVariableWindow >> 32U;
  return is_variable ? reach_variable(request) : reach_allocation(request);
}

void AddressSpace::fail_outside(const Request& request, std::uint64_t start, std::size_t bytes,
                                const std::string& name) const {
  fail(request.instruction, request.thread,
       "out of bounds: at byte " +
           std::to_string(static_cast<std::int64_t>(request.address - start)) + " of " + name +
           ", which has " + std::to_string(bytes));
}

}  // namespace emulator::ptx
