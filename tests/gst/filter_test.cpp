// The packed meta, and nmsfilter on it.
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <limits>

#include "cuda/engine.h"
#include "formats/csv.h"
#include "gst/common/properties.h"
#include "gst/filter/stats.h"
#include "nms/reference.h"
#include "nms/settings.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/files.h"

namespace test {
namespace {

using nmsgst::Detections;

/// The survivors of a list, as their places in it.
Indices kept_by(Harness& harness, const nms::CandidateList& list) {
  return kept_indices(harness.process(frame_with(harness, list)).get());
}

Indices kept_by(const std::string& launch, const nms::CandidateList& list) {
  Harness harness(launch);
  return kept_by(harness, list);
}

std::string refusal_of(const std::string& launch, const nms::CandidateList& list) {
  Harness harness(launch);
  return harness.refusal(frame_with(harness, list));
}

std::string start_error_of(const std::string& filter) {
  const Outcome outcome = run_pipeline("videotestsrc num-buffers=1 ! " + filter + " ! fakesink");
  BOOST_TEST_REQUIRE(outcome.errors.size() == 1U);
  return outcome.errors[0];
}

/// three_boxes() in class 0, and again in class 1.
nms::CandidateList two_classes() {
  nms::CandidateList list = three_boxes();
  for (std::size_t i = 0; i < 3; ++i) {
    list.boxes.push_back(list.boxes[i]);
    list.scores.push_back(list.scores[i] - 0.5F);
  }
  list.classes = {0, 0, 0, 1, 1, 1};
  return list;
}

void check_survivors(GstBuffer* buffer, const nms::SurvivorList& expected) {
  const GstNmsDetections& survivors = survivors_of(buffer);
  BOOST_TEST_REQUIRE(kept_indices(buffer) == expected.indices);
  BOOST_TEST(array_of<std::uint32_t>(survivors, GST_NMS_FIELD_CLUSTER_SIZES) ==
             expected.cluster_sizes);
  const nms::Candidates view = nmsgst::view_of(survivors);
  float worst = 0;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    worst = std::max({worst, std::abs(view.scores[i] - expected.scores[i]),
                      std::abs(view.boxes[i].x1 - expected.boxes[i].x1),
                      std::abs(view.boxes[i].y2 - expected.boxes[i].y2)});
  }
  BOOST_TEST(worst < 1e-4F);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(packed_meta)

BOOST_AUTO_TEST_CASE(the_c_api_gives_back_what_it_was_given) {
  init_gstreamer();
  const Detections detections(gst_nms_detections_new(2, 1, 1));
  GstNmsDetections* self = detections.get();
  const Floats boxes{0, 0, 0.5F, 0.5F, 0.25F, 0.25F, 1, 0.75F};
  const Floats scores{0.5F, -2};
  const std::vector<gint64> classes{1, -7};
  const std::vector<gint64> tracks{gint64{1} << 40, -1};
  const std::vector<const char*> labels{"person", "bicycle", nullptr};
  BOOST_TEST(gst_nms_detections_set_floats(self, GST_NMS_FIELD_BOXES, boxes.data(), 8));
  BOOST_TEST(gst_nms_detections_set_floats(self, GST_NMS_FIELD_SCORES, scores.data(), 2));
  BOOST_TEST(gst_nms_detections_set_integers(self, GST_NMS_FIELD_CLASSES, classes.data(), 2));
  BOOST_TEST(gst_nms_detections_set_integers(self, GST_NMS_FIELD_TRACK_IDS, tracks.data(), 2));
  gst_nms_detections_set_labels(self, labels.data());

  GstNmsBox box;
  gst_nms_detections_get_box(self, 1, &box);
  BOOST_TEST(box.y2 == 0.75F);
  BOOST_TEST(gst_nms_detections_get_score(self, 1) == -2);
  BOOST_TEST(gst_nms_detections_get_class(self, 1) == -7);
  BOOST_TEST(gst_nms_detections_get_label(self, 0) == "bicycle");
  BOOST_TEST(gst_nms_detections_get_label(self, 1) == "");
  BOOST_TEST(gst_nms_detections_get_track_id(self, 0) == guint64{1} << 40U);
  BOOST_TEST(gst_nms_detections_get_track_id(self, 1) == GST_NMS_NO_TRACK);
  gsize length = 0;
  BOOST_TEST(gst_nms_detections_get_floats(self, GST_NMS_FIELD_BOXES, &length)[4] == 0.25F);
  BOOST_TEST(length == 8U);

  const Buffer buffer(gst_buffer_new());
  const GstNmsMeta* meta = gst_nms_meta_add(buffer.get(), self, "mine", 0);
  BOOST_TEST(gst_nms_meta_get_producer(meta) == "mine");
  BOOST_TEST(gst_nms_meta_get(buffer.get(), 1) == nullptr);
  BOOST_TEST(corners_of(objects_of(buffer.get()).at(1).box) == (Floats{160, 120, 640, 360}));
}

BOOST_AUTO_TEST_CASE(arrays_of_the_wrong_shape_are_refused) {
  init_gstreamer();
  const Detections detections(gst_nms_detections_new(2, 640, 480));
  GstNmsDetections* self = detections.get();
  const Floats six(6);
  const std::vector<gint64> huge{0, gint64{1} << 40};
  BOOST_TEST(!gst_nms_detections_set_floats(self, GST_NMS_FIELD_BOXES, six.data(), 6));
  BOOST_TEST(!gst_nms_detections_set_floats(self, GST_NMS_FIELD_LANDMARKS, six.data(), 6));
  BOOST_TEST(!gst_nms_detections_set_floats(self, GST_NMS_FIELD_EMBEDDINGS, six.data(), 5));
  BOOST_TEST(!gst_nms_detections_set_floats(self, GST_NMS_FIELD_CLASSES, six.data(), 2));
  BOOST_TEST(!gst_nms_detections_set_integers(self, GST_NMS_FIELD_CLASSES, huge.data(), 2));
  BOOST_TEST(!gst_nms_detections_wrap(self, GST_NMS_FIELD_SCORES, six.data(), 3));
  BOOST_TEST(gst_nms_meta_add(Buffer(gst_buffer_new()).get(), self, nullptr, 0) == nullptr);
}

BOOST_AUTO_TEST_CASE(copies_share_the_arrays_until_the_last_one_goes) {
  init_gstreamer();
  const nms::CandidateList list = three_boxes();
  int releases = 0;
  Detections detections = nmsgst::new_detections(3, kFrame);
  gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_BOXES, list.boxes.data(), 4);
  gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_SCORES, list.scores.data(), 1);
  gst_nms_detections_add_release(
      detections.get(), [](gpointer count) { ++*static_cast<int*>(count); }, &releases);
  Buffer buffer(gst_buffer_new());
  nmsgst::attach(buffer.get(), detections, "detector");
  Buffer copy(gst_buffer_copy_deep(buffer.get()));
  detections.reset();
  buffer.reset();
  BOOST_TEST(releases == 0);
  const GstNmsMeta* meta = gst_nms_meta_get(copy.get(), 0);
  BOOST_TEST(nmsgst::view_of(*gst_nms_meta_get_candidates(meta)).scores == list.scores.data());
  copy.reset();
  BOOST_TEST(releases == 1);
}

