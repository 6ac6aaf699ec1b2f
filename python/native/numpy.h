// The little of NumPy's binary interface that we use, which is the same in NumPy 1 and 2. Declared
// here, one build serves both and needs neither's headers. The buffer protocol would need no such
// declarations, but takes longer than NMS on ten boxes.
#pragma once

#include <Python.h>

#include <cstdint>

namespace nms::python::numpy {

static_assert(sizeof(long) == 8, "the Python package needs a 64-bit system");

inline constexpr unsigned kNewestAbi = 0x02000000;

/// Places in the table of the capsule _ARRAY_API.
enum Slot { kAbiVersion = 0, kArrayType = 2, kDescrFromType = 45, kNewFromDescr = 94 };

enum TypeNumber : int {
  kBool,
  kInt8,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kLong,
  kUlong,
  kLongLong,
  kUlongLong,
  kFloat32,
  kFloat64,
  kFloat16 = 23,
};

/// How a dtype starts.
struct Descr {
  PyObject head;
  PyTypeObject* scalar_type;
  char kind, letter, byte_order, unused;
  TypeNumber number;
};

/// How an ndarray starts.
struct Array {
  PyObject head;
  char* data;
  int axes;
  const std::int64_t* shape;
  const std::int64_t* strides;  ///< In bytes.
  PyObject* base;
  const Descr* descr;
};

using AbiVersion = unsigned (*)();
using DescrFromType = Descr* (*)(int number);
/// Takes over the reference to `descr`.
using NewFromDescr = PyObject* (*)(PyTypeObject* type, Descr* descr, int axes,
                                   const std::int64_t* shape, const std::int64_t* strides,
                                   void* data, int flags, PyObject* parent);

}  // namespace nms::python::numpy
