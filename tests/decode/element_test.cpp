// nmsdecode on tensors that an app attaches, and on GStreamer's own.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <memory>

#include "detectors/decode.h"
#include "gst/adapters/objects.h"
#include "gst/nms/nms.h"
#include "tests/decode/attach.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/support/files.h"

#ifdef NMSFILTER_HAVE_TENSOR_META
#include <gst/analytics/analytics.h>
#endif

namespace {

namespace cuda = nms::cuda;
using nms::detectors::DataType;
using test::append;
using test::Encoded;
using test::Harness;
using test::mentions;
using test::objects_of;
using test::Tensors;
using Corners = std::vector<float>;

test::Buffer frame_with(Harness& harness, const Tensors& tensors) {
  test::Buffer frame = harness.new_frame();
  append(gst_nms_tensor_meta_add(frame.get()), tensors);
  return frame;
}

Tensors yolov8(const std::vector<test::Object>& found, DataType type = DataType::fp32) {
  return std::make_shared<Encoded>(test::yolov8_outputs(64, 2, found), type, true);
}

Corners corners_on(const test::Buffer& buffer, nmsgst::FrameSize size = test::kFrame) {
  Corners corners;
  for (const nmsgst::Object& object : objects_of(buffer.get(), size)) {
    corners.insert(corners.end(), {object.box.x1, object.box.y1, object.box.x2, object.box.y2});
  }
  return corners;
}

constexpr const char* kDecode = "nmsdecode input-width=64 input-height=64 ";

struct Device {
  cuda::Context context = cuda::primary_context();
  cuda::Stream stream{context};
  cuda::Event ready{context};

  /// Only the event orders the decoding after the upload.
  Tensors upload(const Tensors& tensors) const {
    tensors->upload(context, stream);
    ready.record(stream.get());
    return tensors;
  }

  test::Buffer frame_with(Harness& harness, const Tensors& tensors) const {
    test::Buffer frame = harness.new_frame();
    append(gst_nms_tensor_meta_add_cuda(frame.get(), ready.get()), tensors);
    return frame;
  }
};

/// Their areas are past the greatest half, 65,504.
Tensors large_boxes_in_halves() {
  return std::make_shared<Encoded>(
      test::yolov8_outputs(416, 1, {{{0, 0, 400, 400}, 0.9F}, {{4, 4, 404, 404}, 0.8F}}),
      DataType::fp16);
}

Tensors random_yunet() {
  nms::detectors::Decoding decoding;
  decoding.family = nms::detectors::Family::yunet;
  decoding.input = {128, 96};
  return std::make_shared<Encoded>(test::random_outputs(decoding, 1, 1));
}

}  // namespace

BOOST_AUTO_TEST_CASE(tensors_become_labelled_candidates_in_frame_pixels) {
  const test::TempFolder folder;
  Harness harness(kDecode + ("fit=letterbox labels-file=" + folder.write("labels", "cat\ndog\n")));
  const Tensors tensors = yolov8({{{8, 4, 16, 24}, 0.5F, 1}, {{8, 8, 16, 24}, 0.2F}});
  const test::Buffer result = harness.process(frame_with(harness, tensors));
  BOOST_TEST(corners_on(result) == Corners({80, 0, 160, 160}));
  BOOST_TEST(objects_of(result.get()).at(0).label == "dog");
  BOOST_TEST(objects_of(result.get()).at(0).score == 0.5F);
  BOOST_TEST(tensors.use_count() == 1);

  g_object_set(harness.element("nmsdecode"), "score-threshold", 0.1, nullptr);
  BOOST_TEST(objects_of(harness.process(frame_with(harness, tensors)).get()).size() == 2U);
  BOOST_TEST(harness.messages(GST_MESSAGE_WARNING).empty());
}

BOOST_AUTO_TEST_CASE(faces_come_with_their_label_and_landmarks) {
  Harness harness("nmsdecode family=yunet fit=pad", test::video_caps({100, 90}));
  const test::Buffer result = harness.process(frame_with(harness, random_yunet()));
  const nmsgst::Object face = objects_of(result.get(), {100, 90}).at(0);
  BOOST_TEST(face.label == "face");
  BOOST_TEST(face.landmarks.count == 5U);
}

