// cnnfacedetect and cascadedetect, on real pictures.
#include <malloc.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "detectors/cnn/passes.h"
#include "detectors/decode.h"
#include "tests/support/data.h"
#include "tests/support/files.h"
#include "tests/vision/frames.h"

namespace {

using nms::Box;
using test::decoded;
using test::Found;
using test::found_by;
using test::kYunet;
using test::solvay_photo;

constexpr const char* kUltraFace = "models/version-RFB-320_simplified.onnx";
constexpr const char* kYolox = "models/yolox_nano.onnx";

std::string cnn(const char* model, const std::string& properties = "") {
  return "cnnfacedetect backend=cpu model=\"" + test::data_path(model) + "\" " + properties;
}

auto needs_solvay() { return test::needs_file(solvay_photo("1024x705")); }

/// 320x224 pixels with nine whole faces: quick to run.
std::string some_faces() {
  return decoded(solvay_photo("1024x705")) +
         " ! videoconvert ! video/x-raw,format=RGB"
         " ! videocrop left=50 right=654 top=230 bottom=251";
}

bool holds_centre_of(const Box& outer, const Box& inner) {
  const float x = (inner.x1 + inner.x2) / 2;
  const float y = (inner.y1 + inner.y2) / 2;
  return outer.x1 < x && x < outer.x2 && outer.y1 < y && y < outer.y2;
}

/// How many of `expected` have exactly one box of `found` centred in them.
std::size_t found_once(const Found& expected, const Found& found) {
  return std::count_if(expected.boxes.begin(), expected.boxes.end(), [&](const Box& face) {
    return std::count_if(found.boxes.begin(), found.boxes.end(),
                         [&](const Box& box) { return holds_centre_of(face, box); }) == 1;
  });
}

void check_one_error(const std::string& element, const std::string& cause) {
  test::check_one_error(element, {cause});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(cnnfacedetect)

BOOST_AUTO_TEST_CASE(marathon_has_about_36_faces_a_frame,
                     *test::needs_data(kYunet) * test::needs_data("media/marathon.mkv")) {
  const auto frames = found_by(decoded(test::data_path("media/marathon.mkv")) + " ! " +
                               cnn(kYunet, "interval=13") + " ! nmsfilter");
  BOOST_TEST_REQUIRE(frames.size() == 138U);
  std::size_t faces = 0;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    BOOST_TEST(frames[i].was_examined == (i % 14 == 0));
    faces += frames[i].boxes.size();
  }
  BOOST_TEST(std::abs(static_cast<double>(faces) / 10 - 36) < 3, faces << " faces in 10 frames");
}

BOOST_AUTO_TEST_CASE(oscars_has_149_faces,
                     *test::needs_data(kYunet) * test::needs_data("media/oscars.png")) {
  const Found found =
      found_by(decoded(test::data_path("media/oscars.png")) + " ! " + cnn(kYunet) + " ! nmsfilter")
          .at(0);
  BOOST_TEST(std::abs(static_cast<int>(found.candidates) - 1216) <= 3, found.candidates);
  BOOST_TEST(found.boxes.size() == 149U);
}

BOOST_AUTO_TEST_CASE(ultraface_and_a_scaled_input_find_the_same_faces,
                     *test::needs_data(kYunet) * test::needs_data(kUltraFace) * needs_solvay()) {
  const auto faces = [](const std::string& detector) {
    return found_by(some_faces() + " ! " + detector + " ! nmsfilter score-threshold=0.7").at(0);
  };
  const Found expected = faces(cnn(kYunet));
  BOOST_TEST_REQUIRE(expected.boxes.size() == 9U);
  for (const std::string& detector :
       {cnn(kUltraFace), cnn(kYunet, "input-width=500"), cnn(kYunet, "input-height=180"),
        cnn(kUltraFace, "input-width=480 input-height=480")}) {
    BOOST_TEST(found_once(expected, faces(detector)) + 1 >= expected.boxes.size(), detector);
  }
}

BOOST_AUTO_TEST_CASE(a_face_on_a_seam_is_reported_once,
                     *test::needs_data(kYunet) * needs_solvay()) {
  const std::string filter = " ! nmsfilter";
  const Found whole = found_by(some_faces() + " ! " + cnn(kYunet) + filter).at(0);
  std::size_t most_candidates = 0;
  // Each overlap puts the tiles' borders through other faces.
  for (int overlap = 56; overlap <= 104; overlap += 12) {
    const std::string tiles = "tile-columns=3 tile-rows=2 tile-overlap=" + std::to_string(overlap);
    const Found tiled = found_by(some_faces() + " ! " + cnn(kYunet, tiles) + filter).at(0);
    most_candidates = std::max(most_candidates, tiled.candidates);
    BOOST_TEST(found_once(whole, tiled) == whole.boxes.size(), tiles);
    BOOST_TEST(tiled.boxes.size() == whole.boxes.size(), tiles);
  }
  BOOST_TEST(most_candidates > 2 * whole.candidates);
}

BOOST_AUTO_TEST_CASE(any_size_runs_and_an_empty_frame_is_marked_examined,
                     *test::needs_data(kYunet) * test::needs_data(kUltraFace)) {
  mallopt(M_PERTURB, 151);  // Fills new memory with huge floats, so that reading it shows.
  for (const char* model : {kYunet, kUltraFace}) {
    test::Harness harness(cnn(model, "interval=1"));
    for (const nmsgst::FrameSize size : {nmsgst::FrameSize{65, 33}, {1, 1}, {3, 200}, {96, 64}}) {
      const nmsgst::Owned<GstCaps> caps(
          gst_caps_from_string(test::video_caps(size, "NV12").c_str()));
      gst_harness_push_event(harness.get(), gst_event_new_caps(caps.get()));
      // An odd number, so that only the change of size can make the next frame an examined one.
      for (const bool is_due : {true, false, true}) {
        const Found found = test::found_on(harness.process(harness.new_frame()).get(), size);
        BOOST_TEST(found.was_examined == is_due);
        BOOST_TEST(found.candidates == 0U);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(an_unnamed_detector_is_a_producer_named_after_its_factory) {
  test::init_gstreamer();
  for (const std::string factory : {"cnnfacedetect", "cascadedetect"}) {
    const nmsgst::Owned<GstElement> element(gst_element_factory_make(factory.c_str(), nullptr));
    BOOST_TEST(std::string(GST_OBJECT_NAME(element.get())).rfind(factory, 0) == 0U);
  }
}

BOOST_AUTO_TEST_CASE(a_missing_or_corrupt_model_is_one_clear_error) {
  const test::TempFolder folder;
  const auto with = [](const std::string& path) { return "cnnfacedetect model=" + path; };
  check_one_error("cnnfacedetect", "set the model property");
  check_one_error(with(folder.path("gone.onnx")), "gone.onnx: cannot");
  check_one_error(with(folder.path()), "it is not a file");
  check_one_error(with(folder.write("a.onnx", "")), "the file is empty");
  check_one_error(with(folder.write("b.onnx", "\xff\xfe junk")), "b.onnx is not an ONNX model");
  check_one_error(with(folder.write("c.onnx", "version https://git-lfs.github.com")), "Git LFS");
  check_one_error(with(folder.write("d.onnx", "\n\n<!DOCTYPE html>")), "a web page");
}

BOOST_AUTO_TEST_CASE(a_cut_or_foreign_model_is_one_clear_error,
                     *test::needs_data(kYunet) * test::needs_data(kYolox)) {
  const test::TempFolder folder;
  const std::string half = test::read_file(test::data_path(kYunet)).substr(0, 100000);
  check_one_error("cnnfacedetect model=" + folder.write("half.onnx", half), "it may be damaged");
  check_one_error(cnn(kYolox), "its outputs are output [1, 3549, 85]");
  check_one_error(cnn(kYunet, "input-height=8192"), "past the limit");
}

BOOST_AUTO_TEST_CASE(a_short_buffer_is_one_clear_error, *test::needs_data(kYunet)) {
  test::Harness harness(cnn(kYunet));
  const std::string error =
      harness.refusal(test::Buffer(gst_buffer_new_allocate(nullptr, 9, nullptr)));
  BOOST_TEST(error.find("9 bytes as a 640x480 GRAY8 frame") != std::string::npos, error);
}

BOOST_AUTO_TEST_CASE(cuda_frames_give_what_host_frames_give,
                     *test::needs_data(kYunet) * needs_solvay() * test::needs("cudaupload", [] {
                       return test::has_element("cudaupload");
                     })) {
  const std::string source = some_faces() + " ! videoconvert ! video/x-raw,format=NV12 ! ";
  const Found host = found_by(source + cnn(kYunet) + " ! nmsfilter").at(0);
  const Found device = found_by(source + "cudaupload ! video/x-raw(memory:CUDAMemory) ! " +
                                cnn(kYunet) + " ! nmsfilter ! nmsoverlay ! cudadownload")
                           .at(0);
  BOOST_TEST_REQUIRE(!host.boxes.empty());
  BOOST_TEST(found_once(host, device) == host.boxes.size());
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(tiles)

BOOST_AUTO_TEST_CASE(cover_the_frame_with_the_overlap_asked_for) {
  std::mt19937 random(1);
  const auto up_to = [&](int most) { return std::uniform_int_distribution(1, most)(random); };
  for (int trial = 0; trial < 2000; ++trial) {
    const int width = up_to(trial % 2 == 0 ? 4000 : 40);
    const nms::detectors::Tiling tiling{up_to(32), 1, up_to(200) - 1};
    const auto tiles = nms::detectors::cut_into_tiles({width, 7}, tiling);
    BOOST_TEST_INFO_SCOPE(width << " in " << tiling.columns << " by " << tiling.overlap);
    BOOST_TEST_REQUIRE(static_cast<int>(tiles.size()) <= tiling.columns);
    BOOST_TEST_REQUIRE((tiles.front().x == 0 && tiles.back().right() == width));
    for (std::size_t i = 1; i < tiles.size(); ++i) {
      BOOST_TEST_REQUIRE((tiles[i].x % 2 == 0 && tiles[i].width == tiles[0].width));
      BOOST_TEST_REQUIRE(tiles[i - 1].right() - tiles[i].x >= tiling.overlap);
    }
  }
}

BOOST_AUTO_TEST_CASE(only_what_a_neighbour_sees_whole_is_dropped) {
  const std::vector<nms::imaging::Rect> tiles{{0, 0, 100, 100}, {60, 0, 100, 100}};
  const std::vector<float> rows{
      90, 10, 100, 40, 0.1F, 0,   // A sliver.
      0,  10, 10,  40, 0.2F, 0,   // Cut by the frame, so no tile sees more.
      40, 10, 100, 70, 0.3F, 0,   // Larger than the overlap.
      70, 10, 90,  40, 0.4F, 0};  // Whole in both.
  nms::detectors::Decoding decoding{nms::detectors::Family::corners, {100, 100}};
  decoding.placement = nms::detectors::place(tiles[0], {}, tiles[0]);
  decoding.placement.seams = nms::detectors::seams_of(tiles[0], tiles);
  decoding.score_threshold = 0;
  nms::detectors::Decoded found;
  decode(make_plan(decoding, {{"", nms::detectors::DataType::fp32, {4, 6}, rows.data()}}), found);
  BOOST_TEST(found.candidates.scores == std::vector<float>({0.2F, 0.3F, 0.4F}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(cascadedetect, *test::needs_file("/usr/share/opencv4/haarcascades"))

BOOST_AUTO_TEST_CASE(min_neighbors_leaves_the_people_of_the_solvay_photo, *needs_solvay()) {
  const std::string windows = decoded(solvay_photo("1280x881")) +
                              " ! videocrop top=250 bottom=311 ! cascadedetect max-size=80";
  const Found all = found_by(windows + " ! nmsfilter").at(0);
  const Found sure = found_by(windows + " ! nmsfilter min-neighbors=3").at(0);
  BOOST_TEST(all.candidates > 10 * all.boxes.size());
  BOOST_TEST(sure.boxes.size() < all.boxes.size());
  BOOST_TEST(std::abs(static_cast<int>(sure.boxes.size()) - 29) <= 1, sure.boxes.size());
}

BOOST_AUTO_TEST_CASE(windows_keep_to_the_settings_and_to_one_order, *needs_solvay()) {
  const Found found =
      found_by(some_faces() + " ! cascadedetect score-threshold=55 min-size=26 max-size=32").at(0);
  BOOST_TEST_REQUIRE(found.boxes.size() > 10U);
  BOOST_TEST(*std::min_element(found.scores.begin(), found.scores.end()) > 55);
  const auto key = [](const Box& box) { return std::tuple(box.x2 - box.x1, box.y1, box.x1); };
  BOOST_TEST(std::is_sorted(found.boxes.begin(), found.boxes.end(),
                            [&](const Box& a, const Box& b) { return key(a) < key(b); }));
  BOOST_TEST(std::get<0>(key(found.boxes.front())) >= 26);
  BOOST_TEST(std::get<0>(key(found.boxes.back())) <= 32);
}

BOOST_AUTO_TEST_CASE(a_bad_model_or_size_is_one_clear_error) {
  const test::TempFolder folder;
  const std::string other = "<?xml version='1.0'?>\n<opencv_storage><a>1</a></opencv_storage>\n";
  check_one_error("cascadedetect model=gone.xml", "gone.xml is neither");
  check_one_error("cascadedetect model=" + folder.write("a.xml", "junk"), "not an OpenCV cascade");
  check_one_error("cascadedetect model=" + folder.write("b.xml", other), "not an OpenCV cascade");
  check_one_error("cascadedetect min-size=50 max-size=40", "max-size 40 is less than min-size 50");
}

BOOST_AUTO_TEST_SUITE_END()
