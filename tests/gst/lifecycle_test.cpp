// All the elements together, through what happens to a running pipeline.
#include <malloc.h>
#include <unistd.h>

#include <atomic>
#include <boost/test/unit_test.hpp>
#include <fstream>
#include <mutex>
#include <numeric>
#include <thread>

#include "formats/recording.h"
#include "nms/reference.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/files.h"

namespace test {
namespace {

using Counts = std::vector<std::size_t>;

constexpr unsigned kRecordedFrames = 20;
constexpr GstClockTime kFrameTime = GST_SECOND / 25;
constexpr nmsgst::FrameSize kVideo{160, 120};
constexpr const char* kModel = "models/face_detection_yunet_2023mar.onnx";

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
constexpr std::size_t kShortSoak = 640;  // Sanitizers are slow, and their heap cannot be measured.
#else
constexpr std::size_t kShortSoak = 8000;
#endif

/// `./run soak` sets this, for the sizes that would take the suite too long.
bool is_full_size() { return g_getenv("NMSFILTER_SOAK") != nullptr; }

nms::CandidateList candidates_of(std::size_t frame) {
  return crowd(30 + frame, static_cast<unsigned>(frame));
}

Indices expected_for(std::size_t frame, float iou_threshold = 0.3F) {
  nms::Options options;
  options.iou_threshold = iou_threshold;
  return nms::reference(candidates_of(frame).view(), options).indices;
}

std::size_t frame_of(GstBuffer* buffer) { return GST_BUFFER_PTS(buffer) / kFrameTime; }

Counts frames_from(std::size_t first, std::size_t end) {
  Counts frames(end - first);
  std::iota(frames.begin(), frames.end(), first);
  return frames;
}

/// A recording in which each frame has other candidates, and the parts of launch lines to play it.
struct Recording {
  TempFolder folder;

  Recording() {
    formats::RecordingWriter writer(folder.path("in"));
    for (std::size_t number = 0; number < kRecordedFrames; ++number) {
      formats::RecordedFrame frame{
          number, number * kFrameTime, kFrame.width, kFrame.height, 0, false, {}};
      const nms::CandidateList list = candidates_of(number);
      for (std::size_t i = 0; i < list.size(); ++i) {
        formats::RecordedDetection& detection = frame.detections.emplace_back();
        detection.box = list.boxes[i];
        detection.score = list.scores[i];
        detection.class_id = list.classes[i];
      }
      writer.write(frame);
    }
  }

  static std::string video(std::size_t frames) {
    return "videotestsrc pattern=black num-buffers=" + std::to_string(frames) + " ! " +
           video_caps(kVideo, "I420");
  }
  [[nodiscard]] std::string replay() const {
    return "nmsreplay loop=true location=" + folder.path("in");
  }
  /// From nmsfilter on. A build without OpenCV has no overlay.
  [[nodiscard]] std::string chain(const std::string& settings = "",
                                  const std::string& output = "out") const {
    return "nmsfilter " + settings + " ! nmstracker ! " +
           (has_element("nmsoverlay") ? "nmsoverlay ! " : "") +
           "nmsrecord location=" + folder.path(output);
  }
};

/// The frames that reach a sink, and how many of them had wrong survivors.
class Watcher {
 public:
  Watcher(Pipeline& pipeline, const std::string& sink, std::vector<float> thresholds = {0.3F}) {
    pipeline.watch(sink, [this, thresholds = std::move(thresholds)](GstBuffer* buffer) {
      const auto is_right = [&](float threshold) {
        return kept_indices(buffer) == expected_for(frame_of(buffer) % kRecordedFrames, threshold);
      };
      const std::lock_guard lock(mutex_);
      frames_.push_back(frame_of(buffer));
      if (std::none_of(thresholds.begin(), thresholds.end(), is_right)) ++wrong_;
    });
  }

