#include "tests/emulator/grid.h"

#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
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

constexpr std::size_t kMaxSharedBytes = std::size_t{48} * 1024;
constexpr std::size_t kStackBytes = std::size_t{128} * 1024;
constexpr unsigned kHost = kMaxBlockThreads;  // The fiber that called run_grid.

bool operator==(Site a, Site b) {
  return a.line == b.line && (a.file == b.file || std::strcmp(a.file, b.file) == 0);
}

enum class Stop { warp, block, exit };

/// Where the threads of a warp or a block have stopped. All must stop at the same place.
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

struct Warp {
  unsigned lanes = 0;
  Meeting meeting;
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

  void run(const Kernel& launched, Dimensions grid, Dimensions block, void* const* parameters) {
    kernel = &launched;
    parameters_ = parameters;
    position.grid_size = grid;
    position.block_size = block;
    const auto threads = static_cast<unsigned>(block.volume());
    warp_count_ = (threads + kWarpSize - 1) / kWarpSize;
    for (unsigned thread = 0; thread < threads; ++thread) {
      if (!fibers_[thread].suspended) make_fiber(thread);
      fibers_[thread].index = unflatten(thread, block);
      warps_[thread / kWarpSize].lanes = thread % kWarpSize + 1;
    }

    std::vector<std::uint64_t> blocks(grid.volume());
    std::iota(blocks.begin(), blocks.end(), 0);
    std::shuffle(blocks.begin(), blocks.end(), random);
    for (const std::uint64_t flat : blocks) {
      position.block = unflatten(flat, grid);
      ++block_serial;
      shared_bytes = 0;
      // A warp that runs far ahead finds missing barriers. Warps that take turns find other races.
      warps_take_turns_ = random() % 3 == 0;
      release_block();
      shuffle_lanes();
      switch_to(next_lane());
    }
  }

  [[gnu::always_inline]] unsigned meet_block(bool predicate, Site site) {
    votes_ += predicate ? 1 : 0;
    stop(Stop::block, site);
    return shown_votes_;
  }

  [[gnu::always_inline]] const WarpValues& meet_warp(std::uint64_t value, Site site) {
    Warp& warp = warps_[running_ / kWarpSize];
    if (warp.lanes != kWarpSize) fault("the mask names lanes that the block does not have", site);
    warp.given.of_lane[position.lane] = value;
    warp.given.nonzero |= (value != 0 ? 1U : 0U) << position.lane;
    stop(Stop::warp, site);
    return warp.shown;
  }

 private:
  static Dimensions unflatten(std::uint64_t flat, Dimensions size) {
    return {static_cast<unsigned>(flat % size.x), static_cast<unsigned>(flat / size.x % size.y),
            static_cast<unsigned>(flat / size.x / size.y)};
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

  /// Inlined, because after a switch the processor mispredicts every return.
  [[gnu::always_inline]] void stop(Stop reason, Site site) {
    Warp& warp = warps_[running_ / kWarpSize];
    warp.meeting.join(reason, site);
    switch_to(warp.meeting.arrived < warp.lanes ? next_lane() : after_meeting(warp, reason, site));
  }

  /// The fiber to run once all of a warp has stopped.
  unsigned after_meeting(Warp& warp, Stop reason, Site site) {
    warp.meeting.arrived = 0;
    if (reason == Stop::warp) {
      warp.shown = warp.given;
      warp.given.nonzero = 0;
      if (warps_take_turns_) std::swap(ready_.back(), ready_[random() % ready_.size()]);
    } else {
      block_meeting_.join(reason, site);
      ready_.pop_back();
      if (ready_.empty() && reason == Stop::exit) return kHost;
      if (ready_.empty()) release_block();
    }
    shuffle_lanes();
    return next_lane();
  }

  void release_block() {
    block_meeting_.arrived = 0;
    shown_votes_ = std::exchange(votes_, 0);
    ready_.resize(warp_count_);
    std::iota(ready_.begin(), ready_.end(), 0);
    std::shuffle(ready_.begin(), ready_.end(), random);
  }

  /// An odd stride visits all 32 lanes.
  void shuffle_lanes() {
    const auto bits = static_cast<unsigned>(random());
    lane_ = bits >> 8U;
    lane_stride_ = bits | 1U;
  }

  unsigned next_lane() {
    do {
      lane_ = (lane_ + lane_stride_) % kWarpSize;
    } while (lane_ >= warps_[ready_.back()].lanes);
    return ready_.back() * kWarpSize + lane_;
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
  unsigned warp_count_ = 0, running_ = kHost, previous_ = kHost, lane_ = 0, lane_stride_ = 1;
  unsigned votes_ = 0, shown_votes_ = 0;
  bool warps_take_turns_ = false;
};

// Never destroyed: a program may still use the driver while it exits.
Scheduler& scheduler = *new Scheduler;
std::vector<Site>& safeguards = *new std::vector<Site>;
int dropped_safeguard = -1;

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

void run_grid(const Kernel& kernel, Dimensions grid, Dimensions block, void* const* parameters) {
  scheduler.run(kernel, grid, block, parameters);
}

void set_seed(std::uint32_t seed) { scheduler.random.seed(seed * 2654435761U + 1); }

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
  static Site last{};
  static int number = 0;
  if (site.file != last.file || site.line != last.line) {
    last = site;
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
  std::abort();
}

unsigned meet_block(bool predicate, Site site) { return scheduler.meet_block(predicate, site); }

const WarpValues& meet_warp(unsigned mask, std::uint64_t value, Site site) {
  if (mask != ~0U) fault("only whole warps can vote or shuffle here", site);
  return scheduler.meet_warp(value, site);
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
