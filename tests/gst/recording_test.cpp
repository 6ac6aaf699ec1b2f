// nmsrecord, nmsreplay and nmstracker in pipelines.
#include <boost/test/unit_test.hpp>
#include <filesystem>

#include "cuda/engine.h"
#include "formats/recording.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/support/data.h"
#include "tests/support/process.h"

namespace {

using formats::RecordedFrame;
using Frames = std::vector<RecordedFrame>;
using Lefts = std::vector<float>;

constexpr nmsgst::FrameSize kSize{960, 540};
constexpr GstClockTime kFrameTime = 40 * GST_MSECOND;
constexpr float kNothing = -1;

std::string video(int frames) {
  return "videotestsrc pattern=black num-buffers=" + std::to_string(frames) + " ! " +
         test::video_caps(kSize);
}

/// A face that is at `left`, under a weaker duplicate.
RecordedFrame frame_with_face(std::uint64_t number, float left) {
  RecordedFrame frame{number, number * kFrameTime, 960, 540, 0, false, {}};
  for (const float shift : {0.0F, 4.0F}) {
    formats::RecordedDetection& face = frame.detections.emplace_back();
    face.box = {left + shift, 100, left + shift + 40, 140};
    face.score = shift == 0 ? 0.9F : 0.8F;
    face.label = "face";
  }
  return frame;
}

/// Frame n has its face at x = 5n.
Frames walk(int count) {
  Frames frames;
  for (int i = 0; i < count; ++i) frames.push_back(frame_with_face(i, 5.0F * i));
  return frames;
}

struct Files {
  [[nodiscard]] std::string save(const Frames& frames, const char* name = "in.jsonl") const {
    formats::RecordingWriter writer(folder.path(name));
    for (const RecordedFrame& frame : frames) writer.write(frame);
    return folder.path(name);
  }

  /// Plays `launch` into nmsrecord, and gives what that wrote.
  Frames record(const std::string& launch, const std::string& properties = "") {
    outcome = test::run_pipeline(launch + " ! nmsrecord location=" + out + " " + properties +
                                 " ! fakesink");
    BOOST_TEST(outcome.reached_eos, (outcome.errors.empty() ? "" : outcome.errors[0]));
    return formats::read_recording_file(out);
  }

  [[nodiscard]] test::Finished compare_with(const std::string& expected) const {
    return test::run({NMS_BOXES, "compare", "--box-tolerance=0", "--score-tolerance=0",
                      "--pts-tolerance=0", expected, out});
  }

