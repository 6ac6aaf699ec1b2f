// The stand-in's device memory. It starts as garbage, lies between guard pages, and can be touched
// only while work runs, so host code that reads it crashes as it would beside a real GPU.
#pragma once

#include <cstddef>
#include <map>

struct CUctx_st;

namespace emulator {

struct Allocation {
  CUctx_st* context;
  bool is_pinned;
  std::byte* start;
  std::size_t bytes;
  std::byte* pages;
  std::size_t page_bytes;
  bool is_open;
  bool is_lent = false;          ///< Another engine is using it, so queued work may not.
  bool is_mapped_image = false;  ///< The driver makes no promise to know the owner of these.
};

class Memory {
 public:
  void* allocate(CUctx_st* context, std::size_t bytes, bool is_pinned);
  void free(const Allocation& allocation);
  void free_all(CUctx_st* context);

  /// The allocation that holds this address, or null.
  Allocation* find(const void* address);
  /// The same, or the one whose padding or guard pages hold it.
  [[nodiscard]] const Allocation* find_near(const std::byte* address) const;
  [[nodiscard]] std::size_t count() const { return allocations_.size(); }
  [[nodiscard]] std::size_t bytes() const {
    std::size_t sum = 0;
    for (const auto& [start, allocation] : allocations_) sum += allocation.bytes;
    return sum;
  }

  /// Lets this process touch device memory, until close().
  static void open(Allocation& allocation);
  void open_all(CUctx_st* context);
  /// Aborts if the bytes around an allocation have changed.
  void close();

  std::size_t bytes_stored_in_pinned = 0;  ///< By kernels that ran from PTX.

 private:
  std::map<const void*, Allocation> allocations_;
};

/// Whether `address` is the process's own memory, as opposed to some other number.
bool is_host_address(const void* address);

}  // namespace emulator