  /// Checks the frames since the last call.
  void expect(const Counts& frames) {
    const std::lock_guard lock(mutex_);
    BOOST_TEST(std::exchange(frames_, {}) == frames, boost::test_tools::per_element());
    BOOST_TEST(wrong_ == 0);
  }

 private:
  std::mutex mutex_;
  Counts frames_;
  int wrong_ = 0;
};

void cycle(Pipeline& pipeline, int times, const std::function<void()>& check) {
  for (int i = 0; i < times; ++i) {
    BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
    check();
    gst_element_set_state(pipeline.get(), i % 2 == 0 ? GST_STATE_READY : GST_STATE_NULL);
  }
}

/// Sets each property that may change while playing to the value that it has, and reads the rest.
void touch_properties(GstElement* element) {
  guint count = 0;
  GParamSpec** specs = g_object_class_list_properties(G_OBJECT_GET_CLASS(element), &count);
  for (guint i = 0; i < count; ++i) {
    if (specs[i]->owner_type != G_OBJECT_TYPE(element)) continue;
    GValue value = G_VALUE_INIT;
    g_object_get_property(G_OBJECT(element), specs[i]->name, &value);
    if ((specs[i]->flags & GST_PARAM_MUTABLE_PLAYING) != 0) {
      g_object_set_property(G_OBJECT(element), specs[i]->name, &value);
    }
    g_value_unset(&value);
  }
  g_free(static_cast<void*>(specs));
}

/// Plays to the end while another thread touches the properties of all our elements.
Outcome run_while_touched(Pipeline& pipeline, const std::function<void(int)>& also) {
  std::vector<GstElement*> ours;
  for (GList* child = GST_BIN_CHILDREN(pipeline.get()); child != nullptr; child = child->next) {
    const gchar* plugin = gst_plugin_feature_get_plugin_name(
        GST_PLUGIN_FEATURE(gst_element_get_factory(GST_ELEMENT(child->data))));
    if (g_str_has_prefix(plugin, "nms") != FALSE) ours.push_back(GST_ELEMENT(child->data));
  }
  BOOST_TEST(ours.size() >= 3U);
  std::atomic<bool> is_over{false};
  std::thread other([&] {
    for (int turn = 0; !is_over; ++turn) {
      for (GstElement* element : ours) touch_properties(element);
      also(turn);
      g_usleep(200);
    }
  });
  Outcome outcome = pipeline.run();
  is_over = true;
  other.join();
  return outcome;
}

struct Memory {
  double heap_mib;
  double resident_mib;

