// The parser library, loaded and called as nvinfer does it: by name, on a thread of its own.
#include <dlfcn.h>
#include <fcntl.h>
#include <nvdsinfer_custom_impl.h>
#include <unistd.h>

#include <cstring>
#include <random>
#include <thread>

#include "detectors/decode.h"
#include "formats/text.h"
#include "nms/check.h"
#include "nvinfer/settings.h"
#include "tests/decode/planted.h"
#include "tests/support/cuda.h"
#include "tests/support/process.h"

namespace {

namespace cuda = nms::cuda;
namespace detectors = nms::detectors;
using detectors::DataType;
using test::Encoded;
using Objects = std::vector<NvDsInferObjectDetectionInfo>;

enum class Memory { host, pinned, device };

bool mentions(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

const cuda::Context& context() {
  static const cuda::Context& primary = *new cuda::Context(cuda::primary_context());
  return primary;
}

/// Where there is a driver, nvinfer's host buffers are pinned.
std::vector<Memory> every_memory() {
  if (cuda::unavailable_reason() != nullptr) return {Memory::host};
  return {Memory::host, Memory::pinned, Memory::device};
}

/// One frame's layers.
class Layers {
 public:
  Layers(Encoded encoded, Memory memory) : encoded_(std::move(encoded)) {
    if (memory == Memory::device) {
      const cuda::Stream stream(context());
      encoded_.upload(context(), stream);
      stream.synchronize();
    }
    constexpr NvDsInferDataType kTypes[] = {FLOAT, HALF, INT8, UINT8, INT32, INT64};
    for (const detectors::Tensor& tensor : encoded_.tensors()) {
      NvDsInferLayerInfo layer{kTypes[static_cast<int>(tensor.type)],
                               {},
                               tensor.name.c_str(),
                               const_cast<void*>(tensor.data)};
      for (std::size_t axis = 1; axis < tensor.shape.size(); ++axis) {
        layer.inferDims.d[layer.inferDims.numDims++] = tensor.shape[axis];
      }
      if (memory == Memory::pinned) {
        const std::size_t bytes = encoded_.bytes(infos.size());
        layer.buffer =
            std::memcpy(pinned_.emplace_back(context(), bytes).data(), tensor.data, bytes);
      }
      infos.push_back(layer);
    }
  }

  std::vector<NvDsInferLayerInfo> infos;

 private:
  Encoded encoded_;
  std::vector<cuda::PinnedMemory> pinned_;
};

struct Nvinfer {
  Nvinfer(unsigned side, unsigned classes, const char* path = PARSER)
      : library(dlopen(path, RTLD_LAZY), dlclose),
        network{side, side, 3},
        parameters{classes, std::vector(classes, 0.2F), std::vector(classes, 0.0F)} {
    BOOST_TEST_REQUIRE(library.get() != nullptr, path);
    function =
        reinterpret_cast<NvDsInferParseCustomFunc>(dlsym(library.get(), "NvDsInferParseNmsfilter"));
    BOOST_TEST_REQUIRE((function != nullptr));
  }

  /// Nothing for a frame that was refused.
  [[nodiscard]] std::optional<Objects> parse(const Layers& layers) const {
    Objects objects;
    if (function(layers.infos, network, parameters, objects)) return objects;
    return std::nullopt;
  }

  std::unique_ptr<void, int (*)(void*)> library;
  NvDsInferParseCustomFunc function;
  NvDsInferNetworkInfo network;
  NvDsInferParseDetectionParams parameters;
};

/// Runs `body` on a new thread with these settings, and gives what was printed.
template <typename Body>
std::string started_with(const std::string& settings, const Body& body) {
  const test::Variable variable("NMSFILTER_PARSER", settings);
  const test::TempFolder folder;
  const std::string path = folder.write("printed", "");
  const int before = dup(STDERR_FILENO);
  const int file = open(path.c_str(), O_WRONLY | O_APPEND);
  dup2(file, STDERR_FILENO);
  std::thread(body).join();
  dup2(before, STDERR_FILENO);
  close(before);
  close(file);
  return test::read_file(path);
}

struct Parsed {
  std::optional<Objects> objects;
  std::string printed;
};

Parsed parse(const Nvinfer& nvinfer, const Layers& layers, const std::string& settings = "") {
  Parsed parsed;
  parsed.printed = started_with(settings, [&] { parsed.objects = nvinfer.parse(layers); });
  return parsed;
}

void check_objects(const Parsed& parsed, const std::vector<test::Object>& right,
                   float pixels = 0.01F) {
  BOOST_TEST_REQUIRE(parsed.objects.has_value(), parsed.printed);
  const Objects objects = parsed.objects.value_or(Objects());
  BOOST_TEST_REQUIRE(objects.size() == right.size());
  for (std::size_t i = 0; i < right.size(); ++i) {
    const NvDsInferObjectDetectionInfo& found = objects[i];
    const nms::Box& box = right[i].box;
    BOOST_TEST(found.classId == right[i].class_id);
    BOOST_TEST(std::abs(found.detectionConfidence - right[i].score) <= pixels / 50);
    BOOST_TEST(std::max({std::abs(found.left - box.x1), std::abs(found.top - box.y1),
                         std::abs(found.left + found.width - box.x2),
                         std::abs(found.top + found.height - box.y2)}) <= pixels);
  }
}

unsigned classes_of(const test::Planted& planted) {
  detectors::Decoding decoding;
  for (const detectors::Family family : detectors::all_families()) {
    if (name_of(family) == planted.family) decoding.family = family;
  }
  decoding.input = {640, 640};
  if (mentions(planted.title, "YOLO26") || mentions(planted.title, "class numbers")) return 80;
  const unsigned count = make_plan(decoding, planted.encoded().tensors()).class_count();
  return count != 0 ? count : 80;
}

// Of 64x64 pixels and three classes. The first two overlap with an IoU of 0.6.
const test::Object kBest{{8, 8, 28, 28}, 0.875F, 0};
const test::Object kBeside{{13, 8, 33, 28}, 0.75F, 0};
const test::Object kOther{{8, 8, 28, 28}, 0.5F, 1};
const test::Object kFaint{{40, 40, 60, 60}, 0.25F, 2};

Layers small_scene(Memory memory = Memory::host) {
  return {
      Encoded(test::yolov8_outputs(64, 3, {kBest, kBeside, kOther, kFaint}), DataType::fp32, true),
      memory};
}

}  // namespace

BOOST_AUTO_TEST_CASE(every_planted_family_is_recognised_where_its_tensors_are) {
  for (const test::Planted& planted : test::planted_outputs()) {
    const Nvinfer nvinfer(640, classes_of(planted), OLDER_PARSER);
    for (const Memory memory : every_memory()) {
      BOOST_TEST_INFO_SCOPE(planted.title << " in memory " << static_cast<int>(memory));
      if (memory == Memory::host && every_memory().size() > 1) continue;
      // Trying every family on the stand-in takes long, and nmsdecode's tests do it.
      const bool is_named = memory == Memory::device && planted.outputs[0].rows() > 300;
      const Parsed parsed =
          parse(nvinfer, {planted.encoded(), memory}, is_named ? "family=" + planted.family : "");
      check_objects(parsed, planted.objects);
      const char* place = memory == Memory::device ? ", on the GPU\n" : ", on the CPU. ";
      BOOST_TEST(mentions(parsed.printed, "family=" + planted.family + place), parsed.printed);
      BOOST_TEST(std::count(parsed.printed.begin(), parsed.printed.end(), '\n') == 1);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_crowd_in_floats_or_halves_gives_the_bits_of_the_library) {
  using detectors::Family;
  for (const auto& [family, type] : {std::pair{Family::yunet, DataType::fp16},
                                     {Family::ultraface, DataType::fp32},
                                     {Family::yolov8, DataType::fp16}}) {
    const unsigned classes = family == Family::yolov8 ? 40 : 1;
    detectors::Decoding decoding{family, {96, 96}};
    decoding.placement = place(decoding.input, decoding.input, detectors::Fit::stretch);
    decoding.score_threshold = 0.01F;
    decoding.multi_label = true;
    const test::Outputs outputs = test::random_outputs(decoding, classes, 7);
    const Encoded encoded(outputs, type);
    const detectors::Plan plan = make_plan(decoding, encoded.tensors());
    detectors::Decoded decoded;
    decode(plan, decoded);
    // The device then has too little room at first.
    BOOST_TEST((classes == 1 || decoded.candidates.size() > plan.rows));
    nms::Options options;
    options.method = nms::Method::vote;
    nms::Workspace workspace;
    const nms::Survivors& kept = workspace.suppress(decoded.candidates.view(), options);
    BOOST_TEST((kept.count > 3 && kept.count < decoded.candidates.size()));

    for (const Memory memory : every_memory()) {
      BOOST_TEST_INFO_SCOPE(name_of(family) << " in memory " << static_cast<int>(memory));
      const std::string settings = "method=vote multi-label=true score-threshold=0.01 family=";
      Nvinfer nvinfer(96, classes);
      nvinfer.parameters.perClassPreclusterThreshold.assign(classes, 0);
      const Objects objects =
          parse(nvinfer, {Encoded(outputs, type), memory}, settings + name_of(family))
              .objects.value_or(Objects());
      BOOST_TEST_REQUIRE(objects.size() == kept.count);
      for (std::size_t i = 0; i < kept.count; ++i) {
        const nms::Box& box = kept.boxes[i];
        BOOST_TEST((objects[i].left == box.x1 && objects[i].height == box.y2 - box.y1 &&
                    objects[i].detectionConfidence == kept.scores[i] &&
                    objects[i].rotation_angle == 0));
        BOOST_TEST(static_cast<int>(objects[i].classId) ==
                   decoded.candidates.classes[kept.indices[i]]);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_rotated_object_has_its_own_sides_where_there_is_an_angle) {
  for (const Memory memory : every_memory()) {
    const Parsed parsed =
        parse({640, 15}, {test::planted("YOLO26, oriented").encoded(), memory}, "");
    check_objects(parsed, {{{200, 290, 400, 310}, 0.9F, 1}});
    BOOST_TEST(parsed.objects.value_or(Objects()).at(0).rotation_angle == 1.5707964F);
  }
}

BOOST_AUTO_TEST_CASE(integer_layers_are_read) {
  const test::Outputs listed{{"boxes", 4, {8, 8, 28, 28, 40, 40, 60, 60}},
                             {"scores", 1, {0.875F, 0.25F}},
                             {"labels", 1, {0, 2}}};
  Layers layers(Encoded(listed), Memory::host);
  std::int32_t narrow[] = {0, 2};
  std::int64_t wide[] = {0, 2};
  for (const auto& [type, labels] : {std::pair<NvDsInferDataType, void*>{INT32, narrow},
                                     std::pair<NvDsInferDataType, void*>{INT64, wide}}) {
    layers.infos[2].dataType = type;
    layers.infos[2].buffer = labels;
    check_objects(parse({64, 3}, layers, "family=corners"), {kBest, kFaint});
  }

  const test::Outputs shares{{"output0", 6, {0.25F, 0.25F, 0.5F, 0.75F, 0.875F, 1}}};
  for (const auto& [type, zero] : {std::pair{DataType::int8, -100}, {DataType::uint8, 10}}) {
    for (const Memory memory : every_memory()) {
      const Layers bytes(Encoded(shares, type, false, {0.125F, zero}), memory);
      const std::string family = "family=corners normalized=true";
      BOOST_TEST(mentions(parse({64, 3}, bytes, family).printed, "set tensor-scale"));
      check_objects(parse({64, 3}, bytes,
                          family + " tensor-scale=0.125 tensor-zero-point=" + std::to_string(zero)),
                    {{{16, 16, 32, 48}, 0.875F, 1}});
    }
  }
}

BOOST_AUTO_TEST_CASE(settings_and_each_class_s_thresholds_choose_the_survivors) {
  const test::TempFolder folder;
  const std::string config = folder.write("my config.txt",
                                          "[class-attrs-all]\ndetected-min-w=30\n"
                                          "[class-attrs-0]\nnms-iou-threshold=0.7\n");
  for (const Memory memory : every_memory()) {
    Nvinfer nvinfer(64, 3);
    const Layers scene = small_scene(memory);
    const auto check = [&](const std::string& settings, const std::vector<test::Object>& right) {
      BOOST_TEST_INFO_SCOPE(settings);
      check_objects(parse(nvinfer, scene, "family=yolov8 " + settings), right);
    };
    check("", {kBest, kOther, kFaint});
    check("iou-threshold=0.7", {kBest, kBeside, kOther, kFaint});
    check("class-agnostic=true", {kBest, kFaint});
    check("score-threshold=0.25", {kBest, kOther});
    check("class-rules=\"1: score-threshold=0.6\"", {kBest, kFaint});
    check("nvinfer-config=\"" + config + "\"", {kBest, kBeside, kOther, kFaint});

    nvinfer.parameters.perClassPreclusterThreshold = {0.9F, 0.5F, 0.1F};
    check("", {kOther, kFaint});
    check("class-agnostic=true class-rules=0:score-threshold=0.1", {kOther, kFaint});
    nvinfer.parameters.perClassPostclusterThreshold = {0, 0.5F, 0};
    check("", {kFaint});
  }
}

BOOST_AUTO_TEST_CASE(thresholds_may_change_and_the_first_frames_may_be_empty) {
  Nvinfer nvinfer(640, 80);
  test::Planted empty = test::planted("YOLOv8");
  const Layers full(empty.encoded(), Memory::host);
  for (float& value : empty.outputs[0].values) value = value < 1 ? 0.001F : value;
  const Layers nothing(empty.encoded(), Memory::host);
  std::vector<std::size_t> counts;
  const std::string printed = started_with("", [&] {
    const auto count = [&](const Layers& layers) {
      counts.push_back(nvinfer.parse(layers).value_or(Objects(99)).size());
    };
    count(nothing);
    count(full);
    nvinfer.parameters.perClassPreclusterThreshold[16] = 0.85F;
    count(full);
  });
  BOOST_TEST(counts == (std::vector<std::size_t>{0, 2, 1}), printed);
}

BOOST_AUTO_TEST_CASE(models_on_several_threads_keep_their_own_settings) {
  const test::Variable own("NMSFILTER_PARSER_64x64_4", "iou-threshold=0.7");
  const Memory memory = every_memory().back();
  const Nvinfer nvinfers[] = {{64, 3}, {64, 4}, {64, 3}, {64, 4}};
  const Layers scene = small_scene(memory);
  std::vector<std::size_t> totals(std::size(nvinfers));
  started_with("family=yolov8 class-agnostic=true", [&] {
    std::vector<std::thread> threads;
    threads.reserve(totals.size());
    for (std::size_t i = 0; i < totals.size(); ++i) {
      threads.emplace_back([&, i] {
        for (int frame = 0; frame < 5; ++frame) {
          totals[i] += nvinfers[i].parse(scene).value_or(Objects()).size();
        }
      });
    }
    for (std::thread& thread : threads) thread.join();
  });
  BOOST_TEST(totals == (std::vector<std::size_t>{10, 15, 10, 15}));
}

BOOST_AUTO_TEST_CASE(what_is_wrong_is_printed_once) {
  Layers scene = small_scene();
  const auto check = [&](const Nvinfer& nvinfer, const std::string& settings,
                         const std::string& cause, bool is_refused = true) {
    int refusals = 0;
    const std::string printed = started_with(settings, [&] {
      for (int frame = 0; frame < 2; ++frame) refusals += nvinfer.parse(scene) ? 0 : 1;
    });
    BOOST_TEST(refusals == (is_refused ? 2 : 0), cause);
    BOOST_TEST((mentions(printed, cause) && printed.find(cause) == printed.rfind(cause)), printed);
  };
  check({64, 3}, "iou=0.5", "NMSFILTER_PARSER: 'iou' is not one of class-agnostic, ");
  check({64, 3}, "iou-threshold=2", "iou-threshold must be a number from 0 to 1");
  check({64, 3}, "family=yolo", "family must be one of yunet, ");
  check({64, 3}, "family", "family lacks its value");
  check({64, 3}, "nvinfer-config=/no/such.txt", "/no/such.txt: ");
  check({64, 3}, "family=yolov8 method=adaptive", "densit");
  check({64, 3}, "family=scrfd", "wrong tensor shape for scrfd");
  check({64, 0}, "", "set num-detected-classes");
  check({0, 3}, "", "no area");
  check({64, 2}, "family=yolov8", "more classes than num-detected-classes=2", false);
  check({64, 3}, "family=yolov8 normalized=true", "Set normalized=false", false);
  scene.infos[0].buffer = nullptr;
  check({64, 3}, "family=yolov8", "is missing");
  scene.infos[0].dataType = static_cast<NvDsInferDataType>(6);
  check({64, 3}, "", "a type that cannot be decoded");
}

BOOST_AUTO_TEST_CASE(any_settings_are_read_or_refused_in_one_line) {
  const std::vector<std::string> pieces{"family=",
                                        "yolov8",
                                        "iou-threshold=",
                                        "keypoints=",
                                        "max-detections=",
                                        "0.5",
                                        "-1",
                                        "1e99",
                                        "class-rules=",
                                        "0:min-width=1",
                                        "nan",
                                        "multi-label=",
                                        "1",
                                        "true",
                                        " ",
                                        " ",
                                        "\"",
                                        "\\",
                                        "=",
                                        "\n",
                                        "\xff"};
  std::minstd_rand random(3);
  int accepted = 0;
  for (int round = 0; round < 20000; ++round) {
    std::string words;
    for (auto left = 1 + random() % 6; left > 0; --left) words += pieces[random() % pieces.size()];
    nms::nvinfer::ParserSettings settings;
    try {
      read_settings(words, settings);
    } catch (const nms::Error& error) {
      BOOST_TEST_REQUIRE((formats::is_utf8(error.what()) && !mentions(error.what(), "\n")), words);
      continue;
    }
    BOOST_CHECK_NO_THROW(nms::check_options(settings.suppression.options));
    ++accepted;
  }
  BOOST_TEST(accepted > 100);
}

BOOST_AUTO_TEST_CASE(only_the_entry_point_is_exported) {
  const test::Finished listed = test::run({"nm", "--dynamic", "--defined-only", PARSER});
  BOOST_TEST(std::count(listed.out.begin(), listed.out.end(), '\n') == 1, listed.out);
  BOOST_TEST(mentions(listed.out, " T NvDsInferParseNmsfilter\n"));
}

BOOST_AUTO_TEST_SUITE(stand_in, *test::needs_stand_in())

BOOST_AUTO_TEST_CASE(a_frame_waits_once_downloads_nothing_and_leaves_nothing) {
  const Nvinfer nvinfer(64, 3);
  const Layers scene = small_scene(Memory::device);
  const emulator::Counters before = emulator::control()->counters();
  emulator::Counters cost;
  std::size_t count = 0;
  started_with("family=yolov8", [&] {
    const auto frame = [&] { count += nvinfer.parse(scene).value_or(Objects()).size(); };
    frame();
    cost = test::cost_of(frame);
  });
  BOOST_TEST(count == 6U);
  BOOST_TEST(cost.host_waits == 1U);
  BOOST_TEST(cost.bytes_to_host == 0U);
  BOOST_TEST(cost.allocations == 0U);
  BOOST_TEST(cost.launches == 4U);
  BOOST_TEST(emulator::control()->counters().live_objects == before.live_objects);
  BOOST_TEST(emulator::control()->counters().refusals == before.refusals);
}

BOOST_AUTO_TEST_CASE(each_failing_call_of_the_driver_refuses_one_frame) {
  const Nvinfer nvinfer(64, 3);
  const Layers scene = small_scene(Memory::device);
  int refusals = 0;
  for (std::uint64_t call = 0;; ++call) {
    std::optional<Objects> first, second;
    bool was_reached = false;
    const std::string printed = started_with("family=yolov8", [&] {
      emulator::control()->fail("", call, emulator::kOutOfMemory);
      first = nvinfer.parse(scene);
      was_reached = !emulator::control()->failure_is_pending();
      emulator::control()->fail(nullptr, 0, 0);
      second = nvinfer.parse(scene);
    });
    if (!was_reached) break;
    BOOST_TEST((first ? first->size() == 3 : mentions(printed, "OUT_OF_MEMORY")), printed);
    BOOST_TEST(second.value_or(Objects()).size() == 3U, printed);
    refusals += first ? 0 : 1;
  }
  BOOST_TEST(refusals > 20);
}

BOOST_AUTO_TEST_CASE(a_gpu_that_cannot_run_the_kernels_hands_its_tensors_to_the_cpu) {
  const test::Variable old("NMSFILTER_EMULATOR_CAPABILITY", "35");
  const Parsed parsed = parse({64, 3}, small_scene(Memory::device), "family=yolov8");
  check_objects(parsed, {kBest, kOther, kFaint});
  BOOST_TEST(mentions(parsed.printed, "after a download: the GPU has compute capability 3.5"));
}

BOOST_AUTO_TEST_SUITE_END()
