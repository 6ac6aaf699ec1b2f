// nmsdecode and nmsfilter behind stock onnxinference and its tensor decoders.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cstring>
#include <opencv2/core.hpp>

#include "tests/decode/inference.h"
#include "tests/decode/textbook.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/files.h"
#include "tests/support/leaks.h"
#include "tests/vision/onnx_writer.h"

#ifdef NMSFILTER_HAVE_TENSOR_META

namespace {

using test::objects_of;

constexpr bool kHasModelInfo = GST_CHECK_VERSION(1, 28, 0);

/// A tensor's group in a .modelinfo file.
std::string described(const std::string& name, const std::string& dims, const std::string& rest) {
  return "[" + name + "]\ntype=float32\ndims=" + dims + "\n" + rest + "\n";
}

/// 1.28's, which reads MODEL.modelinfo, for a model's bytes.
std::string onnxinference(const test::TempFolder& folder, const std::string& model,
                          const std::string& group, const std::string& tensors) {
  folder.write("model.onnx.modelinfo",
               "[modelinfo]\nversion=1.0\ngroup-id=" + group + "\n" + tensors);
  return "onnxinference name=model model-file=" + folder.write("model.onnx", model);
}

/// As docs/tensors.md has it.
std::string onnxinference_for_yolox(const test::TempFolder& folder, const std::string& model) {
  if (kHasModelInfo) {
    return onnxinference(folder, test::read_file(model), "yolox",
                         described("images", "1,3,416,416", "dir=input\nranges=0,255;0,255;0,255") +
                             described("output", "1,3549,85", "dir=output\nid=output"));
  }
  // 1.26 wants an id for each output in the model's metadata_props, field 14 of its protobuf
  // message, and such fields can be appended.
  const auto field = [](char tag, const std::string& bytes) {
    return std::string{tag, static_cast<char>(bytes.size())} + bytes;
  };
  const std::string id = field('\x72', field('\x0A', "output") + field('\x12', "output"));
  return "onnxinference name=model input-image-format=chw model-file=" +
         folder.write("model.onnx", test::read_file(model) + id);
}

/// The first three frames of the marathon, in a square of that side, behind `elements`.
std::vector<test::Buffer> marathon_through(int side, const std::string& elements) {
  test::Pipeline pipeline(
      "filesrc location=" + test::data_path("media/marathon.mkv") +
      " ! decodebin ! identity eos-after=4 ! videoconvertscale" +
      " ! video/x-raw,format=RGB,pixel-aspect-ratio=1/1,width=" + std::to_string(side) +
      ",height=" + std::to_string(side) + " ! " + elements + " ! fakesink name=sink");
  // onnxinference 1.28 never frees the input tensor that it makes when it gets its caps.
  const nmsgst::Owned<GstPad> pad(gst_element_get_static_pad(pipeline.element("model"), "sink"));
  const auto forgive = [](GstPad* /*pad*/, GstPadProbeInfo* info, gpointer /*data*/) {
    test::forgive_leaks(GST_IS_EVENT(info->data) && GST_EVENT_TYPE(info->data) == GST_EVENT_CAPS);
    return GST_PAD_PROBE_OK;
  };
  gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_DATA_DOWNSTREAM, forgive, nullptr, nullptr);
  std::vector<test::Buffer> frames;
  pipeline.watch("sink",
                 [&](GstBuffer* buffer) { frames.emplace_back(gst_buffer_copy_deep(buffer)); });
  const test::Outcome outcome = pipeline.run();
  BOOST_TEST_REQUIRE(outcome.reached_eos, (outcome.errors.empty() ? "" : outcome.errors[0]));
  BOOST_TEST(outcome.warnings.empty(), (outcome.warnings.empty() ? "" : outcome.warnings[0]));
  BOOST_TEST_REQUIRE(frames.size() >= 3U);
  frames.resize(3);  // The decoder drains a few more.
  return frames;
}

/// A model that gives a real YOLOv8 output for any picture, laid out as Ultralytics exports it.
std::string yolov8_model() {
  const std::string bytes = test::read_file(test::data_path("tensors/yolov8_2100x84.f32"));
  std::vector<float> values(bytes.size() / sizeof(float));
  std::memcpy(values.data(), bytes.data(), bytes.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] *= i % 84 < 4 ? 320 : 1;
  const test::Encoded output({{"output0", 84, values}}, nms::detectors::DataType::fp32, true);
  return test::OnnxWriter().input("images", {1, 3, 320, 320}).outputs(output).bytes();
}

}  // namespace

