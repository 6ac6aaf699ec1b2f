// The elements that need pixels, and so OpenCV.
#pragma once

#include <gst/gst.h>

namespace nmsgst {

bool register_cascade_detect(GstPlugin* plugin);
bool register_cnn_detect(GstPlugin* plugin);
bool register_cnn_face_detect(GstPlugin* plugin);
bool register_overlay(GstPlugin* plugin);

}  // namespace nmsgst
