// nmsfilter._native, which python/nmsfilter/_native.pyi describes. It is written on CPython's own
// API, since on a small frame the call itself is most of the time.
#include <Python.h>
#include <hwy/targets.h>

#include <cmath>
#include <memory>
#include <new>
#include <vector>

#include "formats/class_rules.h"
#include "python/native/arrays.h"
#include "python/native/keywords.h"
#include "python/native/worker.h"

namespace nms::python {
namespace {

/// A smaller frame takes less time than waking another thread does.
constexpr std::size_t kMostBoxesWithGil = 64;

/// Lends a worker for one call. The GIL guards the idle ones, which are never destroyed: at exit
/// the CUDA driver may be gone before them.
class Loan {
 public:
  Loan() {
    if (idle_.empty()) {
      idle_.reserve(++made_);
      idle_.push_back(std::make_unique<Worker>());
    }
    worker_ = std::move(idle_.back());
    idle_.pop_back();
  }
  ~Loan() {
    worker_->finish();
    idle_.push_back(std::move(worker_));
  }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;

  /// Valid until the loan ends.
  const Survivors& suppress(const Request& request) {
    const Survivors& kept = run(request);
    if (kept.invalid != 0 &&
        PyErr_WarnEx(PyExc_RuntimeWarning,
                     "nmsfilter dropped boxes with a NaN or infinite score or coordinate",
                     2) != 0) {
      throw PythonError();
    }
    return kept;
  }

 private:
  const Survivors& run(const Request& request) {
    const bool uses_cuda = request.is_on_device || request.settings.backend == Backend::cuda;
    if (request.count() <= kMostBoxesWithGil && !uses_cuda) return worker_->suppress(request);
    const WithoutGil without_gil;
    return worker_->suppress(request);
  }

  static inline auto& idle_ = *new std::vector<std::unique_ptr<Worker>>;
  static inline std::size_t made_ = 0;
  std::unique_ptr<Worker> worker_;
};

/// torchvision compares a float overlap with a double, which is to round the threshold down.
float rounded_down(double threshold) {
  const auto nearest = static_cast<float>(threshold);
  return nearest > threshold ? std::nextafter(nearest, 0.0F) : nearest;
}

bool read_flag(PyObject* value, const char* name) {
  const double number = read_real(value, name);
  if (number != 0 && number != 1) throw Error(std::string(name) + " must be True or False");
  return number != 0;
}

CUstream_st* read_stream(PyObject* handle) {
  void* stream = PyLong_AsVoidPtr(handle);
  if (stream == nullptr && PyErr_Occurred() != nullptr) throw PythonError();
  return static_cast<CUstream_st*>(stream);
}

formats::ClassRules read_class_rules(PyObject* text) {
  if (PyUnicode_Check(text)) return formats::parse_class_rules(text_of(text));
  throw TypeError("class_rules must be text, such as '2: iou-threshold=0.5', not " +
                  type_name(text));
}

Object greedy(PyObject* const* arguments) {
  Request request;
  request.classes_name = "idxs";
  if (!read_arrays(arguments, kClasses + 1, request)) return share(Py_None);
  const double threshold = read_real(arguments[3], "iou-threshold");
  if (!(threshold >= 0 && threshold <= 1)) {
    throw Error("iou_threshold must be from 0 to 1, not " +
                text_of(own(PyObject_Str(arguments[3])).get()));
  }
  request.settings.options.iou_threshold = rounded_down(threshold);
  request.settings.options.work_limit = 0;
  if (request.is_on_device) request.stream = read_stream(arguments[4]);

  Loan loan;
  const Survivors& kept = loan.suppress(request);
  return int64_array(kept.indices, kept.count);
}

Object suppress(PyObject* const* arguments) {
  PyObject* arrays = arguments[0];
  if (!PyTuple_Check(arrays) || PyTuple_GET_SIZE(arrays) != kRoles || !PyDict_Check(arguments[4])) {
    throw TypeError("a tuple of arrays and a dictionary of settings are needed");
  }
  Request request;
  request.is_rotated = read_flag(arguments[1], "rotated");
  if (!read_arrays(PySequence_Fast_ITEMS(arrays), kRoles, request)) return share(Py_None);
  Options& options = request.settings.options;
  options.cluster_sizes = read_flag(arguments[2], "cluster_sizes");
  const formats::ClassRules rules = read_class_rules(arguments[3]);
  read_keywords(arguments[4], request.settings);
  options = formats::with_class_rules(options, rules);
  request.stream = read_stream(arguments[5]);

  Loan loan;
  const Survivors& kept = loan.suppress(request);
  const Object indices = int64_array(kept.indices, kept.count);
  const Object scores = float32_array(kept.scores, kept.count);
  const Object boxes = request.is_rotated ? float32_array(kept.rotated, kept.count, 5)
                                          : float32_array(kept.boxes, kept.count, 4);
  const Object sizes = int64_array(kept.cluster_sizes, options.cluster_sizes ? kept.count : 0);
  const Object invalid = own(PyLong_FromSize_t(kept.invalid));
  return own(PyTuple_Pack(5, indices.get(), scores.get(), boxes.get(), sizes.get(), invalid.get()));
}

Object keywords(PyObject* const* /*arguments*/) {
  return own(PyUnicode_FromString(describe_keywords().c_str()));
}

Object allow_avx512(PyObject* const* arguments) {
  hwy::DisableTargets(read_flag(arguments[0], "allowed") ? 0 : HWY_AVX2 - 1);
  return own(PyUnicode_FromString(simd_target()));
}

/// Gives Python what `work` returns, or the error that it throws.
template <typename Work>
PyObject* guarded(Work work) {
  try {
    return work().release();
  } catch (const PythonError&) {
  } catch (const TypeError& error) {
    PyErr_Format(PyExc_TypeError, "%s", error.what());
  } catch (const cuda::DeviceError& error) {
    PyErr_Format(PyExc_RuntimeError, "%s", error.what());
  } catch (const Error& error) {
    // A class rule keeps the spelling that it has everywhere.
    const std::string message = error.what();
    const bool is_about_a_rule = message.rfind("class rule", 0) == 0;
    PyErr_Format(PyExc_ValueError, "%s",
                 (is_about_a_rule ? message : with_keyword_names(message)).c_str());
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    PyErr_Format(PyExc_RuntimeError, "%s", error.what());
  }
  return nullptr;
}

template <Object (*Function)(PyObject* const*), Py_ssize_t Count>
PyObject* call(PyObject* /*module*/, PyObject* const* arguments, Py_ssize_t count) {
  if (count != Count) return PyErr_Format(PyExc_TypeError, "%zd arguments are needed", Count);
  return guarded([&] { return Function(arguments); });
}

template <Object (*Function)(PyObject* const*), Py_ssize_t Count>
PyMethodDef method(const char* name) {
  const auto untyped = reinterpret_cast<void (*)()>(call<Function, Count>);
  return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
}

Object make_module() {
  static PyMethodDef methods[] = {method<greedy, 5>("greedy"),
                                  method<suppress, 6>("suppress"),
                                  method<keywords, 0>("keywords"),
                                  method<allow_avx512, 1>("allow_avx512"),
                                  {}};
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_native", nullptr, -1, methods, nullptr, nullptr, nullptr, nullptr};
  start_numpy();
  Object module = own(PyModule_Create(&definition));
  if (PyModule_AddStringConstant(module.get(), "version", NMSFILTER_VERSION) != 0) {
    throw PythonError();
  }
  return module;
}

}  // namespace
}  // namespace nms::python

PyMODINIT_FUNC PyInit__native() { return nms::python::guarded(nms::python::make_module); }
