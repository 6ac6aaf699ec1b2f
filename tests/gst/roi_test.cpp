// nmsfilter on GstVideoRegionOfInterestMeta, and how its twins in other forms follow.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <set>

#include "nms/reference.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"

namespace test {
namespace {

using Ids = std::vector<int>;
using Scene = std::function<void(GstBuffer*)>;

constexpr nms::Box kHere{10, 10, 110, 110};
constexpr nms::Box kNear{20, 10, 120, 110};
constexpr nms::Box kFar{300, 200, 340, 260};

Buffer filtered(const std::string& launch, const Scene& add) {
  Harness harness(launch);
  Buffer buffer = harness.new_frame();
  add(buffer.get());
  return harness.process(std::move(buffer));
}

Ids ids_after(const std::string& launch, const Scene& add) {
  return roi_ids(filtered(launch, add).get());
}

GstStructure* detection_of(Roi* roi) {
  return gst_video_region_of_interest_meta_get_param(roi, "detection");
}

void three_rois(GstBuffer* buffer) {
  add_roi(buffer, "face", kHere, 0.7, 11);
  add_roi(buffer, "face", kNear, 0.9, 12);
  add_roi(buffer, "face", kFar, 0.8, 13);
}

std::multiset<Floats> boxes_of(const std::vector<Roi*>& rois) {
  std::multiset<Floats> boxes;
  for (const Roi* roi : rois) boxes.insert(corners_of(roi));
  return boxes;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(roi)

BOOST_AUTO_TEST_CASE(packed_survivors_are_published_as_dl_streamer_reads_them) {
  nms::CandidateList list;
  list.boxes = {{-8, 120.25F, 160, 500}};
  list.scores = {0.75F};
  list.classes = {1};
  Harness harness("nmsfilter");
  const Buffer result = harness.process(frame_with(harness, list, {"cat", "dog"}));
  Roi* roi = rois_of(result.get()).at(0);
  BOOST_TEST(g_quark_to_string(roi->roi_type) == "dog");
  BOOST_TEST(corners_of(roi) == (Floats{0, 120, 160, 480}));
  const nmsgst::Owned<GstStructure> expected(
      gst_structure_new("detection", "confidence", G_TYPE_DOUBLE, 0.75, "label_id", G_TYPE_INT, 1,
                        "x_min", G_TYPE_DOUBLE, 0.0, "x_max", G_TYPE_DOUBLE, 0.25, "y_min",
                        G_TYPE_DOUBLE, 120.25 / 480, "y_max", G_TYPE_DOUBLE, 1.0, nullptr));
  BOOST_TEST(gst_structure_is_equal(detection_of(roi), expected.get()));
  BOOST_TEST(objects_of(result.get()).size() == 1U);
}

BOOST_AUTO_TEST_CASE(what_survives_stays_as_it_was) {
  const Buffer result = filtered("nmsfilter ! nmsfilter", [](GstBuffer* buffer) {
    three_rois(buffer);
    gst_video_region_of_interest_meta_add_param(rois_of(buffer)[1], gst_structure_new_empty("age"));
    gst_buffer_add_video_crop_meta(buffer);
  });
  BOOST_TEST(roi_ids(result.get()) == (Ids{12, 13}));
  Roi* first = rois_of(result.get()).at(0);
  BOOST_TEST(confidence_of(first) == 0.9);
  BOOST_TEST(gst_video_region_of_interest_meta_get_param(first, "age") != nullptr);
  BOOST_TEST(gst_buffer_get_video_crop_meta(result.get()) != nullptr);
  BOOST_TEST(gst_nms_meta_get(result.get(), 0) == nullptr);
}

BOOST_AUTO_TEST_CASE(label_ids_are_classes_and_take_class_rules) {
  const Scene scene = [](GstBuffer* buffer) {
    three_rois(buffer);
    int label_id = 0;
    for (Roi* roi : rois_of(buffer)) {
      gst_structure_set(detection_of(roi), "label_id", G_TYPE_INT, label_id++, nullptr);
    }
  };
  BOOST_TEST(ids_after("nmsfilter", scene) == (Ids{11, 12, 13}));
  BOOST_TEST(ids_after("nmsfilter class-agnostic=true", scene) == (Ids{12, 13}));
  BOOST_TEST(ids_after("nmsfilter class-rules=\"1: score-threshold=0.95\"", scene) ==
             (Ids{11, 13}));
}

BOOST_AUTO_TEST_CASE(normalised_corners_count_unless_they_are_elsewhere) {
  const auto left_edge = [](double x_min) {
    init_gstreamer();
    const Buffer buffer(gst_buffer_new());
    gst_structure_set(detection_of(add_roi(buffer.get(), "face", {160, 120, 320, 240}, 1)), "x_min",
                      G_TYPE_DOUBLE, x_min, "x_max", G_TYPE_DOUBLE, 0.5, "y_min", G_TYPE_DOUBLE,
                      0.25, "y_max", G_TYPE_DOUBLE, 0.5, nullptr);
    return objects_of(buffer.get()).at(0).box.x1;
  };
  BOOST_TEST(left_edge(160.5 / 640) == 160.5F);
  BOOST_TEST(left_edge(0.1) == 160);
}

BOOST_AUTO_TEST_CASE(boxes_with_no_score_rank_by_area_under_those_with_one) {
  const Scene unscored = [](GstBuffer* buffer) {
    add_roi(buffer, "face", kHere, {}, 1);
    add_roi(buffer, "face", {-4, 0, 120, 120}, {}, 2);
    add_roi(buffer, "face", kFar, {}, 3);
  };
  BOOST_TEST(ids_after("nmsfilter score-threshold=0.5", unscored) == (Ids{2, 3}));
  BOOST_TEST(ids_after("nmsfilter", [&](GstBuffer* buffer) {
               unscored(buffer);
               add_roi(buffer, "face", kNear, 0.01, 4);
             }) == (Ids{3, 4}));
}

BOOST_AUTO_TEST_CASE(rois_and_packed_rows_suppress_each_other) {
  const Scene scene = [](GstBuffer* buffer) {
    add_roi(buffer, "face", kHere, 0.95, 1);
    add_roi(buffer, "face", kFar, 0.1, 2);
    nmsgst::attach(buffer, nmsgst::pack(three_boxes(), kFrame, {"face"}), "detector");
  };
  for (const char* launch : {"nmsfilter", "nmsfilter ! nmsfilter"}) {
    const Buffer result = filtered(launch, scene);
    BOOST_TEST(kept_indices(result.get()) == Indices{2});
    const Ids ids = roi_ids(result.get());
    BOOST_TEST_REQUIRE(ids.size() == 2U);
    BOOST_TEST(ids[0] == 1);
    BOOST_TEST(ids[1] != 1);
    BOOST_TEST(objects_of(result.get()).size() == 2U);
  }
}

BOOST_AUTO_TEST_CASE(labels_and_producers_limit_what_is_filtered) {
  const Scene scene = [](GstBuffer* buffer) {
    three_rois(buffer);
    for (Roi* roi :
         {add_roi(buffer, "car", kHere, 0.5, 21), add_roi(buffer, "car", kNear, 0.4, 22)}) {
      gst_structure_set(detection_of(roi), "model_name", G_TYPE_STRING, "traffic", nullptr);
    }
  };
  BOOST_TEST(ids_after("nmsfilter labels=face", scene) == (Ids{12, 13, 21, 22}));
  BOOST_TEST(ids_after("nmsfilter producers=traffic", scene) == (Ids{11, 12, 13, 21}));
}

BOOST_AUTO_TEST_CASE(children_go_with_their_parent_and_take_no_double_with_them) {
  const Scene scene = [](GstBuffer* buffer) {
    add_roi(buffer, "eye", {45, 25, 50, 30}, 0.9, 5, 4);
    add_roi(buffer, "person", kHere, 0.9, 1);
    add_roi(buffer, "person", kNear, 0.8, 2);
    add_roi(buffer, "face", {40, 20, 70, 50}, 0.6, 3, 1);
    add_roi(buffer, "face", {41, 20, 71, 50}, 0.99, 4, 2);
    add_roi(buffer, "face", {39, 20, 69, 50}, 0.5, 6);
  };
  BOOST_TEST(ids_after("nmsfilter", scene) == (Ids{1, 3}));
  BOOST_TEST(ids_after("nmsfilter class-agnostic=true overlap=ios", scene) == (Ids{1, 3}));
  BOOST_TEST(ids_after("nmsfilter labels=person", scene) == (Ids{1, 3, 6}));
}

BOOST_AUTO_TEST_CASE(a_parent_id_that_nobody_set_names_no_parent) {
  const auto scene = [](int parent_of_roots) {
    return [=](GstBuffer* buffer) {
      add_roi(buffer, "person", kHere, 0.5, 0, parent_of_roots);
      add_roi(buffer, "person", kNear, 0.9, 1, parent_of_roots);
      add_roi(buffer, "face", {40, 20, 70, 50}, 0.9, 2, 0);
    };
  };
  BOOST_TEST(ids_after("nmsfilter", scene(0)) == (Ids{1, 2}));
  BOOST_TEST(ids_after("nmsfilter", scene(-1)) == Ids{1});
}

BOOST_AUTO_TEST_CASE(parents_in_a_circle_or_a_long_chain_do_no_harm) {
  BOOST_TEST(ids_after("nmsfilter", [](GstBuffer* buffer) {
               add_roi(buffer, "a", kHere, 0.5, 1, 2);
               add_roi(buffer, "b", kFar, 0.5, 2, 1);
             }) == (Ids{1, 2}));
  BOOST_TEST(ids_after("nmsfilter", [](GstBuffer* buffer) {
               add_roi(buffer, "a", kHere, 0.9, 1);
               add_roi(buffer, "a", kNear, 0.5, 2);
               for (int id = 3; id < 50000; ++id) add_roi(buffer, "b", kFar, {}, id, id - 1);
             }) == Ids{1});
}

BOOST_AUTO_TEST_CASE(a_second_filter_keeps_what_others_added_to_published_rois) {
  Harness first("nmsfilter iou-threshold=0.9");
  Buffer buffer = first.process(frame_with(first, three_boxes()));
  const Ids before = roi_ids(buffer.get());
  gst_video_region_of_interest_meta_add_param(rois_of(buffer.get()).at(1),
                                              gst_structure_new_empty("age"));
  buffer = Harness("nmsfilter").process(std::move(buffer));
  BOOST_TEST(roi_ids(buffer.get()) == (Ids{before.at(0), before.at(1)}));
  BOOST_TEST(gst_video_region_of_interest_meta_get_param(rois_of(buffer.get())[1], "age") !=
             nullptr);
}

BOOST_AUTO_TEST_CASE(decayed_scores_and_moved_boxes_are_written_back_once) {
  for (const std::string again : {"", " ! nmsfilter method=soft-linear"}) {
    const Buffer soft = filtered("nmsfilter method=soft-linear" + again, three_rois);
    BOOST_TEST(confidence_of(rois_of(soft.get()).at(0)) == 0.7 * 2 / 11,
               boost::test_tools::tolerance(1e-5));
    BOOST_TEST(confidence_of(rois_of(soft.get()).at(1)) == 0.9);
  }
  const Buffer merged = filtered("nmsfilter method=merge", three_rois);
  BOOST_TEST(corners_of(rois_of(merged.get()).at(0)) == (Floats{10, 10, 120, 110}));
  const Buffer voted = filtered("nmsfilter method=vote", three_rois);
  BOOST_TEST(corners_of(rois_of(voted.get()).at(0)) == (Floats{16, 10, 116, 110}));
  BOOST_TEST(ids_after("nmsfilter min-neighbors=1 ! nmsfilter min-neighbors=1", three_rois) ==
             Ids{12});

  const Buffer twins =
      filtered("nmsfilter iou-threshold=1 ! nmsfilter method=merge", [](GstBuffer* buffer) {
        nmsgst::attach(buffer, nmsgst::pack(three_boxes(), kFrame), "detector");
      });
  BOOST_TEST(corners_of(rois_of(twins.get()).at(0)) == (Floats{10, 10, 120, 110}));
  BOOST_TEST(objects_of(twins.get()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_method_that_rois_cannot_serve_is_a_clear_error) {
  for (const auto& [method, need] : {std::pair{"adaptive", "needs a density"},
                                     {"feature", "needs an embedding"},
                                     {"soft-gaussian", "needs a score"}}) {
    Harness harness(std::string("nmsfilter method=") + method);
    Buffer buffer = harness.new_frame();
    add_roi(buffer.get(), "face", kHere);
    BOOST_TEST(mentions(harness.refusal(std::move(buffer)), need));
  }
}

BOOST_AUTO_TEST_CASE(outputs_choose_the_forms) {
  Harness harness("nmsfilter outputs=packed");
  BOOST_TEST(rois_of(harness.process(frame_with(harness, three_boxes())).get()).empty());

  const Buffer result = filtered("nmsfilter outputs=packed ! nmsfilter outputs=packed", three_rois);
  const GstNmsDetections& survivors = survivors_of(result.get());
  BOOST_TEST(array_of<float>(survivors, GST_NMS_FIELD_SCORES) == (Floats{0.9F, 0.8F}));
  BOOST_TEST(gst_nms_detections_get_label(&survivors, 1) == "face");
  BOOST_TEST(gst_nms_meta_get(result.get(), 1) == nullptr);
  BOOST_TEST(roi_ids(result.get()) == (Ids{12, 13}));
  BOOST_TEST(objects_of(result.get()).size() == 2U);
}

BOOST_AUTO_TEST_CASE(tracks_reach_every_form) {
  const Buffer buffer = filtered("nmsfilter", [](GstBuffer* frame) {
    nmsgst::attach(frame, nmsgst::pack(three_boxes(), kFrame, {"face"}), "detector");
    add_roi(frame, "car", kHere, 0.5, 40);
  });
  nmsgst::Object carried = objects_of(buffer.get()).at(0);
  carried.box = {500, 400, 550, 450};
  carried.track_id = 10;
  nmsgst::write_tracks(buffer.get(), kFrame, {{{7, nmsgst::kNoTrack, 9}, {carried}}}, "tracker");

  std::vector<std::uint64_t> tracks;
  for (const nmsgst::Object& object : objects_of(buffer.get())) tracks.push_back(object.track_id);
  BOOST_TEST(tracks == (std::vector<std::uint64_t>{7, nmsgst::kNoTrack, 10, 9}));
  Ids in_rois;
  for (Roi* roi : rois_of(buffer.get())) {
    const GstStructure* tracking = gst_video_region_of_interest_meta_get_param(roi, "object_id");
    in_rois.push_back(-1);
    if (tracking != nullptr) gst_structure_get_int(tracking, "id", &in_rois.back());
  }
  BOOST_TEST(in_rois == (Ids{9, 7, -1, 10}));
}

BOOST_AUTO_TEST_CASE(stock_facedetect_leaves_one_box_a_cluster,
                     *needs_file(kSolvay) *
                         needs("facedetect", [] { return has_element("facedetect"); })) {
  Pipeline pipeline(
      std::string("filesrc location=") + kSolvay +
      " ! pngdec ! videoconvert ! facedetect min-neighbors=0 display=false"
      " min-size-width=20 min-size-height=20 ! nmsfilter name=filter ! fakesink name=sink");
  nms::CandidateList raw;
  std::multiset<Floats> kept;
  pipeline.watch("filter", [&](GstBuffer* buffer) {
    for (const Roi* roi : rois_of(buffer)) {
      const Floats corners = corners_of(roi);
      raw.boxes.push_back({corners[0], corners[1], corners[2], corners[3]});
      raw.scores.push_back(static_cast<float>(roi->w * roi->h));
    }
  });
  pipeline.watch("sink", [&](GstBuffer* buffer) { kept = boxes_of(rois_of(buffer)); });
  BOOST_TEST_REQUIRE(pipeline.run().reached_eos);

  std::multiset<Floats> expected;
  for (const nms::Box& box : nms::reference(raw.view(), {}).boxes) expected.insert(corners_of(box));
  BOOST_TEST_MESSAGE(raw.size() << " windows, " << kept.size() << " kept");
  BOOST_TEST(kept.size() >= 20U);
  BOOST_TEST(raw.size() > 2 * kept.size());
  BOOST_TEST((kept == expected));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
