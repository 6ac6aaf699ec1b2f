// nmsreplay attaches a recording's detections to any video, as raw candidates, so that settings
// can be tried and tested with no model.
//
//   gst-launch-1.0 videotestsrc num-buffers=50 ! nmsreplay location=raw.jsonl !
//     nmsfilter iou-threshold=0.5 ! nmsrecord location=kept.jsonl ! fakesink
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "gst/common/cuda_context.h"
#include "gst/common/element.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/elements/file_errors.h"
#include "gst/elements/playhead.h"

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
    with_error_code(GST_RESOURCE_ERROR_OPEN_READ, [&] { playhead_of(0); });
    own_name_ = name();
    warned_of_cut_ = warned_of_guess_ = warned_of_no_frame_ = false;
  }

  void stop() override { playheads_.clear(); }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) != GST_EVENT_FLUSH_STOP) return;
    for (auto& [index, playhead] : playheads_) playhead.flush();
  }

  void process(GstBuffer* buffer) override {
    const std::shared_ptr<const ReplayFrame> frame =
        with_error_code(GST_RESOURCE_ERROR_READ, [&] { return frame_for(buffer); });
    if (!frame) {
      warn_of_no_frame();
      return;
    }
    for (const ReplayFrame::Part& part : frame->parts) {
      attach(buffer, part.detections, part.producer.empty() ? own_name_ : part.producer);
    }
  }

 private:
  /// The streams of a batch play `source` and the sources after it.
  Playhead& playhead_of(unsigned index) {
    if (const auto found = playheads_.find(index); found != playheads_.end()) return found->second;
    const auto pack = [this,
                       device = nms::cuda::Context()](const formats::RecordedFrame& frame) mutable {
      if (started_.memory == ReplayMemory::cuda && !device) device = shared_cuda_context(element());
      return pack_frame(frame, frame_size(), device);
    };
    auto playback = std::make_unique<Playback>(started_.location, started_.source + index,
                                               started_.loop ? kLoopCacheBytes : 0, pack);
    return playheads_.emplace(index, std::move(playback)).first->second;
  }

  std::shared_ptr<const ReplayFrame> frame_for(const GstBuffer* buffer) {
    Playhead& playhead = playhead_of(stream().index);
    std::shared_ptr<const ReplayFrame> frame =
        started_.match == ReplayMatch::pts ? playhead.by_time(stream(), buffer)
                                           : playhead.by_order(stream(), buffer, started_.loop);
    if (!playhead.warning().empty() && !std::exchange(warned_of_cut_, true)) {
      post_warning(element(), playhead.warning());
    }
    if (playhead.is_guessing() && !std::exchange(warned_of_guess_, true)) {
      post_warning(element(),
                   started_.location +
                       " begins late, and is taken to have the offset of this video's timestamps. "
                       "If it has none, give its first line a stream_time equal to its pts");
    }
    return frame;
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
  std::map<unsigned, Playhead> playheads_;
  bool warned_of_cut_ = false;
  bool warned_of_guess_ = false;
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
               {{"order", "The next one"}, {"pts", "The one with its stream time, within 1 ms"}},
               kWhenReady),
      property("loop", "Start again at the end of the recording. Needs match=order",
               &ReplayConfig::loop, kWhenReady),
      property("source", "Which stream to play, of a recording of batches", &ReplayConfig::source,
               0, G_MAXUINT, kWhenReady),
  };
  return register_element<Replayer>(plugin, std::move(info));
}

}  // namespace nmsgst
