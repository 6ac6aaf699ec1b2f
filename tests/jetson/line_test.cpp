// The line that hides faces with no frame leaving the device, beside the same line on the CPU. It
// runs on whatever parts it finds: the stand-ins in the tests, and real ones in ./run gpu-check.
#include <dlfcn.h>

#include <iostream>

#include "tests/jetson/board.h"
#include "tests/jetson/footage.h"
#include "tests/support/cuda.h"

namespace {

using test::backend_of;
using test::Footage;
using test::Result;

constexpr const char* kYunet = "models/face_detection_yunet_2023mar.onnx";
constexpr const char* kEnd = " ! capsfilter caps=video/x-raw,format=NV12 ! fakesink name=end";

constexpr int kFrames = 4;

std::string hiding(const std::string& backend = "") {
  return " ! cnnfacedetect name=detector model=" + test::data_path(kYunet) + backend +
         " ! nmsfilter name=filter" + backend +
         " ! nmstracker ! nmsoverlay mode=blur ! identity name=drawn";
}

jetson::Counters board_counters() {
  void* library = dlopen("libnvbufsurface.so.1.0.0", RTLD_NOW | RTLD_NOLOAD);
  void* count = library != nullptr ? dlsym(library, "jetson_counters") : nullptr;
  return count != nullptr ? reinterpret_cast<jetson::Counters (*)()>(count)() : jetson::Counters{};
}

/// What the last frame asked of the stand-ins, from the detector's input to the overlay's output.
struct Cost {
  emulator::Counters driver;
  jetson::Counters board;
  std::size_t faces = 0;

  void watch(test::Pipeline& pipeline) {
    if (emulator::control() == nullptr) return;
    pipeline.watch("detector", [this](GstBuffer* /*buffer*/) {
      driver = emulator::control()->counters();
      board = board_counters();
    });
    pipeline.watch("drawn", [this](GstBuffer* /*buffer*/) {
      using emulator::Counters;
      const Counters now = emulator::control()->counters();
      for (const auto counter :
           {&Counters::launches, &Counters::copies, &Counters::host_waits, &Counters::allocations,
            &Counters::bytes_to_host, &Counters::bytes_stored_on_host}) {
        driver.*counter = now.*counter - driver.*counter;
      }
      board.transforms = board_counters().transforms - board.transforms;
      board.syncs_for_cpu = board_counters().syncs_for_cpu - board.syncs_for_cpu;
    });
  }
};

/// `on_device` and `on_host` give the same frames, and `download` brings the first to the host.
Cost compare(const std::string& on_device, const std::string& download,
             const std::string& on_host) {
  test::Pipeline cpu(on_host + hiding(" backend=cpu") + kEnd);
  const Result expected = test::play(cpu);
  test::Pipeline untouched(on_host + kEnd);
  BOOST_TEST_REQUIRE(expected.boxes.size() == kFrames);
  BOOST_TEST_REQUIRE(expected.boxes.back().size() >= 4 * 5U);
  BOOST_TEST_REQUIRE(test::largest_difference(expected, test::play(untouched)) > 50);

  Cost cost;
  test::Pipeline device(on_device + hiding() + " ! " + download + kEnd);
  cost.watch(device);
  const Result result = test::play(device);
  BOOST_TEST_REQUIRE(result.outcome.errors == std::vector<std::string>(),
                     boost::test_tools::per_element());
  BOOST_TEST(result.outcome.warnings == std::vector<std::string>(),
             boost::test_tools::per_element());
  BOOST_TEST(backend_of(device.element("detector")) == "cuda");
  BOOST_TEST(backend_of(device.element("filter")) == "cuda");
  BOOST_TEST_REQUIRE(result.boxes.size() == expected.boxes.size());
  for (std::size_t i = 0; i < expected.boxes.size(); ++i) {
    BOOST_TEST(result.boxes[i] == expected.boxes[i], boost::test_tools::tolerance(1e-4F)
                                                         << boost::test_tools::per_element());
  }
  BOOST_TEST(test::largest_difference(result, expected) <= 1);
  cost.faces = result.boxes.back().size() / 4;
  return cost;
}

void check_cost(const char* name, const Cost& cost, std::uint64_t waits) {
  if (emulator::control() == nullptr) return;
  std::cout << name << ", one frame: " << cost.driver.launches << " launches, "
            << cost.driver.host_waits << " waits, " << cost.driver.copies << " copies, "
            << cost.board.transforms << " surface transforms, " << cost.driver.bytes_to_host
            << " bytes copied to the host, " << cost.driver.bytes_stored_on_host
            << " stored there (counted from PTX alone) for " << cost.faces << " faces\n";
  // The number of candidates, for the statistics, and a row for each survivor.
  constexpr std::size_t kSummaryBytes = 64, kRowBytes = 80;
  BOOST_TEST(cost.driver.bytes_to_host <= sizeof(std::uint32_t));
  BOOST_TEST(cost.driver.bytes_stored_on_host <= kSummaryBytes + kRowBytes * cost.faces);
  BOOST_TEST(cost.driver.host_waits <= waits);
  BOOST_TEST(cost.driver.allocations == 0U);
  BOOST_TEST(cost.board.syncs_for_cpu == 0U);
}

auto needs_element(const char* name) {
  return test::needs(name, [name] { return test::has_element(name); });
}

}  // namespace

