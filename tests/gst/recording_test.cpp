// nmsrecord, nmsreplay and nmstracker in pipelines.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <filesystem>
#include <fstream>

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
    writer.begin();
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

void new_segment(test::Harness& harness, GstClockTime start = 0, GstClockTime time = 0,
                 double rate = 1) {
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  segment.start = start;
  segment.time = time;
  segment.rate = rate;
  segment.stop = start + 3600 * GST_SECOND;
  gst_harness_push_event(harness.get(), gst_event_new_segment(&segment));
}

void flush(test::Harness& harness) {
  gst_harness_push_event(harness.get(), gst_event_new_flush_start());
  gst_harness_push_event(harness.get(), gst_event_new_flush_stop(TRUE));
  new_segment(harness);
}

std::string caps_at(const std::string& rate) {
  return "video/x-raw,format=GRAY8,width=960,height=540,framerate=" + rate;
}

std::uint64_t bytes_read_by_this_process() {
  std::string name;
  std::uint64_t bytes = 0;
  std::ifstream("/proc/self/io") >> name >> bytes;
  return bytes;
}

constexpr const char* kWithBFrames =
    " ! videoconvert ! video/x-raw,format=I420 ! x264enc speed-preset=superfast bframes=3 "
    "b-pyramid=true b-adapt=false key-int-max=8";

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

BOOST_AUTO_TEST_CASE(a_file_that_is_replayed_is_refused_under_any_name_and_stays_whole) {
  const std::string in = save(walk(3));
  const std::string text = test::read_file(in);
  std::filesystem::create_symlink(in, folder.path("soft"));
  std::filesystem::create_hard_link(in, folder.path("hard"));
  const std::string replay = " ! nmsreplay location=" + in;
  for (const char* name : {"in.jsonl", "soft", "hard"}) {
    const std::string record = " ! nmsrecord location=" + folder.path(name);
    check_one_error(video(3) + replay + record, "record to another file");
    check_one_error(video(3) + record + replay, "record to another file");
    check_one_error(video(3) + record + " ! fakesink " + video(3) + replay + " ! queue ! queue",
                    "record to another file");
    check_one_error(video(3) + " ! nmsrecord location=" + in + record, "record to another file");
    {
      test::Harness started_first(record.substr(3));
      const test::Harness other_pipeline(replay.substr(3));
      BOOST_TEST(
          test::mentions(started_first.refusal(started_first.new_frame()), "being replayed"));
      check_one_error(video(3) + record, "being replayed");
    }
    BOOST_TEST(test::read_file(in) == text);
  }
  record(video(1) + " ! nmsrecord location=/dev/null ! nmsrecord location=/dev/null");
}

BOOST_AUTO_TEST_CASE(the_old_recording_stays_until_the_pipeline_works) {
  const std::string text = test::read_file(save(walk(3), "out.jsonl"));
  const std::string recorder = " ! nmsrecord location=" + out;
  for (const std::string& launch :
       {"filesrc location=" + folder.path("none") + " ! decodebin" + recorder,
        video(3) + " ! nmsreplay location=" + folder.path("none") + recorder,
        video(3) + " ! identity error-after=1" + recorder,
        video(3) + recorder + " ! nmsreplay location=" + folder.path("none")}) {
    BOOST_TEST(!test::run_pipeline(launch + " ! fakesink").errors.empty(), launch);
    BOOST_TEST(test::read_file(out) == text, launch);
  }
  BOOST_TEST(record(video(0)).empty());
}

