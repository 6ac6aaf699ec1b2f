#include "tests/emulator/ptx/launch.h"

#include <algorithm>
#include <utility>

#include "tests/emulator/ptx/address_space.h"
#include "tests/emulator/ptx/warp.h"

namespace emulator::ptx {
namespace {

/// Lanes that are at the same instruction.
struct Path {
  std::uint32_t at;
  Lanes lanes;
};

/// The earliest in the code is last.
using Paths = std::vector<Path>;

Path& join(Paths& paths, Path path) {
  auto place = paths.end();
  while (place != paths.begin() && place[-1].at < path.at) --place;
  if (place == paths.begin() || place[-1].at != path.at) return *paths.insert(place, path);
  place[-1].lanes |= path.lanes;
  return place[-1];
}

struct ScheduledWarp : Warp {
  Lanes lanes = 0;
  Paths running;
  Paths waiting;  ///< For other lanes of the warp.
  std::uint64_t executed = 0;

  void resume(std::uint32_t at, Lanes those) {
    if (those != 0) join(running, {at, those});
  }
};

class Launch {
 public:
  Launch(const Entry& entry, unsigned threads, void* const* parameters, Memory& device_memory)
      : entry_(entry),
        threads_(threads),
        memory_(entry, device_memory, parameters, threads),
        warps_((threads + kWarpSize - 1) / kWarpSize) {
    // Kept between launches, since mapping megabytes costs more than a small kernel does.
    static auto& registers = *new std::vector<Row>;
    registers.resize(std::max(registers.size(), warps_.size() * entry.register_count));
    for (std::size_t i = 0; i < warps_.size(); ++i) {
      ScheduledWarp& warp = warps_[i];
      warp.registers = registers.data() + i * entry.register_count;
      warp.constants = entry.constants.data();
      warp.memory = &memory_;
      warp.first_thread = i * kWarpSize;
      warp.lanes = first_lanes(threads - warp.first_thread);
    }
    for (unsigned thread = 0; thread < threads; ++thread) {
      thread_indices_.push_back(position.block_size.at(thread));
    }
  }

  void run_block() {
    memory_.start_block();
    for (ScheduledWarp& warp : warps_) start(warp);
    for (run_warps(); barrier_.arrived != 0; run_warps()) pass_barrier();
    for (const ScheduledWarp& warp : warps_) {
      executed.by_warps += warp.executed;
      executed.by_longest_warp = std::max(executed.by_longest_warp, warp.executed);
    }
  }

  Executed executed;

 private:
  struct Barrier {
    std::uint32_t at = 0;
    unsigned first_thread = 0, arrived = 0, votes = 0;
  };

  void start(ScheduledWarp& warp) const {
    Position own = position;
    for_each_lane(warp.lanes, [&](unsigned lane) {
      own.thread = thread_indices_[warp.first_thread + lane];
      own.lane = lane;
      for (const SpecialRegister& special : entry_.special_registers) {
        warp.registers[special.row][lane] = special.value(own);
      }
    });
    warp.executed = 0;
    warp.resume(0, warp.lanes);
  }

  /// Until every thread has ended or is at the block's barrier.
  void run_warps() {
    for (ScheduledWarp& warp : warps_) ready_.push_back(&warp);
    while (!ready_.empty()) {
      std::swap(ready_.back(), ready_[random_bits() % ready_.size()]);
      ScheduledWarp& warp = *ready_.back();
      run_turn(warp);
      if (!warp.running.empty()) continue;
      ready_.pop_back();
      if (warp.waiting.empty()) continue;
      const Path stuck = warp.waiting.back();
      fail(entry_.code[stuck.at], warp.first_thread + lowest_lane(stuck.lanes),
           "divergent barrier: not every lane of its mask reaches it with that mask");
    }
  }

  /// A turn ends after a strong access, the only kind whose order a kernel may see.
  void run_turn(ScheduledWarp& warp) {
    while (!warp.running.empty()) {
      const Path path = warp.running.back();
      warp.running.pop_back();
      if (follow(warp, path).is_strong) return;
    }
  }

