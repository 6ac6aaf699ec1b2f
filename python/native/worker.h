// Runs a request on the back end that it asks for, in memory that is kept from call to call.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "python/native/device.h"
#include "python/native/request.h"

namespace nms::python {

/// One thread uses a worker at a time, and needs no GIL for it.
class Worker {
 public:
  /// The result is on the host, and valid until finish(). Throws Error.
  const Survivors& suppress(const Request& request);
  void finish() { borrowed_.reset(); }

 private:
  Candidates pack(const Request& request);
  const std::int32_t* convert_classes(const Request& request);
  Device& device_in(cuda::Context context);
  Device& device_of(const Request& request);

  Workspace workspace_;
  std::array<std::vector<float>, kRoles> numbers_;
  std::vector<std::int32_t> classes_;
  /// In primary contexts, which they keep alive. torch, CuPy and JAX use no others.
  std::vector<std::unique_ptr<Device>> devices_;
  /// In a context that its owner may destroy after the call.
  std::unique_ptr<Device> borrowed_;
};

}  // namespace nms::python