BOOST_AUTO_TEST_CASE(stock_elements_keep_it_right_on_either_side_of_the_filter) {
  const std::string stock = "videoscale ! videoconvert ! " + video_caps({1920, 960}, "RGB");
  for (const std::string& launch :
       {stock + " ! queue ! nmsfilter", "nmsfilter ! " + stock + " ! queue"}) {
    Harness harness(launch);
    Buffer buffer = harness.new_frame();
    nmsgst::attach(buffer.get(), nmsgst::pack(three_boxes(), kFrame, {"face"}, {1, 2, 3, 4, 5, 6}),
                   "detector");
    buffer = harness.process(std::move(buffer));
    const auto objects = objects_of(buffer.get(), {1920, 960});
    BOOST_TEST_REQUIRE(objects.size() == 2U, launch);
    BOOST_TEST(corners_of(objects[0].box) == (Floats{60, 20, 360, 220}));
    BOOST_TEST(objects[0].score == 0.9F);
    BOOST_TEST(objects[0].landmarks[0].x == 9);
    BOOST_TEST(corners_of(rois_of(buffer.get()).at(0)) == (Floats{60, 20, 360, 220}));
  }
}

BOOST_AUTO_TEST_CASE(cluster_sizes_are_those_of_the_frames_own_settings_whenever_they_are_read) {
  Harness harness("nmsfilter class-rules=\"0: iou-threshold=0.5\" ! nmstracker");
  Buffer result = harness.process(frame_with(harness, three_boxes()));
  set(harness.element("nmsfilter"), "class-rules", "0: iou-threshold=0.99");
  harness.process(frame_with(harness, three_boxes()));
  const nmsgst::Detections survivors(gst_nms_detections_ref(&survivors_of(result.get())));
  result.reset();
  BOOST_TEST(array_of<std::uint32_t>(*survivors, GST_NMS_FIELD_CLUSTER_SIZES) == (Indices{2, 1}));
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_SUITE(filter)

BOOST_AUTO_TEST_CASE(survivors_keep_their_extras_and_the_candidates_stay) {
  Harness harness("nmsfilter");
  nms::CandidateList list = three_boxes();
  list.classes = {1, 1, 0};
  list.densities = {0.1F, 0.2F, 0.3F};
  Buffer buffer = harness.new_frame();
  nmsgst::attach(buffer.get(), nmsgst::pack(list, kFrame, {"cat", "dog"}, {1, 2, 3, 4, 5, 6}), "");
  buffer = harness.process(std::move(buffer));

  const GstNmsDetections& survivors = survivors_of(buffer.get());
  BOOST_TEST(kept_indices(buffer.get()) == (Indices{1, 2}));
  BOOST_TEST(array_of<float>(survivors, GST_NMS_FIELD_LANDMARKS) == (Floats{3, 4, 5, 6}));
  BOOST_TEST(array_of<float>(survivors, GST_NMS_FIELD_DENSITIES) == (Floats{0.2F, 0.3F}));
  BOOST_TEST(gst_nms_detections_get_cluster_size(&survivors, 0) == 2U);
  BOOST_TEST(gst_nms_detections_get_label(&survivors, 0) == "dog");
  const auto raw = nmsgst::read_objects(buffer.get(), kFrame, nmsgst::Stage::candidates);
  BOOST_TEST(raw.at(0).objects.size() == 3U);
}

BOOST_AUTO_TEST_CASE(the_papers_boxes, *needs_data("boxes/oscars-paper.txt")) {
  const nms::CandidateList list = formats::read_csv_file(data_path("boxes/oscars-paper.txt"));
  BOOST_TEST(kept_by("nmsfilter", list).size() == 145U);
  BOOST_TEST(kept_by("nmsfilter iou-threshold=0.7", list).size() == 402U);
  BOOST_TEST(kept_by("nmsfilter iou-threshold=0.7 method=paper", list).size() == 235U);
}

BOOST_AUTO_TEST_CASE(any_memory_passes_and_is_not_copied) {
  for (const char* media : {"video/x-raw(memory:NVMM)", "video/x-raw(memory:CUDAMemory)",
                            "video/x-raw(memory:DMABuf)", "video/x-h264"}) {
    Harness harness("nmsfilter", std::string(media) + ",format=NV12,width=640,height=480");
    const Buffer shared = frame_with(harness, three_boxes());
    GstMemory* pixels = gst_allocator_alloc(nullptr, 1, nullptr);
    gst_buffer_replace_all_memory(shared.get(), pixels);
    const Buffer result = harness.process(Buffer(gst_buffer_ref(shared.get())));
    BOOST_TEST(gst_buffer_peek_memory(result.get(), 0) == pixels);
    BOOST_TEST(kept_indices(result.get()) == (Indices{1, 2}));
    BOOST_TEST(gst_nms_meta_get_survivors(gst_nms_meta_get(shared.get(), 0)) == nullptr);
  }
}

BOOST_AUTO_TEST_CASE(frames_with_no_detections_pass) {
  Harness harness("nmsfilter method=feature min-neighbors=1");
  const Buffer bare = harness.process(harness.new_frame());
  gpointer state = nullptr;
  BOOST_TEST(gst_buffer_iterate_meta(bare.get(), &state) == nullptr);
  BOOST_TEST(kept_by(harness, {}).empty());
}

BOOST_AUTO_TEST_CASE(a_stream_that_counts_bytes_is_filtered) {
  Harness harness("nmsfilter post-messages=true ! nmstracker");
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_BYTES);  // As appsrc does by default.
  gst_harness_push_event(harness.get(), gst_event_new_segment(&segment));
  BOOST_TEST(kept_by(harness, three_boxes()) == (Indices{1, 2}));
}