  /// Runs until the lanes part, wait, end or catch up with others. Returns the last instruction.
  const Instruction& follow(ScheduledWarp& warp, Path path) {
    const std::uint32_t next_path = warp.running.empty() ? ~0U : warp.running.back().at;
    const unsigned lane_count = __builtin_popcount(path.lanes);
    while (true) {
      const Instruction& instruction = entry_.code[path.at];
      ++warp.executed;
      executed.by_threads += lane_count;
      const Lanes lanes =
          instruction.is_guarded ? path.lanes & warp.predicate(instruction.guard) : path.lanes;

      if (lanes == 0 || (instruction.is_safeguard && is_dropped(instruction.site))) {
        ++path.at;
      } else if (instruction.flow == Flow::onward) {
        instruction.run(instruction, warp, lanes);
        executed.sectors += memory_.take_sector_count();
        ++path.at;
      } else if (lanes == path.lanes && instruction.targets.size() == 1) {
        path.at = instruction.targets[0];
      } else {
        warp.resume(path.at + 1, path.lanes & ~lanes);
        steer(warp, {path.at, lanes});
        return instruction;
      }
      if (path.at >= next_path || instruction.is_strong) {
        join(warp.running, path);
        return instruction;
      }
    }
  }

  void steer(ScheduledWarp& warp, Path path) {
    const Instruction& instruction = entry_.code[path.at];
    if (instruction.flow == Flow::meet_warp) return meet_warp(warp, path);
    if (instruction.flow == Flow::meet_block) return meet_block(warp, path);
    if (instruction.flow == Flow::exit) return;
    if (instruction.targets.size() == 1) return warp.resume(instruction.targets[0], path.lanes);
    for_each_lane(path.lanes, [&](unsigned lane) {
      const auto choice = static_cast<std::uint32_t>(warp.in(instruction.operands[0])[lane]);
      if (choice >= instruction.targets.size()) {
        fail(instruction, warp.first_thread + lane, "out of bounds: there is no such target");
      }
      warp.resume(instruction.targets[choice], 1U << lane);
    });
  }

  /// Lets each set of lanes go on that is complete, by the mask that its members give.
  void meet_warp(ScheduledWarp& warp, Path path) const {
    const Instruction& instruction = entry_.code[path.at];
    const Row& masks = warp.in(instruction.operands[instruction.operand_count - 1]);
    Path& here = join(warp.waiting, path);
    for (Lanes unseen = here.lanes; unseen != 0;) {
      const auto mask = static_cast<Lanes>(masks[lowest_lane(unseen)]);
      Lanes members = 0;
      for_each_lane(unseen, [&](unsigned lane) {
        members |= (static_cast<Lanes>(masks[lane]) == mask ? 1U : 0U) << lane;
      });
      unseen &= ~members;
      if ((members & ~mask) != 0) {
        fail(instruction, warp.first_thread + lowest_lane(members & ~mask),
             "a lane is not in its own mask");
      }
      if (members != mask) continue;
      instruction.run(instruction, warp, members);
      here.lanes &= ~members;
      warp.resume(path.at + 1, members);
    }
    if (here.lanes == 0) warp.waiting.erase(warp.waiting.begin() + (&here - warp.waiting.data()));
  }

  void meet_block(const ScheduledWarp& warp, Path path) {
    if (barrier_.arrived == 0) barrier_ = {path.at, warp.first_thread + lowest_lane(path.lanes)};
    if (barrier_.at != path.at) fail_at_barrier();
    barrier_.arrived += __builtin_popcount(path.lanes);
    const Instruction& instruction = entry_.code[path.at];
    if (instruction.operand_count == 3) {
      barrier_.votes += __builtin_popcount(path.lanes & warp.predicate(instruction.operands[2]));
    }
  }

  void pass_barrier() {
    if (barrier_.arrived != threads_) fail_at_barrier();
    memory_.races.pass_block_barrier();
    const Instruction& instruction = entry_.code[barrier_.at];
    for (ScheduledWarp& warp : warps_) {
      warp.votes = barrier_.votes;
      instruction.run(instruction, warp, warp.lanes);
      warp.resume(barrier_.at + 1, warp.lanes);
    }
    barrier_ = {};
  }

  [[noreturn]] void fail_at_barrier() const {
    fail(entry_.code[barrier_.at], barrier_.first_thread,
         "divergent barrier: not every thread reaches it");
  }

  const Entry& entry_;
  unsigned threads_;
  AddressSpace memory_;
  std::vector<Dimensions> thread_indices_;
  std::vector<ScheduledWarp> warps_;
  std::vector<ScheduledWarp*> ready_;
  Barrier barrier_;
};

}  // namespace

Executed run_grid(const Entry& entry, Dimensions grid, Dimensions block, void* const* parameters,
                  Memory& device_memory) {
  const std::vector<std::uint64_t> blocks = start_grid(entry, grid, block);
  Launch launch(entry, block.volume(), parameters, device_memory);
  for (const std::uint64_t flat : blocks) {
    position.block = grid.at(flat);
    launch.run_block();
  }
  return launch.executed;
}

}  // namespace emulator::ptx
