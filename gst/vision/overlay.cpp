// nmsoverlay: draws or hides each frame's objects, whatever kind of metadata holds them.
//
//   gst-launch-1.0 v4l2src ! cascadedetect ! nmsfilter ! nmsoverlay mode=blur !
//     videoconvert ! autovideosink sync=false
#include <algorithm>
#include <functional>
#include <optional>
#include <utility>

#include "gst/adapters/objects.h"
#include "gst/common/cuda_context.h"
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
  annotation.rotated = object.rotated;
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

/// What goes on one picture.
struct Drawing {
  Style style;
  bool was_examined = false;
  std::vector<Annotation> objects = {}, candidates = {};

  [[nodiscard]] bool is_empty() const {
    return objects.empty() && candidates.empty() && !style.show_count;
  }

  void blank() {
    constexpr int kLargestSide = 32768;
    style.mode = Style::Mode::fill;
    style.show_candidates = style.show_count = false;
    objects.assign(1, {});
    objects[0].box = to_box({0, 0, kLargestSide, kLargestSide});
    candidates.clear();
  }
};

Drawing& drawing_of(const Frame& frame, std::vector<Drawing>& drawings) {
  // A tiler leaves the metadata of a whole batch on one picture.
  if (drawings.size() == 1) return drawings[0];
  if (frame.batch_index < drawings.size()) return drawings[frame.batch_index];
  throw ElementError(GST_STREAM_ERROR_FORMAT,
                     "the metadata names frame " + std::to_string(frame.batch_index) +
                         " of a batch of " + std::to_string(drawings.size()));
}

class Overlay : public Configured<Style> {
  void set_caps(GstCaps* caps) override { format_ = format_of(caps); }

  void stop() override {
    frames_without_result_ = 0;
    is_settled_ = false;
    // Its kernels and memory may be in a context that an element before this one is about to end.
    annotator_ = {};
    usable_contexts_ = {};
    format_ = {};
  }

  Owned<GstBuffer> substitute(GstBuffer* buffer) override {
    return format_.nvmm ? format_.nvmm->copy_for_drawing(buffer) : nullptr;
  }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_EOS && frames_without_result_ != 0) warn_of_no_result();
  }

  void warn_of_no_result() {
    if (std::exchange(is_settled_, true) || placement().has_warned()) return;
    post_warning(element(),
                 "no detector's result has arrived yet, so nothing is hidden: put a detector "
                 "before nmsoverlay, with no element between them that drops metadata");
  }

  /// Whether a hiding overlay can trust the frame's boxes to be all, and in their places.
  bool can_trust(GstBuffer* buffer, bool was_examined) {
    // Detectors that attach only ROIs say nothing of a frame in which they found nothing.
    constexpr unsigned kPatience = 8;
    is_settled_ = is_settled_ || was_examined;
    if (!is_settled_ && ++frames_without_result_ == kPatience) warn_of_no_result();
    const GeometryMeta* geometry = geometry_of(buffer);
    return !placement().is_in_doubt() &&
           (was_examined || (geometry != nullptr && geometry->history.is_bridged));
  }

  /// One for each picture of the buffer.
  std::vector<Drawing> drawings_for(GstBuffer* buffer) {
    const Style style = config();
    std::vector<Drawing> drawings(format_.nvmm ? format_.nvmm->frame_count(buffer) : 1, {style});
    for (const Frame& frame : read_objects(buffer, frame_size())) {
      if (drawings.empty() && frame.objects.empty()) return drawings;
      Drawing& drawing = drawing_of(frame, drawings);
      for (const Object& object : frame.objects) drawing.objects.push_back(annotation_of(object));
      drawing.was_examined = drawing.was_examined || frame.was_examined;
    }
    if (style.show_candidates) {
      for (const Frame& frame : read_objects(buffer, frame_size(), Stage::candidates)) {
        std::vector<Annotation>& candidates = drawing_of(frame, drawings).candidates;
        for (const Object& object : frame.objects) candidates.push_back(annotation_of(object));
      }
    }
    for (Drawing& drawing : drawings) {
      if (style.mode != Style::Mode::boxes && !can_trust(buffer, drawing.was_examined) &&
          style.blank_in_doubt) {
        drawing.blank();
      }
    }
    return drawings;
  }

  void process(GstBuffer* buffer) override {
    const std::vector<Drawing> drawings = drawings_for(buffer);
    // Mapping for writing may copy the frame.
    if (std::all_of(drawings.begin(), drawings.end(), std::mem_fn(&Drawing::is_empty))) return;
    std::optional<MappedFrame> mapped;
    mapped.emplace(buffer, format_, MappedFrame::Access::write_where_it_is);
    if (mapped->picture().on_device &&
        !usable_contexts_.has(element(), context_of(mapped->picture()))) {
      mapped.emplace(buffer, format_, MappedFrame::Access::write);
    }
    for (std::size_t i = 0; i < drawings.size(); ++i) {
      const Drawing& drawing = drawings[i];
      annotator_.draw(mapped->frames().at(i).picture, drawing.objects, drawing.candidates,
                      drawing.style);
    }
    mapped->flush();
  }

  FrameFormat format_;
  nms::imaging::Annotator annotator_;
  UsableContexts usable_contexts_;
  unsigned frames_without_result_ = 0;
  bool is_settled_ = false;  ///< A result has come, or the warning has gone out.
};

}  // namespace

bool register_overlay(GstPlugin* plugin) {
  ElementInfo info{"nmsoverlay",
                   "GstNmsOverlay",
                   "Detection overlay",
                   "Filter/Effect/Video",
                   "Draws, blurs or pixelates the objects that a frame's metadata holds",
                   picture_caps()};
  info.reads_boxes = true;
  info.last_resort = kNvmm;
  info.properties = {
      property("mode", "What to do with each object", &Style::mode, "GstNmsOverlayMode",
               {{"boxes", "Outline and tag it"},
                {"blur", "Blur it"},
                {"pixelate", "Pixelate it"},
                {"fill", "Cover it with black"}}),
      property("blank-in-doubt",
               "When hiding, black out a frame that has no detector's or tracker's result, or "
               "whose boxes may be misplaced",
               &Style::blank_in_doubt),
      property("show-candidates", "Draw the raw candidates in green, under survivors in red",
               &Style::show_candidates),
      property("show-count", "Show the number of objects in the corner", &Style::show_count),
      property("show-labels", "Put the label in a box's tag, where it fits", &Style::show_labels),
      property("show-landmarks", "Mark landmarks, such as YuNet's eyes, nose and mouth",
               &Style::show_landmarks),
      property("show-scores", "Put the score in a box's tag", &Style::show_scores),
      property("show-tracks", "Put the track id in a box's tag, and colour boxes by it",
               &Style::show_tracks),
      property("font-size", "The size of the tags' text, in pixels. 0 follows the frame's size",
               &Style::font_size, 0, 200),
      property("line-width", "The width of the outlines, in pixels. 0 follows the frame's size",
               &Style::line_width, 0, 200),
      property("margin", "What is hidden beyond each side of a box, as a share of its size",
               &Style::margin, 0, 2),
      property("cells", "The detail that blur and pixelate leave: cells along a box's longer side",
               &Style::cells, 1, 64)};
  return register_element<Overlay>(plugin, std::move(info));
}

}  // namespace nmsgst
