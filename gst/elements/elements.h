// The elements of the core plugin. Each function is in its element's file.
#pragma once

#include <gst/gst.h>

namespace nmsgst {

bool register_cover(GstPlugin* plugin);
bool register_decode(GstPlugin* plugin);
bool register_filter(GstPlugin* plugin);
bool register_record(GstPlugin* plugin);
bool register_replay(GstPlugin* plugin);
bool register_tracker(GstPlugin* plugin);
bool register_untag(GstPlugin* plugin);

}  // namespace nmsgst
