// The built-in engine on CUDA, beside the same engine on the host.
#include <hwy/targets.h>

#include <boost/test/unit_test.hpp>
#include <cstring>
#include <limits>

#include "detectors/cnn/builtin/fusion.h"
#include "detectors/cnn/detector.h"
#include "tests/cuda/child.h"
#include "tests/support/cuda.h"
#include "tests/vision/random_networks.h"

namespace {

using namespace nms::detectors;
namespace cuda = nms::cuda;
using test::all_values;
using test::Floats;
using test::Net;

constexpr const char* kYunet = "models/face_detection_yunet_2023mar.onnx";

/// Without that instruction, the host rounds twice where the device rounds once.
bool host_fuses_multiply_adds() {
#if defined(__x86_64__)
  return (hwy::SupportedTargets() & HWY_AVX2) != 0;
#else
  return true;
#endif
}

/// One network on both, which keep their memory from size to size.
class Pair {
 public:
  explicit Pair(const OnnxFile& file)
      : channels_(file.inputs[0].shape[1]),
        host_(open_on_builtin(file, {})),
        device_(open_on_builtin_cuda(file, {1, true, true, 0, context_, stream_.get()})) {}

  struct Results {
    Floats host, device;

    [[nodiscard]] bool are_close() const {
      return std::equal(
          host.begin(), host.end(), device.begin(), device.end(),
          [](float a, float b) { return std::abs(a - b) <= 2e-4F * (1 + std::abs(a)); });
    }
    [[nodiscard]] bool are_same() const {
      return host_fuses_multiply_adds() ? host == device : are_close();
    }
  };

  /// On noise. Bytes are from 0 to 255, and floats from -1 to 1.
  Results run(Size size, DataType type = DataType::fp32) {
    std::mt19937 random(size.width);
    const std::int64_t count = channels_ * size.width * size.height;
    const Floats noise = test::noise(random, count, 1);
    Tensor picture{"", type, {1, channels_, size.height, size.width}, noise.data()};
    const std::vector<Tensor> expected = host_->run(picture);

    const cuda::ContextScope scope(context_);
    const cuda::DeviceMemory pixels(context_, count * size_of(type));
    cuda::upload(pixels.data(), noise.data(), pixels.size(), stream_.get());
    picture.data = pixels.data();
    const std::vector<Tensor> made = device_->run(picture);
    if (text_of(made) != text_of(expected)) throw nms::Error("the outputs are " + text_of(made));
    Results results{all_values(expected), {}};
    results.device.resize(results.host.size());
    float* next = results.device.data();
    for (const Tensor& tensor : made) {
      const std::size_t values = test::value_count(tensor);
      cuda::download(next, tensor.data, values * sizeof(float), stream_.get());
      next += values;
    }
    stream_.synchronize();
    return results;
  }

 private:
  cuda::Context context_ = cuda::primary_context();
  cuda::Stream stream_{context_};
  std::int64_t channels_;
  std::unique_ptr<Network> host_, device_;
};

/// Every way in which layers are fused, and every layer alone but for a wide 3 by 3 convolution.
/// It runs where the input's sides, halved and rounded up, are multiples of 2.
void add_every_kind_of_launch(Net& net) {
  using Value = Net::Value;
  const test::Attributes stride{{"strides", Shape{2, 2}}};
  const auto depthwise = [&](const Value& from) {
    return net.convolve(from, from.channels, 3, {{"group", from.channels}});
  };
  const int channels = net.any(2, 16);
  const Value fine = net.separable(net.convolve(net.picture, net.any(1, 16), 3, stride), channels);
  const Value coarse = net.separable(net.pool(fine), channels);
  net.give(net.separable(net.then("Add", fine, {net.enlarge(coarse).name}), net.any(17, 24)));
  net.give(net.separable(net.then("Add", net.enlarge(coarse), {fine.name}), 2));
  net.give(net.separable(net.then("Add", fine, {depthwise(fine).name}), 3));
  net.give(net.pool(net.separable(net.convolve(net.picture, 2, 3), 5)));
  net.give(net.pool(net.separable(coarse, 2)));
  net.give(net.pool(depthwise(coarse)));
  net.give(net.pool(net.pool(fine)));
  net.give(net.then("Add", net.convolve(fine, channels, 1, stride), {coarse.name}));
  net.give(net.enlarge(net.separable(net.convolve(net.picture, 17, 3, stride), 2)));
  for (int head = 0; head < 9; ++head) net.give(net.separable(coarse, net.any(1, 3)));
}

/// A grey NV12 picture whose planes are two allocations in a context that is not the primary one.
struct ForeignPicture {
  static cuda::Context new_context() {
    void* driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
    CUctx_st* context = nullptr;
    const auto create =
        reinterpret_cast<int (*)(CUctx_st**, unsigned, int)>(dlsym(driver, "cuCtxCreate_v2"));
    cuda::check(create(&context, 0, 0), "make a context");
    cuda::driver().context_pop(&context);
    return {context, reinterpret_cast<int (*)(CUctx_st*)>(dlsym(driver, "cuCtxDestroy_v2"))};
  }

