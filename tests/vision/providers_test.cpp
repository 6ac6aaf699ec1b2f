// ONNX Runtime's providers as pip installs them, and the word about a GPU that is idle. Each line
// runs in a gst-launch-1.0 of its own, since a library that has been loaded stays.
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <protozero/pbf_writer.hpp>
#include <set>
#include <sstream>

#include "detectors/cnn/tensorrt_cache.h"
#include "formats/recording.h"
#include "tests/support/process.h"
#include "tests/vision/frames.h"

namespace {

namespace fs = std::filesystem;

constexpr const char* kVideo = "media/video_01.mp4";
constexpr const char* kUltraFace = "models/version-RFB-320_simplified.onnx";

struct Launch {
  int status = 0;
  std::string said;
  std::vector<std::string> warnings;
  std::vector<std::size_t> faces;  ///< By frame.

  [[nodiscard]] bool says(const std::string& words) const {
    return said.find(words) != std::string::npos;
  }
  /// By the last report of the element's choices.
  [[nodiscard]] bool ran_on(const std::string& choices) const {
    const std::size_t last = said.rfind(" engine=", said.rfind(" labels"));
    return status == 0 && last != std::string::npos &&
           said.compare(last + 1, choices.size(), choices) == 0;
  }
};

/// A user with a virtual environment that is not active, and with a GPU.
class User {
 public:
  User() {
    test::init_gstreamer();
    install("onnxruntime/capi", NMSFILTER_STAND_IN_PROVIDER);
    runtime = packages_ / "onnxruntime/capi/libcuda-provider.so";
  }

  void install_library(const std::string& folder, const std::string& name) const {
    install(folder, fs::path(NMSFILTER_WHEEL_LIBRARIES) / (name + ".so.99"));
  }

  void install_cuda() const {
    install_library("nvidia/cu13/lib", "libcublas");
    install_library("nvidia/cudnn/lib", "libcudnn");
  }

  [[nodiscard]] Launch launch(const std::string& properties) const {
    const std::string recording = home.path("faces.jsonl");
    const std::string line = test::first_frames(test::data_path(kVideo), 2) +
                             " ! cnndetect model=" + model + " " + properties +
                             " ! nmsfilter ! nmsrecord location=" + recording + " ! fakesink";
    // Meson's library path has the folder in which the wheels' libraries are built.
    const std::string driver = fs::path(NMSFILTER_STAND_IN_PROVIDER).parent_path();
    std::vector<std::string> command{
        "env",
        "LC_ALL=C",
        "LD_LIBRARY_PATH=" + driver,
        "NMSFILTER_EMULATOR_LIBRARIES=99",
        "NMSFILTER_EMULATOR_ONNXRUNTIME=" + cpu_wheel,
        "NMSFILTER_ONNXRUNTIME=" + runtime,
        "XDG_CACHE_HOME=" + cache,
        "GST_REGISTRY=" + std::string(NMSFILTER_WHEEL_LIBRARIES) + "/registry-providers.bin",
        "gst-launch-1.0"};
    std::istringstream words(line);
    for (std::string word; words >> word;) command.push_back(word);
    const test::Finished finished = test::run(command);
    Launch result{finished.status, finished.out + finished.err, {}, {}};
    std::istringstream lines(result.said);
    for (std::string text; std::getline(lines, text);) {
      if (text.find("WARNING: from element") != std::string::npos) result.warnings.push_back(text);
    }
    if (result.status != 0) return result;
    for (const auto& frame : formats::read_recording_file(recording)) {
      result.faces.push_back(frame.detections.size());
    }
    return result;
  }

  [[nodiscard]] std::vector<fs::path> engines() const {
    std::vector<fs::path> found;
    for (const auto& entry : fs::recursive_directory_iterator(cache + "/nmsfilter/tensorrt")) {
      if (entry.path().extension() == ".engine") found.push_back(entry);
    }
    return found;
  }

  test::TempFolder home;
  std::string cpu_wheel = nms::detectors::ort::find()->path;
  std::string runtime, cache = home.path("cache"), model = test::data_path(kUltraFace);

 private:
  void install(const std::string& folder, const fs::path& library) const {
    fs::create_directories(packages_ / folder);
    fs::copy_file(library, packages_ / folder / library.filename());
  }

