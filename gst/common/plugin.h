#pragma once

#include <gst/gst.h>

#include <exception>
#include <initializer_list>

namespace nmsgst {

inline gboolean register_all(GstPlugin* plugin,
                             std::initializer_list<bool (*)(GstPlugin*)> elements) noexcept {
  try {
    for (const auto register_one : elements) {
      if (!register_one(plugin)) return FALSE;
    }
    return TRUE;
  } catch (const std::exception& error) {
    g_warning("%s", error.what());
    return FALSE;
  }
}

}  // namespace nmsgst

/// The entry point of the plugin libgstNAME.so, given the functions that register its elements.
#define NMSFILTER_PLUGIN(name, description, ...)                                          \
  static gboolean init_plugin(GstPlugin* plugin) {                                        \
    return nmsgst::register_all(plugin, {__VA_ARGS__});                                   \
  }                                                                                       \
  GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, name, description, init_plugin, \
                    NMSFILTER_VERSION, "MIT/X11", PACKAGE, "Unknown package origin")
