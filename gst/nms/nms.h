/* The packed detections meta: pkg-config gstreamer-nms-1.0. See docs/metadata.md. */
#pragma once

#include <gst/nms/detections.h>
#include <gst/nms/meta.h>
#include <gst/nms/tensors.h>
