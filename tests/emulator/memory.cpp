#include "tests/emulator/memory.h"

#include <algorithm>
#include <cstdint>
#include <cstdio>

#include "tests/emulator/grid.h"
#include "tests/emulator/pages.h"

namespace emulator {
namespace {

/// What cuMemAlloc promises. It leaves a margin before the guard page, which holds a known byte.
constexpr std::size_t kAlignment = 256;
constexpr std::byte kMarginByte{0xA5};

template <typename Visit>
void for_each_margin(const Allocation& allocation, Visit visit) {
  visit(std::max(allocation.pages, allocation.start - kAlignment), allocation.start);
  visit(allocation.start + allocation.bytes, allocation.pages + allocation.page_bytes);
}

void forbid([[maybe_unused]] std::byte* first, [[maybe_unused]] std::byte* last) {
#ifdef EMULATOR_HAS_ASAN
  ASAN_POISON_MEMORY_REGION(first, last - first);
#endif
}

void check_and_allow(std::byte* first, std::byte* last) {
#ifdef EMULATOR_HAS_ASAN
  ASAN_UNPOISON_MEMORY_REGION(first, last - first);
#endif
  if (std::count(first, last, kMarginByte) == last - first) return;
  std::fputs("stand-in CUDA driver: something wrote outside its allocation\n", stderr);
  end_process();
}

}  // namespace

void* Memory::allocate(CUctx_st* context, std::size_t bytes, bool is_pinned) {
  const std::size_t page_bytes = whole_pages(bytes);
  std::byte* pages = map_guarded(page_bytes);
  std::byte* start = pages + page_bytes - round_up(bytes, kAlignment);
  const Allocation allocation{context, is_pinned, start, bytes, pages, page_bytes, is_pinned};
  fill_with_garbage(start, bytes);
  for_each_margin(allocation, [](std::byte* first, std::byte* last) {
    std::fill(first, last, kMarginByte);
    forbid(first, last);
  });
  if (!is_pinned) mprotect(pages, page_bytes, PROT_NONE);
  allocations_[start] = allocation;
  return start;
}

void Memory::free(const Allocation& allocation) {
  mprotect(allocation.pages, allocation.page_bytes, PROT_READ);
  for_each_margin(allocation, check_and_allow);
  munmap(allocation.pages - kGuardBytes, allocation.page_bytes + 2 * kGuardBytes);
  allocations_.erase(allocations_.find(allocation.start));
}

void Memory::free_all(CUctx_st* context) {
  for (auto next = allocations_.begin(); next != allocations_.end();) {
    const Allocation& allocation = (next++)->second;
    if (allocation.context == context) free(allocation);
  }
}

Allocation* Memory::find(const void* address) {
  const auto after = allocations_.upper_bound(address);
  if (after == allocations_.begin()) return nullptr;
  Allocation& allocation = std::prev(after)->second;
  return address < allocation.start + allocation.bytes ? &allocation : nullptr;
}

const Allocation* Memory::find_near(const std::byte* address) const {
  const auto is_near = [&](const Allocation& allocation) {
    return address >= allocation.pages - kGuardBytes &&
           address < allocation.pages + allocation.page_bytes + kGuardBytes;
  };
  const auto after = allocations_.upper_bound(address);
  if (after != allocations_.end() && is_near(after->second)) return &after->second;
  if (after == allocations_.begin()) return nullptr;
  const Allocation& before = std::prev(after)->second;
  return is_near(before) ? &before : nullptr;
}

void Memory::open(Allocation& allocation) {
  if (allocation.is_open || allocation.is_lent) return;
  mprotect(allocation.pages, allocation.page_bytes, PROT_READ | PROT_WRITE);
  allocation.is_open = true;
}

void Memory::open_all(CUctx_st* context) {
  for (auto& [start, allocation] : allocations_) {
    if (allocation.context == context) open(allocation);
  }
}

void Memory::close() {
  for (auto& [start, allocation] : allocations_) {
    if (allocation.is_pinned || !allocation.is_open) continue;
    for_each_margin(allocation, check_and_allow);
    for_each_margin(allocation, forbid);
    mprotect(allocation.pages, allocation.page_bytes, PROT_NONE);
    allocation.is_open = false;
  }
}

bool is_host_address([[maybe_unused]] const void* address) {
#ifdef EMULATOR_HAS_ASAN
  return false;  // It maps so much that two ordinary integers side by side would pass for one.
#else
  // Programs, their heaps and their stacks lie above this, and below the kernel's half.
  const auto number = reinterpret_cast<std::uintptr_t>(address);
  if (number >> 46U == 0 || number >> 48U != 0) return false;
  const std::byte* page = static_cast<const std::byte*>(address) - number % getpagesize();
  return msync(const_cast<std::byte*>(page), 1, MS_ASYNC) == 0;
#endif
}

}  // namespace emulator
