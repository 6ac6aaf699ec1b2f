// nmsrecord writes each frame's detections as one line of JSON, from any kind of metadata.
//
//   gst-launch-1.0 videotestsrc num-buffers=50 ! cascadedetect ! nmsfilter !
//     nmsrecord location=faces.jsonl ! fakesink
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "formats/recording.h"
#include "gst/adapters/objects.h"
#include "gst/adapters/rows.h"
#include "gst/common/element.h"
#include "gst/common/handles.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/elements/file_errors.h"

namespace nmsgst {
namespace {

struct RecordConfig {
  std::string location;
  bool candidates = false;
  bool details = false;
};

formats::RecordedDetection to_recorded(const Object& object, bool with_details) {
  formats::RecordedDetection detection;
  detection.box = object.box;
  detection.rotated = object.rotated;
  if (object.has_score) detection.score = object.score;
  detection.class_id = object.class_id;
  detection.label = object.label;
  if (object.track_id != kNoTrack) detection.track = object.track_id;
  detection.density = object.density;
  detection.embedding.assign(object.embedding, object.embedding + object.embedding_size);
  if (!with_details) return detection;
  for (std::size_t i = 0; i < object.landmarks.count; ++i) {
    const Point point = object.landmarks[i];
    detection.landmarks.insert(detection.landmarks.end(), {point.x, point.y});
    if (const float* scores = object.landmarks.scores)
      detection.landmark_scores.push_back(scores[i]);
  }
  detection.cluster_size = object.cluster_size;
  detection.producer = object.producer;
  return detection;
}

Owned<GstElement> pipeline_of(GstElement* element) {
  Owned<GstElement> top(GST_ELEMENT(gst_object_ref(element)));
  while (GstObject* parent = gst_element_get_parent(top.get())) top.reset(GST_ELEMENT(parent));
  return top;
}

/// Whether an error has been posted, or the application is already stopping the pipeline for it.
bool is_given_up(GstElement* element) {
  const Owned<GstElement> pipeline = pipeline_of(element);
  GST_OBJECT_LOCK(pipeline.get());
  const bool is_over = GST_STATE_RETURN(pipeline.get()) == GST_STATE_CHANGE_FAILURE ||
                       GST_STATE_TARGET(pipeline.get()) <= GST_STATE_READY;
  GST_OBJECT_UNLOCK(pipeline.get());
  return is_over;
}

/// The file's lock cannot tell of an nmsreplay on another branch that has yet to start.
void refuse_shared_file(GstElement* recorder, const std::string& location) {
  const Owned<GstElement> pipeline = pipeline_of(recorder);
  std::error_code error;
  if (!GST_IS_BIN(pipeline.get()) || !std::filesystem::is_regular_file(location, error)) return;
  for (const char* factory : {"nmsreplay", "nmsrecord"}) {
    const std::unique_ptr<GstIterator, void (*)(GstIterator*)> others(
        gst_bin_iterate_all_by_element_factory_name(GST_BIN(pipeline.get()), factory),
        gst_iterator_free);
    for (GValue item = G_VALUE_INIT; gst_iterator_next(others.get(), &item) == GST_ITERATOR_OK;) {
      const Owned<GstElement> other(GST_ELEMENT(g_value_dup_object(&item)));
      g_value_unset(&item);
      if (other.get() == recorder || gst_element_is_locked_state(other.get()) != FALSE) continue;
      gchar* text = nullptr;
      g_object_get(other.get(), "location", &text, nullptr);
      const Owned<gchar> path(text);
      if (!path || !std::filesystem::equivalent(location, path.get(), error)) continue;
      throw nms::Error(location + ": is also the file of " +
                       Owned<gchar>(gst_element_get_name(other.get())).get() +
                       ", so it is left as it is: record to another file");
    }
  }
}

static_assert(formats::kNoStreamTime == GST_CLOCK_TIME_NONE);

class Recorder : public Configured<RecordConfig> {
 public:
  void start() override {
    const std::string location = config().location;
    if (location.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, "set location to the file to write");
    }
    with_error_code(GST_RESOURCE_ERROR_OPEN_WRITE, [&] {
      writer_ = std::make_unique<formats::RecordingWriter>(location);
      refuse_shared_file(element(), location);
    });
  }

  void stop() override {
    writer_.reset();
    sources_.clear();
  }

  /// A video with no frames has an empty recording. But a source also sends EOS after an error.
  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_EOS && writer_ && !is_given_up(element())) {
      with_error_code(GST_RESOURCE_ERROR_WRITE, [&] { writer_->begin(); });
    }
  }

  void process(GstBuffer* buffer) override {
    const RecordConfig now = config();
    const Stage stage = now.candidates ? Stage::candidates : Stage::current;
    for (Frame& objects : read_objects(buffer, frame_size(), stage)) {
      if (now.details) read_cluster_sizes(objects, now.candidates);
      formats::RecordedFrame frame;
      frame.source = stream().index + objects.source_id;
      Source& source = sources_[frame.source];
      source.has_detector = source.has_detector || objects.was_examined;
      frame.number = source.frames++;
      if (GST_BUFFER_PTS_IS_VALID(buffer)) {
        frame.pts = GST_BUFFER_PTS(buffer);
        // A late start without a stream time would be taken for a demuxer's offset.
        const GstClockTime time = stream().time_of(buffer);
        if (time != frame.pts || (frame.number == 0 && time != 0)) frame.stream_time = time;
      }
      frame.width = objects.size.width;
      frame.height = objects.size.height;
      frame.skipped = source.has_detector && !objects.was_examined;
      for (const Object& object : objects.objects) {
        frame.detections.push_back(to_recorded(object, now.details));
      }
      with_error_code(GST_RESOURCE_ERROR_WRITE, [&] { writer_->write(frame); });
    }
  }

 private:
  struct Source {
    std::uint64_t frames = 0;
    bool has_detector = false;
  };

  std::unique_ptr<formats::RecordingWriter> writer_;
  std::map<unsigned, Source> sources_;
};

}  // namespace

bool register_record(GstPlugin* plugin) {
  ElementInfo info{"nmsrecord", "GstNmsRecord", "Detection recorder", "Filter/Analyzer/Video",
                   "Writes each frame's detections as one line of JSON"};
  info.only_reads = info.reads_boxes = true;
  info.properties = {
      property("location", "The file to write, in place of any that is there",
               &RecordConfig::location, kWhenReady),
      property("candidates", "Record the packed raw candidates, even where a filter has run",
               &RecordConfig::candidates),
      property("details", "Also record landmarks with their scores, cluster sizes and producers",
               &RecordConfig::details),
  };
  return register_element<Recorder>(plugin, std::move(info));
}

}  // namespace nmsgst