BOOST_AUTO_TEST_CASE(a_shared_buffer_keeps_its_tensors_for_other_branches) {
  Harness harness(kDecode);
  const test::Buffer frame = frame_with(harness, yolov8({{{8, 8, 16, 24}, 0.5F}}));
  for (int branch = 0; branch < 2; ++branch) {
    BOOST_TEST(
        objects_of(harness.process(test::Buffer(gst_buffer_ref(frame.get()))).get()).size() == 1U);
  }
}

BOOST_AUTO_TEST_CASE(an_object_in_two_tiles_is_kept_once) {
  Harness harness("nmsdecode ! nmsfilter");
  test::Buffer frame = harness.new_frame();
  for (const int x : {0, 48}) {
    GstNmsTensorMeta* meta = gst_nms_tensor_meta_add(frame.get());
    gst_nms_tensor_meta_set_tile(meta, x, 100, 64, 64);
    append(meta, x == 0 ? yolov8({{{50, 8, 70, 24}, 0.9F}}) : yolov8({{{3, 8, 22, 24}, 0.8F}}));
  }
  BOOST_TEST(corners_on(harness.process(std::move(frame))) == Corners({50, 108, 70, 124}));
}

BOOST_AUTO_TEST_CASE(a_frame_without_tensors_is_not_an_empty_one) {
  Harness harness(kDecode);
  for (int frame = 0; frame < 2; ++frame) {
    BOOST_TEST(!gst_nms_meta_get(harness.process(harness.new_frame()).get(), 0));
  }
  BOOST_TEST(harness.messages(GST_MESSAGE_WARNING).size() == 1U);
  const test::Buffer empty = harness.process(frame_with(harness, yolov8({})));
  BOOST_TEST(nmsgst::read_objects(empty.get(), {640, 480}).at(0).was_examined);
  BOOST_TEST(objects_of(empty.get()).empty());
}

BOOST_AUTO_TEST_CASE(areas_do_not_overflow_in_half_precision) {
  Harness harness("nmsdecode ! nmsfilter iou-threshold=0.2", test::video_caps({416, 416}));
  const test::Buffer result = harness.process(frame_with(harness, large_boxes_in_halves()));
  BOOST_TEST(corners_on(result, {416, 416}) == Corners({0, 0, 400, 400}));
}

BOOST_AUTO_TEST_CASE(errors_name_their_cause) {
  Harness wrong_size("nmsdecode");
  BOOST_TEST(mentions(
      wrong_size.refusal(frame_with(wrong_size, yolov8({}))),
      "640x480 input: expected [6300, 4 + classes] or its transpose, got output0 [1, 6, 84]"));

  Harness cut_short(kDecode);
  test::Buffer frame = cut_short.new_frame();
  append(gst_nms_tensor_meta_add(frame.get()), yolov8({}), 1);
  BOOST_TEST(mentions(cut_short.refusal(std::move(frame)), "has only 2015 bytes"));

  const test::TempFolder folder;
  Harness wrong_labels(kDecode + ("labels-file=" + folder.write("labels", "a\nb\nc\n")));
  BOOST_TEST(mentions(wrong_labels.refusal(frame_with(wrong_labels, yolov8({}))),
                      "labels-file has 3 labels, but as yolov8 the tensors have 2 classes"));

  const test::Outcome outcome = test::run_pipeline(
      "videotestsrc num-buffers=1 ! nmsdecode labels-file=" + folder.path("none") + " ! fakesink");
  BOOST_TEST_REQUIRE(outcome.errors.size() == 1U);
  BOOST_TEST(mentions(outcome.errors[0], folder.path("none") + ": cannot be opened"));
}

BOOST_AUTO_TEST_SUITE(device, *test::needs_cuda())

BOOST_FIXTURE_TEST_CASE(areas_do_not_overflow_in_half_precision, Device) {
  Harness harness("nmsdecode ! nmsfilter iou-threshold=0.2", test::video_caps({416, 416}));
  const test::Buffer result = harness.process(frame_with(harness, upload(large_boxes_in_halves())));
  BOOST_TEST(corners_on(result, {416, 416}) == Corners({0, 0, 400, 400}));
}

