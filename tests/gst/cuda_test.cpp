// nmsfilter with candidates in CUDA memory, on a GPU or the stand-in driver.
#include <atomic>
#include <boost/test/unit_test.hpp>
#include <chrono>
#include <thread>

#include "cuda/handles.h"
#include "nms/reference.h"
#include "tests/emulator/control.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/support/data.h"
#include "tests/support/files.h"

namespace test {
namespace {

namespace cuda = nms::cuda;
using nmsgst::Detections;

/// An app's detector: arrays on the device with rows to spare, filled on a stream of its own.
class DeviceProducer {
 public:
  explicit DeviceProducer(nms::CandidateList list, std::size_t spare_rows = 7)
      : list_(std::move(list)),
        spare_rows_(spare_rows),
        count_(static_cast<std::uint32_t>(list_.size())) {
    for (std::size_t i = 0; i < 2 * list_.size(); ++i) landmarks_.push_back(static_cast<float>(i));
    add(GST_NMS_FIELD_BOXES, list_.boxes);
    add(GST_NMS_FIELD_SCORES, list_.scores);
    add(GST_NMS_FIELD_CLASSES, list_.classes);
    add(GST_NMS_FIELD_DENSITIES, list_.densities);
    add(GST_NMS_FIELD_EMBEDDINGS, list_.embeddings);
    add(GST_NMS_FIELD_LANDMARKS, landmarks_);
    set_count(count_);
  }
  DeviceProducer(const DeviceProducer&) = delete;
  DeviceProducer& operator=(const DeviceProducer&) = delete;
  ~DeviceProducer() {
    const cuda::ContextScope scope(context_);
    cuda::driver().stream_synchronize(stream_.get());
  }

  void set_count(std::uint32_t count) {
    const cuda::ContextScope scope(context_);
    count_ = count;
    cuda::upload(device_count_.data(), &count_, sizeof count_, stream_.get());
    ready_.record(stream_.get());
  }

  void attach_to(GstBuffer* buffer, unsigned batch_index = 0) {
    const Detections detections(
        gst_nms_detections_new_cuda(list_.size() + spare_rows_, kFrame.width, kFrame.height,
                                    context_.get(), ready_.get(), device_count_.data<guint32>()));
    for (const Array& array : arrays_) {
      gst_nms_detections_wrap(detections.get(), array.field, array.memory.data(), array.row_length);
    }
    ++lent_;
    gst_nms_detections_add_release(
        detections.get(), [](gpointer lent) { --*static_cast<std::atomic<int>*>(lent); }, &lent_);
    nmsgst::attach(buffer, detections, "detector", batch_index);
  }

  Buffer frame(Harness& harness) {
    Buffer buffer = harness.new_frame();
    attach_to(buffer.get());
    return buffer;
  }

  Buffer host_frame(Harness& harness) const {
    Buffer buffer = harness.new_frame();
    nmsgst::attach(buffer.get(), nmsgst::pack(list_, kFrame, {}, landmarks_), "detector");
    return buffer;
  }

  [[nodiscard]] int lent() const { return lent_; }

 private:
  struct Array {
    GstNmsField field;
    guint row_length;
    cuda::DeviceMemory memory;
  };

  template <typename Value>
  void add(GstNmsField field, const std::vector<Value>& values) {
    if (values.empty()) return;
    const cuda::ContextScope scope(context_);
    const std::size_t row_bytes = values.size() * sizeof(Value) / list_.size();
    arrays_.push_back({field, static_cast<guint>(row_bytes / sizeof(float)),
                       cuda::DeviceMemory(context_, (list_.size() + spare_rows_) * row_bytes)});
    cuda::upload(arrays_.back().memory.data(), values.data(), list_.size() * row_bytes,
                 stream_.get());
  }

