// Rotated boxes on their way through elements, metadata and recordings.
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <sstream>

#include "formats/compare.h"
#include "tests/gst/detections.h"
#include "tests/support/files.h"

namespace test {
namespace {

double number_in(Roi* roi, const char* field) {
  double number = NAN;
  gst_structure_get_double(gst_video_region_of_interest_meta_get_param(roi, "detection"), field,
                           &number);
  return number;
}

void add_turned_roi(GstBuffer* buffer, const nms::RotatedBox& box, double score) {
  Roi* roi = add_roi(buffer, "ship", nms::unrotated(box), score);
  gst_structure_set(gst_video_region_of_interest_meta_get_param(roi, "detection"), "rotation",
                    G_TYPE_DOUBLE, double{box.angle}, nullptr);
}

std::size_t differing_frames(const std::string& first, const std::string& second) {
  const auto line = [](const std::string& rotated) {
    return R"({"version":1,"detections":[{"box":[0,0,9,9],"score":1,"rotated":)" + rotated +
           "}]}\n";
  };
  std::istringstream a(line(first)), b(line(second));
  formats::RecordingReader one(a, "a"), other(b, "b");
  formats::Tolerances tolerances;
  tolerances.box = 0.01F;
  return formats::compare(one, other, tolerances).differing_frames;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(rotated)

BOOST_AUTO_TEST_CASE(packed_ships_stay_and_their_rois_are_as_dl_streamer_has_them) {
  Harness harness("nmsfilter ! nmstracker ! nmsfilter");
  const Buffer result = harness.process(frame_with(harness, ships(), {"ship"}));
  BOOST_TEST(kept_indices(result.get()) == (Indices{0, 1}));
  BOOST_TEST(array_of<float>(survivors_of(result.get()), GST_NMS_FIELD_ROTATED_BOXES).at(5) == 110);
  BOOST_TEST(objects_of(result.get()).size() == 2U);
  const std::vector<Roi*> rois = rois_of(result.get());
  BOOST_TEST_REQUIRE(rois.size() == 2U);
  BOOST_TEST(corners_of(rois[0]) == (Floats{0, 190, 190, 210}));
  BOOST_TEST(number_in(rois[0], "x_min") == -10.0 / 640);
  BOOST_TEST(number_in(rois[0], "rotation") == ships().rotated[0].angle);
}

BOOST_AUTO_TEST_CASE(rois_with_a_rotation_meet_those_without) {
  Harness harness("nmsfilter outputs=packed");
  Buffer buffer = harness.new_frame();
  add_roi(buffer.get(), "ship", {290, 100, 310, 300}, 0.5);
  add_turned_roi(buffer.get(), {300, 200, 200, 20, G_PI_2}, 0.9);
  add_turned_roi(buffer.get(), {300, 200, 200, 20, 0.1F}, 0.8);
  buffer = harness.process(std::move(buffer));
  BOOST_TEST(rois_of(buffer.get()).size() == 2U);
  BOOST_TEST(corners_of(rois_of(buffer.get())[0]) == (Floats{200, 190, 400, 210}));
  const std::vector<nmsgst::Object> objects = objects_of(buffer.get());
  BOOST_TEST_REQUIRE(objects.size() == 2U);
  BOOST_TEST(corners_of(objects[0].box) == (Floats{290, 100, 310, 300}));
  BOOST_TEST(objects[1].rotated.value().angle == 0.1F);
}

BOOST_AUTO_TEST_CASE(a_stretched_picture_has_each_ship_once_and_along_its_keel) {
  const nmsgst::FrameSize wide{1280, 240};
  Harness harness("nmsfilter ! videoscale add-borders=false ! " + video_caps(wide) +
                  " ! nmsfilter");
  const Buffer result = harness.process(frame_with(harness, ships(), {"ship"}));
  const std::vector<nmsgst::Object> objects = objects_of(result.get(), wide);
  BOOST_TEST_REQUIRE(objects.size() == 2U);
  BOOST_TEST(std::abs(objects[0].rotated.value().angle - std::atan2(-0.5F, 2.0F)) < 1e-5F);
  BOOST_TEST(objects[0].rotated.value().cx == 180);
}

BOOST_AUTO_TEST_CASE(a_flip_turns_them) {
  const nmsgst::Move clockwise{kFrame, {480, 640}, {{0, -1, 480}, {1, 0, 0}}, {0, 0, 480, 640}};
  Buffer buffer(gst_buffer_new());
  nmsgst::move_boxes(*nmsgst::attach(buffer.get(), nmsgst::pack(ships(), kFrame), ""), clockwise);
  const nms::RotatedBox boxes[] = {objects_of(buffer.get(), {480, 640}).at(0).rotated.value(),
                                   {280, 90, 200, 20, G_PI_4}};
  BOOST_TEST(nms::rotated_overlap(boxes, 0, 1, nms::Overlap::iou, 0) > 0.9999F);
}

BOOST_AUTO_TEST_CASE(a_method_for_upright_boxes_is_refused_by_name) {
  Harness harness("nmsfilter method=vote");
  BOOST_TEST(mentions(harness.refusal(frame_with(harness, ships())), "method vote"));
}

BOOST_AUTO_TEST_CASE(a_recording_has_the_angle_and_the_upright_box) {
  const TempFolder folder;
  const std::string path = folder.path("ships.jsonl");
  {
    Harness harness("nmsrecord location=" + path);
    harness.process(frame_with(harness, ships()));
  }
  const formats::RecordedDetection first =
      formats::read_recording_file(path).at(0).detections.at(0);
  BOOST_TEST(corners_of(first.box) == corners_of(ships().boxes[0]));
  BOOST_TEST(first.rotated.value().angle == ships().rotated[0].angle);

  Harness harness("nmsreplay location=" + path + " ! nmsfilter");
  BOOST_TEST(kept_indices(harness.process(harness.new_frame()).get()) == (Indices{0, 1}));
}

BOOST_AUTO_TEST_CASE(recordings_are_compared_by_the_corners) {
  BOOST_TEST(differing_frames("[4,4,8,2,0.5]", "[4,4,2,8,2.070796]") == 0U);
  BOOST_TEST(differing_frames("[4,4,8,2,0.5]", "[4,4,8,2,-0.5]") == 1U);
  BOOST_TEST(differing_frames("[4,4,8,2,0.5]", "null") == 1U);
  BOOST_CHECK_THROW(differing_frames("[4,4,8,2]", "null"), nms::Error);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