BOOST_AUTO_TEST_CASE(every_element_that_reads_no_pixels_takes_encoded_video) {
  const std::string replay = " ! nmsreplay match=pts location=" + save(walk(12));
  const Frames frames =
      record(video(12) + kWithBFrames + replay + " ! nmsdecode ! nmsfilter ! nmstracker");
  BOOST_REQUIRE(outcome.warnings.size() == 2U);
  BOOST_TEST(test::mentions(outcome.warnings[1], "put nmstracker before the encoder"));
  BOOST_TEST(frames.size() == 12U);
  for (const RecordedFrame& frame : frames) {
    BOOST_TEST(frame.detections.at(0).box.x1 == 5 * frame.stream_time.value() / kFrameTime);
  }
  const Lefts lefts = lefts_of(frames);
  BOOST_TEST(!std::is_sorted(lefts.begin(), lefts.end()));

  std::filesystem::rename(out, folder.path("encoded"));
  BOOST_TEST(
      lefts_of(record(video(12) + " ! nmsreplay match=pts location=" + folder.path("encoded"))) ==
      lefts_of(walk(12)));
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
  frames[290].detections[0].box.x1 = 7;
  const std::string in = save(frames);
  test::Harness harness("nmsreplay loop=true location=" + in, test::video_caps({8, 8}));
  for (std::size_t i = 0; i < frames.size() + 290; ++i) frame_at(harness, 0);
  BOOST_TEST(left_at(harness, 0) == 7);
  std::filesystem::resize_file(in, 0);
  BOOST_TEST(test::mentions(harness.refusal(harness.new_frame()), "has changed"));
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

BOOST_AUTO_TEST_CASE(a_seek_finds_the_line_that_playing_through_would) {
  Frames untimed = walk(10);
  for (RecordedFrame& frame : untimed) frame.pts.reset();
  const struct {
    Frames frames;
    const char* rate;
    GstClockTime period;
  } cases[] = {{walk(10), "25/1", kFrameTime},
               {walk(10), "0/1", kFrameTime},
               {walk(10), "50/1", kFrameTime / 2},
               {untimed, "25/1", kFrameTime}};
  for (const auto& [frames, rate, period] : cases) {
    test::Harness harness("nmsreplay loop=true location=" + save(frames), caps_at(rate));
    const auto left_of = [&, period = period](int frame) {
      test::Buffer buffer = harness.new_frame();
      GST_BUFFER_PTS(buffer.get()) = frame * period;
      GST_BUFFER_DURATION(buffer.get()) = period;
      return test::objects_of(harness.process(std::move(buffer)).get(), kSize).at(0).box.x1;
    };
    BOOST_TEST(left_of(0) == 0);
    for (const int frame : {23, 4, 18, 9, 10, 1007}) {
      frame % 2 == 0 ? flush(harness) : new_segment(harness);
      BOOST_TEST(left_of(frame) == 5 * (frame % 10), rate << " at " << frame);
      BOOST_TEST(left_of(frame + 1) == 5 * ((frame + 1) % 10), rate << " after " << frame);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_loop_is_counted_from_the_videos_first_frame) {
  const GstClockTime start = 3 * kFrameTime;
  test::Harness harness("nmsreplay loop=true location=" + save(walk(10)), caps_at("25/1"));
  new_segment(harness, start, start);
  BOOST_TEST(left_at(harness, start) == 0);
  for (const int frame : {24, 4}) {
    flush(harness);
    BOOST_TEST(left_at(harness, start + frame * kFrameTime) == 20, frame);
  }
}

BOOST_AUTO_TEST_CASE(a_new_stream_goes_on_with_the_next_line) {
  BOOST_TEST(lefts_of(record(video(2) + " ! both. " + video(2) +
                             " ! concat name=both ! nmsreplay location=" + save(walk(4)))) ==
             (Lefts{0, 5, 10, 15}));
}

BOOST_AUTO_TEST_CASE(reverse_play_reads_each_line_twice_at_most) {
  const std::string in = save(walk(150));
  std::string utf16 = "\xFF\xFE";
  for (const char letter : test::read_file(in)) {
    if (letter == '\n') utf16 += std::string{'\r', '\0'};
    utf16 += std::string{letter, '\0'};
  }
  for (const std::string& path : {in, folder.write("utf16", utf16)}) {
    for (const std::string match : {"order", "pts"}) {
      test::Harness harness("nmsreplay match=" + match + " location=" + path, caps_at("25/1"));
      new_segment(harness, 0, 0, -1);
      const std::uint64_t before = bytes_read_by_this_process();
      for (int frame = 149; frame >= 0; --frame) {
        BOOST_TEST_REQUIRE(left_at(harness, frame * kFrameTime) == 5.0F * frame);
      }
      BOOST_TEST(bytes_read_by_this_process() - before < 3 * std::filesystem::file_size(path));
    }
  }
}

BOOST_AUTO_TEST_CASE(an_mp4_with_b_frames_gets_its_own_lines) {
  const std::string file = folder.path("clip.mp4");
  BOOST_REQUIRE(
      test::run_pipeline(video(20) + kWithBFrames + " ! mp4mux ! filesink location=" + file)
          .reached_eos);
  const std::string mp4 = "filesrc location=" + file + " ! qtdemux ! avdec_h264";
  const std::string replay = " ! nmsreplay match=pts location=";
  const Lefts expected = lefts_of(walk(20));
  Frames of_mp4 = record(mp4 + replay + save(walk(20)));
  BOOST_TEST_REQUIRE(of_mp4.at(0).pts.value() == 2 * kFrameTime);
  BOOST_TEST(lefts_of(of_mp4) == expected);
  BOOST_TEST(lefts_of(record(mp4 + replay + save(of_mp4))) == expected);
  BOOST_TEST(lefts_of(record(video(20) + replay + save(of_mp4))) == expected);
  for (RecordedFrame& frame : of_mp4) frame.stream_time.reset();  // As release 1.0.0 wrote it.
  BOOST_TEST(lefts_of(record(mp4 + replay + save(of_mp4))) == expected);
  BOOST_TEST(outcome.warnings.empty());

  // A recording that begins two frames late is not taken for one with the MP4's offset.
  const Frames late = record("videotestsrc num-buffers=18 timestamp-offset=80000000 ! " +
                             test::video_caps(kSize) + replay + save(walk(20)));
  Lefts from_third = expected;
  from_third[0] = from_third[1] = kNothing;
  BOOST_TEST(lefts_of(record(mp4 + replay + save(late))) == from_third);
  // An early one that begins later still may be either.
  of_mp4.erase(of_mp4.begin(), of_mp4.begin() + 2);
  BOOST_TEST(lefts_of(record(mp4 + replay + save(of_mp4))) == from_third);
  BOOST_TEST(test::mentions(outcome.warnings.at(0), "give its first line a stream_time"));

  // These seeks land inside frames 10 and 12.
  for (const std::string match : {"order", "pts"}) {
    for (const double rate : {1.0, -1.0}) {
      test::Pipeline pipeline(mp4 + " ! nmsreplay match=" + match + " location=" + save(walk(20)) +
                              " ! fakesink name=sink");
      gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
      gst_element_get_state(pipeline.get(), nullptr, nullptr, 60 * GST_SECOND);
      Lefts lefts;
      Lefts due;
      pipeline.watch("sink", [&](GstBuffer* buffer) {
        const std::vector<nmsgst::Object> objects = test::objects_of(buffer, kSize);
        lefts.push_back(objects.empty() ? kNothing : objects[0].box.x1);
        due.push_back(expected.at(GST_BUFFER_PTS(buffer) / kFrameTime - 2));
      });
      BOOST_REQUIRE(gst_element_seek(
          pipeline.get(), rate, GST_FORMAT_TIME,
          static_cast<GstSeekFlags>(GST_SEEK_FLAG_FLUSH | GST_SEEK_FLAG_ACCURATE),
          GST_SEEK_TYPE_SET, 425 * GST_MSECOND, GST_SEEK_TYPE_SET, 500 * GST_MSECOND));
      BOOST_REQUIRE(pipeline.run().reached_eos);
      BOOST_TEST(lefts == due, boost::test_tools::per_element());
      BOOST_TEST(lefts.at(0) == (rate > 0 ? 50 : 60));
      BOOST_TEST(lefts.size() >= 3U);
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
  for (const char* rate : {"25/1", "0/1"}) {
    test::Harness harness(
        "nmsreplay match=pts location=" + save(walk(30)) + " ! nmsfilter ! nmstracker",
        caps_at(rate));
    const auto id_at = [&](int frame) {
      return test::objects_of(frame_at(harness, frame * kFrameTime).get(), kSize).at(0).track_id;
    };
    for (int frame = 0; frame < 10; ++frame) BOOST_TEST(id_at(frame) == 1U);
    BOOST_TEST(id_at(29) == 1U, rate);
    flush(harness);
    new_segment(harness, 0, 0, -1);
    for (int frame = 29; frame > 19; --frame) BOOST_TEST(id_at(frame) == 2U);
    BOOST_TEST(id_at(0) == 2U, rate << " in reverse");
  }
}

BOOST_AUTO_TEST_SUITE_END()
