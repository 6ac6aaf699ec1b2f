// The caller's numbers, of any type and stride, and how host and device read one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "detectors/values.h"

namespace nms::python {

/// As wide as Matrix's other members, so that it has no padding to send to a kernel.
enum class Type : std::int64_t {
  float16,
  bfloat16,
  float32,
  float64,
  boolean,
  int8,
  int16,
  int32,
  int64,
  uint8,
  uint16,
  uint32,
  uint64,
};

/// An array of one axis has one column. Steps are in bytes, and may be 0 or negative.
struct Matrix {
  const char* data;
  Type type;
  std::size_t rows, columns;
  std::ptrdiff_t row_step, column_step;

  [[nodiscard]] NMS_HOST_DEVICE std::size_t size() const { return rows * columns; }

  [[nodiscard]] NMS_HOST_DEVICE const char* at(std::size_t row, std::size_t column) const {
    return data + static_cast<std::ptrdiff_t>(row) * row_step +
           static_cast<std::ptrdiff_t>(column) * column_step;
  }

  /// Whether the engines can read it in place as `wanted`, a type of four bytes.
  [[nodiscard]] bool is_packed(Type wanted) const {
    return type == wanted && reinterpret_cast<std::uintptr_t>(data) % 4 == 0 &&
           (columns <= 1 || column_step == 4) &&
           (rows <= 1 || row_step == static_cast<std::ptrdiff_t>(4 * columns));
  }
};

/// A field of a NumPy record need not be aligned.
template <typename Value>
NMS_HOST_DEVICE inline Value load(const char* place) {
  Value value;
  memcpy(&value, place, sizeof value);
  return value;
}

NMS_HOST_DEVICE inline float widen_bfloat16(std::uint16_t top_bits) {
  const std::uint32_t bits = std::uint32_t{top_bits} << 16U;
  return load<float>(reinterpret_cast<const char*>(&bits));
}

/// The nearest float or double.
template <typename Real>
NMS_HOST_DEVICE inline Real number_at(const char* place, Type type) {
  switch (type) {
    case Type::float16:
      return detectors::widen(load<std::uint16_t>(place));
    case Type::bfloat16:
      return widen_bfloat16(load<std::uint16_t>(place));
    case Type::float32:
      return load<float>(place);
    case Type::float64:
      return static_cast<Real>(load<double>(place));
    case Type::int8:
      return load<std::int8_t>(place);
    case Type::int16:
      return load<std::int16_t>(place);
    case Type::int32:
      return static_cast<Real>(load<std::int32_t>(place));
    case Type::int64:
      return static_cast<Real>(load<std::int64_t>(place));
    case Type::boolean:
    case Type::uint8:
      return load<std::uint8_t>(place);
    case Type::uint16:
      return load<std::uint16_t>(place);
    case Type::uint32:
      return static_cast<Real>(load<std::uint32_t>(place));
    case Type::uint64:
      return static_cast<Real>(load<std::uint64_t>(place));
  }
  return 0;
}

/// Returns whether the number is exactly an int32.
NMS_HOST_DEVICE inline bool read_class(const char* place, Type type, std::int32_t& class_id) {
  const auto number = number_at<double>(place, type);
  class_id = number >= -0x1p31 && number < 0x1p31 ? static_cast<std::int32_t>(number) : 0;
  return class_id == number;
}

inline constexpr unsigned kConvertThreads = 256;

}  // namespace nms::python

namespace nms::cuda {
const void* convert_image();
}
