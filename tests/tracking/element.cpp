// The profile and class-agnostic properties of nmstracker.
#include <boost/test/unit_test.hpp>

#include "tests/gst/detections.h"

namespace {

const std::vector<std::string> kLabels{"car", "truck"};

nms::CandidateList one_box(float x, float side, float score = 0.9F, std::int32_t class_id = 0) {
  return {{{x, 100, x + side, 100 + side}}, {score}, {class_id}, {}, {}};
}

std::uint64_t id_of(test::Harness& harness, const nms::CandidateList& list) {
  return test::objects_of(harness.process(test::frame_with(harness, list)).get()).at(0).track_id;
}

unsigned max_lost_of(const std::string& settings) {
  const test::Harness harness("nmstracker " + settings);
  unsigned frames = 0;
  g_object_get(harness.element("nmstracker"), "max-lost", &frames, nullptr);
  return frames;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(element)

BOOST_AUTO_TEST_CASE(a_property_that_is_set_wins_over_the_profile_in_any_order) {
  BOOST_TEST(max_lost_of("") == 30U);
  BOOST_TEST(max_lost_of("profile=analytics") == 60U);
  BOOST_TEST(max_lost_of("profile=analytics profile=default") == 30U);
  BOOST_TEST(max_lost_of("max-lost=30 profile=analytics") == 30U);
  BOOST_TEST(max_lost_of("profile=analytics max-lost=30") == 30U);
  for (const char* launch : {"nmstracker new-track-score=0.1 profile=analytics",
                             "nmstracker profile=analytics new-track-score=0.1"}) {
    test::Harness harness(launch);
    BOOST_TEST(id_of(harness, one_box(10, 40, 0.15F)) == nmsgst::kNoTrack);
    BOOST_TEST(id_of(harness, one_box(10, 40, 0.15F)) == 1U);
  }
}

BOOST_AUTO_TEST_CASE(a_ball_that_moves_its_own_size_has_one_id_with_the_profile) {
  test::Harness analytics("nmstracker profile=analytics");
  test::Harness released("nmstracker");
  for (unsigned frame = 0; frame < 20; ++frame) {
    const std::uint64_t id = id_of(analytics, one_box(20.0F * frame, 20));
    BOOST_TEST(id == (frame < 2 ? nmsgst::kNoTrack : 1));
    BOOST_TEST(id_of(released, one_box(20.0F * frame, 20)) == frame + 1);
  }
}

BOOST_AUTO_TEST_CASE(a_vehicle_called_car_and_truck_in_turns_is_one_object) {
  for (const std::string profile : {"default", "analytics"}) {
    test::Harness harness("nmsfilter ! nmstracker class-agnostic=true carry-missed=5 profile=" +
                          profile);
    for (int frame = 0; frame < 32; ++frame) {
      const nms::CandidateList list = one_box(3.0F * frame, 80, 0.9F, frame / 4 % 2);
      const test::Buffer buffer = harness.process(
          frame % 4 == 3 ? harness.new_frame() : test::frame_with(harness, list, kLabels));
      const std::vector<nmsgst::Object> objects = test::objects_of(buffer.get());
      BOOST_REQUIRE(objects.size() == 1U);
      BOOST_TEST((objects[0].track_id == 1U || frame == 0));
      BOOST_TEST((objects[0].class_id == 0 && objects[0].label == kLabels[0]));
      BOOST_TEST(test::rois_of(buffer.get()).at(0)->roi_type == g_quark_from_string("car"));
    }
  }
}

BOOST_AUTO_TEST_CASE(the_commonest_class_is_written_to_every_form_of_that_object_alone) {
  test::Harness harness("nmsfilter ! nmstracker class-agnostic=true");
  nms::CandidateList list{{{10, 10, 90, 90}, {200, 10, 290, 90}}, {0.9F, 0.8F}, {0, 1}, {}, {}};
  harness.process(test::frame_with(harness, list, kLabels));
  list.classes = {1, 1};
  const test::Buffer buffer = harness.process(test::frame_with(harness, list, kLabels));

  const nmsgst::Frame frame = nmsgst::read_objects(buffer.get(), test::kFrame).at(0);
  std::vector<std::vector<nmsgst::Object>> forms{frame.objects};
  for (const nmsgst::Kind kind : nmsgst::kKinds) {
    if (const auto* adapter = nmsgst::adapter_for(frame, kind))
      forms.push_back(adapter->read(frame));
  }
  BOOST_TEST(forms.size() >= 2U);
  for (const std::vector<nmsgst::Object>& objects : forms) {
    BOOST_REQUIRE(objects.size() == 2U);
    for (const nmsgst::Object& object : objects) {
      const int right = object.box.x1 < 100 ? 0 : 1;
      BOOST_TEST(
          (object.label == kLabels[right] && (!object.has_class || object.class_id == right)));
    }
  }
}

BOOST_AUTO_TEST_CASE(scores_too_low_for_any_id_bring_one_warning) {
  for (const float score : {0.1F, 0.9F}) {
    test::Harness harness("nmstracker profile=analytics");
    for (int frame = 0; frame < 510; ++frame) id_of(harness, one_box(10, 40, score));
    const auto warnings = harness.messages(GST_MESSAGE_WARNING);
    BOOST_REQUIRE(warnings.size() == (score < 0.5 ? 1U : 0U));
    for (const auto& warning : warnings) {
      BOOST_TEST(test::mentions(test::text_of(warning.get()), "set new-track-score"));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