BOOST_AUTO_TEST_CASE(every_setting_is_a_property_with_its_default) {
  const Harness harness("nmsfilter");
  auto* filter = G_OBJECT(harness.element("nmsfilter"));
  const auto read = [&](const nms::Setting& setting) {
    GValue value = G_VALUE_INIT;
    g_object_get_property(filter, setting.name, &value);
    return nmsgst::get_number(&value);
  };
  for (const nms::Setting& setting : nms::all_settings()) {
    BOOST_TEST(read(setting) == setting.get({}), setting.name);
    const double other = setting.get({}) == 1 ? 2 : 1;
    GValue value = G_VALUE_INIT;
    g_object_get_property(filter, setting.name, &value);
    nmsgst::set_number(&value, other);
    g_object_set_property(filter, setting.name, &value);
    BOOST_TEST(read(setting) == other, setting.name);
  }
}

BOOST_AUTO_TEST_CASE(a_threshold_changes_while_playing) {
  Harness harness("nmsfilter");
  BOOST_TEST(kept_by(harness, three_boxes()) == (Indices{1, 2}));
  set(harness.element("nmsfilter"), "iou-threshold", "0.9");
  BOOST_TEST(kept_by(harness, three_boxes()) == (Indices{1, 2, 0}));
}

BOOST_AUTO_TEST_CASE(size_limits_are_in_pixels_of_the_frame_as_it_is_now) {
  const std::string halved = "videoscale ! " + video_caps({320, 240});
  BOOST_TEST(kept_by("nmsfilter min-width=30", three_boxes()) == (Indices{1, 2}));
  BOOST_TEST(kept_by(halved + " ! nmsfilter min-width=30", three_boxes()) == Indices{1});
}

