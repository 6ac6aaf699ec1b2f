// The memory that one launch can reach. Every access is checked, and a bad one ends the process.
#pragma once

#include "tests/emulator/memory.h"
#include "tests/emulator/ptx/program.h"
#include "tests/emulator/ptx/races.h"

namespace emulator::ptx {

class AddressSpace {
 public:
  /// Of `device_memory`, the launch may use what is open.
  AddressSpace(const Entry& entry, Memory& device_memory, void* const* parameters,
               unsigned threads);

  /// Shared and local memory start as garbage.
  void start_block();

  /// Where the bytes are that this thread's instruction names with `base` and its own offset.
  std::byte* reach(const Instruction& instruction, unsigned thread, std::uint64_t base, Use use);

  /// How many different sectors of global memory have been reached since the last call.
  std::size_t take_sector_count() {
    const std::size_t count = sectors_.size();
    sectors_.clear();
    return count;
  }

  Races races;

 private:
  struct Request {
    const Instruction& instruction;
    unsigned thread;
    std::uint64_t address;
    unsigned bytes;
    Use use;
  };

  std::byte* reach_variable(const Request& request);
  std::byte* reach_allocation(const Request& request);
  void check_order(const Request& request, const Variable* shared_variable);
  [[noreturn]] void fail_outside(const Request& request, std::uint64_t start, std::size_t bytes,
                                 const std::string& name) const;

  const Entry& entry_;
  Memory& device_memory_;
  const Allocation* last_allocation_ = nullptr;
  std::vector<std::byte> launch_storage_, block_storage_, thread_storage_;
  std::vector<std::uint64_t> sectors_;
};

/// Ends the process, naming the kernel, the source line, the opcode and the thread.
[[noreturn]] void fail(const Instruction& instruction, unsigned thread, const std::string& what);

}  // namespace emulator::ptx
