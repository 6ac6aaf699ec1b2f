// Calls on one CUDA context. Each has ended on the device when it returns.
#pragma once

#include <array>
#include <vector>

#include "cuda/handles.h"
#include "python/native/request.h"

namespace nms::python {

class Device {
 public:
  explicit Device(cuda::Context context);

  [[nodiscard]] const cuda::Context& context() const { return context_; }

  /// Runs the request's device arrays, on its stream. Results are valid until the next call.
  const Survivors& suppress(const Request& request);
  const Survivors& suppress(const Candidates& on_host, const Settings& settings);

  /// Copies the request's device arrays to the host.
  Candidates download(const Request& request);

 private:
  template <typename Work>
  void on_stream(const Request& request, Work work);
  const void* pack(Role role, const Matrix& matrix, Type type, CUstream_st* stream);
  void choose_kernels(const Settings& settings);

  cuda::Context context_;
  cuda::Engine engine_;
  cuda::Module converter_;
  std::array<cuda::DeviceMemory, kRoles> converted_;
  std::array<std::vector<std::byte>, kRoles> downloaded_;
  cuda::DeviceMemory survivors_;
  /// How many classes are no int32.
  cuda::DeviceMemory misfits_;
  cuda::PinnedMemory misfits_on_host_;
};

}  // namespace nms::python
