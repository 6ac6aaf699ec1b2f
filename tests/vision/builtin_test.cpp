// The built-in engine, beside ONNX Runtime.
#include <hwy/targets.h>

#include <cmath>
#include <random>

#include "detectors/cnn/model.h"
#include "detectors/cnn/onnxruntime.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/files.h"
#include "tests/vision/frames.h"
#include "tests/vision/random_networks.h"

namespace {

using namespace nms::detectors;
using test::all_values;
using test::Floats;
using test::Net;
using test::noise;

/// On every instruction set, with one network for all the sizes. Threads must change no bit.
void check_beside_onnxruntime(const OnnxFile& file, const std::vector<Size>& sizes, float level) {
  const auto peer = open_on_onnxruntime(file, {1, true});
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    BOOST_TEST_INFO_SCOPE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    const auto alone = open_on_builtin(file, {1}), in_bands = open_on_builtin(file, {3});
    hwy::SetSupportedTargetsForTest(0);
    for (const Size size : sizes) {
      std::mt19937 random(size.width);
      const Floats pixels = noise(random, std::int64_t{3} * size.width * size.height, level);
      const Tensor picture{"", DataType::fp32, {1, 3, size.height, size.width}, pixels.data()};
      const std::vector<Tensor> expected = peer->run(picture), made = alone->run(picture);
      BOOST_TEST_REQUIRE(text_of(made) == text_of(expected));
      const Floats ours = all_values(made), theirs = all_values(expected);
      BOOST_TEST(std::equal(ours.begin(), ours.end(), theirs.begin(), [](float a, float b) {
        return std::abs(a - b) <= 2e-4F * (1 + std::abs(b));
      }));
      BOOST_TEST((all_values(in_bands->run(picture)) == ours));
    }
  }
}

std::string refusal_of(Net& net) try {
  open_on_builtin(net.save(), {});
  return "";
} catch (const nms::Error& error) {
  return error.what();
}

}  // namespace

BOOST_AUTO_TEST_SUITE(builtin_engine,
                      *test::needs("ONNX Runtime", [] { return ort::find() != nullptr; }))

BOOST_AUTO_TEST_CASE(random_networks_give_what_onnx_runtime_gives) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Net net(seed);
    add_random_layers(net);
    check_beside_onnxruntime(net.save(), {{4, 3}, {net.any(7, 16) * 4 - 1, 100}, {28, 7}}, 1);
  }
}

BOOST_AUTO_TEST_CASE(yunet_runs_on_it_by_default, *test::needs_data(test::kYunet)) {
  ModelRequest request;
  request.path = test::data_path(test::kYunet);
  request.backend = nms::Backend::cpu;
  const Model model = open_model(request);
  BOOST_TEST((model.engine == Engine::builtin));
  check_beside_onnxruntime(model.file, {{224, 288}, {32, 32}}, 100);
  const Floats pixels(std::size_t{3} * 48 * 48);
  BOOST_CHECK_THROW(model.open({})->run({"", DataType::fp32, {1, 3, 48, 48}, pixels.data()}),
                    nms::Error);
}

BOOST_AUTO_TEST_CASE(what_it_does_not_know_is_refused_by_name) {
  using Value = Net::Value;
  const std::pair<const char*, std::function<Value(Net&, const Value&)>> cases[] = {
      {"Conv", [](Net& net, const Value& in) { return net.convolve(in, 4, 5); }},
      {"Conv",
       [](Net& net, const Value& in) {
         return net.convolve(in, 4, 3, {{"dilations", Shape{2, 2}}});
       }},
      {"Conv",
       [](Net& net, const Value& in) {
         return net.convolve(in, 4, 3, {{"pads", Shape{0, 0, 1, 1}}});
       }},
      {"Conv",
       [](Net& net, const Value& in) {
         return net.convolve(in, 8, 3, {{"group", 4}});
       }},
      {"Conv",
       [](Net& net, const Value& in) {
         return net.convolve(in, 4, 3, {{"new_idea", 1}});
       }},
      {"MaxPool",
       [](Net& net, const Value& in) {
         return net.pool(in, {{"ceil_mode", 1}});
       }},
      {"Resize", [](Net& net, const Value& in) { return net.enlarge(in, "linear"); }},
      {"Add", [](Net& net,
                 const Value& in) { return net.then("Add", in, {net.convolve(in, 1, 1).name}); }},
      {"Relu",
       [](Net& net, const Value& in) { return net.then("Add", in, {net.then("Relu", in).name}); }},
      {"Tanh", [](Net& net, const Value& in) { return net.then("Tanh", in); }},
  };
  for (const auto& [name, add_layer] : cases) {
    Net net(1);
    net.give(add_layer(net, net.convolve(net.picture, 4, 3)));
    BOOST_TEST(test::mentions(refusal_of(net), name), name);
  }
  Net net(1);
  net.give(net.then("Tanh", net.convolve(net.picture, 4, 3)));
  test::check_one_error("cnndetect engine=builtin model=" + net.save().path,
                        {"Tanh", "engine=auto"});
}

BOOST_AUTO_TEST_CASE(a_damaged_file_is_refused_or_runs) {
  const test::TempFolder folder;
  Net net(2);
  const Net::Value small = net.separable(net.convolve(net.picture, 2, 3), 2);
  net.give(net.separable(net.then("Add", small, {net.enlarge(net.pool(small)).name}), 1));
  const Floats pixels(std::size_t{3} * 8 * 8);
  int refused = 0, ran = 0;
  for (int round = 0; round < 3000; ++round) {
    std::string bytes = net.file.bytes();
    bytes[net.any(0, static_cast<int>(bytes.size()) - 1)] ^= static_cast<char>(1 << net.any(0, 7));
    try {
      open_on_builtin(read_onnx_file(folder.write("m", bytes)), {})
          ->run({"", DataType::fp32, {1, 3, 8, 8}, pixels.data()});
      ++ran;
    } catch (const nms::Error&) {
      ++refused;
    }
  }
  BOOST_TEST(ran > 300);
  BOOST_TEST(refused > 300);
}

BOOST_AUTO_TEST_SUITE_END()
