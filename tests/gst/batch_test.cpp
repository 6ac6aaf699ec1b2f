// The elements that read no pixels, on GStreamer 1.28's batches.
#include <boost/test/unit_test.hpp>

#include "formats/recording.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/files.h"
#include "tests/support/leaks.h"

#if defined(NMSFILTER_HAVE_TENSOR_META) && GST_CHECK_VERSION(1, 28, 0)

#include <gst/analytics/analytics.h>

namespace {

constexpr const char* kBatchCaps = "multistream/x-analytics-batch(meta:GstAnalyticsBatchMeta)";
constexpr GstClockTime kFrameTime = 40 * GST_MSECOND;

GstEvent* caps_event(const std::string& text) {
  return gst_event_new_caps(nmsgst::Owned<GstCaps>(gst_caps_from_string(text.c_str())).get());
}

/// A stream's sticky events, which analyticscombiner repeats in each batch.
struct Camera {
  explicit Camera(const std::string& caps) {
    test::init_gstreamer();
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    events[0].reset(gst_event_new_stream_start("camera"));
    events[1].reset(caps_event(caps));
    events[2].reset(gst_event_new_segment(&segment));
  }
  nmsgst::Owned<GstEvent> events[3];
};

struct Part {
  const Camera& camera;
  std::vector<gpointer> objects;  ///< The batch takes them over.
};

test::Buffer batch_of(const std::vector<Part>& parts) {
  test::Buffer batch(gst_buffer_new());
  GstAnalyticsBatchMeta* meta = gst_buffer_add_analytics_batch_meta(batch.get());
  meta->streams = g_new0(GstAnalyticsBatchStream, parts.size());
  for (const Part& part : parts) {
    GstAnalyticsBatchStream& stream = meta->streams[meta->n_streams];
    stream.index = meta->n_streams++;
    test::forgive_leaks(true);  // GStreamer 1.28 never frees this array.
    stream.sticky_events = g_new(GstEvent*, 3);
    test::forgive_leaks(false);
    for (const auto& event : part.camera.events) {
      stream.sticky_events[stream.n_sticky_events++] = gst_event_ref(event.get());
    }
    stream.objects = g_new(GstMiniObject*, part.objects.size());
    for (gpointer object : part.objects)
      stream.objects[stream.n_objects++] = GST_MINI_OBJECT(object);
  }
  return batch;
}

GstBuffer* frame(int number) {
  GstBuffer* buffer = gst_buffer_new();
  GST_BUFFER_PTS(buffer) = number * kFrameTime;
  return buffer;
}

GstBuffer* frame_with_two_rois(int number) {
  GstBuffer* buffer = frame(number);
  test::add_roi(buffer, "face", {10, 10, 50, 50}, 0.9);
  test::add_roi(buffer, "face", {12, 10, 52, 50}, 0.8);
  return buffer;
}

GstBuffer* first_frame_of(const test::Buffer& batch, int stream) {
  return GST_BUFFER(gst_buffer_get_analytics_batch_meta(batch.get())->streams[stream].objects[0]);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(batch)

BOOST_AUTO_TEST_CASE(each_frame_has_its_own_streams_size_lines_and_tracks) {
  const test::TempFolder folder;
  formats::RecordingWriter writer(folder.path("in"));
  for (unsigned number = 0; number < 3; ++number) {
    for (const unsigned source : {0, 1}) {
      formats::RecordedFrame line{number, number * kFrameTime, 640, 480, source, false, {}};
      formats::RecordedDetection twice;
      twice.box = {100.0F + number, 100, 200, 200.0F + source};
      twice.score = 0.5F;
      line.detections.resize(2, twice);
      writer.write(line);
    }
  }
  test::Harness harness(
      "nmsreplay location=" + folder.path("in") +
          " ! nmsdecode ! nmsfilter ! nmstracker ! nmsrecord location=" + folder.path("out"),
      kBatchCaps);
  const Camera large(test::video_caps({640, 480}));
  const Camera small(test::video_caps({320, 240}));
  const Camera lidar("application/x-lidar");
  harness.process(batch_of({{large, {frame(0)}}, {small, {frame(0)}}, {lidar, {frame(0)}}}));
  GstBufferList* list = gst_buffer_list_new();
  for (const int number : {1, 2}) gst_buffer_list_add(list, frame(number));
  harness.process(batch_of({{large, {list}},
                            {small, {frame(1), caps_event(test::video_caps({160, 120})), frame(2)}},
                            {lidar, {}}}));

  std::vector<test::Floats> found;
  for (const formats::RecordedFrame& line : formats::read_recording_file(folder.path("out"))) {
    BOOST_REQUIRE(line.detections.size() == 1U);
    const formats::RecordedDetection& kept = line.detections[0];
    BOOST_TEST(kept.track.value() == line.source + 1);
    BOOST_TEST(line.pts.value() == line.number * kFrameTime);
    found.push_back({1.0F * line.source, 1.0F * line.width, kept.box.x1, kept.box.y2});
  }
  BOOST_CHECK(found == (std::vector<test::Floats>{{0, 640, 100, 200},
                                                  {1, 320, 50, 100.5F},
                                                  {0, 640, 101, 200},
                                                  {0, 640, 102, 200},
                                                  {1, 320, 50.5F, 100.5F},
                                                  {1, 160, 25.5F, 50.25F}}));
}

BOOST_AUTO_TEST_CASE(another_branch_keeps_its_frames_as_they_were) {
  test::Harness harness("nmsfilter", kBatchCaps);
  const Camera camera(test::video_caps({640, 480}));
  const test::Buffer shared = batch_of({{camera, {frame_with_two_rois(0)}}});
  test::forgive_leaks(true);  // The copy's array of sticky events.
  test::Buffer copy(gst_buffer_copy(shared.get()));
  test::forgive_leaks(false);
  const test::Buffer result = harness.process(std::move(copy));
  BOOST_TEST(test::rois_of(first_frame_of(result, 0)).size() == 1U);
  BOOST_TEST(test::rois_of(first_frame_of(shared, 0)).size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_new_stream_ends_only_its_own_tracks) {
  test::Harness harness("nmsfilter ! nmstracker", kBatchCaps);
  const std::string caps = test::video_caps({640, 480});
  const Camera first(caps);
  harness.process(
      batch_of({{first, {frame_with_two_rois(0)}}, {Camera(caps), {frame_with_two_rois(0)}}}));
  const test::Buffer result = harness.process(
      batch_of({{first, {frame_with_two_rois(1)}}, {Camera(caps), {frame_with_two_rois(1)}}}));
  BOOST_TEST(test::objects_of(first_frame_of(result, 0)).at(0).track_id == 1U);
  BOOST_TEST(test::objects_of(first_frame_of(result, 1)).at(0).track_id == 3U);
}

BOOST_AUTO_TEST_CASE(a_batch_without_its_meta_is_refused) {
  test::Harness harness("nmsfilter", kBatchCaps);
  BOOST_TEST(test::mentions(harness.refusal(test::Buffer(gst_buffer_new())),
                            "has no GstAnalyticsBatchMeta"));
}

BOOST_AUTO_TEST_SUITE_END()

#else

BOOST_AUTO_TEST_CASE(batches, *test::needs("GStreamer 1.28", [] { return false; })) {
  BOOST_FAIL("this build cannot read GstAnalyticsBatchMeta");
}

#endif
