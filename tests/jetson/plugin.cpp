// Stand-ins for a Jetson's elements, under their names.
// docs/emulator.md lists the variables that make them fail.
#include "tests/jetson/board.h"
#include "tests/jetson/elements.h"

namespace jetson {
namespace {

void set_property(GObject* object, guint /*id*/, const GValue* value, GParamSpec* spec) {
  GValue* kept = g_value_init(g_new0(GValue, 1), G_VALUE_TYPE(value));
  g_value_copy(value, kept);
  g_object_set_data_full(object, spec->name, kept, [](gpointer data) {
    g_value_unset(static_cast<GValue*>(data));
    g_free(data);
  });
}

void get_property(GObject* object, guint /*id*/, GValue* value, GParamSpec* spec) {
  const auto* kept = static_cast<const GValue*>(g_object_get_data(object, spec->name));
  g_value_copy(kept != nullptr ? kept : g_param_spec_get_default_value(spec), value);
}

gboolean init_plugin(GstPlugin* plugin) {
  gst_plugin_add_dependency_simple(plugin, "NMSFILTER_JETSON_ENCODER", nullptr, nullptr,
                                   GST_PLUGIN_DEPENDENCY_FLAG_NONE);
  gst_element_register(plugin, "nvv4l2decoder", GST_RANK_PRIMARY + 11, decoder_type());
  gst_element_register(plugin, "nvvidconv", GST_RANK_PRIMARY, converter_type());
  if (setting("ENCODER") != "absent") {
    gst_element_register(plugin, "nvv4l2h264enc", GST_RANK_PRIMARY + 1, encoder_type());
  }
  return TRUE;
}

}  // namespace

void describe(gpointer klass, const char* classification, const char* sink_caps,
              const char* source_caps, std::initializer_list<GParamSpec*> properties) {
  G_OBJECT_CLASS(klass)->set_property = set_property;
  G_OBJECT_CLASS(klass)->get_property = get_property;
  guint id = 0;
  for (GParamSpec* spec : properties) {
    g_object_class_install_property(G_OBJECT_CLASS(klass), ++id, spec);
  }
  gst_element_class_set_metadata(GST_ELEMENT_CLASS(klass), "Stand-in for a Jetson's element",
                                 classification, "Runs on the CPU, for tests",
                                 "The nmsfilter project");
  const auto add_pad = [&](const char* name, GstPadDirection direction, const char* text) {
    GstCaps* caps = gst_caps_from_string(text);
    GST_MINI_OBJECT_FLAG_SET(caps, GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
    gst_element_class_add_pad_template(GST_ELEMENT_CLASS(klass),
                                       gst_pad_template_new(name, direction, GST_PAD_ALWAYS, caps));
    gst_caps_unref(caps);
  };
  add_pad("sink", GST_PAD_SINK, sink_caps);
  add_pad("src", GST_PAD_SRC, source_caps);
}

GParamSpec* number(const char* name, int usual, int least) {
  return g_param_spec_int(name, name, name, least, G_MAXINT, usual, G_PARAM_READWRITE);
}

GParamSpec* flag(const char* name, bool usual) {
  return g_param_spec_boolean(name, name, name, usual ? TRUE : FALSE, G_PARAM_READWRITE);
}

GParamSpec* choice(const char* name, const char* type_name,
                   std::initializer_list<const char*> nicks, int usual) {
  auto* values = g_new0(GEnumValue, nicks.size() + 1);
  int value = 0;
  for (const char* nick : nicks) {
    values[value] = {value, nick, nick};
    ++value;
  }
  return g_param_spec_enum(name, name, name, g_enum_register_static(type_name, values), usual,
                           G_PARAM_READWRITE);
}

int value_of(gpointer element, const char* property) {
  int value = 0;
  g_object_get(element, property, &value, nullptr);
  return value;
}

}  // namespace jetson

#define PACKAGE "nmsfilter"
GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, jetson,
                  "Stand-ins for a Jetson's decoder, converter and encoder", jetson::init_plugin,
                  "0", "MIT/X11", PACKAGE, "nmsfilter's tests")
