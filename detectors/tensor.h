// A model's output, as an inference runtime hands it over.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace nms::detectors {

enum class DataType : std::int32_t { fp32, fp16 };

inline std::size_t size_of(DataType type) { return type == DataType::fp32 ? 4 : 2; }

/// One frame's dense, row-major values, which the caller owns. Axes of length 1 do not count.
struct Tensor {
  std::string name;  ///< May be empty: the shape then tells which output this is.
  DataType type = DataType::fp32;
  std::vector<std::int64_t> shape;
  const void* data = nullptr;
};

}  // namespace nms::detectors
