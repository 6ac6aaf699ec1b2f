// Decoding with no pipeline: the host against independent decodings, and the device against the
// host.
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstring>
#include <limits>

#include "detectors/decode.h"
#include "detectors/device_decoder.h"
#include "detectors/rows.h"
#include "formats/csv.h"
#include "tests/cuda/child.h"
#include "tests/decode/inference.h"
#include "tests/decode/textbook.h"
#include "tests/support/cuda.h"
#include "tests/support/files.h"

namespace {

namespace cuda = nms::cuda;
using namespace nms::detectors;
using test::Encoded;
using test::Outputs;

constexpr double kPixelTolerance = 1e-3;
constexpr double kScoreTolerance = 1e-6;
constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

Decoding decoding_for(Family family, Size input, float threshold) {
  Decoding decoding;
  decoding.family = family;
  decoding.input = input;
  decoding.score_threshold = threshold;
  return decoding;
}

Decoded on_host(const Decoding& decoding, const std::vector<Tensor>& tensors) {
  Decoded decoded;
  decode(make_plan(decoding, tensors), decoded);
  return decoded;
}

Decoded on_host(const Decoding& decoding, const Outputs& outputs) {
  return on_host(decoding, Encoded(outputs).tensors());
}

template <typename Value>
std::vector<Value> download(const DeviceDecoded& result, const Value* array, std::size_t count) {
  const cuda::ContextScope scope(result.context);
  std::vector<Value> values(count);
  cuda::wait_for(nullptr, result.ready->get());
  if (count != 0) cuda::download(values.data(), array, count * sizeof(Value), nullptr);
  cuda::synchronize(nullptr);
  return values;
}

struct Device {
  cuda::Context context = cuda::primary_context();
  cuda::Stream stream{context};
  cuda::Event uploaded{context};
  DeviceDecoder decoder{context};

  /// Only the event orders the decoding after the upload.
  DeviceDecoded enqueue(const Decoding& decoding, Encoded tensors) {
    const auto held = std::make_shared<Encoded>(std::move(tensors));
    held->upload(context, stream);
    uploaded.record(stream.get());
    return decoder.enqueue({{make_plan(decoding, held->tensors()), uploaded.get(), held}}).at(0);
  }