  static constexpr int kSide = 64;
  cuda::Context context = new_context();
  cuda::DeviceMemory luma{context, std::size_t{kSide} * kSide}, chroma{context, luma.size() / 2};
  nms::imaging::Picture picture{kSide, kSide, {nms::imaging::ColourSpace::Kind::yuv}, {}, true};

  ForeignPicture() {
    const cuda::ContextScope scope(context);
    for (const auto* plane : {&luma, &chroma})
      cuda::fill(plane->data(), 128, plane->size(), nullptr);
    cuda::synchronize(nullptr);
    picture.components = {{{luma.data<std::uint8_t>(), kSide},
                           {chroma.data<std::uint8_t>(), kSide, 2, 0, 1, 1},
                           {chroma.data<std::uint8_t>(), kSide, 2, 1, 1, 1}}};
  }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(results, *test::needs_cuda())

BOOST_AUTO_TEST_CASE(every_kind_of_launch_gives_the_hosts_bits) {
  for (unsigned seed = 0; seed < 4; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Net net(seed, seed == 3 ? 1 : 3);
    add_every_kind_of_launch(net);
    Pair pair(net.save());
    // Less than a tile, one more than some whole tiles, and exactly one.
    const std::array<Size, 4> sizes{{{7, 8}, {63, 31}, {60, 28}, {11, 59}}};
    BOOST_TEST(pair.run(sizes.at(seed)).are_same());
    BOOST_TEST(pair.run({16, 11}, DataType::uint8).are_same());
  }
}

BOOST_AUTO_TEST_CASE(random_networks_give_what_the_host_gives) {
  for (unsigned seed = 0; seed < 6; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Net net(seed);
    add_random_layers(net);
    Pair pair(net.save());
    for (const Size size : {Size{4, 3}, {net.any(2, 9) * 4 - 1, 8}}) {
      BOOST_TEST(pair.run(size).are_close());
    }
  }
}

BOOST_AUTO_TEST_CASE(yunet_gives_the_hosts_bits, *test::needs_data(kYunet)) {
  Pair pair(read_onnx_file(test::data_path(kYunet)));
  BOOST_TEST(pair.run({96, 32}, DataType::uint8).are_same());
}

BOOST_AUTO_TEST_CASE(a_weight_that_is_no_number_is_not_hidden_by_a_relu_or_a_pool) {
  Net net(1);
  Floats weights(27, 1);
  weights[13] = std::numeric_limits<float>::quiet_NaN();
  net.file.constant({"w", DataType::fp32, {1, 3, 3, 3}, weights.data()}, 27 * sizeof(float));
  const Net::Value stem{net.then("Conv", net.picture, {"w"}, {{"pads", Shape(4, 1)}}).name, 1};
  net.give(net.pool(net.separable(net.then("Relu", stem), 2)));
  const Floats values = Pair(net.save()).run({4, 4}).device;
  BOOST_TEST(std::count_if(values.begin(), values.end(), [](float x) { return std::isnan(x); }) ==
             8);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(costs)

BOOST_AUTO_TEST_CASE(fusion_leaves_yunet_a_third_of_its_traffic, *test::needs_data(kYunet)) {
  using namespace builtin;
  const Graph graph = with_joined_heads(read_graph(read_onnx_file(test::data_path(kYunet))));
  const std::vector<Size> sizes = layer_sizes(graph, {1, 3, 1088, 1920});
  const auto bytes_of = [&](const std::vector<std::size_t>& layers) {
    double bytes = 0;
    for (const std::size_t i : layers) {
      bytes += (i == 0 ? 1.0 : 4.0) * sizes[i].width * sizes[i].height * graph.layers[i].channels;
    }
    return bytes;
  };
  const std::vector<int> readers = count_readers(graph);
  double apart = 0, fused = 0;
  int layers = 0;
  for (std::size_t i = 1; i < readers.size(); ++i) {
    if (readers[i] == 0) continue;
    apart += bytes_of(graph.layers[i].inputs) + bytes_of({i});
    ++layers;
  }
  const std::vector<Launch> launches = fuse_layers(graph);
  for (const Launch& launch : launches) fused += bytes_of(launch.reads) + bytes_of(launch.writes);
  std::map<std::size_t, double> buffers;
  const auto buffer_of = share_buffers(graph, launches);
  for (std::size_t i = 0; i < buffer_of.size(); ++i) {
    if (const auto buffer = buffer_of[i])
      buffers[*buffer] = std::max(buffers[*buffer], bytes_of({i}));
  }
  double held = 0;
  for (const auto& [buffer, bytes] : buffers) held += bytes;
  BOOST_TEST(launches.size() == 17U);
  // The manual gives these.
  BOOST_TEST((layers == 41 && std::lround(apart / 1e6) == 607));
  BOOST_TEST(std::lround(fused / 1e6) == 200);
  BOOST_TEST((buffers.size() == 4U && std::lround(held / 1e6) == 44));
}

BOOST_AUTO_TEST_CASE(a_frame_stays_in_its_context_and_takes_one_wait_and_no_allocation,
                     *test::needs_stand_in() * test::needs_data(kYunet)) {
  ModelRequest request;
  request.path = test::data_path(kYunet);
  const Model model = open_model(request);
  BOOST_TEST_REQUIRE((model.engine == Engine::builtin && model.on_cuda));
  const ForeignPicture first, second;
  const nms::imaging::Framing whole{first.picture.area()};
  DeviceDetector detector(model, first.picture);
  BOOST_TEST((detector.suits(first.picture) && !detector.suits(second.picture)));
  CnnTotals totals;
  DeviceDecoded found = detector.detect(first.picture, whole, {}, totals);
  BOOST_TEST(found.context == first.context);
  detector.finish(totals);
  found = {};

  const emulator::Counters cost =
      test::cost_of([&] { found = detector.detect(first.picture, whole, {}, totals); });
  // The input, the network, its outputs, and two to decode them.
  BOOST_TEST(cost.launches == 1U + 17U + 1U + 2U);
  // The decoder's plan goes up, and the count of candidates comes down.
  BOOST_TEST(cost.copies == 2U);
  BOOST_TEST(cost.bytes_to_host == 4U);
  BOOST_TEST(cost.host_waits == 1U);
  BOOST_TEST(cost.allocations == 0U);
}

BOOST_AUTO_TEST_CASE(small_layers_spread_over_more_multiprocessors_with_the_same_bits,
                     *test::needs_stand_in() * test::needs_data(kYunet)) {
  const emulator::RunFrom ptx(emulator::Code::ptx);
  const OnnxFile file = read_onnx_file(test::data_path(kYunet));
  const auto longest_warps_on = [&](int multiprocessors) {
    emulator::control()->set_multiprocessors(multiprocessors);
    const auto run = [&] { BOOST_TEST(Pair(file).run({128, 32}, DataType::uint8).are_same()); };
    return test::cost_of(run).longest_warp_instructions;
  };
  const std::uint64_t on_many = longest_warps_on(40);
  BOOST_TEST(2 * on_many < longest_warps_on(2));
}

BOOST_AUTO_TEST_CASE(no_barrier_or_bounds_check_is_idle, *test::needs_stand_in()) {
  const emulator::RunFrom source(emulator::Code::source);
  Net net(1);
  add_every_kind_of_launch(net);
  const OnnxFile file = net.save();
  const auto is_right = [&] { return Pair(file).run({63, 31}).are_same(); };
  emulator::Control& control = *emulator::control();
  BOOST_TEST_REQUIRE(is_right());
  BOOST_TEST_REQUIRE(test::succeeds_in_child(is_right));
  BOOST_TEST(control.safeguards_seen() >= 8);
  for (int number = 0; number < control.safeguards_seen(); ++number) {
    const std::string place = control.drop_safeguard(number);
    BOOST_TEST(!test::succeeds_in_child(is_right), "nothing needs " << place);
  }
  control.drop_safeguard(-1);
}

BOOST_AUTO_TEST_SUITE_END()
