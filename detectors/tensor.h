// A model's output, as an inference runtime hands it over.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace nms::detectors {

enum class DataType : std::int32_t { fp32, fp16, int8, uint8, int32, int64 };

using Shape = std::vector<std::int64_t>;

/// An int8 or uint8 value stands for (value - zero_point) * scale. For floats, `scale` is only the
/// step between the values that a quantised model can give.
struct Quantization {
  float scale = 0;  ///< 0 where it is not known.
  std::int32_t zero_point = 0;
};

/// One frame's dense, row-major values, which the caller owns. Axes of length 1 do not count.
struct Tensor {
  std::string name;  ///< May be empty: the shape then tells which output this is.
  DataType type = DataType::fp32;
  Shape shape;
  const void* data = nullptr;
  Quantization quantization = {};
};

inline std::size_t size_of(DataType type) {
  constexpr std::size_t kSizes[] = {4, 2, 1, 1, 4, 8};
  return kSizes[static_cast<std::size_t>(type)];
}

inline bool is_quantized(DataType type) { return size_of(type) == 1; }

/// What its shape takes, whether or not it has data.
inline std::size_t bytes_of(const Tensor& tensor) {
  std::size_t bytes = size_of(tensor.type);
  for (const std::int64_t length : tensor.shape) bytes *= static_cast<std::size_t>(length);
  return bytes;
}

/// Such as "output0 [1, 84, 8400]". A negative length, which a model leaves open, is kept.
std::string text_of(const std::string& name, const Shape& shape);
std::string text_of(const std::vector<Tensor>& tensors);

/// Throws Error if the tensor's shape takes more bytes than there are.
void require_bytes(const Tensor& tensor, std::size_t bytes);

}  // namespace nms::detectors
