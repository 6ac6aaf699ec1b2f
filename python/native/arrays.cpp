#include "python/native/arrays.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <string>

#include "python/native/dlpack.h"
#include "python/native/numpy.h"

namespace nms::python {
namespace {

struct {
  PyTypeObject* array_type;
  numpy::DescrFromType descr_from_type;
  numpy::NewFromDescr new_from_descr;
} numpy_api;

constexpr int kHost = -1;

/// What both NumPy and DLPack say of an array.
struct Layout {
  const char* data;
  Type type;
  int axes;
  const std::int64_t* shape;
  const std::int64_t* strides;
  std::int64_t stride_unit;  ///< In bytes.
  int device;
};

std::optional<Type> type_of(const numpy::Descr& descr) {
  static constexpr Type kByNumber[numpy::kFloat64 + 1] = {
      Type::boolean, Type::int8,    Type::uint8,  Type::int16,  Type::uint16,
      Type::int32,   Type::uint32,  Type::int64,  Type::uint64, Type::int64,
      Type::uint64,  Type::float32, Type::float64};
  if (descr.byte_order != '=' && descr.byte_order != '|') return std::nullopt;
  if (descr.number >= 0 && descr.number <= numpy::kFloat64) return kByNumber[descr.number];
  return descr.number == numpy::kFloat16 ? std::optional(Type::float16) : std::nullopt;
}

std::optional<Type> type_of(const dlpack::Tensor& tensor) {
  static constexpr struct {
    dlpack::TypeCode code;
    int bits;
    Type type;
  } kKnown[] = {
      {dlpack::kFloat, 32, Type::float32},   {dlpack::kFloat, 64, Type::float64},
      {dlpack::kFloat, 16, Type::float16},   {dlpack::kBfloat, 16, Type::bfloat16},
      {dlpack::kInt, 8, Type::int8},         {dlpack::kInt, 16, Type::int16},
      {dlpack::kInt, 32, Type::int32},       {dlpack::kInt, 64, Type::int64},
      {dlpack::kUnsigned, 8, Type::uint8},   {dlpack::kUnsigned, 16, Type::uint16},
      {dlpack::kUnsigned, 32, Type::uint32}, {dlpack::kUnsigned, 64, Type::uint64},
      {dlpack::kBool, 8, Type::boolean},
  };
  for (const auto& [code, bits, type] : kKnown) {
    if (code == tensor.type_code && bits == tensor.bits && tensor.lanes == 1) return type;
  }
  return std::nullopt;
}

std::optional<Layout> numpy_layout(const numpy::Array& array) {
  const std::optional<Type> type = type_of(*array.descr);
  if (!type) return std::nullopt;
  return Layout{array.data, *type, array.axes, array.shape, array.strides, 1, kHost};
}

/// The capsule is only borrowed, so it frees the tensor itself.
const dlpack::Tensor& tensor_in(PyObject* capsule, const std::string& name) {
  if (PyCapsule_IsValid(capsule, "dltensor") != 0) {
    return *static_cast<const dlpack::Tensor*>(PyCapsule_GetPointer(capsule, "dltensor"));
  }
  if (PyCapsule_IsValid(capsule, "dltensor_versioned") != 0) {
    const auto* versioned = static_cast<const dlpack::VersionedTensor*>(
        PyCapsule_GetPointer(capsule, "dltensor_versioned"));
    if (versioned->major == 1) return versioned->tensor;
  }
  throw TypeError(name + " must be an unused DLPack tensor of version 0 or 1");
}

Layout dlpack_layout(PyObject* capsule, const std::string& name) {
  const dlpack::Tensor& tensor = tensor_in(capsule, name);
  const std::optional<Type> type = type_of(tensor);
  if (!type) {
    throw TypeError(name + " must be integers or floats of 16 to 64 bits, not DLPack's type " +
                    std::to_string(tensor.type_code) + " of " + std::to_string(tensor.bits) +
                    " bits");
  }
  const dlpack::DeviceType place = tensor.device_type;
  const bool is_cuda = place == dlpack::kCuda || place == dlpack::kCudaManaged;
  if (!is_cuda && place != dlpack::kCpu && place != dlpack::kCudaHost) {
    throw TypeError(name + " must be on the CPU or a CUDA device, not on DLPack's device type " +
                    std::to_string(place));
  }
  return {tensor.data + tensor.byte_offset,
          *type,
          tensor.axes,
          tensor.shape,
          tensor.strides,
          tensor.bits / 8,
          is_cuda ? tensor.device_id : kHost};
}

const char* name_of(Role role, const Request& request) {
  constexpr const char* kNames[kRoles] = {"boxes", "scores", "", "densities", "embeddings"};
  return role == kClasses ? request.classes_name : kNames[role];
}

bool has_right_shape(Role role, const Layout& layout, const Request& request) {
  if (layout.axes == 0) return false;
  const auto rows = static_cast<std::size_t>(layout.shape[0]);
  if (role != kBoxes && rows != request.count()) return false;
  if (layout.axes == 1) return rows == 0 || (role != kBoxes && role != kEmbeddings);
  return layout.axes == 2 && (role == kEmbeddings ||
                              (role == kBoxes && layout.shape[1] == (request.is_rotated ? 5 : 4)));
}

[[noreturn]] void refuse_shape(Role role, const Layout& layout, const Request& request) {
  std::string wanted = request.is_rotated ? "(N, 5), with rows of cx, cy, width, height, angle"
                                          : "(N, 4), with rows of x1, y1, x2, y2";
  if (role != kBoxes) {
    wanted = "(" + std::to_string(request.count()) +
             (role == kEmbeddings ? ", D), a row for each box" : ",), one for each box");
  }
  std::string given;
  for (int axis = 0; axis < layout.axes; ++axis) {
    given += (axis == 0 ? "" : ", ") + std::to_string(layout.shape[axis]);
  }
  throw Error(std::string(name_of(role, request)) + " must have the shape " + wanted + ", not (" +
              given + (layout.axes == 1 ? ",)" : ")"));
}

[[noreturn]] void refuse_device(const std::string& name, int device, int device_of_boxes) {
  const auto text = [](int id) { return id == kHost ? "the CPU" : "cuda:" + std::to_string(id); };
  throw Error(name + " must be on " + text(device_of_boxes) + ", as the boxes are, not on " +
              text(device));
}

Matrix matrix_of(const Layout& layout) {
  const bool has_columns = layout.axes == 2;
  const std::int64_t columns = has_columns ? layout.shape[1] : 1;
  const bool is_dense = layout.strides == nullptr;
  return {layout.data,
          layout.type,
          static_cast<std::size_t>(layout.shape[0]),
          static_cast<std::size_t>(columns),
          (is_dense ? columns : layout.strides[0]) * layout.stride_unit,
          (is_dense || !has_columns ? 1 : layout.strides[1]) * layout.stride_unit};
}

/// With no columns, it has one axis.
Object new_array(numpy::TypeNumber type, std::size_t rows, std::size_t columns) {
  const std::int64_t shape[] = {static_cast<std::int64_t>(rows),
                                static_cast<std::int64_t>(columns)};
  return own(numpy_api.new_from_descr(numpy_api.array_type, numpy_api.descr_from_type(type),
                                      columns == 0 ? 1 : 2, shape, nullptr, nullptr, 0, nullptr));
}

void* data_of(const Object& array) { return reinterpret_cast<numpy::Array*>(array.get())->data; }

Object numpy_core() {
  own(PyImport_ImportModule("numpy"));
  if (PyObject* core = PyImport_ImportModule("numpy._core._multiarray_umath")) return own(core);
  PyErr_Clear();
  return own(PyImport_ImportModule("numpy.core._multiarray_umath"));  // NumPy 1.
}

}  // namespace

void start_numpy() {
  const Object capsule = own(PyObject_GetAttrString(numpy_core().get(), "_ARRAY_API"));
  void** table = static_cast<void**>(PyCapsule_GetPointer(capsule.get(), nullptr));
  if (table == nullptr) throw PythonError();
  if (reinterpret_cast<numpy::AbiVersion>(table[numpy::kAbiVersion])() > numpy::kNewestAbi) {
    PyErr_SetString(PyExc_ImportError, "this release of nmsfilter needs NumPy 1 or 2");
    throw PythonError();
  }
  numpy_api = {static_cast<PyTypeObject*>(table[numpy::kArrayType]),
               reinterpret_cast<numpy::DescrFromType>(table[numpy::kDescrFromType]),
               reinterpret_cast<numpy::NewFromDescr>(table[numpy::kNewFromDescr])};
}

bool read_arrays(PyObject* const* objects, std::size_t count, Request& request) {
  int device = kHost;
  for (std::size_t place = 0; place < count; ++place) {
    const auto role = static_cast<Role>(place);
    PyObject* object = objects[role];
    if (object == Py_None && role > kScores) continue;

    std::optional<Layout> layout;
    if (Py_TYPE(object) == numpy_api.array_type) {
      layout = numpy_layout(*reinterpret_cast<const numpy::Array*>(object));
    } else if (PyCapsule_CheckExact(object)) {
      layout = dlpack_layout(object, name_of(role, request));
    }
    if (!layout) return false;

    if (layout->type == Type::boolean && role != kClasses) {
      throw TypeError(std::string(name_of(role, request)) +
                      " must be integers or floats, not bool");
    }
    if (!has_right_shape(role, *layout, request)) refuse_shape(role, *layout, request);
    if (role == kBoxes) device = layout->device;
    if (layout->device != device && layout->shape[0] != 0) {
      refuse_device(name_of(role, request), layout->device, device);
    }
    request.arrays[role] = matrix_of(*layout);
  }
  request.is_on_device = device != kHost;
  return true;
}

Object int64_array(const std::uint32_t* values, std::size_t count) {
  Object array = new_array(numpy::kLong, count, 0);
  std::copy_n(values, count, static_cast<std::int64_t*>(data_of(array)));
  return array;
}

Object float32_array(const void* values, std::size_t rows, std::size_t columns) {
  Object array = new_array(numpy::kFloat32, rows, columns);
  const std::size_t bytes = rows * std::max<std::size_t>(columns, 1) * sizeof(float);
  if (bytes != 0) std::memcpy(data_of(array), values, bytes);
  return array;
}

}  // namespace nms::python