BOOST_FIXTURE_TEST_CASE(survivors_and_their_landmarks_are_the_hosts, Device) {
  Harness harness("nmsdecode family=yunet input-width=128 input-height=96 ! nmsfilter");
  const test::Buffer host = harness.process(::frame_with(harness, random_yunet()));
  const test::Buffer device = harness.process(frame_with(harness, upload(random_yunet())));
  GstNmsDetections* candidates = gst_nms_meta_get_candidates(gst_nms_meta_get(device.get(), 0));
  BOOST_TEST(gst_nms_detections_get_cuda(candidates, nullptr, nullptr, nullptr));
  BOOST_TEST_REQUIRE(corners_on(device) == corners_on(host));
  const nmsgst::Object last = objects_of(device.get()).at(objects_of(host.get()).size() - 1);
  BOOST_TEST(last.label == "face");
  BOOST_TEST_REQUIRE(last.landmarks.count == 5U);
  BOOST_TEST(last.landmarks[4].y == objects_of(host.get()).back().landmarks[4].y);
}

BOOST_FIXTURE_TEST_CASE(tensors_last_until_the_kernels_have_read_them, Device,
                        *test::needs_stand_in()) {
  Harness harness(kDecode);
  test::Buffer result =
      harness.process(frame_with(harness, upload(yolov8({{{8, 8, 16, 24}, 0.5F}}))));
  BOOST_TEST(corners_on(result) == Corners({80, 60, 160, 180}));

  // A buffer that is dropped unread gives its tensors back too, once the kernels have ended.
  for (int frame = 0; frame < 16; ++frame) {
    const Tensors tensors = upload(yolov8({}));
    result = harness.process(frame_with(harness, tensors));
    BOOST_TEST(tensors.use_count() > 1);
    gpointer decoded = nullptr;  // The element keeps its events for later frames.
    gst_nms_detections_get_cuda(gst_nms_meta_get_candidates(gst_nms_meta_get(result.get(), 0)),
                                nullptr, &decoded, nullptr);
    result.reset();
    BOOST_TEST(cuda::driver().event_query(static_cast<CUevent_st*>(decoded)) == cuda::kSuccess);
    BOOST_TEST(tensors.use_count() == 1);
  }
}

BOOST_FIXTURE_TEST_CASE(a_frame_costs_two_launches_and_no_allocation_wait_or_copy, Device,
                        *test::needs_stand_in()) {
  Harness harness(kDecode);
  const Tensors tensors = upload(yolov8({{{8, 8, 16, 24}, 0.5F}}));
  harness.process(frame_with(harness, tensors));
  const emulator::Counters before = emulator::control()->counters();
  const test::Buffer result = harness.process(frame_with(harness, tensors));
  const emulator::Counters after = emulator::control()->counters();
  BOOST_TEST(after.launches == before.launches + 2);
  BOOST_TEST(after.allocations == before.allocations);
  BOOST_TEST(after.host_waits == before.host_waits);
  BOOST_TEST(after.bytes_to_host == before.bytes_to_host);
}

BOOST_FIXTURE_TEST_CASE(a_failure_at_any_call_is_one_error_and_leaks_nothing, Device,
                        *test::needs_stand_in()) {
  emulator::Control& control = *emulator::control();
  const Tensors tensors = upload(yolov8({}));
  const emulator::Counters before = control.counters();
  int errors = 0;
  for (bool has_failed = true; has_failed; ++errors) {
    Harness harness(kDecode);
    control.fail("", errors, emulator::kOutOfMemory);
    const GstFlowReturn flow = harness.push(frame_with(harness, tensors));
    has_failed = flow != GST_FLOW_OK;
    BOOST_TEST(control.failure_is_pending() == !has_failed);
    control.fail(nullptr, 0, 0);
    BOOST_TEST(harness.messages(GST_MESSAGE_ERROR).size() == (has_failed ? 1U : 0U));
  }
  BOOST_TEST(errors > 8);
  BOOST_TEST(tensors.use_count() == 1);
  BOOST_TEST(control.counters().live_objects == before.live_objects);
  BOOST_TEST(control.counters().refusals == before.refusals);
}

