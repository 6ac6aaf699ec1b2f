// The layout of what a DLPack capsule points to, in versions 0 and 1 of that standard.
#pragma once

#include <cstdint>

namespace nms::python::dlpack {

enum DeviceType : std::int32_t { kCpu = 1, kCuda = 2, kCudaHost = 3, kCudaManaged = 13 };
enum TypeCode : std::uint8_t { kInt = 0, kUnsigned = 1, kFloat = 2, kBfloat = 4, kBool = 6 };

/// A capsule named "dltensor" starts with this.
struct Tensor {
  const char* data;
  DeviceType device_type;
  std::int32_t device_id;
  std::int32_t axes;
  TypeCode type_code;
  std::uint8_t bits;
  std::uint16_t lanes;
  const std::int64_t* shape;
  const std::int64_t* strides;  ///< In values. Null is dense and row-major.
  std::uint64_t byte_offset;
};

/// In a capsule named "dltensor_versioned".
struct VersionedTensor {
  std::uint32_t major, minor;
  void* owner;
  void (*deleter)(VersionedTensor*);
  std::uint64_t flags;
  Tensor tensor;
};

}  // namespace nms::python::dlpack
