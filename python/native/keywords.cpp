#include "python/native/keywords.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string_view>

#include "formats/numbers.h"

namespace nms::python {
namespace {

std::string keyword_of(const Setting& setting) {
  std::string name = setting.name;
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
}

/// Hyphens and underscores are alike.
bool is_spelling_of(std::string_view text, std::string_view name) {
  return std::equal(text.begin(), text.end(), name.begin(), name.end(),
                    [](char a, char b) { return a == b || (a == '_' && b == '-'); });
}

std::string repr_of(PyObject* value) { return text_of(own(PyObject_Repr(value)).get()); }

std::string list_choices(const Setting& setting) {
  std::string list;
  for (const Choice& choice : setting.choices) {
    list.append(list.empty() ? "'" : ", '").append(choice.name).append("'");
  }
  return list;
}

double read_choice(const Setting& setting, PyObject* value) {
  const auto expected = [&] {
    return keyword_of(setting) + " must be one of " + list_choices(setting) + ", not " +
           repr_of(value);
  };
  if (!PyUnicode_Check(value)) throw TypeError(expected());
  const std::string text = text_of(value);
  for (std::size_t place = 0; place < setting.choices.size(); ++place) {
    if (is_spelling_of(text, setting.choices[place].name)) return static_cast<double>(place);
  }
  throw Error(expected());
}

double read_value(const Setting& setting, PyObject* value) {
  if (setting.kind == Setting::Kind::choice) return read_choice(setting, value);
  const double number = read_real(value, setting.name);
  const bool is_real = setting.kind == Setting::Kind::real;
  if (number >= setting.least && number <= setting.most &&
      (is_real || number == std::floor(number))) {
    return number;
  }
  const auto text = [&](double limit) {
    return is_real ? formats::format_float(static_cast<float>(limit))
                   : std::to_string(static_cast<long long>(limit));
  };
  const std::string range = "from " + text(setting.least) + " to " + text(setting.most);
  const bool is_flag = setting.kind == Setting::Kind::flag;
  throw Error(keyword_of(setting) + " must be " +
              (is_flag ? "True or False" : (is_real ? "" : "a whole number ") + range) + ", not " +
              repr_of(value));
}

const Setting& setting_named(const std::string& name) {
  for (const Setting& setting : all_settings()) {
    if (is_spelling_of(name, setting.name)) return setting;
  }
  std::string known;
  for (const Setting& setting : all_settings()) known += " " + keyword_of(setting);
  throw TypeError("there is no setting '" + name + "'. They are:" + known);
}

std::string default_of(const Setting& setting) {
  const double value = setting.get({});
  switch (setting.kind) {
    case Setting::Kind::choice:
      return "'" + std::string(setting.choices[static_cast<std::size_t>(value)].name) + "'";
    case Setting::Kind::flag:
      return value != 0 ? "True" : "False";
    default:
      return formats::format_float(static_cast<float>(value));
  }
}

}  // namespace

double read_real(PyObject* value, const char* name) {
  const double number = PyFloat_AsDouble(value);
  if (number != -1 || PyErr_Occurred() == nullptr) return number;
  if (PyErr_ExceptionMatches(PyExc_OverflowError) != 0) {
    PyErr_Clear();
    return std::numeric_limits<double>::quiet_NaN();  // Which is in no range.
  }
  if (PyErr_ExceptionMatches(PyExc_TypeError) == 0) throw PythonError();
  PyErr_Clear();
  throw TypeError(with_keyword_names(name) + " must be a number, not " + type_name(value));
}

void read_keywords(PyObject* dictionary, Settings& settings) {
  PyObject* name = nullptr;
  PyObject* value = nullptr;
  for (Py_ssize_t place = 0; PyDict_Next(dictionary, &place, &name, &value) != 0;) {
    const std::string keyword = text_of(name);
    const Setting& setting = setting_named(keyword);
    setting.set(settings, read_value(setting, value));
  }
}

std::string describe_keywords() {
  std::string text;
  for (const Setting& setting : all_settings()) {
    text += keyword_of(setting) + "=" + default_of(setting) + "\n    " + setting.blurb + "\n";
    for (const Choice& choice : setting.choices) {
      text += "    '" + std::string(choice.name) + "': " + choice.blurb + "\n";
    }
  }
  return text;
}

std::string with_keyword_names(std::string message) {
  for (const Setting& setting : all_settings()) {
    const std::string keyword = keyword_of(setting);
    for (std::size_t at = message.find(setting.name); at != std::string::npos;
         at = message.find(setting.name, at + 1)) {
      message.replace(at, keyword.size(), keyword);
    }
  }
  return message;
}

}  // namespace nms::python