  Decoded decode(const Decoding& decoding, Encoded tensors) {
    return nms::detectors::download(enqueue(decoding, std::move(tensors)));
  }
};

template <typename Value>
bool same_bits(const std::vector<Value>& a, const std::vector<Value>& b) {
  return a.size() == b.size() && (a.empty() || std::memcmp(static_cast<const void*>(a.data()),
                                                           static_cast<const void*>(b.data()),
                                                           a.size() * sizeof(Value)) == 0);
}

bool same_bits(const Decoded& a, const Decoded& b) {
  return same_bits(a.candidates.boxes, b.candidates.boxes) &&
         same_bits(a.candidates.scores, b.candidates.scores) &&
         same_bits(a.candidates.classes, b.candidates.classes) &&
         same_bits(a.landmarks, b.landmarks);
}

double distance(const nms::Box& box, const std::array<double, 4>& other) {
  return std::max({std::abs(box.x1 - other[0]), std::abs(box.y1 - other[1]),
                   std::abs(box.x2 - other[2]), std::abs(box.y2 - other[3])});
}

void check_close(const Decoded& decoded, const std::vector<test::Prediction>& expected) {
  const nms::CandidateList& found = decoded.candidates;
  BOOST_TEST_REQUIRE(!expected.empty());
  BOOST_TEST_REQUIRE(found.size() == expected.size());
  BOOST_TEST_REQUIRE(decoded.landmarks.size() == expected.size() * expected[0].landmarks.size());
  double pixels = 0;
  double scores = 0;
  std::size_t other_classes = 0;
  auto landmark = decoded.landmarks.begin();
  for (std::size_t i = 0; i < found.size(); ++i) {
    BOOST_TEST_REQUIRE(nms::is_valid(found.boxes[i], found.scores[i]));
    pixels = std::max(pixels, distance(found.boxes[i], expected[i].box));
    scores = std::max(scores, std::abs(found.scores[i] - expected[i].score));
    other_classes += found.classes[i] != expected[i].class_id ? 1 : 0;
    for (const double value : expected[i].landmarks) {
      pixels = std::max(pixels, std::abs(*landmark++ - value));
    }
  }
  BOOST_TEST_MESSAGE(found.size() << " boxes, " << pixels << " px and " << scores << " apart");
  BOOST_TEST(pixels <= kPixelTolerance);
  BOOST_TEST(scores <= kScoreTolerance);
  BOOST_TEST(other_classes == 0U);
}

/// Calls check(decoding, outputs) on random outputs of every family, with each of its options.
template <typename Check>
void for_each_model(const Check& check) {
  unsigned seed = 0;
  for (const Family family :
       {Family::yunet, Family::ultraface, Family::yolov5, Family::yolov8, Family::yolox}) {
    for (const bool with_options : {false, true}) {
      Decoding decoding = decoding_for(family, with_options ? Size{96, 160} : Size{320, 224},
                                       with_options ? 0.0005F : 0.3F);
      decoding.multi_label = with_options;
      decoding.normalized = with_options && family != Family::yunet && family != Family::yolox;
      BOOST_TEST_CONTEXT(name_of(family) << (with_options ? " with options" : "")) {
        check(decoding, test::random_outputs(decoding, 7, ++seed));
      }
    }
  }
}

template <typename Check>
void for_each_encoding(const Outputs& outputs, const Check& check) {
  for (const DataType type : {DataType::fp32, DataType::fp16}) {
    for (const bool transposed : {false, true}) {
      BOOST_TEST_CONTEXT(size_of(type) << " bytes" << (transposed ? ", transposed" : "")) {
        check(Encoded(outputs, type, transposed));
      }
    }
  }
}

struct RealTensor {
  Family family;
  std::string tensor;
  std::size_t columns;
  std::string boxes;

  [[nodiscard]] Decoding decoding() const {
    Decoding decoding = decoding_for(family, {320, 320}, 0.001F);
    decoding.normalized = decoding.multi_label = true;
    return decoding;
  }

