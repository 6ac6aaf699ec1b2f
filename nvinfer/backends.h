// Decoding and suppression of one frame, on the host or on a CUDA device.
#pragma once

#include <cstdint>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cuda/engine.h"
#include "detectors/decode.h"

namespace nms::nvinfer {

/// In pixels of the model's input.
struct Object {
  Box box;  ///< For a rotated object, the upright box around it.
  float score;
  std::int32_t class_id;
  std::optional<RotatedBox> rotated;
};

class Backend {
 public:
  virtual ~Backend() = default;

  /// Such as "on the GPU".
  [[nodiscard]] virtual std::string place() const = 0;
  /// Makes the tensors ones that this back end can read, until the next call.
  virtual void take(std::vector<detectors::Tensor>& /*tensors*/) {}
  virtual detectors::Survey survey(const detectors::Plan& plan) = 0;
  /// The survivors, best first. The tensors are no longer in use when it returns.
  virtual std::vector<Object> detect(const detectors::Plan& plan, const Options& options) = 0;
};

/// The CUDA context that the tensors are in, or null if they are in host memory, pinned or not.
CUctx_st* context_holding(const std::vector<detectors::Tensor>& tensors);

/// For tensors in that context, which must outlive it.
std::unique_ptr<Backend> backend_for(CUctx_st* context);

}  // namespace nms::nvinfer