BOOST_AUTO_TEST_CASE(stock_yolov8tensordec_and_nmsdecode_agree_on_col_major_tensors,
                     *test::needs_data("media/marathon.mkv") *
                         test::needs_data("tensors/yolov8_2100x84.f32") *
                         test::needs("yolov8tensordec",
                                     [] { return test::has_element("yolov8tensordec"); })) {
  const test::TempFolder folder;
  const std::string inference = onnxinference(
      folder, yolov8_model(), "yolo-v8-out",
      described("images", "1,3,320,320", "dir=input\nranges=0,1;0,1;0,1") +
          described("output0", "1,84,2100", "dir=output\nid=yolo-v8-out\ndims-order=col-major"));
  std::string labels;
  for (int id = 0; id < 80; ++id) labels += "class" + std::to_string(id) + "\n";
  const std::string stock = inference +
                            " ! yolov8tensordec class-confidence-threshold=0.3 iou-threshold=1"
                            " max-detections=10000 label-file=" +
                            folder.write("labels", labels);
  const auto raw = marathon_through(320, stock);
  const auto theirs = marathon_through(320, stock + " ! nmsfilter iou-threshold=0.45");
  const auto ours = marathon_through(
      320, inference + " ! nmsdecode score-threshold=0.3 ! nmsfilter iou-threshold=0.45");

  for (std::size_t i = 0; i < ours.size(); ++i) {
    const std::vector<nmsgst::Object> expected = objects_of(ours[i].get(), {320, 320});
    const std::vector<nmsgst::Object> found = objects_of(theirs[i].get(), {320, 320});
    BOOST_TEST(expected.size() >= 2U);
    BOOST_TEST(objects_of(raw[i].get(), {320, 320}).size() > 2 * found.size());
    BOOST_TEST(found.size() == expected.size());
    for (const nmsgst::Object& object : expected) {
      // The stock decoder's boxes are in whole pixels.
      const auto is_same = [&](const nmsgst::Object& other) {
        return other.score == object.score &&
               cv::norm(test::corners_of(other.box), test::corners_of(object.box), cv::NORM_INF) <
                   2;
      };
      BOOST_TEST(std::any_of(found.begin(), found.end(), is_same), "score " << object.score);
    }
  }
}

BOOST_AUTO_TEST_CASE(stock_onnxinference_gives_what_opencv_and_the_textbook_give,
                     *test::needs_data("media/marathon.mkv") *
                         test::needs_data("models/yolox_nano.onnx") *
                         test::needs("onnxinference",
                                     [] { return test::has_element("onnxinference"); })) {
  const std::string model = test::data_path("models/yolox_nano.onnx");
  const test::TempFolder folder;
  const std::vector<test::Buffer> frames =
      marathon_through(416, onnxinference_for_yolox(folder, model) +
                                " ! tee name=both ! queue ! fakesink async=false"
                                " both. ! nmsdecode family=yolox ! nmsfilter iou-threshold=0.45");

  for (const test::Buffer& frame : frames) {
    const cv::Mat pixels(416, 416, CV_8UC3);
    gst_buffer_extract(frame.get(), 0, pixels.data, pixels.total() * 3);
    test::Inference inference = test::infer(model, nms::detectors::Family::yolox, pixels,
                                            {416, 416}, nms::detectors::Fit::stretch);
    inference.decoding.score_threshold = 0.25F;
    nms::CandidateList list;
    for (const test::Prediction& one :
         test::textbook_decode(inference.decoding, test::outputs_of(inference.tensors))) {
      const auto side = [&](int i) {
        return static_cast<float>(std::clamp(one.box[i], 0.0, 416.0));
      };
      list.boxes.push_back({side(0), side(1), side(2), side(3)});
      list.scores.push_back(static_cast<float>(one.score));
      list.classes.push_back(one.class_id);
    }
    nms::Options options;
    options.iou_threshold = 0.45F;
    nms::Workspace workspace;
    const nms::SurvivorList expected(workspace.suppress(list.view(), options));

    test::Floats found;
    for (const nmsgst::Object& object : objects_of(frame.get(), {416, 416})) {
      found.insert(found.end(), {object.box.x1, object.box.y1, object.box.x2, object.box.y2});
    }
    BOOST_TEST_MESSAGE(list.size() << " candidates, " << expected.size() << " survivors");
    BOOST_TEST(expected.size() >= 5U);
    BOOST_TEST_REQUIRE(found.size() == 4 * expected.size());
    const cv::Mat corners(found);
    BOOST_TEST(
        cv::norm(corners,
                 cv::Mat(corners.size(), CV_32F, const_cast<nms::Box*>(expected.boxes.data())),
                 cv::NORM_INF) < 0.05);
  }
}

#else

BOOST_AUTO_TEST_CASE(stock_onnxinference_gives_what_opencv_and_the_textbook_give,
                     *test::needs("GStreamer 1.26", [] { return false; })) {
  BOOST_FAIL("this build cannot read GstTensorMeta");
}

#endif
