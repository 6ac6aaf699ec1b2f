// nmsoverlay: draws or hides each frame's objects, whatever kind of metadata holds them.
//
//   gst-launch-1.0 v4l2src ! cascadedetect ! nmsfilter ! nmsoverlay mode=blur !
//     videoconvert ! autovideosink sync=false
#include "gst/adapters/objects.h"
#include "gst/common/properties.h"
#include "gst/vision/elements.h"
#include "gst/vision/frame.h"
#include "imaging/annotator.h"

namespace nmsgst {
namespace {

using nms::imaging::Annotation;
using nms::imaging::Style;

Annotation annotation_of(const Object& object) {
  Annotation annotation;
  annotation.box = object.box;
  annotation.class_id = object.class_id;
  annotation.label = object.label;
  if (object.has_score) annotation.score = object.score;
  if (object.track_id != kNoTrack) annotation.track = object.track_id;
  for (std::size_t i = 0; i < object.landmarks.count; ++i) {
    annotation.landmarks.push_back(object.landmarks[i].x);
    annotation.landmarks.push_back(object.landmarks[i].y);
    if (const float* scores = object.landmarks.scores)
      annotation.landmark_scores.push_back(scores[i]);
  }
  return annotation;
}

class Overlay : public Configured<Style> {
  void set_caps(GstCaps* caps) override { format_ = format_of(caps); }

  void process(GstBuffer* buffer) override {
    const Style style = config();
    std::vector<Annotation> objects;
    for (const Frame& frame : read_objects(buffer, frame_size())) {
      for (const Object& object : frame.objects) objects.push_back(annotation_of(object));
    }
    std::vector<nms::Box> candidates;
    if (style.show_candidates) {
      for (const Frame& frame : read_objects(buffer, frame_size(), Stage::candidates)) {
        for (const Object& object : frame.objects) candidates.push_back(object.box);
      }
    }
    // Mapping for writing may copy the frame.
    if (objects.empty() && candidates.empty() && !style.show_count) return;
    const MappedFrame frame(buffer, format_, MappedFrame::Access::write);
    annotator_.draw(frame.picture(), objects, candidates, style);
  }

  FrameFormat format_;
  nms::imaging::Annotator annotator_;
};

}  // namespace

bool register_overlay(GstPlugin* plugin) {
  ElementInfo info{"nmsoverlay",
                   "GstNmsOverlay",
                   "Detection overlay",
                   "Filter/Effect/Video",
                   "Draws, blurs or pixelates the objects that a frame's metadata holds",
                   picture_caps()};
  info.properties = {
      property("mode", "What to do with each object", &Style::mode, "GstNmsOverlayMode",
               {{"boxes", "Outline and tag it"},
                {"blur", "Blur it"},
                {"pixelate", "Pixelate it"},
                {"fill", "Cover it with black"}}),
      property("show-candidates", "Draw the raw candidates in green, under survivors in red",
               &Style::show_candidates),
      property("show-count", "Show the number of objects in the corner", &Style::show_count),
      property("show-labels", "Put the label in a box's tag, where it fits", &Style::show_labels),
      property("show-landmarks", "Mark landmarks, such as YuNet's eyes, nose and mouth",
               &Style::show_landmarks),
      property("show-scores", "Put the score in a box's tag", &Style::show_scores),
      property("show-tracks", "Put the track id in a box's tag, and colour boxes by it",
               &Style::show_tracks),
      property("font-size", "Of the tags, in pixels. 0 follows the frame's size", &Style::font_size,
               0, 200),
      property("line-width", "Of the outlines, in pixels. 0 follows the frame's size",
               &Style::line_width, 0, 200),
      property("margin", "What is hidden beyond each side of a box, as a share of its size",
               &Style::margin, 0, 2),
      property("cells", "The detail that blur and pixelate leave: cells along a box's longer side",
               &Style::cells, 1, 64)};
  return register_element<Overlay>(plugin, std::move(info));
}

}  // namespace nmsgst
