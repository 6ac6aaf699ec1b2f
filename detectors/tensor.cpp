#include "detectors/tensor.h"

#include <array>

#include "nms/nms.h"

namespace nms::detectors {

std::string text_of(const std::string& name, const Shape& shape) {
  std::string text = name.empty() ? "[" : name + " [";
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    text += (axis == 0 ? "" : ", ") + std::to_string(shape[axis]);
  }
  return text + "]";
}

std::string text_of(const std::vector<Tensor>& tensors) {
  std::string text;
  for (const Tensor& tensor : tensors) {
    text += (text.empty() ? "" : ", ") + text_of(tensor.name, tensor.shape);
  }
  return text.empty() ? "no tensor" : text;
}

void require_bytes(const Tensor& tensor, std::size_t bytes) {
  constexpr std::array kNames{"float32", "float16", "int8", "uint8", "int32", "int64"};
  auto needed = static_cast<double>(size_of(tensor.type));  // A double cannot wrap around.
  for (const std::int64_t length : tensor.shape) needed *= static_cast<double>(length);
  if (needed <= static_cast<double>(bytes)) return;
  throw Error("tensor " + text_of(tensor.name, tensor.shape) + " has only " +
              std::to_string(bytes) + " bytes, too few for that shape in " +
              kNames.at(static_cast<std::size_t>(tensor.type)));
}

}  // namespace nms::detectors