BOOST_FIXTURE_TEST_CASE(more_labels_than_rows_are_never_cut_whoever_reads_them, Device) {
  const auto flood = [](std::size_t rows) {
    std::vector<test::Object> found;
    for (std::size_t i = 0; i < rows; ++i) {
      found.push_back({{static_cast<float>(i) / 2, 8, static_cast<float>(i) / 2 + 16, 24}, 0.9F});
    }
    test::Outputs outputs = test::yolov8_outputs(64, 20, found);
    for (std::size_t row = 0; row < rows; ++row) {
      std::fill_n(&outputs[0].values[row * 24 + 5], 19, 0.5F + static_cast<float>(row) / 256);
    }
    return std::make_shared<Encoded>(outputs);
  };
  for (const std::string reader :
       {"", " ! nmsfilter", " ! nmsfilter outputs=packed", " ! nmsfilter backend=cpu",
        " ! nmsfilter iou-threshold=0.9 outputs=packed ! nmsfilter"}) {
    BOOST_TEST_INFO_SCOPE(reader);
    Harness host(kDecode + ("multi-label=true" + reader));
    Harness harness(kDecode + ("multi-label=true" + reader));
    for (const std::size_t rows : {2, 5, 84, 3}) {  // The model has 84.
      const test::Buffer result = harness.process(frame_with(harness, upload(flood(rows))));
      BOOST_TEST(corners_on(result) == corners_on(host.process(::frame_with(host, flood(rows)))));
      GstNmsDetections* all = gst_nms_meta_get_candidates(gst_nms_meta_get(result.get(), 0));
      BOOST_TEST(gst_nms_detections_get_count(all) >= 20 * rows);
      BOOST_TEST(gst_nms_detections_get_count(gst_nms_detections_on_host(all, nullptr)) ==
                 20 * rows);
    }
    gst_harness_push_event(harness.get(), gst_event_new_eos());
    BOOST_TEST(harness.messages(GST_MESSAGE_ERROR).empty());
    if (reader != " ! nmsfilter") continue;
    BOOST_TEST(test::stat(harness.element("nmsfilter"), "candidates") == 20 * (2 + 5 + 84 + 3U));
  }

  test::Buffer result;
  {
    Harness harness(kDecode + std::string("multi-label=true"));
    result = harness.process(frame_with(harness, upload(flood(84))));
  }
  GstNmsDetections* on_device = gst_nms_meta_get_candidates(gst_nms_meta_get(result.get(), 0));
  BOOST_TEST(gst_nms_detections_get_count(on_device) == 84 * 20U);
}

BOOST_FIXTURE_TEST_CASE(with_an_old_driver_it_warns_once_and_decodes_on_the_host, Device,
                        *test::needs_stand_in()) {
  const test::Variable driver("NMSFILTER_EMULATOR_DRIVER", "10020");
  Harness harness(kDecode);
  const std::uint64_t launches = emulator::control()->counters().launches;
  for (int frame = 0; frame < 2; ++frame) {
    const Tensors tensors = upload(yolov8({{{8, 8, 16, 24}, 0.5F}}));
    BOOST_TEST(corners_on(harness.process(frame_with(harness, tensors))) ==
               Corners({80, 60, 160, 180}));
  }
  BOOST_TEST(emulator::control()->counters().launches == launches);
  const auto warnings = harness.messages(GST_MESSAGE_WARNING);
  BOOST_TEST_REQUIRE(warnings.size() == 1U);
  BOOST_TEST(mentions(test::text_of(warnings[0].get()), "runs CUDA 10.2 at most"));
}

BOOST_FIXTURE_TEST_CASE(host_memory_passed_as_device_memory_is_refused, Device) {
  Harness harness(kDecode);
  BOOST_TEST(mentions(harness.refusal(frame_with(harness, yolov8({}))), "should be device memory"));
}

BOOST_AUTO_TEST_SUITE_END()

#ifdef NMSFILTER_HAVE_TENSOR_META

