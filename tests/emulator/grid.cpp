#include "tests/emulator/grid.h"

#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <numeric>
#include <random>

#include "tests/emulator/pages.h"

namespace emulator {

Position position;
std::uint64_t pair_tests = 0;

namespace {

namespace context = boost::context;

constexpr std::size_t kStackBytes = std::size_t{128} * 1024;
constexpr unsigned kHost = kMaxBlockThreads;  // The fiber that called run_grid.

bool operator==(Site a, Site b) {
  return a.line == b.line && (a.file == b.file || std::strcmp(a.file, b.file) == 0);
}

enum class Stop { block, exit };

/// Where the threads of a block have stopped. All must stop at the same place.
struct Meeting {
  unsigned arrived = 0;
  Stop stop = Stop::exit;
  Site site{};

  void join(Stop reason, Site place) {
    if (arrived++ == 0) {
      stop = reason;
      site = place;
    } else if (reason != stop || !(place == site)) {
      fault("divergent barrier: not every thread reaches it", reason == Stop::exit ? site : place);
    }
  }
};

/// Lanes that wait for the rest of their mask.
struct Party {
  Lanes mask;
  Site site;
  Lanes arrived;
};

struct Warp {
  Lanes lanes = 0;
  Lanes runnable = 0;
  std::vector<Party> parties;
  WarpValues given{}, shown{};
};

struct Fiber {
  context::fiber suspended;
  const void* stack = nullptr;
  std::size_t stack_bytes = 0;
  Dimensions index{};
};

/// Fibers are made once and never end, so there is nothing to give back.
struct KeepStack {
  void deallocate(context::stack_context&) {}
};

class Scheduler {
 public:
  std::minstd_rand random;
  const Kernel* kernel = nullptr;
  std::uint64_t block_serial = 0;
  std::size_t shared_bytes = 0;

  void run(const std::vector<std::uint64_t>& blocks, void* const* parameters) {
    parameters_ = parameters;
    const auto threads = static_cast<unsigned>(position.block_size.volume());
    warp_count_ = (threads + kWarpSize - 1) / kWarpSize;
    for (unsigned thread = 0; thread < threads; ++thread) {
      if (!fibers_[thread].suspended) make_fiber(thread);
      fibers_[thread].index = position.block_size.at(thread);
      warps_[thread / kWarpSize].lanes = first_lanes(thread % kWarpSize + 1);
    }

    for (const std::uint64_t flat : blocks) {
      position.block = position.grid_size.at(flat);
      ++block_serial;
      shared_bytes = 0;
      // A warp that runs far ahead finds missing barriers. Warps that take turns find other races.
      warps_take_turns_ = random() % 3 == 0;
      release_block();
      lane_order_ = LaneOrder(random());
      switch_to(next_lane());
    }
  }

  [[gnu::always_inline]] unsigned meet_block(bool predicate, Site site) {
    votes_ += predicate ? 1 : 0;
    stop(Stop::block, site);
    return shown_votes_;
  }

  [[gnu::always_inline]] const WarpValues& meet_warp(Lanes mask, std::uint64_t value, Site site) {
    Warp& warp = warps_[running_ / kWarpSize];
    const Lanes own = Lanes{1} << position.lane;
    if ((mask & own) == 0) fault("a lane is not in its own mask", site);
    warp.given.of_lane[position.lane] = value;
    warp.given.nonzero = (warp.given.nonzero & ~own) | (value != 0 ? own : 0);
    party_of(warp, mask, site).arrived |= own;
    pass_on(warp);
    return warp.shown;
  }

 private:
  static Party& party_of(Warp& warp, Lanes mask, Site site) {
    for (Party& party : warp.parties) {
      if (party.mask == mask && party.site == site) return party;
    }
    return warp.parties.emplace_back(Party{mask, site, 0});
  }

