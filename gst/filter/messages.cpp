#include "gst/filter/messages.h"

#include <gst/base/gstbasetransform.h>

#include "gst/adapters/objects.h"
#include "gst/common/handles.h"
#include "gst/filter/buffer_filter.h"

namespace nmsgst {
namespace {

GstStructure* to_structure(const Object& object) {
  const nms::Box& box = object.box;
  const Owned<gchar> label(g_utf8_make_valid(object.label, -1));
  GstStructure* structure = gst_structure_new(
      "detection", "x1", G_TYPE_DOUBLE, double{box.x1}, "y1", G_TYPE_DOUBLE, double{box.y1}, "x2",
      G_TYPE_DOUBLE, double{box.x2}, "y2", G_TYPE_DOUBLE, double{box.y2}, "class", G_TYPE_INT,
      object.class_id, "label", G_TYPE_STRING, label.get(), nullptr);
  if (const std::optional<nms::RotatedBox>& turned = object.rotated) {
    gst_structure_set(structure, "cx", G_TYPE_DOUBLE, double{turned->cx}, "cy", G_TYPE_DOUBLE,
                      double{turned->cy}, "width", G_TYPE_DOUBLE, double{turned->width}, "height",
                      G_TYPE_DOUBLE, double{turned->height}, "angle", G_TYPE_DOUBLE,
                      double{turned->angle}, nullptr);
  }
  if (object.has_score) {
    gst_structure_set(structure, "score", G_TYPE_DOUBLE, double{object.score}, nullptr);
  }
  if (object.track_id != kNoTrack) {
    gst_structure_set(structure, "track", G_TYPE_UINT64, guint64{object.track_id}, nullptr);
  }
  return structure;
}

void set_detections(GstStructure* message, const std::vector<Object>& objects) {
  GValue list = G_VALUE_INIT;
  gst_value_array_init(&list, objects.size());
  for (const Object& object : objects) {
    GValue item = G_VALUE_INIT;
    g_value_take_boxed(g_value_init(&item, GST_TYPE_STRUCTURE), to_structure(object));
    gst_value_array_append_and_take_value(&list, &item);
  }
  gst_structure_take_value(message, "detections", &list);
}

}  // namespace

GstStructure* to_structure(const FilterStats& stats) {
  GstStructure* structure =
      gst_structure_new("stats", "backend", G_TYPE_STRING,
                        stats.backend == nms::Backend::cuda ? "cuda" : "cpu", nullptr);
  for (const auto& [name, count] : {std::pair{"frames", stats.frames},
                                    {"candidates", stats.counts.candidates},
                                    {"survivors", stats.counts.survivors},
                                    {"invalid", stats.counts.invalid}}) {
    gst_structure_set(structure, name, G_TYPE_UINT64, guint64{count}, nullptr);
  }
  for (const auto& [name, share] : {std::pair{"latency-p50-us", 0.5},
                                    {"latency-p90-us", 0.9},
                                    {"latency-p99-us", 0.99},
                                    {"latency-max-us", 1.0}}) {
    gst_structure_set(structure, name, G_TYPE_DOUBLE, stats.latencies.microseconds_at(share),
                      nullptr);
  }
  return structure;
}

void post_frames(GstElement* element, GstBuffer* buffer, FrameSize size) {
  const GstSegment& segment = GST_BASE_TRANSFORM(element)->segment;
  const GstClockTime pts = GST_BUFFER_PTS(buffer);
  const GstClockTime running_time =
      segment.format == GST_FORMAT_TIME
          ? gst_segment_to_running_time(&segment, GST_FORMAT_TIME, pts)
          : GST_CLOCK_TIME_NONE;
  for (const Frame& frame : read_objects(buffer, size)) {
    GstStructure* message = gst_structure_new(
        "nmsfilter", "pts", G_TYPE_UINT64, pts, "running-time", G_TYPE_UINT64, running_time,
        "source-id", G_TYPE_UINT, frame.source_id, "batch-index", G_TYPE_UINT, frame.batch_index,
        "width", G_TYPE_UINT, frame.size.width, "height", G_TYPE_UINT, frame.size.height, "count",
        G_TYPE_UINT, static_cast<guint>(frame.objects.size()), nullptr);
    set_detections(message, frame.objects);
    gst_element_post_message(element, gst_message_new_element(GST_OBJECT(element), message));
  }
}

}  // namespace nmsgst