  test::TempFolder folder;
  std::string out = folder.path("out.jsonl");
  test::Outcome outcome;
};

Lefts lefts_of(const Frames& frames) {
  Lefts lefts;
  for (const RecordedFrame& frame : frames) {
    lefts.push_back(frame.detections.empty() ? kNothing : frame.detections[0].box.x1);
  }
  return lefts;
}

test::Buffer frame_at(test::Harness& harness, GstClockTime pts) {
  test::Buffer buffer = harness.new_frame();
  GST_BUFFER_PTS(buffer.get()) = pts;
  return harness.process(std::move(buffer));
}

float left_at(test::Harness& harness, GstClockTime pts) {
  const std::vector<nmsgst::Object> objects = test::objects_of(frame_at(harness, pts).get(), kSize);
  return objects.empty() ? kNothing : objects[0].box.x1;
}

void flush(test::Harness& harness) {
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  for (GstEvent* event : {gst_event_new_flush_start(), gst_event_new_flush_stop(TRUE),
                          gst_event_new_segment(&segment)}) {
    gst_harness_push_event(harness.get(), event);
  }
}

void check_one_error(const std::string& launch, const std::string& part) {
  const test::Outcome outcome = test::run_pipeline(launch + " ! fakesink");
  BOOST_REQUIRE_MESSAGE(outcome.errors.size() == 1, launch << ": " << outcome.errors.size());
  BOOST_TEST(test::mentions(outcome.errors[0], part), outcome.errors[0]);
}

void check_round_trip(Files& files, const std::string& memory) {
  Frames frames = formats::read_recording_file(test::source_path("tests/formats/version-1.jsonl"));
  frames.resize(4);
  frames[3].detections.push_back(frames[0].detections[0]);  // With none of the optional arrays.
  for (RecordedFrame& frame : frames) {
    for (auto& detection : frame.detections) {
      if (detection.producer.empty()) detection.producer = "back";
    }
  }
  const std::string in = files.save(frames);
  files.record(video(4) + " ! nmsreplay memory=" + memory + " location=" + in, "details=true");
  BOOST_TEST(test::read_file(files.out) == test::read_file(in));
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(record, Files)

BOOST_AUTO_TEST_CASE(writes_the_documented_line_for_every_frame) {
  record(video(2) + " ! nmsreplay location=" + save({frame_with_face(0, 0.1F), {}}) +
         " ! nmsfilter");
  BOOST_TEST(test::read_file(out) ==
             R"({"version":1,"frame":0,"pts":0,"width":960,"height":540,"detections":[)"
             R"({"box":[0.1,100,40.1,140],"score":0.9,"class":0,"label":"face"}]})"
             "\n"
             R"({"version":1,"frame":1,"pts":40000000,"width":960,"height":540,"detections":[]})"
             "\n");
}

BOOST_AUTO_TEST_CASE(raw_candidates_can_be_filtered_again_with_other_settings) {
  const std::string raw = save(walk(3));
  record(video(3) + " ! nmsreplay location=" + raw + " ! nmsfilter", "candidates=true");
  BOOST_TEST(compare_with(raw).status == 0);
  record(video(3) + " ! nmsreplay location=" + raw + " ! nmsfilter iou-threshold=0.9");
  BOOST_TEST(compare_with(raw).status == 0);
  record(video(3) + " ! nmsreplay location=" + raw + " ! nmsfilter iou-threshold=0.5");
  BOOST_TEST(compare_with(raw).out.rfind("frame 0: detections: 2 in A, 1 in B", 0) == 0U);
}

BOOST_AUTO_TEST_CASE(a_line_is_on_disk_once_its_frame_has_passed) {
  test::Harness harness("nmsrecord location=" + out);
  test::Buffer buffer = harness.new_frame();
  GST_BUFFER_PTS(buffer.get()) = GST_CLOCK_TIME_NONE;
  test::add_roi(buffer.get(), "face", {1, 2, 4, 6});
  harness.process(std::move(buffer));
  BOOST_TEST(test::read_file(out) ==
             R"({"version":1,"frame":0,"pts":null,"width":640,"height":480,"detections":[)"
             R"({"box":[1,2,4,6],"score":null,"class":0,"label":"face"}]})"
             "\n");
}

BOOST_AUTO_TEST_CASE(caps_with_half_a_size_are_recorded_with_none) {
  for (const char* size : {"width=640", "height=480", "width=-1,height=480"}) {
    test::Harness harness("nmsrecord location=" + out, std::string("video/x-raw,") + size);
    harness.process(test::Buffer(gst_buffer_new()));
    BOOST_TEST(test::read_file(out).find(R"("width":0,"height":0,)") != std::string::npos, size);
  }
}

BOOST_AUTO_TEST_CASE(an_output_that_cannot_be_written_is_one_error) {
  check_one_error(video(3) + " ! nmsrecord", "set location");
  check_one_error(video(3) + " ! nmsrecord location=" + folder.path("no/out.jsonl"),
                  "no/out.jsonl: cannot be written: No such file or directory");
  check_one_error(video(3) + " ! nmsrecord location=/dev/full", "No space left on device");
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(replay, Files)

BOOST_AUTO_TEST_CASE(all_that_was_recorded_comes_back) { check_round_trip(*this, "host"); }

BOOST_AUTO_TEST_CASE(all_that_was_recorded_comes_back_from_cuda, *test::needs_cuda()) {
  check_round_trip(*this, "cuda");
  test::Harness harness("nmsreplay memory=cuda location=" + save(walk(1)));
  const test::Buffer buffer = frame_at(harness, 0);
  BOOST_TEST(gst_nms_detections_get_cuda(
      gst_nms_meta_get_candidates(gst_nms_meta_get(buffer.get(), 0)), nullptr, nullptr, nullptr));
}

BOOST_AUTO_TEST_CASE(labels_with_no_class_id_stay_apart_as_they_did_live) {
  {
    test::Harness live("nmsrecord location=" + folder.path("raw") + " ! nmsfilter");
    test::Buffer buffer = live.new_frame();
    test::add_roi(buffer.get(), "rider", {10, 10, 110, 110}, 0.9);
    test::add_roi(buffer.get(), "horse", {20, 10, 120, 110}, 0.8);
    test::add_roi(buffer.get(), "horse", {21, 10, 121, 110}, 0.7);
    BOOST_TEST(test::rois_of(live.process(std::move(buffer)).get()).size() == 2U);
  }
  const Frames replayed =
      record(video(1) + " ! nmsreplay location=" + folder.path("raw") + " ! nmsfilter");
  BOOST_TEST(replayed.at(0).detections.size() == 2U);
}

BOOST_AUTO_TEST_CASE(labelled_classes_are_filtered_on_the_device, *test::needs_cuda()) {
  Frames frames = walk(1);
  frames[0].detections[1].class_id = 3;
  frames[0].detections[1].label = "hat";
  test::Harness harness("nmsreplay memory=cuda location=" + save(frames) + " ! nmsfilter");
  const test::Buffer buffer = frame_at(harness, 0);
  BOOST_TEST(gst_nms_detections_get_cuda(
      gst_nms_meta_get_survivors(gst_nms_meta_get(buffer.get(), 0)), nullptr, nullptr, nullptr));
  BOOST_TEST(test::objects_of(buffer.get()).at(1).label == "hat");
}

BOOST_AUTO_TEST_CASE(boxes_follow_the_size_of_the_video) {
  const Frames frames = record("videotestsrc num-buffers=2 ! " + test::video_caps({480, 270}) +
                               " ! nmsreplay location=" + save(walk(2)));
  BOOST_TEST(lefts_of(frames) == (Lefts{0, 2.5F}));
}

BOOST_AUTO_TEST_CASE(past_the_end_it_warns_once_or_loops) {
  const std::string replay = video(5) + " ! nmsreplay location=" + save(walk(2));
  BOOST_TEST(lefts_of(record(replay)) == (Lefts{0, 5, kNothing, kNothing, kNothing}));
  BOOST_TEST(outcome.warnings.size() == 1U);
  BOOST_TEST(lefts_of(record(replay + " loop=true")) == (Lefts{0, 5, 0, 5, 0}));
  BOOST_TEST(outcome.warnings.empty());
  BOOST_TEST(lefts_of(record(video(1) + " ! nmsreplay loop=true location=" + save({}))) ==
             Lefts{kNothing});
}

BOOST_AUTO_TEST_CASE(a_recording_too_large_to_keep_loops_from_its_file) {
  // Each frame's place in memory is counted as at least a kibibyte, and 64 MiB are kept.
  Frames frames(300, frame_with_face(0, 5));
  for (RecordedFrame& frame : frames) {
    frame.detections.resize(256, frame.detections[0]);
    for (std::size_t i = 0; i < 256; ++i) frame.detections[i].producer = std::to_string(i);
  }
  frames[0] = frame_with_face(0, 0);
  test::Harness harness("nmsreplay loop=true location=" + save(frames), test::video_caps({8, 8}));
  for (std::size_t i = 0; i < frames.size(); ++i) frame_at(harness, 0);
  static_cast<void>(save({frame_with_face(0, 7)}));
  BOOST_TEST(left_at(harness, 0) == 7);
}

BOOST_AUTO_TEST_CASE(a_cut_recording_plays_to_its_last_whole_line) {
  const std::string in = save(walk(3));
  std::filesystem::resize_file(in, std::filesystem::file_size(in) - 20);
  BOOST_TEST(lefts_of(record(video(5) + " ! nmsreplay loop=true location=" + in)) ==
             (Lefts{0, 5, 0, 5, 0}));
  BOOST_REQUIRE(outcome.warnings.size() == 1U);
  BOOST_TEST(test::mentions(outcome.warnings[0], "line 3 is cut off"));
}

BOOST_AUTO_TEST_CASE(one_source_of_a_batch_plays_alone) {
  Frames frames = walk(4);
  frames[1].source = frames[3].source = 2;
  BOOST_TEST(lefts_of(record(video(2) + " ! nmsreplay source=2 location=" + save(frames))) ==
             (Lefts{5, 15}));
}

BOOST_AUTO_TEST_CASE(a_seek_moves_the_recording_too) {
  for (const std::string loop : {"false", "true"}) {
    test::Harness harness("nmsreplay loop=" + loop + " location=" + save(walk(10)));
    BOOST_TEST(left_at(harness, 0) == 0);
    for (const int frame : {7, 2, 0}) {
      flush(harness);
      BOOST_TEST(left_at(harness, frame * kFrameTime) == 5.0F * frame);
      BOOST_TEST(left_at(harness, (frame + 1) * kFrameTime) == 5.0F * (frame + 1));
    }
  }
}

BOOST_AUTO_TEST_CASE(timestamps_can_choose_the_frame) {
  test::Harness harness("nmsreplay match=pts location=" + save(walk(10)));
  BOOST_TEST(left_at(harness, 3 * kFrameTime + GST_MSECOND / 2) == 15);
  BOOST_TEST(left_at(harness, 3 * kFrameTime) == 15);
  BOOST_TEST(left_at(harness, 4 * kFrameTime + kFrameTime / 2) == kNothing);
  BOOST_TEST(left_at(harness, 5 * kFrameTime) == 25);
  BOOST_TEST(left_at(harness, 20 * kFrameTime) == kNothing);
  BOOST_TEST(left_at(harness, kFrameTime) == 5);
  BOOST_TEST(harness.messages(GST_MESSAGE_WARNING).size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_recording_that_cannot_be_read_is_one_error) {
  const std::string replay = video(3) + " ! nmsreplay location=";
  check_one_error(video(3) + " ! nmsreplay", "set location");
  check_one_error(replay + folder.path("none"), "none: cannot be opened: No such file");
  check_one_error(replay + folder.write("new", "{\"version\":2}\n"), "version 2 is unknown");
  check_one_error(replay + folder.write("bad", formats::to_line({}) + "{]\n"), "line 2");
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(tracker, Files)

BOOST_AUTO_TEST_CASE(a_face_keeps_its_id_and_its_box_on_skipped_frames) {
  Frames frames = walk(12);
  for (const int skipped : {4, 5, 7, 8, 10, 11}) frames[skipped] = {0, {}, 960, 540, 0, true, {}};
  test::Harness harness("nmsreplay location=" + save(frames) +
                            " ! nmsfilter ! nmstracker ! nmsrecord location=" + out,
                        test::video_caps(kSize));
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const test::Buffer buffer = harness.process(harness.new_frame());
    const std::vector<test::Roi*> rois = test::rois_of(buffer.get());
    BOOST_REQUIRE(rois.size() == 1U);
    const GstStructure* param = gst_video_region_of_interest_meta_get_param(rois[0], "object_id");
    int id = 0;
    BOOST_TEST((param != nullptr && gst_structure_get_int(param, "id", &id) && id == 1));
  }
  const Frames tracked = formats::read_recording_file(out);
  BOOST_REQUIRE(tracked.size() == frames.size());
  for (const RecordedFrame& frame : tracked) {
    BOOST_REQUIRE(frame.detections.size() == 1U);
    const formats::RecordedDetection& face = frame.detections[0];
    BOOST_TEST((face.track == 1U && face.label == "face" && face.score == 0.9F));
    BOOST_TEST(std::abs((face.box.x1 + face.box.x2) / 2 - (20 + 5.0F * frame.number)) < 2);
  }
}

BOOST_AUTO_TEST_CASE(a_bare_roi_is_tracked_and_carried) {
  test::Harness harness("nmstracker");
  test::Buffer buffer = harness.new_frame();
  test::add_roi(buffer.get(), "face", {10, 20, 40, 60});
  BOOST_TEST(test::objects_of(harness.process(std::move(buffer)).get()).at(0).track_id == 1U);
  const test::Buffer skipped = harness.process(harness.new_frame());
  BOOST_TEST(test::rois_of(skipped.get()).size() == 1U);
  const nmsgst::Object carried = test::objects_of(skipped.get()).at(0);
  BOOST_TEST(carried.track_id == 1U);
  BOOST_TEST(carried.score == 0);
}

BOOST_AUTO_TEST_CASE(dropped_frames_count_as_motion_and_a_flush_ends_all_tracks) {
  Frames frames = walk(10);
  frames.insert(frames.end(), 2, frame_with_face(29, 5 * 29));
  test::Harness harness(
      "nmsreplay loop=true location=" + save(frames) + " ! nmsfilter ! nmstracker",
      test::video_caps(kSize));
  const auto id_at = [&](int frame) {
    return test::objects_of(frame_at(harness, frame * kFrameTime).get(), kSize).at(0).track_id;
  };
  for (int frame = 0; frame < 10; ++frame) BOOST_TEST(id_at(frame) == 1U);
  BOOST_TEST(id_at(29) == 1U);
  flush(harness);
  BOOST_TEST(id_at(29) == 2U);
}

BOOST_AUTO_TEST_SUITE_END()
