// nmsrecord writes each frame's detections as one line of JSON, from any kind of metadata.
//
//   gst-launch-1.0 videotestsrc num-buffers=50 ! cascadedetect ! nmsfilter !
//     nmsrecord location=faces.jsonl ! fakesink
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "formats/recording.h"
#include "gst/adapters/objects.h"
#include "gst/common/element.h"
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
  if (object.has_score) detection.score = object.score;
  detection.class_id = object.class_id;
  detection.label = object.label;
  if (object.track_id != kNoTrack) detection.track = object.track_id;
  detection.density = object.density;
  detection.embedding.assign(object.embedding, object.embedding + object.embedding_size);
  if (!with_details) return detection;
  for (std::size_t i = 0; i < object.landmarks.count; ++i) {
    const Object::Point point = object.landmarks[i];
    detection.landmarks.insert(detection.landmarks.end(), {point.x, point.y});
    if (const float* scores = object.landmarks.scores)
      detection.landmark_scores.push_back(scores[i]);
  }
  detection.cluster_size = object.cluster_size;
  detection.producer = object.producer;
  return detection;
}

class Recorder : public Configured<RecordConfig> {
 public:
  void start() override {
    const std::string location = config().location;
    if (location.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, "set location to the file to write");
    }
    with_error_code(GST_RESOURCE_ERROR_OPEN_WRITE,
                    [&] { writer_ = std::make_unique<formats::RecordingWriter>(location); });
  }

  void stop() override {
    writer_.reset();
    sources_.clear();
  }

  void process(GstBuffer* buffer) override {
    const RecordConfig now = config();
    const Stage stage = now.candidates ? Stage::candidates : Stage::current;
    for (const FrameObjects& objects : read_objects(buffer, frame_size(), stage)) {
      Source& source = sources_[objects.source_id];
      source.has_detector = source.has_detector || objects.was_examined;
      formats::RecordedFrame frame;
      frame.number = source.frames++;
      if (GST_BUFFER_PTS_IS_VALID(buffer)) frame.pts = GST_BUFFER_PTS(buffer);
      frame.width = objects.size.width;
      frame.height = objects.size.height;
      frame.source = objects.source_id;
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
  info.only_reads = true;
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
