// Memory between guard pages.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstddef>
#include <new>

#ifdef __SANITIZE_ADDRESS__
#define EMULATOR_HAS_ASAN
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define EMULATOR_HAS_ASAN
#endif
#endif

#ifdef EMULATOR_HAS_ASAN
#include <sanitizer/asan_interface.h>
#endif

namespace emulator {

/// A whole number of pages, whatever their size.
inline constexpr std::size_t kGuardBytes = std::size_t{64} * 1024;

inline std::size_t round_up(std::size_t bytes, std::size_t step) {
  return (bytes + step - 1) / step * step;
}

inline std::size_t whole_pages(std::size_t bytes) { return round_up(bytes, getpagesize()); }

/// `bytes` is a whole number of pages.
inline std::byte* map_guarded(std::size_t bytes) {
  void* all = mmap(nullptr, bytes + 2 * kGuardBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (all == MAP_FAILED) throw std::bad_alloc();
  std::byte* inside = static_cast<std::byte*>(all) + kGuardBytes;
  if (mprotect(inside, bytes, PROT_READ | PROT_WRITE) != 0) throw std::bad_alloc();
  return inside;
}

}  // namespace emulator
