// The table of settings as keyword arguments, whose names have underscores for hyphens.
#pragma once

#include <string>

#include "nms/settings.h"
#include "python/native/interpreter.h"

namespace nms::python {

/// Anything that float() takes but text. Throws TypeError.
double read_real(PyObject* value, const char* name);

/// Throws TypeError for an unknown name or a wrong type, and Error for a value out of range.
void read_keywords(PyObject* dictionary, Settings& settings);

/// Each keyword with its default and meaning, for help().
std::string describe_keywords();

/// A message of the library, with settings spelt as keywords.
std::string with_keyword_names(std::string message);

}  // namespace nms::python
