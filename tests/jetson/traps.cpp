#include "tests/jetson/traps.h"

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>

#include "tests/emulator/pages.h"

namespace jetson {
namespace {

struct Range {
  std::size_t bytes;
  const char* rule;
};

std::mutex mutex;
// Never destroyed: a surface may outlive main().
auto& ranges = *new std::map<const std::byte*, Range>;
struct sigaction earlier_action;

void explain(int /*signal*/, siginfo_t* info, void* /*context*/) {
  const auto* address = static_cast<const std::byte*>(info->si_addr);
  for (const auto& [start, range] : ranges) {
    if (address >= start && address < start + range.bytes) fault(range.rule);
  }
  // The instruction runs again, and faults into the handler that was there before.
  sigaction(SIGSEGV, &earlier_action, nullptr);
}

/// Each time, since Boost.Test and gst-launch-1.0 set handlers of their own.
void catch_faults() {
  struct sigaction ours {};
  ours.sa_sigaction = explain;
  ours.sa_flags = SA_SIGINFO;
  struct sigaction before {};
  sigaction(SIGSEGV, &ours, &before);
  if (before.sa_sigaction != explain) earlier_action = before;
}

}  // namespace

void fault(const char* rule) {
  std::fprintf(stderr, "stand-in Jetson: %s\n", rule);
  std::signal(SIGABRT, SIG_DFL);
  std::abort();
}

Trap::Trap(const std::byte* start, std::size_t bytes, const char* rule) : start_(start) {
  const std::lock_guard lock(mutex);
  catch_faults();
  ranges[start] = {bytes, rule};
}

Trap::~Trap() {
  const std::lock_guard lock(mutex);
  ranges.erase(start_);
}

TrappedPages::TrappedPages(std::size_t bytes, const char* rule)
    : bytes_(emulator::whole_pages(bytes)),
      start_(emulator::map_guarded(bytes_)),
      trap_(start_, bytes_, rule) {
  set_open(false);
}

TrappedPages::~TrappedPages() {
  munmap(start_ - emulator::kGuardBytes, bytes_ + 2 * emulator::kGuardBytes);
}

void TrappedPages::set_open(bool is_open) {
  mprotect(start_, bytes_, is_open ? PROT_READ | PROT_WRITE : PROT_NONE);
  is_open_ = is_open;
}

}  // namespace jetson
