#include "gst/adapters/recorded.h"

#include "gst/adapters/objects.h"
#include "gst/adapters/rows.h"

namespace nmsgst {
namespace {

static_assert(formats::kNoStreamTime == GST_CLOCK_TIME_NONE);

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

}  // namespace

std::vector<formats::RecordedFrame> RecordedFrameReader::read(GstBuffer* buffer,
                                                              const Stream& stream,
                                                              const RecordedParts& parts) {
  std::vector<formats::RecordedFrame> frames;
  const Stage stage = parts.candidates ? Stage::candidates : Stage::current;
  for (Frame& objects : read_objects(buffer, stream.size, stage)) {
    if (parts.details) read_cluster_sizes(objects, parts.candidates);
    formats::RecordedFrame& frame = frames.emplace_back();
    frame.source = stream.index + objects.source_id;
    Source& source = sources_[frame.source];
    source.has_detector = source.has_detector || objects.was_examined;
    frame.number = source.frames++;
    if (GST_BUFFER_PTS_IS_VALID(buffer)) {
      frame.pts = GST_BUFFER_PTS(buffer);
      // A late start without a stream time would be taken for a demuxer's offset.
      const GstClockTime time = stream.time_of(buffer);
      if (time != frame.pts || (frame.number == 0 && time != 0)) frame.stream_time = time;
    }
    frame.width = objects.size.width;
    frame.height = objects.size.height;
    frame.skipped = source.has_detector && !objects.was_examined;
    for (const Object& object : objects.objects) {
      frame.detections.push_back(to_recorded(object, parts.details));
    }
  }
  return frames;
}

}  // namespace nmsgst
