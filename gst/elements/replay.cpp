// nmsreplay attaches a recording's detections to any video, as raw candidates, so that settings
// can be tried and tested with no model.
//
//   gst-launch-1.0 videotestsrc num-buffers=50 ! nmsreplay location=raw.jsonl !
//     nmsfilter iou-threshold=0.5 ! nmsrecord location=kept.jsonl ! fakesink
#include <memory>
#include <string>
#include <utility>

#include "gst/common/cuda_context.h"
#include "gst/common/element.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/elements/file_errors.h"
#include "gst/elements/playback.h"

namespace nmsgst {
namespace {

constexpr std::size_t kLoopCacheBytes = 64 * formats::kMebibyte;

enum class ReplayMemory { host, cuda };
enum class ReplayMatch { order, pts };

struct ReplayConfig {
  std::string location;
  ReplayMemory memory = ReplayMemory::host;
  ReplayMatch match = ReplayMatch::order;
  bool loop = false;
  unsigned source = 0;
};

class Replayer : public Configured<ReplayConfig> {
 public:
  void start() override {
    started_ = config();
    if (started_.location.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, "set location to the recording to read");
    }
    if (started_.loop && started_.match == ReplayMatch::pts) {
      throw ElementError(GST_RESOURCE_ERROR_SETTINGS, "loop needs match=order");
    }
    const auto pack = [this,
                       device = nms::cuda::Context()](const formats::RecordedFrame& frame) mutable {
      if (started_.memory == ReplayMemory::cuda && !device) device = shared_cuda_context(element());
      return pack_frame(frame, frame_size(), device);
    };
    with_error_code(GST_RESOURCE_ERROR_OPEN_READ, [&] {
      playback_ = std::make_unique<Playback>(started_.location, started_.source,
                                             started_.loop ? kLoopCacheBytes : 0, pack);
    });
    own_name_ = name();
    was_flushed_ = warned_of_cut_ = warned_of_no_frame_ = false;
  }

  void stop() override { playback_.reset(); }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP) was_flushed_ = true;
  }

  void process(GstBuffer* buffer) override {
    const std::shared_ptr<const ReplayFrame> frame =
        with_error_code(GST_RESOURCE_ERROR_READ, [&] { return frame_at(GST_BUFFER_PTS(buffer)); });
    if (!frame) {
      warn_of_no_frame();
      return;
    }
    for (const ReplayFrame::Part& part : frame->parts) {
      attach(buffer, part.detections, part.producer.empty() ? own_name_ : part.producer);
    }
  }

 private:
  std::shared_ptr<const ReplayFrame> frame_at(GstClockTime pts) {
    const bool has_pts = GST_CLOCK_TIME_IS_VALID(pts);
    if (std::exchange(was_flushed_, false)) {
      playback_->rewind();
      if (has_pts) playback_->seek(pts);
    }
    const bool is_missing =
        started_.match == ReplayMatch::pts && !(has_pts && playback_->seek(pts));
    std::shared_ptr<const ReplayFrame> frame = is_missing ? nullptr : playback_->take();
    if (!playback_->warning().empty() && !std::exchange(warned_of_cut_, true)) {
      post_warning(element(), playback_->warning());
    }
    if (frame || !started_.loop) return frame;
    playback_->rewind();
    return playback_->take();
  }

  void warn_of_no_frame() {
    if (std::exchange(warned_of_no_frame_, true)) return;
    const char* const cause = started_.match == ReplayMatch::pts
                                  ? " has no frame with a buffer's timestamp"
                                  : " has fewer frames than the video";
    post_warning(element(), started_.location + cause + "; those buffers get no detections");
  }

  ReplayConfig started_;
  std::string own_name_;
  std::unique_ptr<Playback> playback_;
  bool was_flushed_ = false;
  bool warned_of_cut_ = false;
  bool warned_of_no_frame_ = false;
};

}  // namespace

bool register_replay(GstPlugin* plugin) {
  ElementInfo info{"nmsreplay", "GstNmsReplay", "Detection player", "Filter/Analyzer/Video",
                   "Attaches the detections of a recording to any video, as raw candidates"};
  info.properties = {
      property("location", "The recording to read", &ReplayConfig::location, kWhenReady),
      property("memory", "Where the candidates are put", &ReplayConfig::memory,
               "GstNmsReplayMemory", {{"host", "Host memory"}, {"cuda", "CUDA device memory"}},
               kWhenReady),
      property("match", "Which recorded frame a buffer gets", &ReplayConfig::match,
               "GstNmsReplayMatch",
               {{"order", "The next one"}, {"pts", "The one with its timestamp, within 1 ms"}},
               kWhenReady),
      property("loop", "Start again at the end of the recording", &ReplayConfig::loop, kWhenReady),
      property("source", "Which stream to play, of a recording of batches", &ReplayConfig::source,
               0, G_MAXUINT, kWhenReady),
  };
  return register_element<Replayer>(plugin, std::move(info));
}

}  // namespace nmsgst