namespace {

void add_tensor_meta(GstBuffer* buffer, const Encoded& encoded, GstTensorDataType type,
                     GstTensorDimOrder order = GST_TENSOR_DIM_ORDER_ROW_MAJOR) {
  const nms::detectors::Tensor& tensor = encoded.tensors().at(0);
  std::vector<gsize> shape(tensor.shape.begin(), tensor.shape.end());
  if (order == GST_TENSOR_DIM_ORDER_COL_MAJOR) std::reverse(shape.begin(), shape.end());
  GstTensor** tensors = g_new(GstTensor*, 1);
  tensors[0] = gst_tensor_new_simple(g_quark_from_string(tensor.name.c_str()), type,
                                     gst_buffer_new_memdup(tensor.data, encoded.bytes(0)), order,
                                     shape.size(), shape.data());
  // gst_buffer_add_tensor_meta() would give the one that the buffer has.
  GstMeta* meta = gst_buffer_add_meta(buffer, gst_tensor_meta_get_info(), nullptr);
  gst_tensor_meta_set(reinterpret_cast<GstTensorMeta*>(meta), 1, tensors);
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_nearest_tensor_meta_is_decoded_and_stays) {
  Harness harness(kDecode);
  test::Buffer frame = harness.new_frame();
  add_tensor_meta(frame.get(), *yolov8({{{0, 0, 8, 8}, 0.5F}}), GST_TENSOR_DATA_TYPE_FLOAT32);
  add_tensor_meta(frame.get(), *yolov8({{{8, 8, 16, 24}, 0.5F}}, DataType::fp16),
                  GST_TENSOR_DATA_TYPE_FLOAT16);
  const test::Buffer result = harness.process(std::move(frame));
  BOOST_TEST(corners_on(result) == Corners({80, 60, 160, 180}));
  BOOST_TEST(gst_buffer_get_n_meta(result.get(), GST_TENSOR_META_API_TYPE) == 2U);

  frame = harness.new_frame();
  add_tensor_meta(frame.get(), *yolov8({}), GST_TENSOR_DATA_TYPE_UINT32);
  BOOST_TEST(
      mentions(harness.refusal(std::move(frame)), "output0 has values of a type that cannot"));
}

BOOST_AUTO_TEST_CASE(tensors_outlive_the_copy_of_a_shared_buffer) {
  for (const std::string before : {"", "nmsfilter ! ", "nmstracker ! "}) {
    Harness harness(before + kDecode);
    const test::Buffer frame = harness.new_frame();
    add_tensor_meta(frame.get(), *yolov8({{{0, 0, 8, 8}, 0.5F}}), GST_TENSOR_DATA_TYPE_FLOAT32);
    add_tensor_meta(frame.get(), *yolov8({{{8, 8, 16, 24}, 0.5F}}), GST_TENSOR_DATA_TYPE_FLOAT32);
    const test::Buffer result = harness.process(test::Buffer(gst_buffer_ref(frame.get())));
    BOOST_TEST(corners_on(result) == Corners({80, 60, 160, 180}));
    BOOST_TEST(gst_buffer_get_n_meta(result.get(), GST_TENSOR_META_API_TYPE) == 2U);
    BOOST_TEST(harness.messages(GST_MESSAGE_WARNING).empty());
  }
}

BOOST_AUTO_TEST_CASE(a_build_that_reads_tensor_metas_is_not_blamed_for_their_absence) {
  Harness harness(kDecode);
  harness.process(harness.new_frame());
  const std::string warning = test::text_of(harness.messages(GST_MESSAGE_WARNING).at(0).get());
  BOOST_TEST(!mentions(warning, "build"), warning);
  BOOST_TEST(mentions(warning, "tee") == !GST_CHECK_VERSION(1, 28, 0), warning);
}

BOOST_AUTO_TEST_CASE(col_major_dims_that_end_with_the_batch_axis_are_reversed) {
  Harness harness(kDecode);
  test::Buffer frame = harness.new_frame();
  add_tensor_meta(frame.get(), *yolov8({{{8, 8, 16, 24}, 0.5F}}), GST_TENSOR_DATA_TYPE_FLOAT32,
                  GST_TENSOR_DIM_ORDER_COL_MAJOR);
  BOOST_TEST(corners_on(harness.process(std::move(frame))) == Corners({80, 60, 160, 180}));
}

#endif
