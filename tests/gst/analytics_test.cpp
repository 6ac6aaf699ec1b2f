// nmsfilter on GstAnalyticsRelationMeta.
#include <boost/test/unit_test.hpp>

#include "tests/gst/analytics_groups.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"

namespace test {

BOOST_AUTO_TEST_SUITE(analytics)

#ifndef NMSFILTER_HAVE_ANALYTICS

BOOST_AUTO_TEST_CASE(asking_for_it_names_the_version_that_has_it) {
  const Outcome outcome = run_pipeline("videotestsrc ! nmsfilter outputs=analytics ! fakesink");
  BOOST_TEST(mentions(outcome.errors.at(0), "GStreamer 1.24"));
}

#else

namespace {

using Texts = std::vector<std::string>;

GstAnalyticsRelationMeta* meta_of(const Buffer& buffer) {
  return gst_buffer_add_analytics_relation_meta(buffer.get());  // Or the one that it has.
}

guint add_object(const Buffer& buffer, const char* label, int x, int side, float score) {
  GstAnalyticsMtd entry;
  gst_analytics_relation_meta_add_od_mtd(meta_of(buffer), g_quark_from_string(label), x, 10, side,
                                         side, score, &entry);
  return entry.id;
}

guint add_class(const Buffer& buffer, const char* label) {
  GstAnalyticsMtd entry;
  gst_analytics_relation_meta_add_one_cls_mtd(meta_of(buffer), 1, g_quark_from_string(label),
                                              &entry);
  return entry.id;
}

void relate(const Buffer& buffer, guint from, guint to,
            GstAnalyticsRelTypes type = GST_ANALYTICS_REL_TYPE_RELATE_TO) {
  gst_analytics_relation_meta_set_relation(meta_of(buffer), type, from, to);
}

/// Each entry in a few words, and after ">" the ids that it relates to.
Texts entries_of(const Buffer& buffer) {
  GstAnalyticsRelationMeta* meta = gst_buffer_get_analytics_relation_meta(buffer.get());
  BOOST_TEST_REQUIRE(meta != nullptr);
  Texts texts;
  gpointer state = nullptr;
  GstAnalyticsMtd entry;
  while (gst_analytics_relation_meta_iterate(meta, &state, GST_ANALYTICS_MTD_TYPE_ANY, &entry)) {
    const GstAnalyticsMtdType type = gst_analytics_mtd_get_mtd_type(&entry);
    std::string text = gst_analytics_mtd_type_get_name(type);
    if (type == gst_analytics_od_mtd_get_mtd_type()) {
      int x = 0, y = 0, width = 0, height = 0;
      float score = 0;
      gst_analytics_od_mtd_get_location(&entry, &x, &y, &width, &height, &score);
      text = nmsgst::Owned<gchar>(
                 g_strdup_printf("%s %d+%d %.2f",
                                 g_quark_to_string(gst_analytics_od_mtd_get_obj_type(&entry)), x,
                                 width, score))
                 .get();
    } else if (type == gst_analytics_cls_mtd_get_mtd_type()) {
      text = g_quark_to_string(gst_analytics_cls_mtd_get_quark(&entry, 0));
    }
    for (guint to = 0; to < gst_analytics_relation_get_length(meta); ++to) {
      if (gst_analytics_relation_meta_get_relation(meta, entry.id, to) != 0) {
        text += " >" + std::to_string(to);
      }
    }
    texts.push_back(text);
  }
  return texts;
}

Buffer three_objects(Harness& harness) {
  Buffer buffer = harness.new_frame();
  add_object(buffer, "face", 10, 100, 0.7F);
  add_object(buffer, "face", 20, 100, 0.9F);
  add_object(buffer, "face", 300, 40, 0.8F);
  return buffer;
}

Texts three_objects_after(const std::string& launch) {
  Harness harness(launch);
  return entries_of(harness.process(three_objects(harness)));
}

}  // namespace

BOOST_AUTO_TEST_CASE(packed_survivors_are_published_with_the_ids_of_their_rois) {
  Harness harness("nmsfilter iou-threshold=0.9 ! videoscale ! " + video_caps({320, 240}) +
                  " ! nmsfilter score-threshold=0.75");
  nms::CandidateList list = three_boxes();
  const Buffer result = harness.process(frame_with(harness, list, {"face"}));
  BOOST_TEST(entries_of(result) == (Texts{"face 10+50 0.90", "face 150+20 0.80"}));
  BOOST_TEST(roi_ids(result.get()) == (std::vector<int>{0, 1}));
  BOOST_TEST(objects_of(result.get(), {320, 240}).size() == 2U);
  BOOST_TEST(entries_of(harness.process(frame_with(harness, {}))).empty());
}

BOOST_AUTO_TEST_CASE(what_hangs_on_a_suppressed_object_alone_goes_with_it) {
  Harness harness("nmsfilter ! nmsfilter");
  Buffer buffer = three_objects(harness);
  const guint shared = add_class(buffer, "shared");
  relate(buffer, 0, shared);
  relate(buffer, 1, shared);
  relate(buffer, 0, add_class(buffer, "lost"));
  relate(buffer, add_class(buffer, "young"), 2);
  add_class(buffer, "daytime");
  const guint eye = add_object(buffer, "eye", 30, 5, 1);
  relate(buffer, eye, 0, GST_ANALYTICS_REL_TYPE_IS_PART_OF);
  relate(buffer, eye, add_class(buffer, "blue"));
  relate(buffer, 0, add_object(buffer, "nose", 50, 5, 1), GST_ANALYTICS_REL_TYPE_CONTAIN);
  relate(buffer, 1, add_object(buffer, "nose", 50, 5, 0.5F), GST_ANALYTICS_REL_TYPE_CONTAIN);

  buffer = harness.process(std::move(buffer));
  BOOST_TEST(entries_of(buffer) == (Texts{"face 20+100 0.90 >2 >5", "face 300+40 0.80", "shared",
                                          "young >1", "daytime", "nose 50+5 0.50"}),
             boost::test_tools::per_element());
  BOOST_TEST(gst_analytics_relation_meta_get_relation(meta_of(buffer), 0, 5) ==
             GST_ANALYTICS_REL_TYPE_CONTAIN);
  BOOST_TEST(rois_of(buffer.get()).empty());
}

#if GST_CHECK_VERSION(1, 26, 0)
BOOST_AUTO_TEST_CASE(masks_are_kept_or_released) {
  Harness harness("nmsfilter");
  Buffer buffer = three_objects(harness);
  std::vector<Buffer> masks;
  for (const guint object : {0U, 1U}) {
    GstBuffer* mask = masks.emplace_back(gst_buffer_new_allocate(nullptr, 16, nullptr)).get();
    gst_buffer_add_video_meta(mask, GST_VIDEO_FRAME_FLAG_NONE, GST_VIDEO_FORMAT_GRAY8, 4, 4);
    guint region = 1;
    GstAnalyticsMtd entry;
    gst_analytics_relation_meta_add_segmentation_mtd(meta_of(buffer), gst_buffer_ref(mask),
                                                     GST_SEGMENTATION_TYPE_INSTANCE, 1, &region, 0,
                                                     0, 4, 4, &entry);
    relate(buffer, object, entry.id);
  }
  buffer = harness.process(std::move(buffer));
  BOOST_TEST(GST_MINI_OBJECT_REFCOUNT_VALUE(masks[0].get()) == 1);
  BOOST_TEST(GST_MINI_OBJECT_REFCOUNT_VALUE(masks[1].get()) == 2);
  buffer.reset();
  BOOST_TEST(GST_MINI_OBJECT_REFCOUNT_VALUE(masks[1].get()) == 1);
}

BOOST_AUTO_TEST_CASE(dl_streamers_rotated_object_is_one_object) {
  Harness harness("nmsfilter");
  Buffer buffer = harness.new_frame();
  GstAnalyticsMtd entry;
  gst_analytics_relation_meta_add_oriented_od_mtd(meta_of(buffer), g_quark_from_string("ship"), 200,
                                                  190, 200, 20, G_PI_2, 0.9F, &entry);
  add_roi(buffer.get(), "ship", {200, 190, 400, 210}, 0.9, 0);
  buffer = harness.process(std::move(buffer));
  const std::vector<nmsgst::Object> objects = objects_of(buffer.get());
  BOOST_TEST_REQUIRE(objects.size() == 1U);
  BOOST_TEST(nmsgst::distance(objects[0].box, {290, 100, 310, 300}, kFrame) <= 1);
  BOOST_TEST(rois_of(buffer.get()).size() == 1U);
}

BOOST_AUTO_TEST_CASE(oriented_entries_are_judged_as_polygons_and_written_as_they_are) {
  Harness harness("nmsfilter");
  Buffer buffer = harness.new_frame();
  for (const auto& [x, y] : {std::pair{200, 190}, {220, 170}, {201, 191}}) {
    gst_analytics_relation_meta_add_oriented_od_mtd(meta_of(buffer), g_quark_from_string("ship"), x,
                                                    y, 200, 20, G_PI_4, 0.9F, nullptr);
  }
  BOOST_TEST(entries_of(harness.process(std::move(buffer))).size() == 2U);

  buffer = harness.process(frame_with(harness, ships()));
  GstAnalyticsMtd entry{0, meta_of(buffer)};
  int x = 0, y = 0, width = 0, height = 0;
  float angle = 0;
  gst_analytics_od_mtd_get_oriented_location(&entry, &x, &y, &width, &height, &angle, nullptr);
  BOOST_TEST((x == -10 && y == 190 && width == 200 && height == 20));
  BOOST_TEST(angle == 1.75 * G_PI, boost::test_tools::tolerance(1e-6));
}
#endif

#if GST_CHECK_VERSION(1, 28, 0)
BOOST_AUTO_TEST_CASE(an_entry_that_could_not_be_transformed_is_left_out) {
  const auto refuse = [](GstBuffer*, GstAnalyticsMtd*, GstBuffer*, GQuark, gpointer) {
    return FALSE;
  };
  static const GstAnalyticsMtdImpl stubborn{"stubborn", refuse, nullptr, {}};
  Harness crop("videocrop left=10"), filter("nmsfilter", video_caps({630, 480}));
  Buffer buffer = three_objects(crop);
  gst_analytics_relation_meta_add_mtd(meta_of(buffer), &stubborn, 4, nullptr);
  buffer = crop.process(std::move(buffer));
  GstAnalyticsMtd entry{3, meta_of(buffer)};
  BOOST_TEST(gst_analytics_mtd_get_mtd_type(&entry) == 0U);
  BOOST_TEST(entries_of(filter.process(std::move(buffer))) ==
             (Texts{"face 10+100 0.90", "face 290+40 0.80"}));
}
#endif

#ifdef NMSFILTER_STAND_IN_GROUPS
BOOST_AUTO_TEST_CASE(groups_keep_their_members_and_entries_their_tags) {
  Harness harness("nmsfilter");
  Buffer buffer = three_objects(harness);
  GstAnalyticsMtd group;
  gst_analytics_relation_meta_add_group_mtd(meta_of(buffer), 3, &group);
  for (const guint member : {0U, 2U, add_class(buffer, "young")}) {
    gst_analytics_group_mtd_add_member(&group, member);
  }
  gst_analytics_mtd_set_semantic_tag(&group, "family");

  buffer = harness.process(std::move(buffer));
  BOOST_TEST(entries_of(buffer) ==
             (Texts{"face 20+100 0.90", "face 300+40 0.80", "group", "young"}));
  group = {2, meta_of(buffer)};
  Indices members;
  for (GstAnalyticsMtd member; gst_analytics_group_mtd_get_member(&group, members.size(), &member);)
    members.push_back(member.id);
  BOOST_TEST(members == (Indices{1, 3}));
  BOOST_TEST(nmsgst::Owned<gchar>(gst_analytics_mtd_get_semantic_tag(&group)).get() ==
             std::string("family"));
}
#endif

BOOST_AUTO_TEST_CASE(dl_streamers_twins_are_one_object_and_keep_sharing_an_id) {
  Harness harness("nmsfilter");
  Buffer buffer = three_objects(harness);
  add_roi(buffer.get(), "face", {10, 10, 110, 110}, 0.7, 0);
  add_roi(buffer.get(), "face", {20, 10, 120, 110}, 0.9, 1);
  add_roi(buffer.get(), "face", {300, 10, 340, 50}, 0.8, 2);
  add_roi(buffer.get(), "eye", {310, 20, 315, 25}, 0.8, 9, 2);
  BOOST_TEST(objects_of(buffer.get()).size() == 4U);
  buffer = harness.process(std::move(buffer));
  BOOST_TEST(entries_of(buffer) == (Texts{"face 20+100 0.90", "face 300+40 0.80"}));
  BOOST_TEST(roi_ids(buffer.get()) == (std::vector<int>{0, 1, 9}));
  BOOST_TEST(rois_of(buffer.get()).at(2)->parent_id == 1);
  BOOST_TEST(objects_of(buffer.get()).size() == 3U);
}

BOOST_AUTO_TEST_CASE(decayed_scores_and_moved_boxes_are_written_back) {
  BOOST_TEST(three_objects_after("nmsfilter method=soft-linear").at(0) == "face 10+100 0.13");
  BOOST_TEST(three_objects_after("nmsfilter method=merge").at(0) == "face 10+110 0.90");
}

BOOST_AUTO_TEST_CASE(outputs_convert_both_ways) {
  Harness to_roi("nmsfilter outputs=roi ! nmsfilter outputs=roi");
  const Buffer with_rois = to_roi.process(three_objects(to_roi));
  BOOST_TEST(corners_of(rois_of(with_rois.get()).at(1)) == (Floats{300, 10, 340, 50}));
  BOOST_TEST(objects_of(with_rois.get()).size() == 2U);

  Harness to_analytics("nmsfilter outputs=analytics");
  Buffer buffer = to_analytics.new_frame();
  add_roi(buffer.get(), "face", {10, 10, 110, 110}, 0.7);
  add_roi(buffer.get(), "face", {20, 10, 120, 110}, 0.9);
  buffer = to_analytics.process(std::move(buffer));
  BOOST_TEST(entries_of(buffer) == Texts{"face 20+100 0.90"});
  BOOST_TEST(objects_of(buffer.get()).size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_new_track_takes_the_place_of_the_old) {
  Harness harness("nmsfilter");
  const Buffer buffer = three_objects(harness);
  for (const std::uint64_t id : {5U, 6U}) {
    nmsgst::write_tracks(buffer.get(), kFrame, {{{nmsgst::kNoTrack, id, nmsgst::kNoTrack}, {}}},
                         "");
    BOOST_TEST(objects_of(buffer.get()).at(1).track_id == id);
    BOOST_TEST(entries_of(buffer).size() == 4U);
  }
}

BOOST_AUTO_TEST_CASE(more_survivors_than_its_matrix_can_hold_are_a_clear_error) {
  nms::CandidateList empty_boxes;
  empty_boxes.boxes.resize(40000);
  empty_boxes.scores.resize(empty_boxes.size());
  Harness harness("nmsfilter");
  BOOST_TEST(mentions(harness.refusal(frame_with(harness, empty_boxes)), "limit of 32768"));
}

BOOST_AUTO_TEST_CASE(stock_objectdetectionoverlay_draws_the_survivors_alone,
                     *needs("objectdetectionoverlay",
                            [] { return has_element("objectdetectionoverlay"); })) {
  Harness harness("nmsfilter ! objectdetectionoverlay draw-labels=false",
                  video_caps(kFrame, "RGBx"));
  const Buffer result = harness.process(frame_with(harness, three_boxes(), {"face"}));
  const auto is_drawn = [&](std::size_t x, std::size_t y) {
    guint8 green = 0;
    gst_buffer_extract(result.get(), (y * kFrame.width + x) * 4 + 1, &green, 1);
    return green != 0;
  };
  BOOST_TEST(is_drawn(20, 60));
  BOOST_TEST(is_drawn(300, 230));
  BOOST_TEST(!is_drawn(10, 60));
}

#endif

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
