// A picture as a network's input, on the host or on a device.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "cuda/handles.h"
#include "detectors/cnn/pixels.h"
#include "detectors/families.h"
#include "imaging/convert.h"

namespace nms::detectors {

InputRules input_rules(const InputLayout& layout, const Preparation& preparation,
                       const imaging::ColourSpace& space, imaging::Rect target);

/// Both keep their memory from frame to frame. A result is valid until the next call.
class HostInput {
 public:
  /// Every call has the same padding values.
  Tensor write(const imaging::Picture& picture, imaging::Orientation orientation,
               const InputRules& rules);

 private:
  void pad(const InputRules& rules);

  imaging::Converter converter_;
  std::vector<std::byte> bytes_;
  std::vector<std::uint8_t> rows_;
  std::optional<InputRules> padded_for_;
};

class DeviceInput {
 public:
  explicit DeviceInput(const cuda::Context& context);

  /// Queues one kernel, in the context, which is current and owns the picture. Every call has the
  /// same stream.
  Tensor write(const imaging::Picture& picture, imaging::Orientation orientation,
               const InputRules& rules, CUstream_st* stream);

 private:
  cuda::Context context_;
  cuda::Module module_;
  CUfunc_st* write_input_;
  cuda::DeviceMemory memory_;
};

}  // namespace nms::detectors
