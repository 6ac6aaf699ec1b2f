#include "cuda/handles.h"

#include <algorithm>
#include <array>
#include <string>

#include "cuda/requirements.h"

namespace nms::cuda {
namespace {

constexpr const char* kFindOwner = "find the owner of what should be device memory";

/// Destroyer::destroy for the driver function `Destroy`.
template <typename Object, Result (*Driver::*Destroy)(Object*)>
Result destroy(void* object) {
  return (driver().*Destroy)(static_cast<Object*>(object));
}

Result free_device_memory(void* memory) { return driver().free(address_of(memory)); }

}  // namespace

Context borrow_context(CUctx_st* context) { return {Context(), context}; }

Context primary_context(int device) {
  int handle = 0;
  check(driver().device_get(&handle, device), "find the device");
  CUctx_st* context = nullptr;
  check(driver().primary_retain(&context, handle), "open the device");
  return {context, [handle](CUctx_st*) { driver().primary_release(handle); }};
}

Context default_context() {
  CUctx_st* current = nullptr;
  check(driver().context_current(&current), "find the current context");
  return current != nullptr ? borrow_context(current) : primary_context();
}

Context context_of(const void* device_pointer) {
  CUctx_st* context = nullptr;
  check(driver().pointer_attribute(static_cast<void*>(&context), kPointerContext,
                                   address_of(device_pointer)),
        kFindOwner);
  // Memory from a stream-ordered pool or a virtual mapping belongs to a device, not a context.
  return context != nullptr ? borrow_context(context) : primary_context(device_of(device_pointer));
}

int device_of(const void* device_pointer) {
  int device = 0;
  check(driver().pointer_attribute(&device, kPointerDeviceOrdinal, address_of(device_pointer)),
        kFindOwner);
  return device;
}

std::string device_name(int ordinal) {
  int device = 0;
  std::array<char, 256> name{};
  check(driver().device_get(&device, ordinal), "find the device");
  check(driver().device_name(name.data(), name.size() - 1, device), "name the device");
  return name.data();
}

ContextScope::ContextScope(const Context& context) {
  check(driver().context_push(context.get()), "enter the context");
}

ContextScope::~ContextScope() {
  CUctx_st* popped = nullptr;
  driver().context_pop(&popped);
}

void Destroyer::operator()(void* object) const noexcept {
  // A context that is gone took its objects with it.
  if (driver().context_push(context.get()) != kSuccess) return;
  destroy(object);
  CUctx_st* popped = nullptr;
  driver().context_pop(&popped);
}

template <Place Where>
Memory<Where>::Memory(const Context& context, std::size_t bytes) : size_(bytes) {
  if (bytes == 0) return;
  const ContextScope scope(context);
  const std::string action = "allocate " + std::to_string(bytes) + " bytes";
  if constexpr (Where == Place::device) {
    Address address = 0;
    check(driver().allocate(&address, bytes), action.c_str());
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the driver gives addresses as integers.
    memory_ = {reinterpret_cast<void*>(address), {context, free_device_memory}};
  } else {
    void* memory = nullptr;
    check(driver().allocate_host(&memory, bytes), action.c_str());
    memory_ = {memory, {context, destroy<void, &Driver::free_host>}};
  }
}

template <Place Where>
void Memory<Where>::reserve(const Context& context, std::size_t bytes) {
  if (bytes <= size()) return;
  const std::size_t grown = grown_size(size(), bytes);
  *this = {};  // First, so that the old and the new never take room together.
  *this = Memory(context, grown);
}

template class Memory<Place::device>;
template class Memory<Place::pinned_host>;

std::size_t grown_size(std::size_t size, std::size_t needed) {
  constexpr std::size_t kMostByDoubling = std::size_t{128} << 20U;
  return std::max(needed, std::min(2 * size, kMostByDoubling));
}

Stream::Stream(const Context& context) {
  const ContextScope scope(context);
  CUstream_st* stream = nullptr;
  check(driver().stream_create(&stream, kStreamNonBlocking), "create a stream");
  stream_ = {stream, {context, destroy<CUstream_st, &Driver::stream_destroy>}};
}

void Stream::synchronize() const {
  const ContextScope scope(stream_.get_deleter().context);
  cuda::synchronize(get());
}

Event::Event(const Context& context) {
  const ContextScope scope(context);
  CUevent_st* event = nullptr;
  check(driver().event_create(&event, kEventDisableTiming), "create an event");
  event_ = {event, {context, destroy<CUevent_st, &Driver::event_destroy>}};
}

void Event::record(CUstream_st* stream) const {
  const ContextScope scope(event_.get_deleter().context);
  check(driver().event_record(get(), stream), "record an event");
}

bool Event::is_done() const {
  const ContextScope scope(event_.get_deleter().context);
  const Result result = driver().event_query(get());
  if (result != kNotReady) check(result, "finish its work");
  return result == kSuccess;
}

void Event::synchronize() const {
  const ContextScope scope(event_.get_deleter().context);
  check(driver().event_synchronize(get()), "finish its work");
}

Module::Module(const Context& context, const void* image) {
  if (const std::string cause = obstacle_in(context); !cause.empty()) throw DeviceError(cause);
  const ContextScope scope(context);
  CUmod_st* module = nullptr;
  check(driver().module_load(&module, image), "load the kernels");
  module_ = {module, {context, destroy<CUmod_st, &Driver::module_unload>}};
}

CUfunc_st* Module::kernel(const char* name) const {
  const ContextScope scope(module_.get_deleter().context);
  CUfunc_st* function = nullptr;
  check(driver().module_function(&function, module_.get(), name), "find a kernel");
  return function;
}

int current_device() {
  int device = 0;
  check(driver().context_device(&device), "find the context's device");
  return device;
}

unsigned multiprocessor_count() {
  int count = 0;
  check(driver().device_attribute(&count, kMultiprocessorCount, current_device()),
        "describe the device");
  return static_cast<unsigned>(count);
}

CUstream_st* thread_stream() {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the driver names it by a number.
  return reinterpret_cast<CUstream_st*>(kStreamPerThread);
}

void wait_for(CUstream_st* stream, CUevent_st* event) {
  check(driver().stream_wait_event(stream, event, 0), "make a stream wait for an event");
}

void synchronize(CUstream_st* stream) {
  check(driver().stream_synchronize(stream), "finish its work");
}

void upload(void* device, const void* host, std::size_t bytes, CUstream_st* stream) {
  if (bytes == 0) return;
  check(driver().upload(address_of(device), host, bytes, stream), "copy to the device");
}

void download(void* host, const void* device, std::size_t bytes, CUstream_st* stream) {
  if (bytes == 0) return;
  check(driver().download(host, address_of(device), bytes, stream), "copy from the device");
}

void copy_between(void* to, const Context& to_owner, const void* from, const Context& from_owner,
                  std::size_t bytes, CUstream_st* stream) {
  check(driver().copy_between(address_of(to), to_owner.get(), address_of(from), from_owner.get(),
                              bytes, stream),
        "copy between two contexts");
}

void fill(void* device, unsigned char value, std::size_t bytes, CUstream_st* stream) {
  if (bytes == 0) return;
  check(driver().fill(address_of(device), value, bytes, stream), "fill device memory");
}

}  // namespace nms::cuda