  [[nodiscard]] Outputs outputs() const {
    const std::string bytes = test::read_file(test::data_path(tensor));
    std::vector<float> values(bytes.size() / sizeof(float));
    std::memcpy(values.data(), bytes.data(), bytes.size());
    return {{"", columns, values}};
  }
};

std::vector<RealTensor> real_tensors() {
  return {{Family::yolov5, "tensors/yolov5_6300x85.f32", 85, "boxes/yolov5.csv"},
          {Family::yolov8, "tensors/yolov8_2100x84.f32", 84, "boxes/yolov8.csv"}};
}

/// On the first, a middle and the last frame of the clip.
std::vector<test::Inference> on_marathon(const std::string& model, Family family, Size input,
                                         Fit fit) {
  static const auto frames = test::read_frames(test::data_path("media/marathon.mkv"), {0, 69, 137});
  std::vector<test::Inference> inferences;
  inferences.reserve(frames.size());
  for (const cv::Mat& frame : frames) {
    inferences.push_back(test::infer(test::data_path(model), family, frame, input, fit));
  }
  return inferences;
}

const std::vector<test::Inference>& yolox_on_marathon() {
  static const auto inferences =
      on_marathon("models/yolox_nano.onnx", Family::yolox, {416, 416}, Fit::top_left);
  return inferences;
}

template <typename Work>
std::string refusal(const Work& work) {
  try {
    work();
  } catch (const nms::Error& error) {
    return error.what();
  }
  return "no error";
}

std::string refusal(const Decoding& decoding, const std::vector<Tensor>& tensors) {
  return refusal([&] { make_plan(decoding, tensors); });
}

/// A tensor whose values are never read.
Tensor shaped(const std::string& name, const std::vector<std::int64_t>& shape) {
  static const std::vector<float> values(100000);
  return {name, DataType::fp32, shape, values.data()};
}

/// 130 classes in each of 8,400 rows are more than kMaxCandidates.
struct Flood {
  Decoding decoding = decoding_for(Family::yolov8, {640, 640}, 0.5F);
  Outputs outputs{{"", 134, std::vector<float>(std::size_t{8400} * 134, 1)}};
  Flood() { decoding.multi_label = true; }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(host)

BOOST_AUTO_TEST_CASE(every_half_widens_exactly) {
  int wrong = 0;
  for (int bits = 0; bits < 0x10000; ++bits) {
    if ((bits & 0x7C00) != 0x7C00 && test::half_bits(widen(bits)) != bits) ++wrong;
  }
  BOOST_TEST(wrong == 0);
  BOOST_TEST(widen(0x3C00) == 1.0F);
  BOOST_TEST(widen(0x0001) == 0x1p-24F);
  BOOST_TEST(widen(0xFBFF) == -65504.0F);
  BOOST_TEST(widen(0x7C00) == std::numeric_limits<float>::infinity());
  BOOST_TEST(std::isnan(widen(0x7E00)));
}

BOOST_AUTO_TEST_CASE(every_family_type_and_layout_agrees_with_the_textbook) {
  for_each_model([](const Decoding& decoding, const Outputs& outputs) {
    const Decoded plain = on_host(decoding, outputs);
    check_close(plain, test::textbook_decode(decoding, outputs));
    for_each_encoding(outputs, [&](const Encoded& encoded) {
      BOOST_TEST(same_bits(on_host(decoding, encoded.tensors()), plain));
    });
  });
}

BOOST_AUTO_TEST_CASE(outputs_are_found_in_any_order_and_without_names) {
  for_each_model([](const Decoding& decoding, const Outputs& outputs) {
    const Encoded encoded(outputs);
    std::vector<Tensor> tensors(encoded.tensors().rbegin(), encoded.tensors().rend());
    tensors.insert(tensors.begin(), shaped("masks", {1, 32, 40, 40}));
    BOOST_TEST(same_bits(on_host(decoding, tensors), on_host(decoding, outputs)));
    for (Tensor& tensor : tensors) tensor.name.clear();
    BOOST_TEST(same_bits(on_host(decoding, tensors), on_host(decoding, outputs)));
  });
}

BOOST_AUTO_TEST_CASE(a_score_at_the_threshold_does_not_pass_and_the_next_half_does) {
  const Outputs outputs =
      test::yolov8_outputs(32, 2, {{{0, 0, 8, 8}, 0.25F}, {{0, 0, 8, 8}, widen(0x3401), 1}});
  for_each_encoding(outputs, [](const Encoded& encoded) {
    const Decoded decoded =
        on_host(decoding_for(Family::yolov8, {32, 32}, 0.25F), encoded.tensors());
    BOOST_TEST(decoded.candidates.classes == std::vector{1});
  });
}

BOOST_AUTO_TEST_CASE(real_tensors_give_the_boxes_that_were_decoded_elsewhere,
                     *test::needs_data("tensors/yolov5_6300x85.f32") *
                         test::needs_data("tensors/yolov8_2100x84.f32") *
                         test::needs_data("boxes/yolov5.csv") *
                         test::needs_data("boxes/yolov8.csv")) {
  for (const RealTensor& real : real_tensors()) {
    const nms::CandidateList list = formats::read_csv_file(test::data_path(real.boxes));
    std::vector<test::Prediction> expected;
    for (std::size_t i = 0; i < list.size(); ++i) {
      const nms::Box& box = list.boxes[i];
      expected.push_back({{box.x1, box.y1, box.x2, box.y2}, list.scores[i], list.classes[i], {}});
    }
    check_close(on_host(real.decoding(), real.outputs()), expected);
  }
}

BOOST_AUTO_TEST_CASE(real_tensors_agree_with_the_textbook,
                     *test::needs_data("tensors/yolov5_6300x85.f32") *
                         test::needs_data("tensors/yolov8_2100x84.f32")) {
  for (const RealTensor& real : real_tensors()) {
    check_close(on_host(real.decoding(), real.outputs()),
                test::textbook_decode(real.decoding(), real.outputs()));
  }
}

BOOST_AUTO_TEST_CASE(yolox_agrees_with_the_textbook_and_finds_the_runners,
                     *test::needs_data("media/marathon.mkv") *
                         test::needs_data("models/yolox_nano.onnx")) {
  for (const test::Inference& inference : yolox_on_marathon()) {
    Decoding decoding = decoding_for(Family::yolox, {416, 416}, 0.002F);
    decoding.multi_label = true;
    check_close(on_host(decoding, inference.tensors),
                test::textbook_decode(decoding, test::outputs_of(inference.tensors)));

    decoding = inference.decoding;
    decoding.score_threshold = 0.3F;
    const std::vector<int> classes = on_host(decoding, inference.tensors).candidates.classes;
    const auto people = static_cast<std::size_t>(std::count(classes.begin(), classes.end(), 0));
    BOOST_TEST(people >= 10U);
    BOOST_TEST(people * 10 >= classes.size() * 9);
  }
}

BOOST_AUTO_TEST_CASE(each_fit_is_undone) {
  const Outputs outputs = test::yolov8_outputs(64, 1, {{{16, 20, 32, 30}, 0.9F}});
  const auto error = [&](Size picture, Fit fit, int x, const std::array<double, 4>& expected) {
    Decoding decoding = decoding_for(Family::yolov8, {64, 64}, 0.5F);
    decoding.placement = place(picture, decoding.input, fit, x, 2 * x);
    return distance(on_host(decoding, outputs).candidates.boxes.at(0), expected);
  };
  BOOST_TEST(error({640, 320}, Fit::stretch, 0, {160, 100, 320, 150}) == 0);
  BOOST_TEST(error({640, 320}, Fit::letterbox, 0, {160, 40, 320, 140}) == 0);
  BOOST_TEST(error({320, 640}, Fit::letterbox, 0, {0, 200, 160, 300}) == 0);
  BOOST_TEST(error({640, 320}, Fit::top_left, 0, {160, 200, 320, 300}) == 0);
  BOOST_TEST(error({60, 40}, Fit::pad, 100, {116, 220, 132, 230}) == 0);
  // 33.9 lines are cut to 33, which leaves 15 above them and 16 below.
  BOOST_TEST(error({640, 339}, Fit::letterbox, 0, {160, 5 * 339.0 / 33, 320, 15 * 339.0 / 33}) <
             kPixelTolerance);
}

BOOST_AUTO_TEST_CASE(boxes_at_the_letterbox_edge_are_clipped_and_those_beyond_it_left_out) {
  Decoding decoding = decoding_for(Family::yolov8, {64, 64}, 0.5F);
  decoding.placement = place({128, 64}, decoding.input, Fit::letterbox);
  const Outputs outputs = test::yolov8_outputs(
      64, 1, {{{-4, 2, 8, 17}, 0.9F}, {{0, 0, 8, 15}, 0.9F}, {{60, 40, 70, 60}, 0.9F}});
  const std::vector<nms::Box> boxes = on_host(decoding, outputs).candidates.boxes;
  BOOST_TEST_REQUIRE(boxes.size() == 2U);
  BOOST_TEST(distance(boxes[0], {0, 0, 16, 2}) == 0);
  BOOST_TEST(distance(boxes[1], {120, 48, 128, 64}) == 0);
}

BOOST_AUTO_TEST_CASE(values_that_are_not_numbers_reach_the_count_of_invalid_boxes) {
  Decoding decoding = decoding_for(Family::yolov8, {32, 32}, 0.5F);
  decoding.placement = place({32, 32}, decoding.input, Fit::stretch);
  Outputs outputs = test::yolov8_outputs(32, 3,
                                         {{{0, 0, 8, 8}, 0.9F},
                                          {{kNan, 0, 8, 8}, 0.9F},
                                          {{0, 0, 8, 8}, kNan, 1},
                                          {{0, 0, 8, 8}, 0.9F}});
  outputs[0].values[2] = std::numeric_limits<float>::infinity();
  const Decoded decoded = on_host(decoding, outputs);
  nms::Workspace workspace;
  const nms::Survivors& kept = workspace.suppress(decoded.candidates.view(), {});
  BOOST_TEST(kept.invalid == 3U);
  BOOST_TEST(kept.count == 1U);
}

BOOST_AUTO_TEST_CASE(too_many_candidates_are_refused) {
  const Flood flood;
  BOOST_TEST(refusal([&] { on_host(flood.decoding, flood.outputs); }) ==
             "the model gives more than the limit of 1048576 candidates a frame: raise the score "
             "threshold");
}

BOOST_AUTO_TEST_CASE(a_wrong_shape_is_given_beside_the_right_one) {
  const auto in_640 = [](Family family) { return decoding_for(family, {640, 640}, 0.5F); };
  BOOST_TEST(refusal(in_640(Family::yolov8), {shaped("output0", {1, 25200, 85})}) ==
             "wrong tensor shape for yolov8 with a 640x640 input: expected [8400, 4 + classes] or "
             "its transpose, got output0 [1, 25200, 85]");
  BOOST_TEST(refusal(in_640(Family::yolov5), {shaped("", {2, 25200, 85})}) ==
             "wrong tensor shape for yolov5 with a 640x640 input: expected [25200, 5 + classes] or "
             "its transpose, got [2, 25200, 85]");
  BOOST_TEST(refusal(in_640(Family::yolox), {shaped("", {8400, 5}), shaped("", {8400, -85})}) ==
             "wrong tensor shape for yolox with a 640x640 input: expected [8400, 5 + classes] or "
             "its transpose, got [8400, 5], [8400, -85]");
  BOOST_TEST(refusal(decoding_for(Family::ultraface, {320, 240}, 0.5F),
                     {shaped("scores", {1, 4420, 2}), shaped("boxes", {1, 4420, 5})}) ==
             "wrong tensor shape for ultraface with a 320x240 input: expected boxes [4420, 4] or "
             "its transpose, got scores [1, 4420, 2], boxes [1, 4420, 5]");
  BOOST_TEST(refusal(in_640(Family::yunet), {}) ==
             "wrong tensor shape for yunet with a 640x640 input: expected cls_8 [6400, 1] or its "
             "transpose, got no tensor");
}

BOOST_AUTO_TEST_CASE(heads_with_other_strides_are_recognised) {
  const auto classes = [](Family family, std::int64_t rows) {
    return make_plan(decoding_for(family, {640, 640}, 0.5F), {shaped("", {rows, 85})})
        .class_count();
  };
  BOOST_TEST(classes(Family::yolov5, 25500) == 80U);
  BOOST_TEST(classes(Family::yolov5, 6000) == 80U);
  BOOST_TEST(classes(Family::yolov8, 34000) == 81U);
  BOOST_TEST(classes(Family::yolox, 8500) == 80U);
}

BOOST_AUTO_TEST_CASE(what_cannot_be_decoded_is_refused) {
  Decoding decoding = decoding_for(Family::yolox, {32, 32}, 0.5F);
  Tensor tensor = shaped("out", {21, 6});
  tensor.data = static_cast<const char*>(tensor.data) + 2;
  BOOST_TEST(refusal(decoding, {tensor}) ==
             "the data of tensor out [21, 6] is missing, or not aligned to the size of its values");
  BOOST_TEST(refusal([&] { require_bytes(tensor, 503); }) ==
             "tensor out [21, 6] has only 503 bytes, too few for that shape in float32");
  decoding.normalized = true;
  BOOST_TEST(refusal(decoding, {shaped("out", {21, 6})}) ==
             "yolox gives boxes in cells of its grid, so they cannot be normalized");
  decoding.input.height = 0;
  BOOST_TEST(refusal(decoding, {}) ==
             "the model's input is 32x0, but its sides must be from 1 to 32768");
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(device, *test::needs_cuda())

BOOST_FIXTURE_TEST_CASE(every_family_type_and_layout_gives_the_hosts_bits, Device) {
  std::uint32_t thread_order = 0;
  for_each_model([&](Decoding decoding, const Outputs& outputs) {
    decoding.placement = place({1001, 333}, decoding.input, Fit::letterbox, 7, 9);
    const Decoded expected = on_host(decoding, outputs);
    BOOST_TEST(expected.candidates.size() > 10U);
    for_each_encoding(outputs, [&](Encoded encoded) {
      if (emulator::control() != nullptr) emulator::control()->seed(++thread_order);
      const Decoded decoded = decode(decoding, std::move(encoded));
      BOOST_TEST(same_bits(decoded, expected));
    });
  });
}

BOOST_FIXTURE_TEST_CASE(classes_that_are_read_together_give_the_hosts_bits, Device) {
  // The kernels read 12 at once, from the first class for multi-label and else from the second.
  for (const std::size_t classes : {6, 12, 13, 14, 35}) {
    for (const bool multi_label : {false, true}) {
      BOOST_TEST_INFO_SCOPE(classes << " classes, multi-label " << multi_label);
      Decoding decoding = decoding_for(Family::yolov8, {64, 64}, 0.3F);
      decoding.multi_label = multi_label;
      Outputs outputs = test::random_outputs(decoding, classes, 1);
      const auto check = [&](Encoded encoded) {
        const Decoded decoded = decode(decoding, std::move(encoded));
        BOOST_TEST(same_bits(decoded, on_host(decoding, outputs)));
      };
      // Each class in turn ties with the last, until an infinity and a NaN take their places.
      const auto plant = [&](float in_turn, float in_last) {
        for (std::size_t row = 0; row < classes; ++row) {
          float* scores = &outputs[0].values[row * outputs[0].columns + 4];
          scores[classes - 1] = in_last;
          scores[row] = in_turn;
        }
      };
      plant(1, 1);
      for_each_encoding(outputs, check);
      // This is the one NaN that a GPU's arithmetic gives, whichever it was given.
      plant(std::numeric_limits<float>::infinity(), std::nanf("0x3FFFFF"));
      check(Encoded(outputs));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(real_tensors_give_the_hosts_bits, Device,
                        *test::needs_data("tensors/yolov5_6300x85.f32") *
                            test::needs_data("tensors/yolov8_2100x84.f32")) {
  for (const RealTensor& real : real_tensors()) {
    BOOST_TEST(same_bits(decode(real.decoding(), Encoded(real.outputs())),
                         on_host(real.decoding(), real.outputs())));
  }
}

BOOST_FIXTURE_TEST_CASE(yolox_gives_the_hosts_bits, Device,
                        *test::needs_data("media/marathon.mkv") *
                            test::needs_data("models/yolox_nano.onnx")) {
  for (const test::Inference& inference : yolox_on_marathon()) {
    Decoding decoding = inference.decoding;
    decoding.score_threshold = 0.002F;
    decoding.multi_label = true;
    BOOST_TEST(same_bits(decode(decoding, Encoded(test::outputs_of(inference.tensors))),
                         on_host(decoding, inference.tensors)));
  }
}

BOOST_FIXTURE_TEST_CASE(more_blocks_than_a_block_has_threads_keep_their_order, Device) {
  const Decoding decoding = decoding_for(Family::yolov8, {1824, 1824}, 0.9F);
  const Outputs outputs = test::random_outputs(decoding, 1, 1);
  BOOST_TEST_REQUIRE(outputs[0].rows() > (kRowsPerBlock + 1) * kRowsPerBlock);
  BOOST_TEST(same_bits(decode(decoding, Encoded(outputs)), on_host(decoding, outputs)));
}

BOOST_FIXTURE_TEST_CASE(a_batch_may_mix_sizes_and_families, Device) {
  std::vector<DeviceDecoder::Frame> frames;
  std::vector<Decoded> expected;
  for (const auto& [family, side] :
       {std::pair{Family::yolov8, 64}, {Family::yunet, 256}, {Family::yolov5, 96}}) {
    const Decoding decoding = decoding_for(family, {side, side}, 0.3F);
    const Outputs outputs = test::random_outputs(decoding, 1, 1);
    const auto tensors = std::make_shared<Encoded>(outputs);
    tensors->upload(context, stream);
    frames.push_back({make_plan(decoding, tensors->tensors()), uploaded.get(), tensors});
    expected.push_back(on_host(decoding, outputs));
  }
  uploaded.record(stream.get());
  const std::vector<DeviceDecoded> results = decoder.enqueue(frames);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    BOOST_TEST(same_bits(nms::detectors::download(results.at(i)), expected[i]));
  }
}

BOOST_FIXTURE_TEST_CASE(a_frame_with_nothing_has_a_count_of_zero, Device) {
  const Decoding decoding = decoding_for(Family::yolov8, {160, 160}, 0.5F);
  BOOST_TEST(decode(decoding, Encoded(test::yolov8_outputs(160, 2, {}))).candidates.size() == 0U);
}

BOOST_FIXTURE_TEST_CASE(too_many_candidates_are_counted_and_not_written, Device) {
  const Flood flood;
  DeviceDecoded result = enqueue(flood.decoding, Encoded(flood.outputs));
  BOOST_TEST(result.arrays.capacity == 8400U);
  BOOST_TEST(download(result, result.count(), 1)[0] == 8400U * 130);
  result = result.decode_again(std::size_t{8400} * 130);
  BOOST_TEST((result.arrays.capacity == nms::kMaxCandidates && !result.decode_again));
  BOOST_TEST(download(result, result.count(), 1)[0] == 8400U * 130);
  BOOST_TEST(download(result, result.arrays.scores, 1)[0] == 1.0F);
}

BOOST_AUTO_TEST_CASE(no_barrier_or_event_wait_can_go_unnoticed, *test::needs_stand_in()) {
  // Enough blocks for some to have their threads in an order that shows the fault.
  const Decoding decoding = decoding_for(Family::yolov8, {512, 512}, 0.3F);
  const Outputs outputs = test::random_outputs(decoding, 2, 1);
  const auto is_right = [&] {
    return same_bits(Device().decode(decoding, Encoded(outputs)), on_host(decoding, outputs));
  };
  emulator::Control& control = *emulator::control();
  BOOST_TEST_REQUIRE(is_right());
  BOOST_TEST_REQUIRE(test::succeeds_in_child(is_right));
  BOOST_TEST(control.safeguards_seen() >= 4);
  for (int barrier = 0; barrier < control.safeguards_seen(); ++barrier) {
    BOOST_TEST_INFO("barrier " << barrier);
    BOOST_TEST(!test::succeeds_in_child([&] {
      control.drop_safeguard(barrier);
      return is_right();
    }));
  }
  BOOST_TEST(!test::succeeds_in_child([&] {
    control.drop_event_waits(true);
    return is_right();
  }));
}

BOOST_AUTO_TEST_SUITE_END()