BOOST_AUTO_TEST_CASE(stats_count_and_outlast_the_stream) {
  Harness harness("nmsfilter");
  nms::CandidateList list = three_boxes();
  kept_by(harness, list);
  list.scores[2] = std::numeric_limits<float>::quiet_NaN();
  kept_by(harness, list);
  harness.process(harness.new_frame());
  GstElement* filter = harness.element("nmsfilter");
  gst_element_set_state(filter, GST_STATE_READY);
  BOOST_TEST(stat(filter, "frames") == 3U);
  BOOST_TEST(stat(filter, "candidates") == 6U);
  BOOST_TEST(stat(filter, "survivors") == 3U);
  BOOST_TEST(stat(filter, "invalid") == 1U);
  const auto stats = stats_of(filter);
  BOOST_TEST(gst_structure_get_string(stats.get(), "backend") == "cpu");
  double median = 0;
  double longest = 0;
  gst_structure_get_double(stats.get(), "latency-p50-us", &median);
  gst_structure_get_double(stats.get(), "latency-max-us", &longest);
  BOOST_TEST(median > 0);
  BOOST_TEST(median <= longest);
}

BOOST_AUTO_TEST_CASE(latency_percentiles_are_within_two_percent) {
  nmsgst::Latencies latencies;
  BOOST_TEST(latencies.microseconds_at(0.5) == 0);
  for (int i = 1000; i > 0; --i) latencies.add(std::chrono::microseconds(i));
  BOOST_TEST(latencies.microseconds_at(0.5) == 500.0, boost::test_tools::tolerance(0.02));
  BOOST_TEST(latencies.microseconds_at(0.9) == 900.0, boost::test_tools::tolerance(0.02));
  BOOST_TEST(latencies.microseconds_at(1) == 1000);
}

BOOST_AUTO_TEST_CASE(too_many_candidates_are_one_clear_error) {
  nms::CandidateList list;
  list.boxes.resize(nms::kMaxCandidates + 1);
  list.scores.resize(list.size());
  BOOST_TEST(mentions(refusal_of("nmsfilter", list), "more than the limit of 1048576"));
}

BOOST_AUTO_TEST_CASE(with_no_driver_the_cuda_back_end_is_a_clear_error,
                     *needs("a machine with no CUDA driver",
                            [] { return nms::cuda::unavailable_reason() != nullptr; })) {
  BOOST_TEST(mentions(start_error_of("nmsfilter backend=cuda"), nms::cuda::unavailable_reason()));
  Harness harness("nmsfilter");
  set(harness.element("nmsfilter"), "backend", "cuda");
  BOOST_TEST(mentions(harness.refusal(harness.new_frame()), "backend=cuda"));
}