  nms::CandidateList list_;
  std::size_t spare_rows_;
  Floats landmarks_;
  std::uint32_t count_;
  cuda::Context context_ = cuda::primary_context();
  cuda::Stream stream_{context_};
  cuda::Event ready_{context_};
  cuda::DeviceMemory device_count_{context_, sizeof(std::uint32_t)};
  std::vector<Array> arrays_;
  std::atomic<int> lent_{0};
};

bool are_on_device(GstBuffer* buffer) {
  const GstNmsDetections* survivors = gst_nms_meta_get_survivors(gst_nms_meta_get(buffer, 0));
  return gst_nms_detections_get_cuda(survivors, nullptr, nullptr, nullptr) != FALSE;
}

void check_same_survivors(GstBuffer* actual, GstBuffer* expected, float tolerance = 0) {
  for (const GstNmsField field :
       {GST_NMS_FIELD_INDICES, GST_NMS_FIELD_CLASSES, GST_NMS_FIELD_CLUSTER_SIZES}) {
    BOOST_TEST(array_of<std::uint32_t>(survivors_of(actual), field) ==
               array_of<std::uint32_t>(survivors_of(expected), field));
  }
  for (const GstNmsField field :
       {GST_NMS_FIELD_BOXES, GST_NMS_FIELD_SCORES, GST_NMS_FIELD_LANDMARKS, GST_NMS_FIELD_DENSITIES,
        GST_NMS_FIELD_EMBEDDINGS}) {
    const Floats got = array_of<float>(survivors_of(actual), field);
    const Floats wanted = array_of<float>(survivors_of(expected), field);
    const auto is_close = [&](float a, float b) { return std::abs(a - b) <= tolerance; };
    BOOST_TEST(std::equal(got.begin(), got.end(), wanted.begin(), wanted.end(), is_close));
  }
}

/// Fails each driver call in turn, from the element's first on.
void check_every_failure(const std::string& launch, bool is_on_device) {
  emulator::Control& control = *emulator::control();
  init_gstreamer();
  const emulator::Counters before = control.counters();
  bool is_past_the_last_call = false;
  int errors = 0;
  for (std::uint64_t successes = 0; !is_past_the_last_call; ++successes) {
    DeviceProducer producer(three_boxes());
    {
      Harness harness(launch);
      Buffer buffer = is_on_device ? producer.frame(harness) : producer.host_frame(harness);
      control.fail("", successes, emulator::kOutOfMemory);
      const GstFlowReturn flow = harness.push(std::move(buffer));
      is_past_the_last_call = control.failure_is_pending();
      control.fail(nullptr, 0, 0);
      const auto messages = harness.messages(GST_MESSAGE_ERROR);
      BOOST_TEST_REQUIRE(messages.size() == (flow == GST_FLOW_OK ? 0U : 1U));
      if (flow != GST_FLOW_OK) {
        ++errors;
        BOOST_TEST(mentions(text_of(messages[0].get()), "CUDA could not"));
      } else {
        BOOST_TEST(kept_indices(Buffer(gst_harness_pull(harness.get())).get()) == (Indices{1, 2}));
      }
    }
    BOOST_TEST_REQUIRE(producer.lent() == 0);
  }
  BOOST_TEST(errors > 20);
  BOOST_TEST(control.counters().live_objects == before.live_objects);
  BOOST_TEST(control.counters().refusals == before.refusals);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(cuda_filter)

BOOST_AUTO_TEST_CASE(every_method_gives_what_the_cpu_gives, *needs_cuda()) {
  DeviceProducer producer(crowd(90, 2));
  for (const char* method : {"greedy", "paper", "paper cuda-kernels=printed", "fast", "soft-linear",
                             "soft-gaussian", "matrix", "adaptive", "feature", "vote", "merge",
                             "greedy max-detections=5 class-rules=\"1: iou-threshold=0.6\""}) {
    BOOST_TEST_CONTEXT(method) {
      Harness harness(std::string("nmsfilter score-threshold=0.1 method=") + method);
      const Buffer on_cpu = harness.process(producer.host_frame(harness));
      BOOST_TEST(backend_of(harness.element("nmsfilter")) == "cpu");
      const Buffer on_device = harness.process(producer.frame(harness));
      BOOST_TEST(backend_of(harness.element("nmsfilter")) == "cuda");
      BOOST_TEST(are_on_device(on_device.get()));
      check_same_survivors(on_device.get(), on_cpu.get(), mentions(method, "vote") ? 1e-4F : 0);
      BOOST_TEST(rois_of(on_device.get()).size() == rois_of(on_cpu.get()).size());
    }
  }
}

BOOST_AUTO_TEST_CASE(backend_overrules_where_the_candidates_are, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  Harness uploading("nmsfilter backend=cuda");
  BOOST_TEST(kept_indices(uploading.process(producer.host_frame(uploading)).get()) ==
             (Indices{1, 2}));
  BOOST_TEST(backend_of(uploading.element("nmsfilter")) == "cuda");
  Harness downloading("nmsfilter backend=cpu");
  BOOST_TEST(kept_indices(downloading.process(producer.frame(downloading)).get()) ==
             (Indices{1, 2}));
  BOOST_TEST(backend_of(downloading.element("nmsfilter")) == "cpu");
}

BOOST_AUTO_TEST_CASE(a_second_filter_stays_on_the_device, *needs_cuda()) {
  DeviceProducer producer(crowd(90, 3));
  Harness harness("nmsfilter iou-threshold=0.7 outputs=packed ! nmsfilter outputs=packed");
  const Buffer on_device = harness.process(producer.frame(harness));
  BOOST_TEST(are_on_device(on_device.get()));
  check_same_survivors(on_device.get(), harness.process(producer.host_frame(harness)).get());
}

BOOST_AUTO_TEST_CASE(an_empty_frame_on_the_device_passes, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  producer.set_count(0);
  const cuda::Context context = cuda::primary_context();
  Harness harness("nmsfilter");
  Buffer buffer = producer.frame(harness);
  const Detections no_arrays(gst_nms_detections_new_cuda(0, 1, 1, context.get(), nullptr, nullptr));
  nmsgst::attach(buffer.get(), no_arrays, "detector", 1);
  buffer = harness.process(std::move(buffer));
  BOOST_TEST(kept_indices(buffer.get(), 0).empty());
  BOOST_TEST(kept_indices(buffer.get(), 1).empty());
}

BOOST_AUTO_TEST_CASE(device_candidates_meet_other_metadata, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  Harness harness("nmsfilter class-agnostic=true");
  Buffer buffer = producer.frame(harness);
  add_roi(buffer.get(), "face", {300, 200, 340, 260}, 0.99);
  BOOST_TEST(kept_indices(harness.process(std::move(buffer)).get()) == Indices{1});
}

BOOST_AUTO_TEST_CASE(a_batch_takes_the_launches_of_one_frame, *needs_stand_in()) {
  DeviceProducer first(crowd(40, 4));
  DeviceProducer others(three_boxes());
  Harness harness("nmsfilter outputs=packed");
  Buffer result;
  const auto launches_for = [&](unsigned frames) {
    Buffer buffer = first.frame(harness);
    for (unsigned i = 1; i < frames; ++i) others.attach_to(buffer.get(), i);
    const std::uint64_t before = emulator::control()->counters().launches;
    result = harness.process(std::move(buffer));
    survivors_of(result.get());
    return emulator::control()->counters().launches - before;
  };
  const std::uint64_t for_one = launches_for(1);
  BOOST_TEST(launches_for(4) == for_one);
  launches_for(18);
  BOOST_TEST(kept_indices(result.get(), 0) == nms::reference(crowd(40, 4).view(), {}).indices);
  BOOST_TEST(kept_indices(result.get(), 17) == (Indices{1, 2}));
}

BOOST_AUTO_TEST_CASE(resident_survivors_cost_no_allocation_wait_or_copy, *needs_stand_in()) {
  constexpr unsigned kWarmUp = 16;
  constexpr unsigned kFrames = 100;
  DeviceProducer producer(crowd(40, 5));
  Harness harness("nmsfilter outputs=packed", "video/x-raw(memory:NVMM),width=640,height=480");
  // The pool grows to the most frames that are alive at once.
  std::vector<Buffer> alive;
  for (unsigned i = 0; i < kWarmUp; ++i) alive.push_back(harness.process(producer.frame(harness)));
  alive.clear();

  const emulator::Counters before = emulator::control()->counters();
  Buffer last;
  for (unsigned i = 0; i < kFrames; ++i) last = harness.process(producer.frame(harness));
  const emulator::Counters after = emulator::control()->counters();
  BOOST_TEST(after.launches >= before.launches + kFrames);
  BOOST_TEST(after.allocations == before.allocations);
  BOOST_TEST(after.live_objects == before.live_objects);
  BOOST_TEST(after.host_waits == before.host_waits);
  BOOST_TEST(after.bytes_to_host == before.bytes_to_host);

  const Indices expected = nms::reference(crowd(40, 5).view(), {}).indices;
  BOOST_TEST(kept_indices(last.get()) == expected);
  BOOST_TEST(stat(harness.element("nmsfilter"), "candidates") == (kFrames + kWarmUp) * 40);
  BOOST_TEST(stat(harness.element("nmsfilter"), "survivors") ==
             (kFrames + kWarmUp) * expected.size());
}

BOOST_AUTO_TEST_CASE(a_small_frame_takes_three_launches_no_copy_and_one_wait, *needs_stand_in()) {
  for (const std::string method : {"greedy", "paper", "greedy iou-threshold=1"}) {
    for (const auto& [live, capacity] : {std::pair{200U, 200U}, {1024U, 1024U}, {1024U, 8400U}}) {
      BOOST_TEST_INFO_SCOPE(method << ", " << live << " of " << capacity);
      DeviceProducer producer(crowd(live, 6), capacity - live);
      Harness harness("nmsfilter method=" + method);
      harness.process(producer.frame(harness));
      Buffer result;
      const emulator::Counters cost =
          cost_of([&] { result = harness.process(producer.frame(harness)); });
      BOOST_TEST(cost.launches == (capacity <= 1024 ? 3U : 9U));
      BOOST_TEST((cost.copies == 0 && cost.host_waits == 1 && cost.allocations == 0));
      BOOST_TEST(cost_of([&] { survivors_of(result.get()); }).host_waits == 0U);
      check_same_survivors(result.get(), harness.process(producer.host_frame(harness)).get());
    }
  }
}

BOOST_AUTO_TEST_CASE(uploaded_candidates_take_two_launches_one_copy_and_one_wait,
                     *needs_stand_in()) {
  DeviceProducer producer(crowd(1024, 6));
  Harness harness("nmsfilter backend=cuda");
  harness.process(producer.host_frame(harness));
  const emulator::Counters cost = cost_of([&] { harness.process(producer.host_frame(harness)); });
  BOOST_TEST((cost.launches == 2 && cost.copies == 1 && cost.host_waits == 1));
}

BOOST_AUTO_TEST_CASE(a_later_reader_brings_a_whole_batch_to_the_host_at_once, *needs_stand_in()) {
  DeviceProducer producer(crowd(60, 6));
  Harness harness("nmsfilter outputs=packed");
  Buffer buffer = producer.frame(harness);
  for (unsigned i = 1; i < 16; ++i) producer.attach_to(buffer.get(), i);
  buffer = harness.process(std::move(buffer));
  const emulator::Counters cost = cost_of([&] {
    for (unsigned i = 0; i < 16; ++i) {
      BOOST_TEST(kept_indices(buffer.get(), i) == nms::reference(crowd(60, 6).view(), {}).indices);
    }
  });
  BOOST_TEST((cost.launches == 1 && cost.copies == 0 && cost.host_waits == 1));
}

BOOST_AUTO_TEST_CASE(more_survivors_than_expected_all_arrive_and_wait_twice_only_once,
                     *needs_stand_in()) {
  DeviceProducer producer(crowd(1500, 7));
  Harness harness("nmsfilter iou-threshold=1");
  const Buffer expected = harness.process(producer.host_frame(harness));
  check_same_survivors(harness.process(producer.frame(harness)).get(), expected.get());
  harness.process(producer.frame(harness));  // The pinned memory grows.
  BOOST_TEST(cost_of([&] {
               check_same_survivors(harness.process(producer.frame(harness)).get(), expected.get());
             }).host_waits == 1U);
  BOOST_TEST(stat(harness.element("nmsfilter"), "survivors") == 4 * 1500U);
}

BOOST_AUTO_TEST_CASE(downloaded_candidates_need_no_new_stream, *needs_stand_in()) {
  DeviceProducer producer(three_boxes());
  Harness harness("nmsfilter backend=cpu");
  emulator::control()->fail("cuStreamCreate", 0, emulator::kOutOfMemory);
  BOOST_TEST(harness.push(producer.frame(harness)) == GST_FLOW_OK);
  emulator::control()->fail(nullptr, 0, 0);
}

BOOST_AUTO_TEST_CASE(the_result_depends_on_the_event_waits, *needs_stand_in()) {
  DeviceProducer producer(three_boxes());
  Harness harness("nmsfilter");
  emulator::control()->drop_event_waits(true);
  const bool is_right =
      harness.push(producer.frame(harness)) == GST_FLOW_OK &&
      kept_indices(Buffer(gst_harness_pull(harness.get())).get()) == Indices{1, 2};
  emulator::control()->drop_event_waits(false);
  BOOST_TEST(!is_right);
}

BOOST_AUTO_TEST_CASE(arrays_go_back_to_their_owner_with_no_further_frame, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  Harness harness("nmsfilter outputs=packed");
  harness.process(producer.frame(harness));
  for (int tries = 0; producer.lent() != 0 && tries < 6000; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  BOOST_TEST(producer.lent() == 0);
}

BOOST_AUTO_TEST_CASE(survivors_outlive_the_element, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  Buffer buffer;
  {
    Harness harness("nmsfilter outputs=packed");
    buffer = harness.process(producer.frame(harness));
  }
  BOOST_TEST(kept_indices(buffer.get()) == (Indices{1, 2}));
}

BOOST_AUTO_TEST_CASE(a_frame_that_the_device_refuses_is_never_silent, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  producer.set_count(1000);
  for (const char* launch : {"nmsfilter", "nmsfilter backend=cpu"}) {
    Harness harness(launch);
    BOOST_TEST(mentions(harness.refusal(producer.frame(harness)), "1000"));
  }
  Harness resident("nmsfilter outputs=packed");
  resident.process(producer.frame(resident));
  gst_harness_push_event(resident.get(), gst_event_new_eos());
  BOOST_TEST(mentions(text_of(resident.messages(GST_MESSAGE_ERROR).at(0).get()), "1000"));
}

BOOST_AUTO_TEST_CASE(any_failure_is_one_bus_error_and_leaks_nothing, *needs_stand_in()) {
  check_every_failure("nmsfilter", true);
  check_every_failure("nmsfilter backend=cuda", false);
}

BOOST_AUTO_TEST_CASE(uploads_share_gstreamers_context, *needs_stand_in() * needs("cudaupload", [] {
                       return has_element("cudaupload");
                     })) {
  Pipeline pipeline("videotestsrc num-buffers=2 ! " + video_caps(kFrame, "NV12") +
                    " ! cudaupload ! video/x-raw(memory:CUDAMemory) ! nmsfilter name=filter"
                    " backend=cuda ! fakesink name=sink");
  pipeline.edit("filter", [](GstBuffer* buffer) {
    nmsgst::attach(buffer, nmsgst::pack(three_boxes(), kFrame), "detector");
  });
  Indices kept;
  pipeline.watch("sink", [&](GstBuffer* buffer) { kept = kept_indices(buffer); });
  emulator::control()->fail("cuDevicePrimaryCtxRetain", 0, emulator::kOutOfMemory);
  BOOST_TEST(pipeline.run().reached_eos);
  BOOST_TEST(emulator::control()->failure_is_pending());
  emulator::control()->fail(nullptr, 0, 0);
  BOOST_TEST(kept == (Indices{1, 2}));
}

BOOST_AUTO_TEST_CASE(a_context_that_gstreamer_1_20_keeps_to_itself_is_named, *needs_cuda()) {
  DeviceProducer producer(three_boxes());
  Harness harness("nmsfilter backend=cuda");
  const nmsgst::Owned<GstContext> context(gst_context_new("gst.cuda.context", TRUE));
  const nmsgst::Owned<GstElement> closed(GST_ELEMENT(gst_object_ref_sink(gst_bin_new(nullptr))));
  gst_structure_set(gst_context_writable_structure(context.get()), "gst.cuda.context",
                    G_TYPE_OBJECT, closed.get(), "cuda-device-id", G_TYPE_INT, 0, nullptr);
  gst_element_set_context(harness.element("nmsfilter"), context.get());
  for (int frame = 0; frame < 2; ++frame) {
    BOOST_TEST(kept_indices(harness.process(producer.host_frame(harness)).get()) ==
               (Indices{1, 2}));
  }
  const auto warnings = harness.messages(GST_MESSAGE_WARNING);
  BOOST_TEST_REQUIRE(warnings.size() == 1U);
  BOOST_TEST(mentions(text_of(warnings[0].get()), "primary context of device 0"));
}

BOOST_AUTO_TEST_CASE(an_old_driver_or_gpu_is_an_error_at_the_start_or_one_warning,
                     *needs_stand_in()) {
  for (const auto& [variable, value, cause] :
       {std::tuple{"NMSFILTER_EMULATOR_DRIVER", "10020", "install driver"},
        {"NMSFILTER_EMULATOR_CAPABILITY", "30", "compute capability 3.0"}}) {
    const Variable machine(variable, value);
    const Outcome forced =
        run_pipeline("videotestsrc num-buffers=0 ! nmsfilter backend=cuda ! fakesink");
    BOOST_TEST(mentions(forced.errors.at(0), cause));

    DeviceProducer producer(three_boxes());
    Harness harness("nmsfilter");
    for (int frame = 0; frame < 2; ++frame) {
      BOOST_TEST(kept_indices(harness.process(producer.frame(harness)).get()) == (Indices{1, 2}));
    }
    BOOST_TEST(backend_of(harness.element("nmsfilter")) == "cpu");
    const auto warnings = harness.messages(GST_MESSAGE_WARNING);
    BOOST_TEST_REQUIRE(warnings.size() == 1U);
    BOOST_TEST(mentions(text_of(warnings[0].get()), cause));
  }
}

BOOST_AUTO_TEST_CASE(the_marathon_records_the_same_on_both_back_ends,
                     *needs_cuda() * needs_data("media/marathon.mkv") *
                         needs_data("models/face_detection_yunet_2023mar.onnx") *
                         needs("cudaupload and cnnfacedetect", [] {
                           return has_element("cudaupload") && has_element("cnnfacedetect");
                         })) {
  const TempFolder folder;
  const Outcome outcome = run_pipeline(
      "filesrc location=" + data_path("media/marathon.mkv") +
      " ! matroskademux ! h264parse ! avdec_h264 ! cnnfacedetect backend=cpu interval=45"
      " model=" +
      data_path("models/face_detection_yunet_2023mar.onnx") +
      " ! tee name=both ! queue ! nmsfilter ! nmsrecord details=true location=" +
      folder.path("cpu") +
      " ! fakesink both. ! queue ! cudaupload ! video/x-raw(memory:CUDAMemory)"
      " ! nmsfilter backend=cuda ! nmsrecord details=true location=" +
      folder.path("cuda") + " ! fakesink");
  BOOST_TEST_REQUIRE(outcome.reached_eos);
  const std::string on_cpu = read_file(folder.path("cpu"));
  BOOST_TEST(mentions(on_cpu, "\"face\""));
  BOOST_TEST((read_file(folder.path("cuda")) == on_cpu));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
