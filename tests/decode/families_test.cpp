// Every family through nmsdecode, on the host and on the device: rightly named, recognised, and
// wrongly named.
#include <cstring>
#include <sstream>

#include "detectors/rows.h"
#include "formats/labels.h"
#include "formats/recording.h"
#include "tests/decode/attach.h"
#include "tests/support/cuda.h"
#include "tests/support/files.h"

namespace {

namespace cuda = nms::cuda;
using nms::detectors::DataType;
using test::Encoded;
using test::mentions;
using test::Planted;

struct Run {
  test::Buffer result;
  std::vector<std::string> complaints;  ///< Warnings and errors.
};

/// Sends each of `frames` until one is refused.
Run run(const std::string& properties, std::vector<Encoded> frames, bool on_device) {
  test::Harness harness("nmsdecode " + properties, test::video_caps({640, 640}));
  Run done;
  for (Encoded& encoded : frames) {
    const auto tensors = std::make_shared<Encoded>(std::move(encoded));
    test::Buffer frame = harness.new_frame();
    if (on_device) {
      static const cuda::Context& context = *new cuda::Context(cuda::primary_context());
      const cuda::Stream stream(context);
      tensors->upload(context, stream);
      stream.synchronize();
    }
    test::append(on_device ? gst_nms_tensor_meta_add_cuda(frame.get(), nullptr)
                           : gst_nms_tensor_meta_add(frame.get()),
                 tensors);
    if (harness.push(std::move(frame)) != GST_FLOW_OK) break;
    done.result.reset(gst_harness_pull(harness.get()));
  }
  const auto either = static_cast<GstMessageType>(GST_MESSAGE_WARNING | GST_MESSAGE_ERROR);
  for (const auto& message : harness.messages(either)) {
    done.complaints.push_back(test::text_of(message.get()));
  }
  return done;
}

template <typename... Frames>
std::vector<Encoded> frames(Frames... each) {
  std::vector<Encoded> all;
  (all.push_back(std::move(each)), ...);
  return all;
}

void require_no_complaint(const Run& done) {
  for (const std::string& text : done.complaints) BOOST_FAIL(text);
}

void check_right(const std::string& properties, const Planted& planted, Encoded encoded,
                 bool on_device, float pixels = 0.01F) {
  BOOST_TEST_INFO_SCOPE(planted.title << " with " << properties);
  const Run done = run(properties, frames(std::move(encoded)), on_device);
  require_no_complaint(done);
  test::check_objects(done.result.get(), planted, pixels);
}

void check_complaint(const std::string& properties, std::vector<Encoded> tensors,
                     const std::string& cure, bool on_device) {
  BOOST_TEST_INFO_SCOPE(properties << ", which should bring " << cure);
  const Run done = run(properties, std::move(tensors), on_device);
  BOOST_TEST(done.complaints.size() == 1U);
  for (const std::string& text : done.complaints) BOOST_TEST(mentions(text, cure), text);
}

/// YOLOv8's boxes from 0 to 1, as its TFLite exports give them.
Planted normalized() {
  Planted planted = test::planted("YOLOv8");
  std::vector<float>& values = planted.outputs[0].values;
  for (std::size_t i = 0; i < values.size(); ++i) values[i] /= i % 84 < 4 ? 640 : 1;
  return planted;
}

void check_named_and_recognised(bool on_device) {
  for (const Planted& planted : test::planted_outputs()) {
    for (const std::string& family : {planted.family, std::string("auto")}) {
      check_right("family=" + family + " ! nmsfilter", planted, planted.encoded(), on_device);
    }
  }
}

void check_default_family(bool on_device) {
  for (const Planted& planted : test::planted_outputs()) {
    BOOST_TEST_INFO_SCOPE(planted.title);
    if (planted.family == "yolov8") continue;
    check_complaint("", frames(planted.encoded(), planted.encoded()),
                    "Set family=" + planted.family, on_device);
  }
}

void check_normalized_and_quantised(bool on_device) {
  const Planted planted = normalized();
  check_right("normalized=true", planted, planted.encoded(), on_device);
  check_right("family=auto", planted, planted.encoded(), on_device);
  check_complaint("", frames(planted.encoded()), "under 1 pixel. Set normalized=true", on_device);
  check_complaint("normalized=true", frames(test::planted("YOLOv8").encoded()),
                  "Set normalized=false", on_device);
  for (const auto& [type, zero] : {std::pair{DataType::int8, -126}, {DataType::uint8, 2}}) {
    const auto bytes = [&, type = type, zero = zero](bool tells_scale) {
      Encoded encoded(planted.outputs, type, true, {0.004F, zero});
      if (!tells_scale) encoded.forget_quantization();
      return encoded;
    };
    check_right("normalized=true", planted, bytes(true), on_device, 2);
    check_right("family=auto tensor-scale=0.004 tensor-zero-point=" + std::to_string(zero), planted,
                bytes(false), on_device, 2);
    check_complaint("normalized=true", frames(bytes(false)), "set tensor-scale", on_device);
    check_complaint("tensor-scale=1,2", frames(bytes(false)), "not one number", on_device);
  }
}

formats::Labels labels_in(const std::string& bytes) {
  std::istringstream input(bytes);
  return formats::read_labels(input);
}

Encoded real_tensor(const std::string& name, std::size_t columns) {
  const std::string bytes = test::read_file(test::data_path(name));
  std::vector<float> values(bytes.size() / sizeof(float));
  std::memcpy(values.data(), bytes.data(), bytes.size());
  return Encoded({{"", columns, values}});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(families)

BOOST_AUTO_TEST_CASE(each_gives_its_objects_when_named_and_when_recognised) {
  check_named_and_recognised(false);
}
BOOST_AUTO_TEST_CASE(the_default_family_names_the_right_one_once) { check_default_family(false); }
BOOST_AUTO_TEST_CASE(normalized_and_quantised_tensors) { check_normalized_and_quantised(false); }

BOOST_AUTO_TEST_CASE(on_the_device_too, *test::needs_cuda()) {
  check_named_and_recognised(true);
  check_default_family(true);
  check_normalized_and_quantised(true);
}

BOOST_AUTO_TEST_CASE(no_wrong_family_is_silent) {
  for (const Planted& planted : test::planted_outputs()) {
    BOOST_TEST_INFO_SCOPE(planted.title);
    for (const auto family : nms::detectors::all_families()) {
      if (name_of(family) == planted.family) continue;
      check_complaint(std::string("family=") + name_of(family), frames(planted.encoded()),
                      "family=" + planted.family, false);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_fault_that_shows_only_with_the_first_object_is_named_then) {
  const Planted& planted = test::planted("DeepStream-Yolo with one class");
  const auto empty = [] { return Encoded({{"output", 6, std::vector<float>(8400 * 6)}}); };
  check_complaint("", frames(empty(), empty(), planted.encoded()), "family=corners", false);
  const Run done = run("family=auto", frames(empty(), planted.encoded()), false);
  BOOST_TEST(done.complaints.empty());
  test::check_objects(done.result.get(), planted);
}

BOOST_AUTO_TEST_CASE(auto_does_not_guess_between_two) {
  // Five classes, or an objectness and four.
  Encoded tensors(test::yolov8_outputs(640, 5, {{{100, 120, 200, 360}, 0.9F}}));
  const Run done = run("family=auto", frames(std::move(tensors)), false);
  BOOST_TEST(!done.result);
  BOOST_TEST(mentions(done.complaints.at(0), "family=yolov8 or family=yolox-decoded"));
}

BOOST_AUTO_TEST_CASE(real_tensors_are_recognised_and_bring_no_warning,
                     *test::needs_data("tensors/yolov8-obb_8400x20.f32") *
                         test::needs_data("tensors/yolov10_300x6.f32") *
                         test::needs_data("tensors/yolov5_6300x85.f32") *
                         test::needs_data("tensors/yolov8_2100x84.f32")) {
  const std::string small = " input-width=320 input-height=320";
  const std::vector<std::tuple<std::string, std::size_t, std::string, std::size_t>> tensors{
      {"tensors/yolov8-obb_8400x20.f32", 20, "yolov8-obb", 265},
      {"tensors/yolov10_300x6.f32", 6, "corners", 5},
      {"tensors/yolov5_6300x85.f32", 85, "yolov5" + small, 0},
      {"tensors/yolov8_2100x84.f32", 84, "yolov8" + small, 0}};
  for (const auto& [name, columns, family, count] : tensors) {
    BOOST_TEST_INFO_SCOPE(name);
    const Run named =
        run("normalized=true family=" + family, frames(real_tensor(name, columns)), false);
    const Run chosen =
        run("family=auto" + (count == 0 ? small : ""), frames(real_tensor(name, columns)), false);
    require_no_complaint(named);
    require_no_complaint(chosen);
    const auto objects = test::objects_of(named.result.get());
    if (count != 0) BOOST_TEST(objects.size() == count);
    BOOST_TEST_REQUIRE(test::objects_of(chosen.result.get()).size() == objects.size());
    BOOST_TEST(test::corners_of(test::objects_of(chosen.result.get()).at(0).box) ==
               test::corners_of(objects.at(0).box));
  }
}

BOOST_AUTO_TEST_CASE(the_real_oriented_tensor_keeps_what_true_polygons_keep,
                     *test::needs_data("tensors/yolov8-obb_8400x20.f32")) {
  for (const auto& [threshold, count] : {std::pair{"0.3", 113U}, {"0.45", 117U}, {"0.7", 130U}}) {
    for (const bool on_device : {false, true}) {
      if (on_device && cuda::unavailable_reason() != nullptr) continue;
      const Run done = run(
          std::string("family=yolov8-obb normalized=true ! nmsfilter iou-threshold=") + threshold,
          frames(real_tensor("tensors/yolov8-obb_8400x20.f32", 20)), on_device);
      const auto objects = test::objects_of(done.result.get(), {640, 640});
      BOOST_TEST(objects.size() == count);
      for (const nmsgst::Object& object : objects) {
        BOOST_TEST(nmsgst::distance(nms::upright(object.rotated.value()), object.box, {640, 640}) <
                   1e-3F);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(an_oriented_box_follows_a_picture_that_was_turned_and_stretched) {
  using namespace nms::detectors;
  const float row[] = {300, 100, 200, 20, 0.9F, 1, 0.5F};
  for (int turn = 0; turn < 8; ++turn) {
    Plan plan;
    plan.decoding.placement = place(
        {10, 20, 1280, 320}, {(turn & 1) != 0, (turn & 2) != 0, (turn & 4) != 0}, {0, 0, 640, 640});
    plan.levels[0].boxes = {row, 4, 7, 1, DataType::fp32, {}};
    plan.levels[0].angles = {row + 6, 1, 7, 1, DataType::fp32, {}};
    const nms::RotatedBox box = rotated_box(plan, plan.levels[0], 0);
    const Point bow = to_frame(plan.decoding.placement,
                               Point{300 + 100 * std::cos(0.5F), 100 + 100 * std::sin(0.5F)});
    const bool is_wide = box.width > box.height;
    const float axis = box.angle + (is_wide ? 0 : static_cast<float>(M_PI_2));
    const float along = (bow.x - box.cx) * std::cos(axis) + (bow.y - box.cy) * std::sin(axis);
    BOOST_TEST(std::abs(std::abs(along) - (is_wide ? box.width : box.height) / 2) < 1e-2F);
    BOOST_TEST(std::abs(std::hypot(bow.x - box.cx, bow.y - box.cy) - std::abs(along)) < 1e-2F);
  }
}

BOOST_AUTO_TEST_CASE(a_pose_model_of_several_classes_is_told_by_its_labels) {
  Planted planted = test::planted("pose");
  test::Output& output = planted.outputs[0];
  std::vector<float> wider;
  for (std::size_t i = 0; i < output.values.size(); ++i) {
    if (i % 56 == 4) wider.insert(wider.end(), 3, 0.001F);
    wider.push_back(output.values[i]);
  }
  output = {"output0", 59, wider};
  planted.objects[0].class_id = 3;
  const test::TempFolder folder;
  check_right("family=yolov8-pose keypoints=17", planted, planted.encoded(), false);
  check_right("family=yolov8-pose labels-file=" + folder.write("a", "a\nb\nc\nd"), planted,
              planted.encoded(), false);
  check_complaint("family=yolov8-pose", frames(planted.encoded()), "labels-file", false);
}

BOOST_AUTO_TEST_CASE(keypoint_scores_are_recorded_and_replayed) {
  const test::TempFolder folder;
  const Planted& planted = test::planted("pose");
  run("family=yolov8-pose ! nmsfilter ! nmsrecord details=true location=" + folder.path("a"),
      frames(planted.encoded()), false);
  BOOST_TEST(
      formats::read_recording_file(folder.path("a")).at(0).detections.at(0).landmark_scores ==
      planted.landmark_scores);
  test::Harness replay("nmsreplay location=" + folder.path("a"), test::video_caps({640, 640}));
  test::check_objects(replay.process(replay.new_frame()).get(), planted);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(labels)

BOOST_AUTO_TEST_CASE(are_read_as_people_save_them) {
  using std::string_literals::operator""s;
  const formats::Labels expected{"a b", "\xC3\xA9"};
  for (const std::string& bytes :
       {"a b\n\xC3\xA9"s,
        "\xEF\xBB\xBF a b\t\r\n\r\n\xC3\xA9\r\n\r\n"s,
        "a b;\xC3\xA9;\n"s,
        "\xFF\xFE\x61\0 \0b\0\n\0\xE9\0"s,
        "a b, é"s,
        "# classes\n\"a b\"\n'é'"s,
        "0  a b\n1  é"s,
        "1\té\n0\ta b"s,
        "0: a b\n1: é"s,
        "id,name\n0,\"a b\"\n1,é"s,
        "\"id\";\"name\"\n\"0\";\"a b\"\n\"1\";\"é\""s,
        "- a b\n- é"s,
        "Classes,\nname,id,seen\né,1.0,x\n,,\na b,0,"s,
        R"(["a b", "\u00e9"])"s,
        "{0: 'a b', 1: 'é'}"s,
        R"({"é": 1, "a b": 0})"s,
        R"({"id2label": {"0": "a b", "1": "é"}})"s,
        "path: data\nnames:\n  0: a b  # first\n  1: é\n"s,
        "nc: 2\nnames: ['a b', 'é']"s,
        R"({"categories": [{"id": 1, "name": "é"}, {"id": 0, "name": "a b"}]})"s,
        "item {\n name: \"/m/1\"\n id: 0\n display_name: \"a b\"\n}\nitem { id: 1 name: 'é' }"s}) {
    BOOST_TEST(labels_in(bytes) == expected, bytes);
  }
}

BOOST_AUTO_TEST_CASE(that_only_look_like_syntax_stay_text) {
  for (const formats::Labels& names :
       std::vector<formats::Labels>{{"0", "1", "2"},
                                    {"20 km/h", "30 km/h"},
                                    {"1 cent", "2 cent"},
                                    {"a;b", "c"},
                                    {"[", "#", "]"},
                                    {"0.5 l", "1.5 l"},
                                    {"tench, Tinca tinca", "goldfish"},
                                    {"2 wheeler", "car"}}) {
    std::string bytes;
    for (const std::string& name : names) bytes += name + "\n";
    BOOST_TEST(labels_in(bytes) == names, bytes);
  }
}

BOOST_AUTO_TEST_CASE(that_are_numbered_from_one_or_with_gaps_find_their_classes) {
  const auto of = [](const std::string& bytes, std::size_t classes) {
    return formats::labels_of_classes(labels_in(bytes), classes).value_or(formats::Labels{"none"});
  };
  BOOST_TEST(of("1 a\n2 b", 2) == formats::Labels({"a", "b"}));
  BOOST_TEST(of("1 a\n2 b", 3) == formats::Labels({"", "a", "b"}));
  BOOST_TEST(of("0 a\n1 b\n3 c", 4) == formats::Labels({"a", "b", "", "c"}));
  BOOST_TEST(of("0 a\n1 b\n3 c", 3) == formats::Labels({"a", "b", "c"}));
  BOOST_TEST(of("a\nb", 3) == formats::Labels({"none"}));
}

BOOST_AUTO_TEST_CASE(that_cannot_be_read_name_the_cause) {
  for (const auto& [bytes, cause] : {std::pair{"\n \n", "has no label"},
                                     {"a\ncaf\xE9\n", "line 2: "},
                                     {"names: [a, b", "is not the YAML"},
                                     {"{0: a, b: c}", "'b' is not the number"},
                                     {"item { name: 'a' }", "no id"}}) {
    BOOST_CHECK_EXCEPTION(labels_in(bytes), nms::Error, [cause = cause](const nms::Error& error) {
      return mentions(error.what(), cause);
    });
  }
}

BOOST_AUTO_TEST_SUITE_END()
