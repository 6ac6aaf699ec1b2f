// Made-up model outputs, and the tensors that carry them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "cuda/handles.h"
#include "detectors/families.h"

namespace test {

/// One output of a model, with a row for each prediction.
struct Output {
  std::string name;
  std::size_t columns = 0;
  std::vector<float> values;

  [[nodiscard]] std::size_t rows() const { return values.size() / columns; }
  [[nodiscard]] const float* row(std::size_t index) const { return &values[index * columns]; }
};
using Outputs = std::vector<Output>;

/// The nearest IEEE half to a finite value in its range.
std::uint16_t half_bits(float value);

/// What a family gives for an input whose sides are multiples of 32, filled with values that a
/// half holds exactly. Most rows score low, as in a real model.
Outputs random_outputs(const nms::detectors::Decoding& decoding, std::size_t classes,
                       unsigned seed);

/// YOLOv8's output for a square input, with a row for each of `found` and zeros in the others.
struct Object {
  nms::Box box;
  float score;
  std::size_t class_id = 0;
};
Outputs yolov8_outputs(int side, std::size_t classes, const std::vector<Object>& found);

/// Outputs as a runtime would give them, with a batch axis of 1.
class Encoded {
 public:
  explicit Encoded(const Outputs& outputs,
                   nms::detectors::DataType type = nms::detectors::DataType::fp32,
                   bool transposed = false, nms::detectors::Quantization quantization = {});

  void reshape(std::size_t tensor, const nms::detectors::Shape& shape) {
    tensors_[tensor].shape = shape;
  }
  void forget_quantization() { tensors_[0].quantization = {}; }

  /// Moves the values to a device, by work that is queued on `stream`.
  void upload(const nms::cuda::Context& context, const nms::cuda::Stream& stream);

  [[nodiscard]] const std::vector<nms::detectors::Tensor>& tensors() const { return tensors_; }
  [[nodiscard]] std::size_t bytes(std::size_t tensor) const { return host_[tensor].size(); }

 private:
  std::vector<nms::detectors::Tensor> tensors_;
  std::vector<std::vector<std::byte>> host_;
  std::vector<nms::cuda::DeviceMemory> device_;
};

/// The values of fp32 host tensors whose last axis is the columns.
Outputs outputs_of(const std::vector<nms::detectors::Tensor>& tensors);

}  // namespace test
