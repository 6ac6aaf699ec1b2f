#include "gst/common/plugin.h"

#include "gst/vision/elements.h"

NMSFILTER_PLUGIN(nmsvision, "Detectors and an overlay for nmsfilter",
                 nmsgst::register_cascade_detect, nmsgst::register_cnn_detect,
                 nmsgst::register_cnn_face_detect, nmsgst::register_overlay)
