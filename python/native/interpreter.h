// References, errors and the GIL, for C++ that calls CPython.
#pragma once

#include <Python.h>
#include <unistd.h>

#include <memory>
#include <stdexcept>
#include <string>

namespace nms::python {

/// Python's error is already set.
struct PythonError : std::exception {};

class TypeError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Release {
  void operator()(PyObject* object) const { Py_DECREF(object); }
};
using Object = std::unique_ptr<PyObject, Release>;

/// Takes the result of a function that gives a new reference, or null for an error.
inline Object own(PyObject* object) {
  if (object == nullptr) throw PythonError();
  return Object(object);
}

inline Object share(PyObject* object) { return Object(Py_NewRef(object)); }

inline std::string type_name(PyObject* object) { return Py_TYPE(object)->tp_name; }

inline std::string text_of(PyObject* string) {
  Py_ssize_t size = 0;
  const char* text = PyUnicode_AsUTF8AndSize(string, &size);
  if (text == nullptr) throw PythonError();
  return {text, static_cast<std::size_t>(size)};
}

/// Lets other threads run for the length of a scope.
class WithoutGil {
 public:
  WithoutGil() : thread_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  ~WithoutGil() {
    try {
      PyEval_RestoreThread(thread_);
    } catch (...) {
      // At exit, Python before 3.14 ends a daemon thread here by unwinding it, which would abort.
      for (;;) pause();
    }
  }

 private:
  PyThreadState* thread_;
};

}  // namespace nms::python
