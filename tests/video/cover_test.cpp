// Hiding that looks both ways, and the tags that must not reach a hidden file.
#include "tracking/cover.h"

#include <boost/test/unit_test.hpp>
#include <random>

#include "tests/gst/detections.h"
#include "tracking/tracker.h"

namespace {

using nmsgst::Owned;
using tracking::Spot;
using Frames = std::vector<std::vector<Spot>>;

nms::Box runner_at(int frame) {
  const auto x = static_cast<float>(100 + 3 * frame);
  return {x, 50, x + 20, 70};
}

bool holds(const nms::Box& outer, const nms::Box& inner) {
  constexpr float kSlack = 0.01F;
  return outer.x1 <= inner.x1 + kSlack && outer.y1 <= inner.y1 + kSlack &&
         outer.x2 >= inner.x2 - kSlack && outer.y2 >= inner.y2 - kSlack;
}

bool covers(const std::vector<Spot>& patches, const nms::Box& box) {
  return std::any_of(patches.begin(), patches.end(),
                     [&](const Spot& patch) { return holds(patch.box, box); });
}

/// Asks about each frame as early as is allowed.
Frames patches_of(const Frames& seen, const tracking::CoverSettings& settings = {}) {
  tracking::Cover cover(settings);
  Frames patches;
  for (std::size_t frame = 0; frame < seen.size(); ++frame) {
    cover.see(seen[frame]);
    if (frame >= cover.delay()) patches.push_back(cover.next_patches());
    BOOST_TEST_REQUIRE(cover.frames_kept() <= 2 * cover.delay() + 8);
  }
  while (patches.size() < seen.size()) patches.push_back(cover.next_patches());
  return patches;
}

void push_runner(test::Harness& harness, int frame, bool is_seen) {
  nms::CandidateList list;
  if (is_seen) {
    list.boxes = {runner_at(frame)};
    list.scores = {0.9F};
  }
  BOOST_TEST_REQUIRE(harness.push(test::frame_with(harness, list)) == GST_FLOW_OK);
}

}  // namespace

BOOST_AUTO_TEST_CASE(an_object_is_covered_before_after_and_through_any_gap_up_to_the_limit) {
  std::mt19937 random(1);
  Frames seen(1000);
  int last = 0;
  for (int frame = 20; frame < 900; frame += 1 + static_cast<int>(random() % 61)) {
    seen[frame] = {{7, runner_at(frame)}};
    last = frame;
  }
  for (const int frame : {21, last + 1}) seen[frame] = {{7, runner_at(frame)}};

  const Frames patches = patches_of(seen);
  for (int frame = 0; frame < 1000; ++frame) {
    const bool needs_patch = frame >= 16 && frame <= last + 5 && seen[frame].empty();
    BOOST_TEST(patches[frame].size() == (needs_patch ? 1U : 0U), "frame " << frame);
    if (!needs_patch) continue;
    BOOST_TEST(covers(patches[frame], runner_at(frame)), "frame " << frame);
    BOOST_TEST(patches[frame][0].box.x2 - patches[frame][0].box.x1 <= 50);
  }
}

BOOST_AUTO_TEST_CASE(only_the_ends_of_a_longer_gap_are_covered) {
  for (const int gap : {60, 61}) {
    Frames seen(gap + 2);
    seen.front() = seen.back() = {{1, runner_at(0)}};
    const Frames patches = patches_of(seen);
    const auto is_covered = [](const std::vector<Spot>& frame) { return !frame.empty(); };
    BOOST_TEST(std::count_if(patches.begin(), patches.end(), is_covered) == (gap == 60 ? 60 : 8));
  }
}

BOOST_AUTO_TEST_CASE(two_objects_under_one_id_or_under_none_are_each_covered_where_they_were) {
  for (const std::uint64_t id : {std::uint64_t{1}, tracking::kNoTrack}) {
    Frames seen(8);
    seen.front() = {{id, runner_at(0)}};
    seen.back() = {{id, runner_at(100)}};
    const Frames patches = patches_of(seen);
    BOOST_TEST((covers(patches[3], runner_at(0)) && covers(patches[3], runner_at(100))));
    BOOST_TEST(covers(patches[3], runner_at(43)) == (id == 1));
  }
}

