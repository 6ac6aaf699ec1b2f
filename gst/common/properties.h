// Properties that are members of an element's Config. The member's type picks the kind:
//
//   property("draw-count", "Show the count", &Config::draw_count)           bool or std::string
//   property("interval", "Frames to skip", &Config::interval, 0, 100)       a number in a range
//   property("mode", "What to draw", &Config::mode, "GstNmsOverlayMode",    an enum from 0 up
//            {{"boxes", "Outlines"}, {"blur", "Blurred faces"}})
#pragma once

#include <cstdint>
#include <string>
#include <type_traits>
#include <vector>

#include "gst/common/element.h"
#include "nms/settings.h"

namespace nmsgst {

/// When a new value takes effect.
inline constexpr auto kWhenPlaying =
    static_cast<GParamFlags>(G_PARAM_READWRITE | GST_PARAM_MUTABLE_PLAYING);
inline constexpr auto kWhenReady =
    static_cast<GParamFlags>(G_PARAM_READWRITE | GST_PARAM_MUTABLE_READY);

/// Registers an enum whose values count from 0. The texts must be literals.
GType enum_type(const char* type_name, const std::vector<nms::Choice>& choices);
/// Registers flags whose values are 1, 2, 4 and so on.
GType flags_type(const char* type_name, const std::vector<nms::Choice>& choices);

/// `type` is G_TYPE_INT, G_TYPE_UINT, G_TYPE_FLOAT or G_TYPE_DOUBLE, or else G_TYPE_BOOLEAN, an
/// enum or flags, which have no use for the range.
GParamSpec* number_spec(const char* name, const char* blurb, GType type, double least, double most,
                        double initial, GParamFlags flags);
double get_number(const GValue* value);
void set_number(GValue* value, double number);

template <typename Config>
Config& config_of(Element& element) {
  return static_cast<Configured<Config>&>(element).locked_config();
}

template <typename Config, typename Value>
Property number_property(const char* name, const char* blurb, Value Config::*member, GType type,
                         double least, double most, GParamFlags flags) {
  using Number = std::conditional_t<std::is_enum_v<Value>, int, Value>;
  const auto initial = static_cast<Number>(Config{}.*member);
  return {number_spec(name, blurb, type, least, most, initial, flags),
          [member](Element& element, GValue* value) {
            set_number(value, static_cast<Number>(config_of<Config>(element).*member));
          },
          [member](Element& element, const GValue* value) {
            config_of<Config>(element).*member =
                static_cast<Value>(static_cast<Number>(get_number(value)));
          }};
}

template <typename Config>
Property property(const char* name, const char* blurb, bool Config::*member,
                  GParamFlags flags = kWhenPlaying) {
  return number_property(name, blurb, member, G_TYPE_BOOLEAN, 0, 1, flags);
}

template <typename Config, typename Value>
Property property(const char* name, const char* blurb, Value Config::*member, double least,
                  double most, GParamFlags flags = kWhenPlaying) {
  static_assert(std::is_floating_point_v<Value> || sizeof(Value) == sizeof(int));
  const GType type = std::is_same_v<Value, float>    ? G_TYPE_FLOAT
                     : std::is_same_v<Value, double> ? G_TYPE_DOUBLE
                     : std::is_signed_v<Value>       ? G_TYPE_INT
                                                     : G_TYPE_UINT;
  return number_property(name, blurb, member, type, least, most, flags);
}

template <typename Config, typename Enum>
Property property(const char* name, const char* blurb, Enum Config::*member, const char* type_name,
                  const std::vector<nms::Choice>& choices, GParamFlags flags = kWhenPlaying) {
  return number_property(name, blurb, member, enum_type(type_name, choices), 0, 0, flags);
}

/// An empty string reads as NULL, and NULL sets an empty string.
template <typename Config>
Property property(const char* name, const char* blurb, std::string Config::*member,
                  GParamFlags flags = kWhenPlaying) {
  const auto or_null = [](const std::string& text) {
    return text.empty() ? nullptr : text.c_str();
  };
  return {g_param_spec_string(name, name, blurb, or_null(Config{}.*member), flags),
          [member, or_null](Element& element, GValue* value) {
            g_value_set_string(value, or_null(config_of<Config>(element).*member));
          },
          [member](Element& element, const GValue* value) {
            const gchar* text = g_value_get_string(value);
            config_of<Config>(element).*member = text != nullptr ? text : "";
          }};
}

/// A read-only GstStructure, such as `stats`. `make` gives a new one, under property_mutex().
template <typename Class>
Property structure_property(const char* name, const char* blurb,
                            GstStructure* (Class::*make)() const) {
  return {g_param_spec_boxed(name, name, blurb, GST_TYPE_STRUCTURE, G_PARAM_READABLE),
          [make](Element& element, GValue* value) {
            g_value_take_boxed(value, (static_cast<Class&>(element).*make)());
          },
          nullptr};
}

}  // namespace nmsgst