BOOST_AUTO_TEST_SUITE(line, *test::needs_cuda() * test::needs_data(kYunet) *
                                test::needs_file(test::kSolvay))

BOOST_AUTO_TEST_CASE(on_nvmm, *needs_element("nvv4l2decoder")) {
  const Footage footage(kFrames);
  const std::string decoded = footage.encoded() + " ! nvv4l2decoder";
  const std::string converter = test::nvidia_converter();
  const Cost cost =
      compare(decoded, converter, decoded + " ! " + converter + " ! video/x-raw,format=NV12");
  check_cost("NVMM", cost, 3);
  BOOST_TEST(cost.board.transforms <= 2U);
}

BOOST_AUTO_TEST_CASE(from_decoder_to_encoder,
                     *needs_element("nvv4l2decoder") * needs_element("nvv4l2h264enc")) {
  const Footage footage(kFrames);
  const std::string decoded = footage.encoded() + " ! nvv4l2decoder";
  const std::string converted = " ! " + test::nvidia_converter() + " ! video/x-raw,format=NV12";
  test::Pipeline cpu(decoded + converted + hiding(" backend=cpu") + kEnd);
  test::Pipeline device(decoded + hiding() + " ! nvv4l2h264enc ! nvv4l2decoder" + converted + kEnd);
  const Result expected = test::play(cpu);
  const Result result = test::play(device);
  BOOST_TEST_REQUIRE(result.outcome.reached_eos);
  BOOST_TEST(backend_of(device.element("filter")) == "cuda");
  // An encoder's losses are well below what a bare face would show.
  BOOST_TEST(test::largest_difference(result, expected) < 50);
}

BOOST_AUTO_TEST_CASE(behind_cudaupload, *needs_element("cudaupload")) {
  const Footage footage(kFrames);
  const Cost cost = compare(footage.raw() + " ! cudaupload ! video/x-raw(memory:CUDAMemory)",
                            "cudadownload", footage.raw());
  check_cost("CUDA memory", cost, 5);
}

BOOST_AUTO_TEST_CASE(behind_cudaupload_and_a_tee, *needs_element("cudaupload")) {
  const Footage footage(1);
  const std::string split = footage.raw() +
                            " ! cudaupload ! video/x-raw(memory:CUDAMemory) ! tee name=split" +
                            hiding() + " ! cudadownload" + kEnd +
                            " async=false split. ! cudadownload ! fakesink name=bare async=false";
  test::Pipeline cpu(footage.raw() + hiding(" backend=cpu") + kEnd), hidden(split);
  BOOST_TEST(test::largest_difference(test::play(hidden), test::play(cpu)) <= 1);
  test::Pipeline untouched(footage.raw() + kEnd), bare(split);
  BOOST_TEST(test::largest_difference(test::play(bare, "bare"), test::play(untouched)) == 0);
}

BOOST_AUTO_TEST_SUITE_END()
