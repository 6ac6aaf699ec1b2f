// cnndetect on real models and on made-up ones, and its frames in flight.
#include <atomic>
#include <opencv2/imgcodecs.hpp>
#include <thread>

#include "detectors/cnn/onnxruntime.h"
#include "tests/decode/attach.h"
#include "tests/decode/inference.h"
#include "tests/support/data.h"
#include "tests/support/files.h"
#include "tests/vision/frames.h"
#include "tests/vision/onnx_writer.h"

#if __has_include(<onnxruntime/onnxruntime_c_api.h>)
#include <onnxruntime/onnxruntime_c_api.h>
#define CHECK_PLACE(place, result, name, parameters) \
  static_assert(offsetof(OrtApi, name) == (place) * sizeof(void*));
NMS_ORT_FUNCTIONS(CHECK_PLACE)
static_assert(nms::detectors::ort::kLogOnlyFatal == ORT_LOGGING_LEVEL_FATAL &&
              nms::detectors::ort::kDeviceAllocator == OrtDeviceAllocator &&
              nms::detectors::ort::kDefaultMemory == OrtMemTypeDefault);
#endif

namespace {

using nms::detectors::DataType;
using test::check_one_error;
using test::Found;
using test::found_by;
using test::kClip;
using test::kYunet;
using test::mentions;
using test::OnnxWriter;

std::string detect(const std::string& model) {
  return "cnndetect backend=cpu model=\"" + model + "\" ";
}

OnnxWriter picture_in() { return OnnxWriter().input("images", {1, 3, 640, 640}); }

std::string settings_of(const test::Harness& harness) {
  return gst_structure_get_string(test::stats_of(harness.element("cnndetect")).get(), "settings");
}

std::string small_yunet(const std::string& properties) {
  return "cnnfacedetect name=detector backend=cpu input-width=160 model=" +
         test::data_path(kYunet) + " " + properties;
}

unsigned frames_in_flight(GstElement* detector) {
  unsigned frames = 0;
  gst_structure_get_uint(test::stats_of(detector).get(), "frames-in-flight", &frames);
  return frames;
}

/// A harness is a live source unless it is told otherwise.
struct FileHarness : test::Harness {
  explicit FileHarness(const std::string& launch) : Harness(launch) {
    gst_harness_set_live(get(), FALSE);
  }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(cnndetect, *test::needs_onnxruntime())

BOOST_AUTO_TEST_CASE(real_models_give_what_onnx_runtime_and_numpy_give,
                     *test::needs_data(kClip) * test::needs_data("models/yolov8n_int8.onnx") *
                         test::needs_data("models/yolov8n-seg_int8.onnx") *
                         test::needs_data("models/yolo11n-pose_int8_floatout.onnx") *
                         test::needs_data("models/scrfd_500m_kps.onnx")) {
  struct Answer {
    const char* model;
    int candidates, kept;
    nms::Box best;
    float score;
    int slack;  ///< Processors round int8 sums differently.
  };
  const test::TempFolder folder;
  cv::imwrite(folder.path("0.png"), test::read_frames(test::data_path(kClip), {0})[0]);
  for (const Answer& answer :
       {Answer{"yolov8n_int8", 66, 9, {411, 243, 486, 450}, 0.68F, 1},
        {"yolov8n-seg_int8", 83, 10, {15, 358, 187, 536}, 0.84F, 1},
        {"yolo11n-pose_int8_floatout", 124, 15, {0, 362, 188, 540}, 0.89F, 1},
        {"scrfd_500m_kps", 105, 37, {821, 396, 862, 449}, 0.88F, 0}}) {
    BOOST_TEST_INFO_SCOPE(answer.model);
    const Found found =
        found_by(test::decoded(folder.path("0.png")) + " ! " +
                 detect(test::data_path(std::string("models/") + answer.model + ".onnx")) +
                 "score-threshold=0.25 ! nmsfilter iou-threshold=0.45")
            .at(0);
    BOOST_TEST(std::abs(static_cast<int>(found.candidates) - answer.candidates) <=
               6 * answer.slack);
    BOOST_TEST(std::abs(static_cast<int>(found.boxes.size()) - answer.kept) <= answer.slack);
    BOOST_TEST(test::iou(found.boxes.at(0), answer.best) > 0.95);
    BOOST_TEST(std::abs(found.scores[0] - answer.score) < 0.03);
    BOOST_TEST(found.labels[0] == (answer.slack == 0 ? "face" : "person"));
  }
}

BOOST_AUTO_TEST_CASE(the_other_real_models_find_the_nearest_runner_on_both_engines,
                     *test::needs_data(kClip) * test::needs_data(kYunet) *
                         test::needs_data("models/retinaface_mnet025.onnx") *
                         test::needs_data("models/scrfd_500m_kps.onnx") *
                         test::needs_data("models/yolox_nano.onnx")) {
  const auto best = [](const std::string& detector) {
    return found_by(test::first_frames(test::data_path(kClip), 1) + " ! " + detector +
                    " ! nmsfilter")
        .at(0)
        .boxes.at(0);
  };
  for (const char* model : {"models/retinaface_mnet025.onnx", "models/scrfd_500m_kps.onnx"}) {
    BOOST_TEST(test::iou(best("cnnfacedetect model=" + test::data_path(model)),
                         {821, 396, 862, 449}) > 0.85);
  }
  for (const std::string engine : {"engine=opencv", "engine=onnxruntime"}) {
    BOOST_TEST(test::iou(best(detect(test::data_path("models/yolox_nano.onnx")) + engine),
                         {11, 362, 191, 537}) > 0.95);
    BOOST_TEST(test::iou(best(detect(test::data_path(kYunet)) + engine), {821, 397, 862, 451}) >
               0.95);
  }
}

BOOST_AUTO_TEST_CASE(every_family_is_recognised_from_its_file) {
  const test::TempFolder folder;
  for (const test::Planted& planted : test::planted_outputs()) {
    BOOST_TEST_INFO_SCOPE(planted.title);
    test::Harness harness(
        detect(folder.write("m", picture_in().outputs(planted.encoded()).bytes())),
        test::video_caps({640, 640}));
    BOOST_TEST(mentions(settings_of(harness), "family=" + planted.family + " "));
    test::check_objects(harness.process(harness.new_frame()).get(), planted);
    BOOST_TEST(harness.messages(GST_MESSAGE_WARNING).empty());
  }
}

BOOST_AUTO_TEST_CASE(metadata_gives_size_and_labels_and_a_property_overrides_each_choice) {
  const test::TempFolder folder;
  const std::string model = folder.write(
      "m",
      OnnxWriter()
          .input("images", {-1, 3, -1, -1})
          .outputs(test::Encoded(test::yolov8_outputs(64, 2, {{{8, 24, 16, 32}, 0.9F, 1}})))
          .bytes({{"task", "detect"}, {"imgsz", "[64, 64]"}, {"names", "{0: 'a', 1: \"b's\"}"}}));
  test::Harness plain(detect(model), test::video_caps({128, 64}));
  BOOST_TEST(mentions(settings_of(plain),
                      "family=yolov8 input-width=64 input-height=64 fit=letterbox color-order=rgb "
                      "mean=0 std=255 engine=onnxruntime"));
  BOOST_TEST(plain.messages(GST_MESSAGE_INFO).size() == 1U);
  const Found found = test::found_on(plain.process(plain.new_frame()).get(), {128, 64});
  BOOST_TEST(test::corners_of(found.boxes.at(0)) == test::Floats({16, 16, 32, 32}));
  BOOST_TEST(found.labels[0] == "b's");

  test::Harness told(detect(model) + "fit=stretch color-order=bgr mean=1,2,3 std=2 labels-file=" +
                         folder.write("labels", "0 c\n1 d"),
                     test::video_caps({128, 64}));
  BOOST_TEST(mentions(settings_of(told), "fit=stretch color-order=bgr mean=1,2,3 std=2 "));
  const Found other = test::found_on(told.process(told.new_frame()).get(), {128, 64});
  BOOST_TEST(test::corners_of(other.boxes.at(0)) == test::Floats({16, 24, 32, 32}));
  BOOST_TEST(other.labels[0] == "d");
}

BOOST_AUTO_TEST_CASE(a_quantised_model_tells_its_own_scales) {
  const test::TempFolder folder;
  const std::vector<float> row{0.25F, 0.25F, 0.5F, 0.75F, 0.9F, 0};
  const float scale = 1.0F / 200;
  const std::int8_t zero = -100;
  test::Harness harness(
      detect(folder.write("m", OnnxWriter()
                                   .input("images", {1, 64, 64, 3}, DataType::uint8)
                                   .constant({"row", DataType::fp32, {1, 1, 6}, row.data()}, 24)
                                   .constant({"scale", DataType::fp32, {}, &scale}, 4)
                                   .constant({"zero", DataType::int8, {}, &zero}, 1)
                                   .node("QuantizeLinear", {"row", "scale", "zero"}, "output")
                                   .output("output", {1, 1, 6}, DataType::int8)
                                   .bytes())) +
          "family=corners",
      test::video_caps({64, 64}));
  BOOST_TEST(mentions(settings_of(harness), "mean=0 std=1 normalized=true"));
  const Found found = test::found_on(harness.process(harness.new_frame()).get(), {64, 64});
  BOOST_TEST(test::iou(found.boxes.at(0), {16, 16, 32, 48}) > 0.999);
}

BOOST_AUTO_TEST_CASE(
    what_cannot_be_run_or_told_is_one_error_with_the_file_the_shapes_and_the_cure) {
  const test::TempFolder folder;
  const auto check = [&](const OnnxWriter& model, const std::string& properties,
                         std::vector<std::string> parts) {
    parts.push_back(folder.path("m.onnx"));
    check_one_error(detect(folder.write("m.onnx", model.bytes())) + properties, parts);
  };
  const test::Encoded yolo = test::planted("YOLOv8").encoded();
  const test::Encoded scores({{"scores", 1000, std::vector<float>(1000, 3)}});
  check(OnnxWriter().input("ids", {1, 128}).outputs(yolo), "", {"ids [1, 128]", "not one picture"});
  check(OnnxWriter().input("x", {4, 3, 64, 64}).outputs(yolo), "",
        {"[4, 3, 64, 64]", "batch of 1"});
  check(picture_in().outputs(scores), "", {"scores [1, 1, 1000]", "the family property"});
  check(picture_in().outputs(yolo), "family=yolov5", {"[1, 84, 8400]", "Set family=yolov8"});
  check(OnnxWriter().input("x", {1, 3, -1, -1}).outputs(yolo), "", {"Set input-width and"});
  check(picture_in().node("Unheard", {"images"}, "y").output("y", {1}), "", {"Unheard"});
  test::Planted detr = test::planted("RF-DETR");
  detr.outputs[0].name = "pred_boxes";
  detr.outputs[1].name = "logits";
  check(picture_in().outputs(detr.encoded()), "", {"pred_boxes [1, 300, 4]", "Set mean="});

  const std::string model = detect(folder.write("m.onnx", picture_in().outputs(yolo).bytes()));
  check_one_error(model + "input-width=320", {"takes only 640x640"});
  check_one_error(model + "std=0", {"std must be above 0"});
  check_one_error(model + "mean=a", {"mean is 'a'"});
  check_one_error(model + "labels-file=" + folder.write("l", "a\nb"), {"has 2 labels"});
  const test::Variable engine("NMSFILTER_ONNXRUNTIME", folder.path("gone.so"));
  check_one_error(model, {"NMSFILTER_ONNXRUNTIME", "gone.so"});
}

BOOST_AUTO_TEST_CASE(a_wrong_family_that_fits_the_shapes_is_one_warning) {
  const test::TempFolder folder;
  const std::string model = picture_in().outputs(test::planted("pose").encoded()).bytes();
  const test::Outcome outcome =
      test::run_pipeline("videotestsrc num-buffers=3 ! " + detect(folder.write("m", model)) +
                         "family=yolov8 ! fakesink");
  BOOST_TEST_REQUIRE(outcome.warnings.size() == 1U);
  BOOST_TEST(mentions(outcome.warnings[0], "Set family=yolov8-pose"));
}

BOOST_AUTO_TEST_CASE(nvmm_frames_are_refused_with_the_cause_and_are_never_preferred,
                     *test::needs_data(kYunet) * test::needs("a build without DeepStream", [] {
                       return nmsgst::deepstream_adapter() == nullptr;
                     })) {
  const std::string nvmm = "video/x-raw(memory:NVMM),format=NV12,width=64,height=64";
  const test::Outcome outcome = test::run_pipeline("fakesrc num-buffers=1 ! " + nvmm + " ! " +
                                                   small_yunet("") + " ! fakesink");
  BOOST_TEST(mentions(outcome.errors.at(0), "the DeepStream SDK"), outcome.errors[0]);

  const test::Pipeline either("fakesrc ! " + nvmm + "; video/x-raw ! " + small_yunet("") +
                              " ! fakesink");
  const nmsgst::Owned<GstPad> pad(gst_element_get_static_pad(either.element("detector"), "sink"));
  const nmsgst::Owned<GstCaps> offered(gst_pad_query_caps(pad.get(), nullptr));
  BOOST_TEST(!mentions(nmsgst::Owned<gchar>(gst_caps_to_string(offered.get())).get(), "NVMM"));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(in_flight, *test::needs_data(kYunet))

BOOST_AUTO_TEST_CASE(several_frames_give_what_one_gives_in_the_same_order,
                     *test::needs_data(kClip)) {
  const auto run = [](const std::string& properties) {
    std::vector<std::pair<GstClockTime, std::vector<float>>> frames;
    test::for_each_frame(
        test::decoded(test::data_path(kClip)) + " ! " +
            small_yunet("score-threshold=0.1 interval=1 " + properties),
        [&](GstBuffer* buffer, GstCaps*) {
          frames.emplace_back(GST_BUFFER_PTS(buffer), test::found_on(buffer, {960, 540}).scores);
        });
    return frames;
  };
  const auto one = run("frames-in-flight=1 threads=1");
  BOOST_TEST_REQUIRE((one.size() == 138 && one[0].second != one[2].second));
  BOOST_TEST((run("frames-in-flight=4 threads=4") == one));
}

BOOST_AUTO_TEST_CASE(a_frame_leaves_without_waiting_for_the_next_and_events_keep_their_place) {
  FileHarness harness(small_yunet("frames-in-flight=3"));
  BOOST_TEST(test::found_on(harness.process(harness.new_frame()).get(), test::kFrame).was_examined);
  BOOST_TEST(frames_in_flight(harness.element("cnnfacedetect")) == 3U);
  for (int i = 0; i < 5; ++i) harness.push(harness.new_frame());
  gst_harness_push_event(harness.get(), gst_event_new_eos());
  BOOST_TEST(gst_harness_buffers_in_queue(harness.get()) == 5U);
}

BOOST_AUTO_TEST_CASE(a_live_source_gains_no_delay) {
  test::Harness harness(small_yunet("frames-in-flight=3"));
  gst_harness_set_upstream_latency(harness.get(), 7 * GST_MSECOND);
  harness.push(harness.new_frame());
  BOOST_TEST(gst_harness_buffers_in_queue(harness.get()) == 1U);
  BOOST_TEST(frames_in_flight(harness.element("cnnfacedetect")) == 1U);
  BOOST_TEST(gst_harness_query_latency(harness.get()) == 7 * GST_MSECOND);
}

BOOST_AUTO_TEST_CASE(a_blocked_sink_bounds_what_is_held_and_a_seek_drops_it) {
  test::Pipeline pipeline("videotestsrc num-buffers=40 ! video/x-raw,framerate=10/1 ! " +
                          small_yunet("frames-in-flight=2") + " ! fakesink name=end");
  std::atomic<int> taken = 0;
  std::vector<GstClockTime> times;
  pipeline.watch("detector", [&](GstBuffer*) { ++taken; });
  pipeline.watch("end", [&](GstBuffer* buffer) { times.push_back(GST_BUFFER_PTS(buffer)); });
  gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
  gst_element_get_state(pipeline.get(), nullptr, nullptr, GST_CLOCK_TIME_NONE);
  std::this_thread::sleep_for(std::chrono::milliseconds(200));
  BOOST_TEST(taken <= 5);
  BOOST_TEST_REQUIRE(gst_element_seek_simple(pipeline.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH,
                                             100 * GST_SECOND));
  BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
  BOOST_TEST_REQUIRE(times.size() > 30U);
  for (std::size_t i = 1; i < times.size(); ++i) {
    BOOST_TEST(times[i] == (999 + i) * GST_SECOND / 10);
  }
}

BOOST_AUTO_TEST_CASE(an_error_comes_once_after_the_frames_before_it) {
  FileHarness harness(small_yunet("frames-in-flight=3"));
  harness.push(harness.new_frame());
  GstFlowReturn flow = GST_FLOW_OK;
  for (int i = 0; i < 20 && flow == GST_FLOW_OK; ++i) {
    flow = harness.push(test::Buffer(gst_buffer_new_allocate(nullptr, 9, nullptr)));
  }
  BOOST_TEST(flow == GST_FLOW_ERROR);
  BOOST_TEST(gst_harness_buffers_in_queue(harness.get()) == 1U);
  BOOST_TEST(harness.messages(GST_MESSAGE_ERROR).size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_last_frame_that_goes_nowhere_is_an_error) {
  const test::Outcome outcome =
      test::Pipeline("videotestsrc num-buffers=1 ! " + small_yunet("frames-in-flight=2")).run(20);
  BOOST_TEST(outcome.errors.size() == 1U);
}

BOOST_AUTO_TEST_CASE(it_stops_and_starts_with_frames_in_flight) {
  test::Pipeline pipeline("videotestsrc num-buffers=12 ! " + small_yunet("frames-in-flight=3") +
                          " ! fakesink");
  for (int round = 0; round < 4; ++round) {
    gst_element_set_state(pipeline.get(), round % 2 == 0 ? GST_STATE_PAUSED : GST_STATE_PLAYING);
    gst_element_get_state(pipeline.get(), nullptr, nullptr, GST_CLOCK_TIME_NONE);
    gst_element_set_state(pipeline.get(), GST_STATE_NULL);
  }
  BOOST_TEST(pipeline.run().reached_eos);
  BOOST_TEST(test::stat(pipeline.element("detector"), "frames") == 12U);
}

BOOST_AUTO_TEST_SUITE_END()