BOOST_AUTO_TEST_CASE(the_element_holds_frames_back_and_gives_all_in_order_at_the_end) {
  test::Harness harness("nmsfilter ! nmstracker ! nmscover max-gap=10 frames-before=2");
  const auto is_seen = [](int frame) { return (frame >= 5 && frame <= 8) || frame == 19; };
  for (int frame = 0; frame < 30; ++frame) {
    push_runner(harness, frame, is_seen(frame));
    gst_harness_push_event(harness.get(), gst_event_new_gap(GST_SECOND, 1));
  }
  BOOST_TEST(gst_harness_buffers_received(harness.get()) == 20U);
  BOOST_TEST(gst_harness_query_latency(harness.get()) == 400 * GST_MSECOND);
  gst_harness_push_event(harness.get(), gst_event_new_eos());
  BOOST_TEST_REQUIRE(gst_harness_buffers_received(harness.get()) == 30U);
  for (int frame = 0; frame < 30; ++frame) {
    const test::Buffer buffer(gst_harness_pull(harness.get()));
    BOOST_TEST(GST_BUFFER_PTS(buffer.get()) == frame * 40 * GST_MSECOND);
    const std::vector<nmsgst::Object> objects = test::objects_of(buffer.get());
    BOOST_TEST_REQUIRE(objects.size() == (frame >= 3 && frame <= 23 ? 1U : 0U), "frame " << frame);
    if (!objects.empty() && frame <= 19) BOOST_TEST(holds(objects[0].box, runner_at(frame)));
  }
  while (const Owned<GstEvent> event{gst_harness_try_pull_event(harness.get())}) {
    BOOST_TEST(GST_EVENT_TYPE(event.get()) != GST_EVENT_GAP);
  }
}

BOOST_AUTO_TEST_CASE(a_flush_drops_what_is_held_and_a_new_size_lets_it_go) {
  test::Harness harness("nmscover");
  push_runner(harness, 0, true);
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  for (GstEvent* event : {gst_event_new_flush_start(), gst_event_new_flush_stop(TRUE),
                          gst_event_new_segment(&segment)}) {
    gst_harness_push_event(harness.get(), event);
  }
  push_runner(harness, 50, true);
  gst_harness_set_src_caps_str(harness.get(), test::video_caps({320, 240}).c_str());
  BOOST_TEST_REQUIRE(gst_harness_buffers_received(harness.get()) == 1U);
  BOOST_TEST(test::objects_of(test::Buffer(gst_harness_pull(harness.get())).get()).size() == 1U);

  harness.push(harness.new_frame());
  gst_harness_push_event(harness.get(), gst_event_new_eos());
  const test::Buffer halved(gst_harness_pull(harness.get()));
  const std::vector<nmsgst::Object> objects = test::objects_of(halved.get(), {320, 240});
  BOOST_TEST_REQUIRE(objects.size() == 1U);
  BOOST_TEST(
      (holds(objects[0].box, {125, 25, 135, 35}) && holds({124, 24, 136, 36}, objects[0].box)));
}

BOOST_AUTO_TEST_CASE(a_pool_upstream_is_asked_for_the_frames_that_are_held) {
  const test::Harness harness("nmscover max-gap=20");
  const Owned<GstCaps> caps(gst_caps_from_string(test::video_caps(test::kFrame).c_str()));
  const Owned<GstQuery> query(gst_query_new_allocation(caps.get(), TRUE));
  BOOST_TEST_REQUIRE(gst_pad_peer_query(harness.get()->srcpad, query.get()) != FALSE);
  guint least = 0;
  gst_query_parse_nth_allocation_pool(query.get(), 0, nullptr, nullptr, &least, nullptr);
  BOOST_TEST(least == 20U);
}

BOOST_AUTO_TEST_CASE(of_the_tags_only_the_language_passes) {
  const test::Harness harness("nmsuntag", "audio/x-opus");
  for (const char* tags :
       {"taglist,image-orientation=rotate-90", "taglist,language-code=de,title=a"}) {
    gst_harness_push_event(harness.get(), gst_event_new_tag(gst_tag_list_new_from_string(tags)));
  }
  std::string passed;
  while (const Owned<GstEvent> event{gst_harness_try_pull_event(harness.get())}) {
    if (GST_EVENT_TYPE(event.get()) != GST_EVENT_TAG) continue;
    GstTagList* tags = nullptr;
    gst_event_parse_tag(event.get(), &tags);
    passed += Owned<gchar>(gst_tag_list_to_string(tags)).get();
  }
  BOOST_TEST(passed == "taglist, language-code=(string)de;");
}
