#include "formats/tensor_scales.h"

#include <algorithm>

#include "formats/numbers.h"

namespace formats {

void apply_tensor_scales(const std::string& scales, const std::string& zero_points,
                         std::vector<nms::detectors::Tensor>& tensors) {
  const auto takes_one = [](const auto& tensor) { return is_quantized(tensor.type); };
  const std::size_t count = std::count_if(tensors.begin(), tensors.end(), takes_one);
  if (count == 0 || scales.empty()) return;
  const auto steps = parse_floats(scales, count, "tensor-scale");
  const auto zeros = parse_floats(zero_points, count, "tensor-zero-point");
  std::size_t next = 0;
  for (nms::detectors::Tensor& tensor : tensors) {
    if (!takes_one(tensor)) continue;
    const auto zero = static_cast<std::int32_t>(std::clamp(zeros[next], -255.0F, 255.0F));
    if (tensor.quantization.scale == 0) tensor.quantization = {steps[next], zero};
    ++next;
  }
}

}  // namespace formats
