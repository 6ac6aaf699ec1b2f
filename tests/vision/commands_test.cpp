// The demo and the paper's recipes, run as a user runs them, on a few frames.
#include <filesystem>

#include "formats/recording.h"
#include "tests/support/data.h"
#include "tests/support/process.h"
#include "tests/vision/frames.h"

namespace {

using test::kClip;
using test::kYunet;

test::Finished run_script(const std::string& run, std::vector<std::string> words,
                          const std::vector<std::string>& variables = {}) {
  words.insert(words.begin(), run);
  words.insert(words.begin(), variables.begin(), variables.end());
  words.insert(words.begin(),
               {"env", "NMSFILTER_NO_BUILD=1", "NMSFILTER_NO_INSTALL=1", "NMSFILTER_OFFLINE=1"});
  return test::run(words);
}

test::Finished run(const std::vector<std::string>& words,
                   const std::vector<std::string>& variables = {}) {
  return run_script(test::source_path("run"), words, variables);
}

double figure(const test::Finished& demo, const std::string& name) {
  const std::size_t place = demo.out.find(name + ":");
  BOOST_TEST_REQUIRE(place != std::string::npos, demo.out << demo.err);
  return std::stod(demo.out.substr(place + name.size() + 1));
}

bool says(const test::Finished& finished, const std::string& words) {
  return finished.err.find(words) != std::string::npos;
}

std::vector<formats::RecordedFrame> run_recipe(const std::string& recipe,
                                               const std::string& original, int frames) {
  const test::TempFolder folder;
  const test::Finished finished =
      run({"exec", test::source_path("pipelines/paper/" + recipe), test::data_path(kYunet),
           original, folder.path("a b"), "fakesink"},
          {"FRAMES=" + std::to_string(frames)});
  BOOST_TEST_REQUIRE(finished.status == 0, finished.err);
  return formats::read_recording_file(folder.path("a b/faces.jsonl"));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(demo)

BOOST_AUTO_TEST_CASE(writes_a_video_and_a_still_of_a_users_file,
                     *test::needs_data(kYunet) * test::needs_data(kClip)) {
  const test::TempFolder folder;
  const std::string video =
      folder.write("my \"run\" ! 100%.mkv", test::read_file(test::data_path(kClip)));
  const test::Finished demo = run({"demo", video, "--frames", "3", "--output", folder.path()});
  BOOST_TEST(demo.status == 0, demo.err);
  BOOST_TEST(figure(demo, "frames") == 3);
  BOOST_TEST(std::abs(figure(demo, "faces") - 36) < 10);
  BOOST_TEST(figure(demo, "NMS time") > 0);
  BOOST_TEST(test::found_by(test::decoded(folder.path("faces.mp4"))).size() == 3U);
  BOOST_TEST(test::found_by(test::decoded(folder.path("faces.jpg"))).size() == 1U);

  // A failure names its cause, and leaves the earlier output alone.
  const std::string earlier = test::read_file(folder.path("faces.mp4"));
  for (const auto& [input, cause] : {std::pair{folder.path("gone.mp4"), "no such file"},
                                     {folder.path("faces.mp4"), "would be overwritten"},
                                     {folder.write("empty.mp4", ""), "empty.mp4: "}}) {
    const test::Finished failed = run({"demo", input, "--output", folder.path()});
    BOOST_TEST((failed.status == 1 && says(failed, cause) && !says(failed, "Traceback")),
               failed.err);
  }
  BOOST_TEST((test::read_file(folder.path("faces.mp4")) == earlier));
}

BOOST_AUTO_TEST_CASE(runs_on_debians_data_alone,
                     *test::needs_file(test::solvay_photo("1280x881"))) {
  // A copy of the scripts has no outside data beside it.
  const test::TempFolder folder;
  std::filesystem::create_directory(folder.path("clone"));
  for (const std::string part : {"run", "scripts", "demo", "video"}) {
    std::filesystem::copy(test::source_path(part), folder.path("clone/" + part),
                          std::filesystem::copy_options::recursive);
  }
  const test::Finished demo =
      run_script(folder.path("clone/run"), {"demo", "--frames", "2", "--output", folder.path()},
                 {"NMSFILTER_DATA=", "XDG_CACHE_HOME=" + folder.path()});
  BOOST_TEST(says(demo, "Solvay"), demo.err);
  BOOST_TEST(says(demo, std::string("./run data ") + kYunet), demo.err);
  BOOST_TEST(std::abs(figure(demo, "faces") - 22) <= 3);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(recipes, *test::needs_data(kYunet))

BOOST_AUTO_TEST_CASE(the_mosaic_has_four_times_the_faces_of_one_stream, *test::needs_data(kClip)) {
  const auto one = run_recipe("crowd_run.sh", test::data_path(kClip), 1);
  const auto four = run_recipe("mosaic.sh", test::data_path(kClip), 1);
  BOOST_TEST_REQUIRE((one.size() == 1U && four.size() == 1U));
  BOOST_TEST((one[0].width == 1920U && four[0].width == 3840U && four[0].height == 2160U));
  BOOST_TEST(one[0].detections.size() > 40U);
  const auto faces = [](const auto& frames) {
    return static_cast<double>(frames[0].detections.size());
  };
  BOOST_TEST(faces(four) == 4 * faces(one), boost::test_tools::tolerance(0.1));
}

BOOST_AUTO_TEST_CASE(oscars_uncovers_the_faces, *test::needs_file(test::solvay_photo("1024x705"))) {
  const auto frames = run_recipe("oscars.sh", test::solvay_photo("1024x705"), 3);
  BOOST_TEST_REQUIRE(frames.size() == 3U);
  for (int frame = 0; frame < 3; ++frame) {
    const auto faces = static_cast<int>(frames[frame].detections.size());
    BOOST_TEST(std::abs(faces - 29 * frame / 2) <= 2, faces << " faces in frame " << frame);
  }
}

BOOST_AUTO_TEST_SUITE_END()