  fs::path packages_ = home.path("my [env]/lib/python3.11/site-packages");
};

void check_one_warning(const Launch& launch, const std::vector<std::string>& parts) {
  BOOST_TEST_REQUIRE(launch.warnings.size() == 1U, launch.said);
  for (const std::string& part : parts) {
    BOOST_TEST(launch.warnings[0].find(part) != std::string::npos, launch.warnings[0]);
  }
}

void check_error(const Launch& launch, const std::string& words) {
  BOOST_TEST((launch.status != 0 && launch.says(words)), launch.said);
}

void check_quiet(const Launch& launch, const std::string& choices) {
  BOOST_TEST((launch.ran_on(choices) && launch.warnings.empty()), launch.said);
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(providers, User,
                         *test::needs_data(kVideo) * test::needs_data(kUltraFace) *
                             test::needs_data(test::kYunet) * test::needs_onnxruntime())

BOOST_AUTO_TEST_CASE(
    pips_libraries_are_found_and_until_then_the_cpu_takes_over_with_no_frame_lost) {
  const Launch expected = launch("backend=cpu");
  BOOST_TEST_REQUIRE((expected.faces.size() == 2U && expected.faces[0] >= 5U), expected.said);
  // The first is missed when the provider loads, and the second only when the network runs.
  for (const auto& [folder, library] :
       {std::pair{"nvidia/cublas/lib", "libcublas"}, {"nvidia/cudnn/lib", "libcudnn"}}) {
    const Launch lacking = launch("");
    check_one_warning(lacking, {library, "onnxruntime-gpu[cuda,cudnn]", "It runs on the CPU"});
    BOOST_TEST(lacking.ran_on("engine=onnxruntime backend=cpu"), lacking.said);
    BOOST_TEST(lacking.faces == expected.faces);
    check_error(launch("backend=cuda"), library);
    install_library(folder, library);
  }
  const Launch complete = launch("");
  check_quiet(complete, "engine=onnxruntime backend=cuda");
  BOOST_TEST(complete.faces == expected.faces);
  BOOST_TEST(!fs::exists(cache + "/nmsfilter"));
}

BOOST_AUTO_TEST_CASE(tensorrt_keeps_its_engine_until_the_weights_change) {
  install_cuda();
  install_library("tensorrt_libs", "libnvinfer");
  std::string bytes = test::read_file(test::data_path(test::kYunet));
  model = home.write("model.onnx", bytes);
  // The tiles' pass has the model's own size, at which the stand-in keeps an engine.
  const std::string tensorrt = "engine=tensorrt fit=letterbox input-width=640 input-height=640";
  const Launch first = launch(tensorrt);
  check_quiet(first, "engine=tensorrt backend=cuda");
  BOOST_TEST(first.faces.at(0) >= 5U);
  const std::vector<fs::path> built = engines();
  BOOST_TEST_REQUIRE(built.size() == 1U);
  BOOST_TEST(launch(tensorrt).faces == first.faces);
  BOOST_TEST((engines() == built));

  bytes[bytes.size() / 2] ^= 1;
  home.write("model.onnx", bytes);
  check_quiet(launch(tensorrt), "engine=tensorrt backend=cuda");
  BOOST_TEST(engines().size() == 2U);
}

BOOST_AUTO_TEST_CASE(engines_are_kept_apart_by_outside_weights_size_and_release_and_are_locked) {
  using namespace nms::detectors;
  const test::Variable cache_home("XDG_CACHE_HOME", cache);
  std::string bytes;
  {
    // By the numbers of onnx.proto: a graph, its initializer, and that one's external data.
    protozero::pbf_writer whole(bytes), graph(whole, 7), tensor(graph, 5), entry(tensor, 13);
    entry.add_string(1, "location");
    entry.add_string(2, "weights");
  }
  OnnxFile file;
  file.path = home.write("graph.onnx", bytes);
  NetworkOptions options;
  BOOST_CHECK_THROW(engine_folder(file, options, "1"), nms::Error);
  home.write("weights", "old");
  const std::string first = engine_folder(file, options, "1");
  BOOST_TEST(engine_folder(file, options, "1") == first);
  std::set<std::string> folders{first, engine_folder(file, options, "2")};
  home.write("weights", "new");
  folders.insert(engine_folder(file, options, "1"));
  options.input = {32, 32};
  folders.insert(engine_folder(file, options, "1"));
  BOOST_TEST(folders.size() == 4U);

  const int other = open(first.c_str(), O_RDONLY | O_CLOEXEC);
  {
    const FolderLock lock(first);
    BOOST_TEST(flock(other, LOCK_EX | LOCK_NB) != 0);
  }
  BOOST_TEST(flock(other, LOCK_EX | LOCK_NB) == 0);
  close(other);
}

BOOST_AUTO_TEST_CASE(tensorrt_is_never_given_up_in_silence) {
  install_cuda();
  check_error(launch("engine=tensorrt"), "pip install 'tensorrt<11'");
  check_error(launch("engine=tensorrt backend=cpu"), "cannot run with backend=cpu");
  cache = home.write("a file", "");
  check_error(launch("engine=tensorrt"), "set XDG_CACHE_HOME");
  runtime = cpu_wheel;
  check_error(launch("engine=tensorrt"), "needs an ONNX Runtime with TensorRT's provider");
}

BOOST_AUTO_TEST_CASE(an_idle_gpu_gets_one_line_that_says_how_to_use_it) {
  runtime = cpu_wheel;
  check_one_warning(launch(""), {"the GPU is idle", "onnxruntime-gpu[cuda,cudnn]", cpu_wheel});
  check_one_warning(launch("engine=opencv"), {"the GPU is idle", "engine=auto", "onnxruntime-gpu"});
  check_quiet(launch("backend=cpu"), "engine=onnxruntime backend=cpu");
  check_error(launch("backend=cuda"), "onnxruntime-gpu[cuda,cudnn]");

  model = test::data_path(test::kYunet) + " input-width=128";
  check_quiet(launch(""), "engine=builtin backend=cuda");
  check_quiet(launch("engine=builtin backend=cuda"), "engine=builtin backend=cuda");
  check_one_warning(launch("engine=onnxruntime"), {"the GPU is idle", "only the driver"});
}

BOOST_AUTO_TEST_SUITE_END()
