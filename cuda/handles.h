// Owners of the driver's objects. Each keeps its context alive and makes it current as needed, so
// it can be used and destroyed on any thread. Whatever fails throws DeviceError.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "cuda/driver.h"

namespace nms::cuda {

/// Give one a deleter of your own to keep someone else's context alive, such as GStreamer's.
using Context = std::shared_ptr<CUctx_st>;

/// A context whose owner keeps it alive.
Context borrow_context(CUctx_st* context);
Context primary_context(int device = 0);
/// The calling thread's context or, when it has none, the primary context of device 0.
Context default_context();
/// The context that owns device memory. Throws for a pointer that CUDA does not know.
Context context_of(const void* device_pointer);
int device_of(const void* device_pointer);
std::string device_name(int ordinal);

/// Makes a context current on this thread, for the length of a scope.
class ContextScope {
 public:
  explicit ContextScope(const Context& context);
  ~ContextScope();
  ContextScope(const ContextScope&) = delete;
  ContextScope& operator=(const ContextScope&) = delete;
};

/// Destroys an object in its context.
struct Destroyer {
  Context context;
  Result (*destroy)(void*) = nullptr;
  void operator()(void* object) const noexcept;
};

template <typename Object>
using Owned = std::unique_ptr<Object, Destroyer>;

enum class Place { device, pinned_host };

template <Place Where>
class Memory {
 public:
  Memory() = default;
  /// The contents are undefined. No bytes is no allocation.
  Memory(const Context& context, std::size_t bytes);

  /// Grows to grown_size() if it has fewer bytes, and then loses its contents.
  void reserve(const Context& context, std::size_t bytes);

  [[nodiscard]] std::size_t size() const { return memory_ ? size_ : 0; }

  template <typename Value = std::byte>
  [[nodiscard]] Value* data() const {
    return static_cast<Value*>(memory_.get());
  }

 private:
  Owned<void> memory_;
  std::size_t size_ = 0;
};

/// Work that uses memory must have ended before the memory is destroyed.
using DeviceMemory = Memory<Place::device>;
using PinnedMemory = Memory<Place::pinned_host>;

/// What to allocate when `size` bytes are too few: enough that a rising count seldom allocates.
std::size_t grown_size(std::size_t size, std::size_t needed);

/// A stream that does not wait for the default stream.
class Stream {
 public:
  Stream() = default;
  explicit Stream(const Context& context);

  [[nodiscard]] CUstream_st* get() const { return stream_.get(); }
  void synchronize() const;

 private:
  Owned<CUstream_st> stream_;
};

class Event {
 public:
  Event() = default;
  explicit Event(const Context& context);

  [[nodiscard]] CUevent_st* get() const { return event_.get(); }
  void record(CUstream_st* stream) const;
  /// Whether the recorded work has ended. Never waits.
  [[nodiscard]] bool is_done() const;
  void synchronize() const;

 private:
  Owned<CUevent_st> event_;
};

class Module {
 public:
  Module() = default;
  /// `image` comes from NAME_image(), which cuda/meson.build makes for each kernel file.
  Module(const Context& context, const void* image);

  [[nodiscard]] CUfunc_st* kernel(const char* name) const;

 private:
  Owned<CUmod_st> module_;
};

// These need a ContextScope. A stream may be anyone's, or null for the default stream.

int current_device();
unsigned multiprocessor_count();
/// The calling thread's own default stream, which need not be made.
CUstream_st* thread_stream();
/// Holds back the stream's later work until `event`. The host does not wait.
void wait_for(CUstream_st* stream, CUevent_st* event);
void synchronize(CUstream_st* stream);
void upload(void* device, const void* host, std::size_t bytes, CUstream_st* stream);
/// The bytes are there once the stream has been waited for.
void download(void* host, const void* device, std::size_t bytes, CUstream_st* stream);
void copy_between(void* to, const Context& to_owner, const void* from, const Context& from_owner,
                  std::size_t bytes, CUstream_st* stream);
void fill(void* device, unsigned char value, std::size_t bytes, CUstream_st* stream);

struct Shape {
  unsigned x = 1, y = 1, z = 1;
};

/// The arguments must have exactly the types of the kernel's parameters.
template <typename... Arguments>
void launch(CUfunc_st* kernel, Shape grid, Shape block, CUstream_st* stream,
            const Arguments&... arguments) {
  void* pointers[] = {const_cast<void*>(static_cast<const void*>(&arguments))...};
  check(driver().launch(kernel, grid.x, grid.y, grid.z, block.x, block.y, block.z, 0, stream,
                        pointers, nullptr),
        "launch a kernel");
}

}  // namespace nms::cuda