BOOST_AUTO_TEST_CASE(a_second_filter_takes_the_survivors_of_the_first) {
  nms::CandidateList chain;
  chain.boxes = {{0, 0, 10, 10}, {1, 0, 11, 10}, {6, 0, 16, 10}, {100, 0, 110, 10}};
  chain.scores = {0.9F, 0.8F, 0.7F, 0.6F};
  for (const std::string outputs : {"packed", "auto"}) {
    const std::string first = "nmsfilter iou-threshold=0.5 outputs=" + outputs;
    BOOST_TEST(kept_by(first + " ! nmsfilter iou-threshold=1", chain) == (Indices{0, 2, 3}));
    BOOST_TEST(kept_by(first + " ! nmsfilter iou-threshold=0.5 min-neighbors=1", chain) ==
               Indices{0});
    Harness harness(first + " ! nmsfilter iou-threshold=0.1");
    const Buffer result = harness.process(frame_with(harness, chain));
    BOOST_TEST(kept_indices(result.get()) == (Indices{0, 3}));
    BOOST_TEST(gst_nms_detections_get_cluster_size(&survivors_of(result.get()), 0) == 3U);
    BOOST_TEST(rois_of(result.get()).size() == 2U);
    BOOST_TEST(objects_of(result.get()).size() == 2U);
  }
}

BOOST_AUTO_TEST_CASE(producers_suppress_each_other_by_label) {
  const auto kept_of_second = [](const std::string& launch,
                                 const std::vector<std::string>& labels) {
    Harness harness(launch);
    Buffer buffer = frame_with(harness, three_boxes(), {"face"});
    nms::CandidateList half_size;
    half_size.boxes = {{10, 5, 60, 55}, {10, 5, 60, 55}};
    half_size.scores = {0.6F, 0.5F};
    half_size.classes = {0, 1};
    nmsgst::attach(buffer.get(), nmsgst::pack(half_size, {320, 240}, labels), "other");
    buffer = harness.process(std::move(buffer));
    BOOST_TEST(array_of<float>(survivors_of(buffer.get(), 1), GST_NMS_FIELD_BOXES).at(2) == 60);
    return kept_indices(buffer.get(), 1);
  };
  BOOST_TEST(kept_of_second("nmsfilter", {"face", "hat"}) == Indices{1});
  BOOST_TEST(kept_of_second("nmsfilter", {"hat", "face"}) == Indices{0});
  BOOST_TEST(kept_of_second("nmsfilter", {"hat", "hat"}) == (Indices{0, 1}));
  BOOST_TEST(kept_of_second("nmsfilter producers=other", {"face", "hat"}) == (Indices{0, 1}));
}

BOOST_AUTO_TEST_CASE(frames_of_a_batch_are_filtered_each_on_its_own) {
  Harness harness("nmsfilter");
  Buffer buffer = frame_with(harness, three_boxes());
  nmsgst::attach(buffer.get(), nmsgst::pack(three_boxes(), kFrame), "detector", 1);
  buffer = harness.process(std::move(buffer));
  BOOST_TEST(kept_indices(buffer.get(), 0) == (Indices{1, 2}));
  BOOST_TEST(kept_indices(buffer.get(), 1) == (Indices{1, 2}));
  BOOST_TEST(nmsgst::read_objects(buffer.get(), kFrame).size() == 2U);
}

BOOST_AUTO_TEST_CASE(labels_limit_what_is_filtered) {
  Harness harness("nmsfilter labels=\"bird, dog\"");
  const Buffer result = harness.process(frame_with(harness, two_classes(), {"cat", "dog"}));
  BOOST_TEST(kept_indices(result.get()) == (Indices{1, 2, 0, 4, 5}));
}

BOOST_AUTO_TEST_CASE(class_rules_change_while_playing) {
  Harness harness("nmsfilter class-rules=\"1: iou-threshold=0.9\"");
  GstElement* filter = harness.element("nmsfilter");
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 2, 4, 5, 3}));
  set(filter, "class-rules", "0: max-per-class=1; 1: max-width=50");
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 5}));

  set(filter, "class-rules", "0: iou-treshold=1");
  const auto warnings = harness.messages(GST_MESSAGE_WARNING);
  BOOST_TEST(mentions(text_of(warnings.at(0).get()), "iou-treshold"));
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 5}));
}

BOOST_AUTO_TEST_CASE(class_rules_come_from_an_nvinfer_config) {
  const TempFolder folder;
  const std::string config = folder.write("config.txt",
                                          "[property]\ncluster-mode=4\n"
                                          "[class-attrs-all]\nnms-iou-threshold=0.9\n"
                                          "[class-attrs-1]\npre-cluster-threshold=0.35\n");
  Harness harness("nmsfilter nvinfer-config=" + config);
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 2, 0, 4}));
  set(harness.element("nmsfilter"), "class-rules", "0: iou-threshold=0.3");
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 2, 4}));

  folder.write("config.txt", "[class-attrs-all]\ntopk=1\n");
  set(harness.element("nmsfilter"), "nvinfer-config", config);
  BOOST_TEST(kept_by(harness, two_classes()) == (Indices{1, 4}));
}