  void make_fiber(unsigned thread) {
    Fiber& fiber = fibers_[thread];
    std::byte* stack = map_guarded(kStackBytes);
    fiber.stack = stack;
    fiber.stack_bytes = kStackBytes;
    // Stacks that all start at one offset in a page would fight over the same cache sets.
    context::stack_context extent;
    extent.size = kStackBytes - std::size_t{thread % 16} * 256;
    extent.sp = stack + extent.size;
    fiber.suspended =
        context::fiber(std::allocator_arg, context::preallocated(extent.sp, extent.size, extent),
                       KeepStack{}, [this](context::fiber&& previous) -> context::fiber {
                         arrive(std::move(previous), nullptr);
                         while (true) {
                           kernel->run(parameters_);
                           stop(Stop::exit, {"", 0});
                         }
                       });
  }

  [[gnu::always_inline]] void stop(Stop reason, Site site) {
    block_meeting_.join(reason, site);
    pass_on(warps_[running_ / kWarpSize]);
  }

  /// Inlined, because after a switch the processor mispredicts every return.
  [[gnu::always_inline]] void pass_on(Warp& warp) {
    switch_to(warp.runnable != 0 ? next_lane() : after_meeting(warp));
  }

  /// The fiber to run once all of a warp has stopped.
  unsigned after_meeting(Warp& warp) {
    if (!warp.parties.empty()) {
      release_parties(warp);
      if (warps_take_turns_) std::swap(ready_.back(), ready_[random() % ready_.size()]);
    } else {
      ready_.pop_back();
      if (ready_.empty() && block_meeting_.stop == Stop::exit) return kHost;
      if (ready_.empty()) release_block();
    }
    lane_order_ = LaneOrder(random());
    return next_lane();
  }

  static void release_parties(Warp& warp) {
    auto& parties = warp.parties;
    const auto is_whole = [](const Party& party) { return party.arrived == party.mask; };
    for (const Party& party : parties) warp.runnable |= is_whole(party) ? party.mask : 0;
    if (warp.runnable == 0) {
      fault("divergent barrier: not every lane of its mask reaches it with that mask",
            parties[0].site);
    }
    parties.erase(std::remove_if(parties.begin(), parties.end(), is_whole), parties.end());
    warp.shown = warp.given;
  }

  void release_block() {
    block_meeting_.arrived = 0;
    shown_votes_ = std::exchange(votes_, 0);
    ready_.resize(warp_count_);
    std::iota(ready_.begin(), ready_.end(), 0);
    std::shuffle(ready_.begin(), ready_.end(), random);
    for (const unsigned warp : ready_) warps_[warp].runnable = warps_[warp].lanes;
  }

  unsigned next_lane() {
    return ready_.back() * kWarpSize + lane_order_.take(warps_[ready_.back()].runnable);
  }

  [[gnu::always_inline]] void switch_to(unsigned thread) {
    if (thread == running_) return;
    previous_ = std::exchange(running_, thread);
    Fiber& next = fibers_[thread];
    position.thread = next.index;
    position.lane = thread % kWarpSize;
    void* fake_stack = nullptr;
#ifdef EMULATOR_HAS_ASAN
    __sanitizer_start_switch_fiber(&fake_stack, next.stack, next.stack_bytes);
#endif
    arrive(std::move(next.suspended).resume(), fake_stack);
  }

  void arrive(context::fiber&& previous, [[maybe_unused]] void* fake_stack) {
    Fiber& fiber = fibers_[previous_];
#ifdef EMULATOR_HAS_ASAN
    __sanitizer_finish_switch_fiber(fake_stack, &fiber.stack, &fiber.stack_bytes);
#endif
    fiber.suspended.swap(previous);
  }

