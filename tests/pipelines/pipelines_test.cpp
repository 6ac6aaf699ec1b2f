// The embedding examples and the live recipes, run as their users run them.
#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <optional>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/data.h"
#include "tests/support/process.h"

namespace {

using test::Finished;
using test::Process;
using Strings = std::vector<std::string>;

constexpr const char* kModel = "models/face_detection_yunet_2023mar.onnx";
constexpr const char* kClip = "media/marathon.mkv";
constexpr std::size_t kFewestFaces = 26;  // In any frame of the clip.

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

boost::unit_test::precondition needs_bindings() {
  return test::needs("GObject introspection", [] {
    return std::filesystem::exists(variable("GI_TYPELIB_PATH") + "/GstNms-1.0.typelib");
  });
}

std::size_t count(const std::string& text, const std::string& part) {
  std::size_t found = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++found;
  return found;
}

/// The lines that have `part` in them, less a last one that is still being written.
Strings lines_with(const std::string& text, const std::string& part) {
  Strings lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line) && !stream.eof();) {
    if (line.find(part) != std::string::npos) lines.push_back(line);
  }
  return lines;
}

long long number_after(const std::string& line, const std::string& key) {
  return std::stoll(line.substr(line.find(key) + key.size()));
}

bool eventually(const std::function<bool()>& holds) {
  for (int tries = 0; tries < 1200 && !holds(); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  return holds();
}

class Server {
 public:
  explicit Server(std::string clip = test::data_path(kClip)) : clip_(std::move(clip)) { start(); }

  /// On the same port each time.
  void start() {
    process_.emplace(Strings{variable("RTSP_SERVER"), clip_, port_});
    BOOST_TEST_REQUIRE(eventually([&] { return count(process_->out(), "\n") == 1; }));
    port_ = std::to_string(std::stoi(process_->out()));
  }
  void kill() { process_.reset(); }
  /// Keeps its connections open and sends nothing, as after a pulled cable.
  void freeze() { process_->signal(SIGSTOP); }

  std::string url() const { return "rtsp://127.0.0.1:" + port_ + "/clip"; }

 private:
  std::string clip_;
  std::string port_ = "0";
  std::optional<Process> process_;
};

/// A recipe has children of its own, so it is asked to end and not killed.
struct Recipe : Process {
  using Process::Process;
  ~Recipe() {
    signal(SIGTERM);
    if (is_running()) wait();
  }
};

/// The frames with a crowd in them, of each recording in a folder, oldest first.
std::vector<Strings> recordings_in(const test::TempFolder& folder) {
  Strings paths;
  for (const auto& entry : std::filesystem::directory_iterator(folder.path())) {
    std::error_code gone;
    if (entry.file_size(gone) > 0 && !gone) paths.push_back(entry.path());
  }
  std::sort(paths.begin(), paths.end());
  std::vector<Strings> recordings;
  for (const std::string& path : paths) {
    Strings frames;
    for (const std::string& line : lines_with(test::read_file(path), "\"pts\"")) {
      if (count(line, "\"box\"") >= kFewestFaces) frames.push_back(line);
    }
    if (!frames.empty()) recordings.push_back(frames);
  }
  return recordings;
}

Strings sorted_lines(const Finished& example) {
  BOOST_TEST_REQUIRE(example.status == 0, example.err);
  Strings lines = lines_with(example.out, "stream");
  std::sort(lines.begin(), lines.end());
  return lines;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(embedding,
                      *test::needs_data(kModel) * test::needs_data(kClip) * needs_bindings())

BOOST_AUTO_TEST_CASE(cpp_and_python_read_the_same_survivors_of_each_stream) {
  const test::TempFolder folder;
  const std::string crowd = folder.path("a crowd!.mkv");
  const std::string bars = folder.path("bars.mkv");
  const std::string script = R"(
      gst-launch-1.0 -q filesrc location="$1" ! matroskademux ! identity eos-after=4 \
          ! matroskamux ! filesink location="$2" \
          videotestsrc num-buffers=2 ! jpegenc ! matroskamux ! filesink location="$3")";
  const Finished made = test::run({"bash", "-c", script, "-", test::data_path(kClip), crowd, bars});
  BOOST_TEST_REQUIRE(made.status == 0, made.err);

  const std::string model = test::data_path(kModel);
  const Strings cpp = sorted_lines(test::run({variable("STREAMS_EXAMPLE"), model, crowd, bars}));
  BOOST_TEST_REQUIRE(cpp.size() == 5U);
  for (const std::string& line : cpp) {
    const long long faces = number_after(line, "ms: ");
    BOOST_TEST((number_after(line, "stream ") == 0 ? faces >= 26 : faces == 0), line);
  }
  const Strings python = sorted_lines(
      test::run({test::source_path("pipelines/embedding/streams.py"), model, crowd, bars}));
  BOOST_TEST(python == cpp, boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(a_missing_video_is_named) {
  for (const std::string& example :
       {variable("STREAMS_EXAMPLE"), test::source_path("pipelines/embedding/streams.py")}) {
    const Finished ran = test::run({example, test::data_path(kModel), "/no/such.mkv"});
    BOOST_TEST(ran.status == 1);
    BOOST_TEST(count(ran.err, "not found") + count(ran.err, "No such file") == 1U, ran.err);
  }
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(live, *test::needs_data(kModel) * test::needs_data(kClip))

BOOST_AUTO_TEST_CASE(rtsp_detections_resume_after_the_server_restarts) {
  Server server;
  const test::TempFolder folder;
  Recipe recipe({"env", "RETRY_SECONDS=0.2", test::source_path("pipelines/live/rtsp.sh"),
                 test::data_path(kModel), server.url(), "nmsrecord",
                 "location=" + folder.path("@TIME@.jsonl"), "!", "fakesink"});
  BOOST_TEST_REQUIRE(eventually([&] { return !recordings_in(folder).empty(); }), recipe.err());

  server.kill();
  // Once for the broken connection, and again for a try that found no server.
  const std::size_t reports = count(recipe.err(), "camera lost: ");
  BOOST_TEST_REQUIRE(
      eventually([&] { return count(recipe.err(), "camera lost: ") > reports + 1; }));
  const std::size_t before = recordings_in(folder).size();

  server.start();
  BOOST_TEST(eventually([&] { return recordings_in(folder).size() > before; }), recipe.err());
  recipe.signal(SIGINT);
  BOOST_TEST(recipe.wait().status == 0);
  for (const auto& entry : std::filesystem::directory_iterator(folder.path())) {
    BOOST_TEST(entry.file_size() > 0U);
  }
}

BOOST_AUTO_TEST_CASE(rtsp_keeps_up_with_the_camera_by_dropping_and_notices_silence) {
  Server server;
  const test::TempFolder folder;
  const Recipe recipe({"env", "MAX_WAIT_MS=100", "SILENCE_MS=2000",
                       test::source_path("pipelines/live/rtsp.sh"), test::data_path(kModel),
                       server.url(), "nmsrecord", "location=" + folder.path("@TIME@.jsonl"), "!",
                       "identity", "sleep-time=400000", "!", "fakesink"});
  // Frames are 40 ms apart at most, and a queue that kept them all would pass them on so.
  const auto has_skipped_ahead = [&] {
    for (const Strings& frames : recordings_in(folder)) {
      for (std::size_t i = 1; i < frames.size(); ++i) {
        const auto step =
            number_after(frames[i], "\"pts\":") - number_after(frames[i - 1], "\"pts\":");
        if (step > 300'000'000) return true;
      }
    }
    return false;
  };
  BOOST_TEST_REQUIRE(eventually(has_skipped_ahead), recipe.err());

  server.freeze();
  const std::size_t reports = count(recipe.err(), "camera lost: ");
  BOOST_TEST(eventually([&] { return count(recipe.err(), "camera lost: ") > reports; }));
  server.kill();
}

BOOST_AUTO_TEST_CASE(an_absent_v4l2_camera_is_reported_and_tried_again) {
  const test::TempFolder folder;
  const Recipe recipe({"env", "RETRY_SECONDS=0.1", test::source_path("pipelines/live/camera.sh"),
                       test::data_path(kModel), folder.path("video0"), "fakesink"});
  BOOST_TEST(eventually([&] { return lines_with(recipe.err(), "camera lost: ").size() >= 2; }));
  BOOST_TEST(count(recipe.err(), folder.path("video0")) >= 2U, recipe.err());
}

BOOST_AUTO_TEST_CASE(ctrl_c_between_two_tries_is_a_clean_end) {
  const test::TempFolder folder;
  // timeout passes a signal on to the whole process group, as a terminal does.
  Recipe recipe({"timeout", "120", "env", "RETRY_SECONDS=5",
                 test::source_path("pipelines/live/camera.sh"), test::data_path(kModel),
                 folder.path("video0"), "fakesink"});
  BOOST_TEST_REQUIRE(eventually([&] { return count(recipe.err(), "camera lost: ") != 0; }));
  recipe.signal(SIGINT);
  BOOST_TEST(recipe.wait().status == 0);
}

BOOST_AUTO_TEST_CASE(what_trying_again_cannot_mend_ends_the_recipe) {
  const Server server;
  const test::TempFolder folder;
  const std::string rtsp = test::source_path("pipelines/live/rtsp.sh");
  const std::string corrupt = folder.write("corrupt.onnx", "not a model");
  const auto refusal = [](Strings command) {
    command.insert(command.begin(), {"timeout", "120"});
    const Finished ran = test::run(command);
    BOOST_TEST((ran.status == 1 || ran.status == 2));
    return ran.err;
  };
  BOOST_TEST(count(refusal({rtsp, corrupt, server.url(), "fakesink"}), "corrupt.onnx") > 0U);
  BOOST_TEST(count(refusal({rtsp, corrupt, server.url(), "nosuchsink"}), "nosuchsink") > 0U);
  BOOST_TEST(count(refusal({rtsp, corrupt, server.url(), "filesink", "location=" + corrupt}),
                   "would overwrite") == 1U);
}

BOOST_AUTO_TEST_CASE(one_of_several_cameras_is_lost_and_found_while_the_other_goes_on,
                     *needs_bindings()) {
  const Server steady;
  Server failing;
  Process cameras({test::source_path("pipelines/live/cameras.py"), "--retry-seconds=0.2",
                   test::data_path(kModel), steady.url(), failing.url()});
  const auto sees_more = [&](int camera) {
    const auto crowds = [&] {
      const Strings frames = lines_with(cameras.out(), "\"camera\": " + std::to_string(camera));
      return std::count_if(frames.begin(), frames.end(), [](const std::string& frame) {
        return count(frame, "\"box\"") >= kFewestFaces;
      });
    };
    return eventually([&, before = crowds()] { return crowds() > before; });
  };
  BOOST_TEST_REQUIRE((sees_more(0) && sees_more(1)), cameras.err());

  failing.kill();
  const std::size_t reports = count(cameras.err(), "camera 1 lost: ");
  BOOST_TEST_REQUIRE(eventually([&] { return count(cameras.err(), "camera 1 lost: ") > reports; }));
  BOOST_TEST(sees_more(0));
  failing.start();
  BOOST_TEST(sees_more(1), cameras.err());
  cameras.signal(SIGINT);
  BOOST_TEST(cameras.wait().status == 0);
}

BOOST_AUTO_TEST_SUITE_END()

namespace {

constexpr const char* kPeople = "awkward/audio.mp4";
constexpr std::size_t kSide = 128;

/// A camera that shows one large face, in few pixels, since the stand-in GPU is slow.
struct SmallCamera {
  explicit SmallCamera(const std::string& pixels = "format=I420,colorimetry=bt601")
      : server([&] {
          const std::string script = R"(
              gst-launch-1.0 -q filesrc location="$1" ! qtdemux ! h264parse ! avdec_h264 \
                ! imagefreeze num-buffers=600 ! videocrop left=56 top=58 right=456 bottom=294 \
                ! videoconvert ! "video/x-raw,framerate=10/1,$2" \
                ! x264enc key-int-max=5 tune=zerolatency ! matroskamux ! filesink location="$3")";
          const std::string clip = folder.path("clip");
          const Finished made =
              test::run({"bash", "-c", script, "-", test::data_path(kPeople), pixels, clip});
          BOOST_TEST_REQUIRE(made.status == 0, made.err);
          return clip;
        }()) {}

  /// Runs rtsp.sh until it has said `words` and then recorded a few frames, which must all have the
  /// face hidden. Returns all that it said.
  std::string check(const std::string& fault, const std::string& words, Strings hiding = {}) const {
    BOOST_TEST_INFO_SCOPE(fault << ": " << words);
    const test::TempFolder results;
    Strings command{"env",
                    "NMSFILTER_JETSON_" + fault,
                    test::source_path("pipelines/live/rtsp.sh"),
                    test::data_path(kModel),
                    server.url(),
                    "nmsrecord",
                    "location=" + results.path("@TIME@.jsonl"),
                    "!"};
    command.insert(command.end(), hiding.begin(), hiding.end());
    command.insert(command.end(), {"nmsoverlay", "mode=fill", "!", "@H264@", "!", "matroskamux",
                                   "!", "filesink", "location=" + results.path("@TIME@.mkv")});
    Recipe recipe(command);
    BOOST_TEST_REQUIRE(eventually([&] { return count(recipe.err(), words) != 0; }), recipe.err());
    // One recording for each line that tells a choice.
    const std::size_t connections = count(recipe.err(), "decoding ");
    std::filesystem::path newest;
    const auto has_frames = [&] {
      Strings paths;
      for (const auto& entry : std::filesystem::directory_iterator(results.path())) {
        if (entry.path().extension() == ".jsonl") paths.push_back(entry.path());
      }
      if (paths.size() < connections) return false;
      newest = *std::max_element(paths.begin(), paths.end());
      return lines_with(test::read_file(newest), "\"box\"").size() >= 8;
    };
    BOOST_TEST_REQUIRE(eventually(has_frames), recipe.err());
    recipe.signal(SIGINT);
    const Finished ran = recipe.wait();
    BOOST_TEST((ran.status == 0 && count(ran.err, "camera lost") == 0), ran.err);

    const std::size_t frames = lines_with(test::read_file(newest), "\"pts\"").size();
    const std::string script = R"(gst-launch-1.0 -q filesrc location="$1" ! matroskademux \
        ! h264parse ! avdec_h264 ! videoconvert ! video/x-raw,format=GRAY8 ! fdsink)";
    const std::string grey =
        test::run({"bash", "-c", script, "-", newest.replace_extension(".mkv")}).out;
    BOOST_TEST_REQUIRE(grey.size() == frames * kSide * kSide);
    for (std::size_t start = 0; start < grey.size(); start += kSide * kSide) {
      BOOST_TEST(static_cast<unsigned char>(grey[start + kSide * kSide / 2 + kSide / 2]) < 26);
    }
    // Later frames may have a box that the tracker has widened.
    BOOST_TEST(static_cast<unsigned char>(grey[kSide * kSide - 1]) > 40);
    return ran.err;
  }

  test::TempFolder folder;
  Server server;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(jetson, *test::needs_data(kModel) * test::needs_data(kPeople))

BOOST_AUTO_TEST_CASE(rtsp_uses_each_of_nvidia_s_codecs_for_as_long_as_it_works) {
  const SmallCamera camera;
  const std::string both = "decoding with nvv4l2decoder, encoding with nvv4l2h264enc\n";
  BOOST_TEST(camera.check("ENCODER=", both) == both);
  BOOST_TEST(camera.check("ENCODER=", both, {"nmscover", "max-gap=50", "!"}) == both);
  camera.check("ENCODER=broken", "with nvv4l2decoder, encoding in software");
  camera.check("ENCODER=fails-later", "with nvv4l2decoder, encoding in software");
  camera.check("DECODER=broken", "H.265), encoding with nvv4l2h264enc");
  camera.check("DECODER=fails-later", "process this frame), encoding with nvv4l2h264enc");
}

BOOST_AUTO_TEST_CASE(nms_video_records_a_camera_in_software_when_the_decoder_fails_at_the_start) {
  const SmallCamera camera;
  const Finished ran = test::run({"env", "NMSFILTER_JETSON_DECODER=fails-later",
                                  test::source_path("video/nms-video"), camera.server.url(),
                                  "--model", test::data_path(kModel), "--mode=fill", "--size=32",
                                  "--frames=10", "-o", camera.folder.path("out.mp4")});
  BOOST_TEST((ran.status == 0 && count(ran.out, "frames:      10,") == 1), ran.out << ran.err);
  BOOST_TEST(count(ran.err, "this frame. Starting again, decoding in software") == 1U, ran.err);
}

BOOST_AUTO_TEST_CASE(rtsp_decodes_444_and_full_range_in_software) {
  for (const char* pixels : {"format=Y444", "format=I420,colorimetry=1:4:7:1"}) {
    SmallCamera(pixels).check("ENCODER=", "decoding in software");
  }
}

BOOST_AUTO_TEST_CASE(each_of_several_cameras_gets_the_decoder_that_works_for_it,
                     *needs_bindings()) {
  const SmallCamera plain;
  const SmallCamera refused("format=Y444");
  for (const bool fails : {false, true}) {
    Process cameras({"env", fails ? "NMSFILTER_JETSON_DECODER=fails-later" : "UNUSED=",
                     test::source_path("pipelines/live/cameras.py"), test::data_path(kModel),
                     plain.server.url(), refused.server.url()});
    const auto sees_faces = [&](const std::string& camera) {
      const Strings frames = lines_with(cameras.out(), "\"camera\": " + camera);
      return std::count_if(frames.begin(), frames.end(), [](const std::string& frame) {
               return count(frame, "\"box\"") == 1;
             }) > 8;
    };
    BOOST_TEST(eventually([&] { return sees_faces("0") && sees_faces("1"); }), cameras.err());
    cameras.signal(SIGINT);
    const Finished ran = cameras.wait();
    BOOST_TEST((ran.status == 0 && count(ran.err, "lost") == 0), ran.err);
    BOOST_TEST(count(ran.err, "camera 0: decoding with NVIDIA's decoder") == 1U, ran.err);
    BOOST_TEST(count(ran.err, "camera 0: decoding in software") == (fails ? 1U : 0U), ran.err);
    BOOST_TEST(count(ran.err, "camera 1: decoding in software") == 1U, ran.err);
  }
}

BOOST_AUTO_TEST_SUITE_END()