BOOST_AUTO_TEST_CASE(bad_rules_in_a_launch_line_are_an_error) {
  BOOST_TEST(mentions(start_error_of("nmsfilter nvinfer-config=/no/such.txt"), "/no/such.txt"));
  BOOST_TEST(mentions(start_error_of("nmsfilter class-rules=\"3: iou-threshold=2\""), "iou"));
}

BOOST_AUTO_TEST_CASE(every_method_gives_the_references_result_once_or_twice) {
  const nms::CandidateList list = crowd(200, 1);
  const std::vector<nms::Choice>& methods = nms::all_settings().front().choices;
  BOOST_TEST_REQUIRE(methods.size() == 11U);
  for (std::size_t i = 0; i < 2 * methods.size(); ++i) {
    nms::Options options;
    options.method = static_cast<nms::Method>(i / 2);
    options.score_threshold = 0.125F;
    options.cluster_sizes = true;
    std::string filter =
        "nmsfilter score-threshold=0.125 method=" + std::string(methods[i / 2].name);
    nms::ClassRule rule{1, 0.5F};
    if (i % 2 == 1) {
      options.overlap = nms::Overlap::diou;
      options.min_neighbors = 1;
      options.max_detections = 25;
      rule.max_per_class = 4;
      options.class_rules = &rule;
      options.class_rule_count = 1;
      filter +=
          " overlap=diou min-neighbors=1 max-detections=25"
          " class-rules=\"1: iou-threshold=0.5, max-per-class=4\"";
    }
    const nms::SurvivorList expected = nms::reference(list.view(), options);
    // A list of labels sends the rows the way that mixed metadata goes.
    for (const std::string& launch : {filter, filter + " labels=a,b,c", filter + " ! " + filter}) {
      BOOST_TEST_CONTEXT(launch) {
        Harness harness(launch);
        const Buffer result = harness.process(frame_with(harness, list, {"a", "b", "c"}));
        check_survivors(result.get(), expected);
        BOOST_TEST(rois_of(result.get()).size() == expected.size());
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_method_without_its_input_is_a_clear_error) {
  BOOST_TEST(mentions(refusal_of("nmsfilter method=adaptive", three_boxes()), "needs a density"));
  BOOST_TEST(mentions(refusal_of("nmsfilter method=feature", three_boxes()), "needs an embedding"));
  BOOST_TEST(mentions(refusal_of("nmsfilter method=matrix",
                                 [] {
                                   nms::CandidateList list = three_boxes();
                                   list.scores[0] = -1;
                                   return list;
                                 }()),
                      "negative scores"));
}

BOOST_AUTO_TEST_CASE(messages_give_each_frames_count_and_boxes) {
  Harness harness("nmsfilter");
  kept_by(harness, three_boxes());
  BOOST_TEST(harness.messages(GST_MESSAGE_ELEMENT).empty());
  set(harness.element("nmsfilter"), "post-messages", "true");
  harness.process(frame_with(harness, three_boxes(), {"face"}));
  harness.process(harness.new_frame());

  const auto messages = harness.messages(GST_MESSAGE_ELEMENT);
  BOOST_TEST_REQUIRE(messages.size() == 2U);
  const auto expect = [](const GstStructure* actual, const char* fields) {
    const nmsgst::Owned<GstStructure> wanted(gst_structure_from_string(fields, nullptr));
    BOOST_TEST(gst_structure_is_subset(actual, wanted.get()), fields);
  };
  const GstStructure* first = gst_message_get_structure(messages[0].get());
  expect(first, "nmsfilter, count=(uint)2, pts=(guint64)40000000, width=(uint)640");
  const GValue* detections = gst_structure_get_value(first, "detections");
  BOOST_TEST_REQUIRE(gst_value_array_get_size(detections) == 2U);
  expect(gst_value_get_structure(gst_value_array_get_value(detections, 1)),
         "detection, x1=300.0, y1=200.0, x2=340.0, y2=260.0, class=0, label=face");
  expect(gst_message_get_structure(messages[1].get()), "nmsfilter, count=(uint)0");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