  std::array<Fiber, kMaxBlockThreads + 1> fibers_;
  std::array<Warp, kMaxBlockThreads / kWarpSize> warps_;
  std::vector<unsigned> ready_;  // Warps not yet at the block's barrier. The last one is running.
  Meeting block_meeting_;
  void* const* parameters_ = nullptr;
  unsigned warp_count_ = 0, running_ = kHost, previous_ = kHost;
  LaneOrder lane_order_;
  unsigned votes_ = 0, shown_votes_ = 0;
  bool warps_take_turns_ = false;
};

// Never destroyed: a program may still use the driver while it exits.
Scheduler& scheduler = *new Scheduler;
std::vector<Site>& safeguards = *new std::vector<Site>;
int dropped_safeguard = -1;
Site last_safeguard{};

std::deque<Kernel>& kernels() {
  static auto& all = *new std::deque<Kernel>;
  return all;
}

}  // namespace

bool add_kernel(const Kernel& kernel) {
  kernels().push_back(kernel);
  return true;
}

const Kernel* find_kernel(const std::string& name) {
  for (const Kernel& kernel : kernels()) {
    if (name == kernel.name) return &kernel;
  }
  return nullptr;
}

std::vector<std::uint64_t> start_grid(const Kernel& kernel, Dimensions grid, Dimensions block) {
  scheduler.kernel = &kernel;
  position.grid_size = grid;
  position.block_size = block;
  std::vector<std::uint64_t> blocks(grid.volume());
  std::iota(blocks.begin(), blocks.end(), 0);
  std::shuffle(blocks.begin(), blocks.end(), scheduler.random);
  return blocks;
}

void run_grid(const Kernel& kernel, Dimensions grid, Dimensions block, void* const* parameters) {
  scheduler.run(start_grid(kernel, grid, block), parameters);
}

void set_seed(std::uint32_t seed) { scheduler.random.seed(seed * 2654435761U + 1); }

unsigned random_bits() { return scheduler.random(); }

void fill_with_garbage(void* memory, std::size_t bytes) {
  std::uint64_t state = scheduler.random();
  // Random floats are mostly huge or tiny, which a minimum or a sum may hide. NaNs fail otherwise.
  const std::uint64_t nan_bits = state % 2 == 0 ? 0x7FC000007FC00000U : 0;
  for (std::size_t done = 0; done < bytes; done += sizeof state) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    const std::uint64_t word = state | nan_bits;
    std::memcpy(static_cast<std::byte*>(memory) + done, &word, std::min(sizeof word, bytes - done));
  }
}

int safeguards_seen() { return static_cast<int>(safeguards.size()); }

void forget_safeguards() {
  safeguards.clear();
  last_safeguard = {};
}

const char* drop_safeguard(int number) {
  static std::string name;
  dropped_safeguard = number;
  if (number < 0) return "";
  const Site site = safeguards.at(number);
  name = std::string(site.file) + ":" + std::to_string(site.line);
  return name.c_str();
}

bool is_dropped(Site site) {
  // Threads ask about the same place one after another.
  static int number = 0;
  if (site.file != last_safeguard.file || site.line != last_safeguard.line) {
    last_safeguard = site;
    const auto is_here = [&](Site known) { return known == site; };
    number = static_cast<int>(std::find_if(safeguards.begin(), safeguards.end(), is_here) -
                              safeguards.begin());
    if (number == safeguards_seen()) safeguards.push_back(site);
  }
  return number == dropped_safeguard;
}

void fault(const char* what, Site site) {
  std::fprintf(stderr, "stand-in CUDA driver: %s:%d: %s (kernel %s, block %u,%u, thread %u,%u)\n",
               site.file, site.line, what, scheduler.kernel->name, position.block.x,
               position.block.y, position.thread.x, position.thread.y);
  end_process();
}

void end_process() {
  // Boost.Test's handler would go on to the next case, and wait for ever for the driver's lock.
  std::signal(SIGABRT, SIG_DFL);
  std::abort();
}

unsigned meet_block(bool predicate, Site site) { return scheduler.meet_block(predicate, site); }

const WarpValues& meet_warp(Lanes mask, std::uint64_t value, Site site) {
  return scheduler.meet_warp(mask, value, site);
}

SharedVariable::SharedVariable(std::size_t bytes)
    : bytes_(bytes), memory_(map_guarded(whole_pages(bytes)) + whole_pages(bytes) - bytes) {}

void* SharedVariable::get(Site site) {
  if (std::exchange(last_block_, scheduler.block_serial) != scheduler.block_serial) {
    scheduler.shared_bytes += bytes_;
    if (scheduler.shared_bytes > kMaxSharedBytes) fault("over 48 KiB of shared memory", site);
    fill_with_garbage(memory_, bytes_);
  }
  return memory_;
}

}  // namespace emulator