  static Memory now() {
    constexpr double kMebibyte = 1 << 20;
    double all_pages = 0;
    double resident_pages = 0;
    std::ifstream("/proc/self/statm") >> all_pages >> resident_pages;
    const struct mallinfo2 heap = mallinfo2();
    return {static_cast<double>(heap.uordblks + heap.hblkhd) / kMebibyte,
            resident_pages * getpagesize() / kMebibyte};
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(lifecycle, Recording)

BOOST_AUTO_TEST_CASE(every_frame_is_recorded_by_eos) {
  Pipeline pipeline(video(kRecordedFrames) + " ! " + replay() + " ! queue ! " + chain() +
                    " ! fakesink name=sink");
  Watcher watcher(pipeline, "sink");
  BOOST_TEST(pipeline.run().reached_eos);
  watcher.expect(frames_from(0, kRecordedFrames));
  BOOST_TEST(formats::read_recording_file(folder.path("out")).size() == kRecordedFrames);
}

BOOST_AUTO_TEST_CASE(a_seek_gives_each_frame_its_own_survivors) {
  Pipeline pipeline("videotestsrc pattern=black ! " + video_caps(kVideo, "I420") + " ! " +
                    replay() + " ! " + chain() + " ! fakesink name=sink");
  Watcher watcher(pipeline, "sink");
  const auto preroll = [&] {
    gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
    gst_element_get_state(pipeline.get(), nullptr, nullptr, GST_CLOCK_TIME_NONE);
  };
  preroll();
  watcher.expect({0});
  for (const auto& [first, end] : {std::pair<gint64, gint64>{12, 18}, {3, 7}, {0, 20}}) {
    BOOST_TEST_REQUIRE(gst_element_seek(pipeline.get(), 1, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH,
                                        GST_SEEK_TYPE_SET, first * kFrameTime, GST_SEEK_TYPE_SET,
                                        end * kFrameTime - 1));
    BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
    watcher.expect(frames_from(first, end));
  }
}

BOOST_AUTO_TEST_CASE(a_flush_drops_what_is_pushed_and_the_stream_goes_on) {
  Harness harness(replay() + " ! " + chain(), video_caps(kVideo, "I420"));
  BOOST_TEST(kept_indices(harness.process(harness.new_frame()).get()) == expected_for(0));
  gst_harness_push_event(harness.get(), gst_event_new_flush_start());
  BOOST_TEST(harness.push(harness.new_frame()) == GST_FLOW_FLUSHING);
  gst_harness_push_event(harness.get(), gst_event_new_flush_stop(TRUE));
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  gst_harness_push_event(harness.get(), gst_event_new_segment(&segment));
  BOOST_TEST(kept_indices(harness.process(harness.new_frame()).get()) == expected_for(2));
  BOOST_TEST(harness.messages(GST_MESSAGE_ERROR).empty());
}

BOOST_AUTO_TEST_CASE(boxes_follow_a_change_of_resolution) {
  Harness harness(replay() + " ! " + chain(), video_caps(kVideo, "I420"));
  const std::vector<nmsgst::FrameSize> sizes{kVideo, {1280, 240}, {320, 480}};
  for (const nmsgst::FrameSize size : sizes) {
    gst_harness_set_src_caps_str(harness.get(), video_caps(size, "I420").c_str());
    harness.process(harness.new_frame());
  }
  const auto recorded = formats::read_recording_file(folder.path("out"));
  BOOST_TEST_REQUIRE(recorded.size() == sizes.size());
  for (std::size_t frame = 0; frame < sizes.size(); ++frame) {
    const nms::Box best = candidates_of(frame).boxes[expected_for(frame)[0]];
    const float x = static_cast<float>(sizes[frame].width) / kFrame.width;
    const float y = static_cast<float>(sizes[frame].height) / kFrame.height;
    BOOST_TEST(recorded[frame].width == sizes[frame].width);
    BOOST_TEST(corners_of(recorded[frame].detections.at(0).box) ==
               (Floats{best.x1 * x, best.y1 * y, best.x2 * x, best.y2 * y}));
  }
}

BOOST_AUTO_TEST_CASE(two_hundred_state_cycles) {
  Pipeline pipeline(video(2) + " ! nmsdecode family=yolox ! " + replay() + " ! queue ! " +
                    chain("name=filter") + " ! fakesink name=sink");
  Watcher watcher(pipeline, "sink");
  cycle(pipeline, 200, [&] {
    watcher.expect({0, 1});
    BOOST_TEST(stat(pipeline.element("filter"), "frames") == 2U);
  });
}

BOOST_AUTO_TEST_CASE(tee_branches_are_independent) {
  Pipeline pipeline(video(60) + " ! " + replay() + " ! tee name=both ! queue ! " +
                    chain("iou-threshold=0.2", "strict") +
                    " ! fakesink name=strict both. ! queue ! " + chain("iou-threshold=0.8", "lax") +
                    " ! fakesink name=lax");
  Watcher strict(pipeline, "strict", {0.2F});
  Watcher lax(pipeline, "lax", {0.8F});
  BOOST_TEST(expected_for(0, 0.2F).size() < expected_for(0, 0.8F).size());
  BOOST_TEST(pipeline.run().reached_eos);
  strict.expect(frames_from(0, 60));
  lax.expect(frames_from(0, 60));
}

BOOST_AUTO_TEST_CASE(properties_change_from_another_thread) {
  Pipeline pipeline(video(300) + " ! nmsdecode family=yolox ! " + replay() + " ! " +
                    chain("name=filter") + " ! fakesink name=sink");
  Watcher watcher(pipeline, "sink", {0.3F, 0.5F, 0.8F});
  GstElement* filter = pipeline.element("filter");
  const Outcome outcome = run_while_touched(pipeline, [&](int turn) {
    set(filter, "iou-threshold", turn % 2 == 0 ? "0.3" : "0.8");
    set(filter, "class-rules", turn % 3 == 0 ? "0,1,2: iou-threshold=0.5" : "");
  });
  BOOST_TEST(outcome.reached_eos);
  watcher.expect(frames_from(0, 300));
}

BOOST_AUTO_TEST_CASE(the_detectors_go_through_the_same,
                     *needs_data(kModel) * needs_file(kSolvay) *
                         needs("OpenCV", [] { return has_element("cnnfacedetect"); })) {
  Pipeline pipeline(
      std::string("filesrc location=") + kSolvay +
      " ! pngdec ! videocrop left=400 top=250 right=368 bottom=295 ! videoconvert"
      " ! video/x-raw,format=I420 ! imagefreeze num-buffers=2 ! cnnfacedetect backend=cpu model=" +
      data_path(kModel) + " ! cascadedetect ! " + chain() + " ! fakesink");
  BOOST_TEST_REQUIRE(run_while_touched(pipeline, [](int /*turn*/) {}).reached_eos);
  gst_element_set_state(pipeline.get(), GST_STATE_NULL);
  const std::string first = read_file(folder.path("out"));
  BOOST_TEST(mentions(first, "\"face\""));
  cycle(pipeline, is_full_size() ? 200 : 4,
        [&] { BOOST_TEST((read_file(folder.path("out")) == first)); });
}

BOOST_AUTO_TEST_CASE(a_soak_loses_no_frame_and_keeps_memory_flat) {
  constexpr std::size_t kStreams = 16;
  const std::size_t frames_each = (is_full_size() ? 1000000 : kShortSoak) / kStreams;
  std::vector<Indices> expected;
  for (std::size_t frame = 0; frame < kRecordedFrames; ++frame) {
    expected.push_back(expected_for(frame));
  }

  std::string launch;
  for (std::size_t stream = 0; stream < kStreams; ++stream) {
    launch += video(frames_each) + " ! " + replay() +
              " ! queue max-size-buffers=2 ! nmsfilter ! nmstracker ! nmsrecord location=/dev/null"
              " ! fakesink name=sink" +
              std::to_string(stream) + " ";
  }
  Pipeline pipeline(launch);
  Counts right(kStreams, 0);
  std::atomic<std::size_t> warm_streams{0};
  Memory warm{};
  for (std::size_t stream = 0; stream < kStreams; ++stream) {
    pipeline.watch("sink" + std::to_string(stream), [&, stream](GstBuffer* buffer) {
      const std::size_t frame = frame_of(buffer);
      if (frame == right[stream] && kept_indices(buffer) == expected[frame % kRecordedFrames]) {
        ++right[stream];
      }
      if (frame == frames_each / 10 && ++warm_streams == kStreams) warm = Memory::now();
    });
  }
  BOOST_TEST_REQUIRE(pipeline.run(7200).reached_eos);
  const Memory last = Memory::now();
  BOOST_TEST(right == Counts(kStreams, frames_each), boost::test_tools::per_element());
  BOOST_TEST(last.heap_mib - warm.heap_mib < 1);
  BOOST_TEST_MESSAGE(std::accumulate(right.begin(), right.end(), std::size_t{0})
                     << " right frames over " << kStreams
                     << " streams. After a tenth and at the end:"
                     << " heap " << warm.heap_mib << " and " << last.heap_mib << " MiB, resident "
                     << warm.resident_mib << " and " << last.resident_mib << " MiB");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
