// Arrays from Python, read in place, and new ones for the results.
#pragma once

#include <cstddef>
#include <cstdint>

#include "python/native/interpreter.h"
#include "python/native/request.h"

namespace nms::python {

/// Imports NumPy. Call it once, before the rest.
void start_numpy();

/// Puts the first `count` roles into the request, but for those that are None. Returns false if one
/// is neither a NumPy array of a Type nor a DLPack capsule. Throws for a wrong shape, type or
/// place.
bool read_arrays(PyObject* const* objects, std::size_t count, Request& request);

Object int64_array(const std::uint32_t* values, std::size_t count);
/// With no columns, it has one axis.
Object float32_array(const void* values, std::size_t rows, std::size_t columns = 0);

}  // namespace nms::python
