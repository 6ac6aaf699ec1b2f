// What the stand-in board's elements share.
#pragma once

#include <gst/gst.h>

#include <initializer_list>

namespace jetson {

GType decoder_type();
GType converter_type();
GType encoder_type();

/// Gives a class its pads, and properties that only store their values.
void describe(gpointer klass, const char* classification, const char* sink_caps,
              const char* source_caps, std::initializer_list<GParamSpec*> properties);

GParamSpec* number(const char* name, int usual = 0, int least = 0);
GParamSpec* flag(const char* name, bool usual = false);
/// An enum whose values count from 0.
GParamSpec* choice(const char* name, const char* type_name,
                   std::initializer_list<const char*> nicks, int usual = 0);

/// A number, a flag or a choice.
int value_of(gpointer element, const char* property);

}  // namespace jetson
