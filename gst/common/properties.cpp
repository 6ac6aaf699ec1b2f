#include "gst/common/properties.h"

namespace nmsgst {
namespace {

/// GLib keeps the table for as long as the type, which is for good.
template <typename Entry, typename ValueOf>
const Entry* make_table(const std::vector<nms::Choice>& choices, const ValueOf& value_of) {
  Entry* table = g_new0(Entry, choices.size() + 1);
  for (unsigned i = 0; i < choices.size(); ++i) {
    table[i] = {value_of(i), choices[i].blurb, choices[i].name};
  }
  return table;
}

}  // namespace

GType enum_type(const char* type_name, const std::vector<nms::Choice>& choices) {
  if (const GType known = g_type_from_name(type_name)) return known;
  return g_enum_register_static(
      type_name, make_table<GEnumValue>(choices, [](unsigned i) { return static_cast<int>(i); }));
}

GType flags_type(const char* type_name, const std::vector<nms::Choice>& choices) {
  if (const GType known = g_type_from_name(type_name)) return known;
  return g_flags_register_static(
      type_name, make_table<GFlagsValue>(choices, [](unsigned i) { return 1U << i; }));
}

GParamSpec* number_spec(const char* name, const char* blurb, GType type, double least, double most,
                        double initial, GParamFlags flags) {
  if ((flags & GST_PARAM_MUTABLE_PLAYING) != 0) {
    flags = static_cast<GParamFlags>(flags | GST_PARAM_CONTROLLABLE);
  }
  switch (G_TYPE_FUNDAMENTAL(type)) {
    case G_TYPE_BOOLEAN:
      return g_param_spec_boolean(name, name, blurb, static_cast<gboolean>(initial), flags);
    case G_TYPE_ENUM:
      return g_param_spec_enum(name, name, blurb, type, static_cast<int>(initial), flags);
    case G_TYPE_FLAGS:
      return g_param_spec_flags(name, name, blurb, type, static_cast<guint>(initial), flags);
    case G_TYPE_INT:
      return g_param_spec_int(name, name, blurb, static_cast<int>(least), static_cast<int>(most),
                              static_cast<int>(initial), flags);
    case G_TYPE_UINT:
      return g_param_spec_uint(name, name, blurb, static_cast<guint>(least),
                               static_cast<guint>(most), static_cast<guint>(initial), flags);
    case G_TYPE_FLOAT:
      return g_param_spec_float(name, name, blurb, static_cast<float>(least),
                                static_cast<float>(most), static_cast<float>(initial), flags);
    default:
      return g_param_spec_double(name, name, blurb, least, most, initial, flags);
  }
}

double get_number(const GValue* value) {
  switch (G_TYPE_FUNDAMENTAL(G_VALUE_TYPE(value))) {
    case G_TYPE_BOOLEAN:
      return g_value_get_boolean(value);
    case G_TYPE_ENUM:
      return g_value_get_enum(value);
    case G_TYPE_FLAGS:
      return g_value_get_flags(value);
    case G_TYPE_INT:
      return g_value_get_int(value);
    case G_TYPE_UINT:
      return g_value_get_uint(value);
    case G_TYPE_FLOAT:
      return g_value_get_float(value);
    default:
      return g_value_get_double(value);
  }
}

void set_number(GValue* value, double number) {
  switch (G_TYPE_FUNDAMENTAL(G_VALUE_TYPE(value))) {
    case G_TYPE_BOOLEAN:
      return g_value_set_boolean(value, static_cast<gboolean>(number));
    case G_TYPE_ENUM:
      return g_value_set_enum(value, static_cast<int>(number));
    case G_TYPE_FLAGS:
      return g_value_set_flags(value, static_cast<guint>(number));
    case G_TYPE_INT:
      return g_value_set_int(value, static_cast<int>(number));
    case G_TYPE_UINT:
      return g_value_set_uint(value, static_cast<guint>(number));
    case G_TYPE_FLOAT:
      return g_value_set_float(value, static_cast<float>(number));
    default:
      return g_value_set_double(value, number);
  }
}

}  // namespace nmsgst
