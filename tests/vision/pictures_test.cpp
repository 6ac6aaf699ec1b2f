// The detectors on pictures as people have them, and on the device.
#include <boost/test/unit_test.hpp>
#include <cstring>
#include <opencv2/imgcodecs.hpp>
#include <random>

#include "detectors/cnn/input.h"
#include "detectors/cnn/picture_copy.h"
#include "gst/vision/frame.h"
#include "tests/decode/inference.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/support/files.h"
#include "tests/vision/frames.h"

namespace {

namespace cuda = nms::cuda;
namespace detectors = nms::detectors;
using nms::Box;
using test::backend_of;
using test::Found;
using test::found_by;
using test::kClip;
using test::kYunet;

constexpr const char* kVideo = "media/video_01.mp4";
constexpr const char* kCloseUp = "awkward/close-up.mp4";

std::string yunet_with(const std::string& properties) {
  return " ! cnnfacedetect name=detector model=" + test::data_path(kYunet) + " " + properties +
         " ! nmsfilter name=filter";
}

/// On the CPU, which is far quicker than the stand-in driver.
std::string yunet(const std::string& properties = "") {
  return yunet_with("backend=cpu " + properties);
}

/// The two that keep a frame on the device. The first is the default.
constexpr std::array kEngines{"engine=auto ", "engine=onnxruntime "};

/// A 640x480 frame with six faces.
std::string six_faces() { return test::first_frames(test::data_path(kVideo), 1); }

void check_same(const Found& found, const Found& expected, double least_iou) {
  BOOST_TEST_REQUIRE(!expected.boxes.empty());
  BOOST_TEST_REQUIRE(found.boxes.size() == expected.boxes.size());
  for (const Box& face : expected.boxes) {
    BOOST_TEST(std::any_of(found.boxes.begin(), found.boxes.end(),
                           [&](const Box& box) { return test::iou(box, face) > least_iou; }));
  }
}

/// Where videoflip with that method puts a box of a 640x480 frame.
Box flipped(Box box, const std::string& method) {
  if (method == "horiz" || method == "180" || method == "90l" || method == "ur-ll") {
    box = {640 - box.x2, box.y1, 640 - box.x1, box.y2};
  }
  if (method == "vert" || method == "180" || method == "90r" || method == "ur-ll") {
    box = {box.x1, 480 - box.y2, box.x2, 480 - box.y1};
  }
  const bool swaps = method[0] == '9' || method[0] == 'u';
  return swaps ? Box{box.y1, box.x1, box.y2, box.x2} : box;
}

auto needs_upload() {
  return test::needs("CUDA kernels and cudaupload", [] {
    return cuda::unavailable_reason() == nullptr && test::has_element("cudaupload");
  });
}

auto needs_provider() {
  return test::needs("cudaupload and the stand-in CUDA provider", [] {
    return cuda::unavailable_reason() == nullptr && emulator::control() != nullptr &&
           test::has_element("cudaupload") && detectors::ort::find() != nullptr;
  });
}

struct Provider {
  test::Variable library{"NMSFILTER_ONNXRUNTIME", NMSFILTER_STAND_IN_PROVIDER};
};

/// Null in GStreamer 1.20, which has no such library.
template <typename Signature>
Signature* gst_cuda(const char* name) {
  void* library = dlopen("libgstcuda-1.0.so.0", RTLD_LAZY);
  return reinterpret_cast<Signature*>(library != nullptr ? dlsym(library, name) : nullptr);
}

/// The one that a GstCudaMemory is written on. Before GStreamer 1.24 that is the default stream.
CUstream_st* stream_of(GstMemory* memory) {
  const auto call = [](const char* name, void* argument) {
    const auto function = gst_cuda<void*(void*)>(name);
    return function != nullptr ? function(argument) : nullptr;
  };
  return static_cast<CUstream_st*>(
      call("gst_cuda_stream_get_handle", call("gst_cuda_memory_get_stream", memory)));
}

constexpr const char* kUpload = " ! cudaupload ! video/x-raw(memory:CUDAMemory)";

bool copies_between_contexts(test::Pipeline& pipeline) {
  emulator::control()->fail("cuMemcpyPeerAsync", 0, emulator::kLaunchFailed);
  const test::Outcome outcome = pipeline.run();
  const bool has_copied = !emulator::control()->failure_is_pending();
  emulator::control()->fail(nullptr, 0, 0);
  BOOST_TEST(
      (has_copied || (outcome.reached_eos && backend_of(pipeline.element("filter")) == "cuda")));
  return has_copied;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(pictures, *test::needs_data(kYunet) * test::needs_data(kVideo))

BOOST_AUTO_TEST_CASE(each_orientation_gives_the_upright_faces_in_the_frames_own_pixels) {
  for (const std::string& detector :
       {yunet("input-width=320"), std::string(" ! cascadedetect min-size=50 scale-factor=1.4")}) {
    const Found upright = found_by(six_faces() + detector).at(0);
    for (const auto& [method, tag] :
         std::vector<std::pair<std::string, std::string>>{{"90l", "rotate-90"},
                                                          {"180", "rotate-180"},
                                                          {"90r", "rotate-270"},
                                                          {"horiz", "flip-rotate-0"},
                                                          {"ur-ll", "flip-rotate-90"},
                                                          {"vert", "flip-rotate-180"},
                                                          {"ul-lr", "flip-rotate-270"}}) {
      BOOST_TEST_INFO_SCOPE(tag << detector);
      Found expected = upright;
      for (Box& box : expected.boxes) box = flipped(box, method);
      const test::TempFolder folder;
      // Through a file, so that no videoflip is upstream of the detector.
      test::run_pipeline(six_faces() + " ! videoflip video-direction=" + method +
                         " ! matroskamux ! filesink location=" + folder.path("a.mkv"));
      check_same(found_by(test::decoded(folder.path("a.mkv")) +
                          " ! taginject tags=image-orientation=" + tag + detector)
                     .at(0),
                 expected, 0.97);
    }
  }
}

BOOST_AUTO_TEST_CASE(phone_videos_and_photos_give_their_faces_with_or_without_a_videoflip,
                     *test::needs_data("awkward/rot90.mp4") *
                         test::needs_data("awkward/rot180.mp4") *
                         test::needs_data("awkward/exif6.jpg")) {
  for (const auto& [file, by_hand] : {std::pair{"awkward/rot90.mp4", "90l"},
                                      {"awkward/rot180.mp4", "180"},
                                      {"awkward/exif6.jpg", "90r"}}) {
    for (const std::string& between :
         {std::string(), std::string(" ! videoflip video-direction=auto ! queue"),
          std::string(" ! videoflip video-direction=horiz"),
          std::string(" ! videoflip video-direction=") + by_hand}) {
      const Found found =
          found_by(test::first_frames(test::data_path(file), 1) + between + yunet()).at(0);
      BOOST_TEST((found.boxes.size() == 5 || found.boxes.size() == 6), file << between);
      BOOST_TEST(found.scores.at(4) > 0.8, file << between);
    }
  }
  const std::string turned = test::first_frames(test::data_path("awkward/rot180.mp4"), 1);
  BOOST_TEST(found_by(turned + yunet("image-orientation=rotate-0")).at(0).boxes.size() < 5U);
}

BOOST_AUTO_TEST_CASE(a_face_that_fills_the_frame_is_one_box_at_any_size,
                     *test::needs_data(kCloseUp) * test::needs_data("models/scrfd_500m_kps.onnx") *
                         test::needs_onnxruntime()) {
  const std::string clip = test::decoded(test::data_path(kCloseUp));
  for (const int width : {270, 540, 756, 1080, 2160}) {
    const float zoom = static_cast<float>(width) / 1080;
    const Found face{true, 0, {{180 * zoom, 480 * zoom, 912 * zoom, 1452 * zoom}}};
    const std::string scaled = clip + " ! videoscale ! video/x-raw,width=" + std::to_string(width) +
                               ",height=" + std::to_string(width * 16 / 9);
    BOOST_TEST_INFO_SCOPE(width);
    check_same(found_by(scaled + yunet(width > 1080 ? "tile-rows=3" : "")).at(0), face, 0.8);
  }
  const std::string tight = clip + " ! videocrop left=180 right=168 top=480 bottom=468";
  check_same(found_by(tight + " ! cnnfacedetect model=" +
                      test::data_path("models/scrfd_500m_kps.onnx") + " ! nmsfilter")
                 .at(0),
             {true, 0, {{0, 0, 732, 972}}}, 0.8);
}

BOOST_AUTO_TEST_CASE(a_small_face_in_front_of_a_large_one_stays, *test::needs_data(kCloseUp)) {
  cv::Mat picture = test::read_frames(test::data_path(kCloseUp), {0})[0];
  test::read_frames(test::data_path(kVideo), {0})[0]({70, 60, 100, 120})
      .copyTo(picture({700, 1200, 100, 120}));
  const test::TempFolder folder;
  cv::imwrite(folder.path("a.png"), picture);
  const Found found = found_by(test::decoded(folder.path("a.png")) + yunet()).at(0);
  check_same(found, {true, 0, {{180, 480, 912, 1452}, {717, 1218, 778, 1299}}}, 0.7);
}

BOOST_AUTO_TEST_CASE(wide_pixels_give_the_faces_of_the_stretched_picture,
                     *test::needs_data(kClip)) {
  const std::string squeezed =
      test::first_frames(test::data_path(kClip), 1) +
      " ! videoscale ! video/x-raw,width=480,height=540,pixel-aspect-ratio=2/1";
  const Found found = found_by(squeezed + yunet()).at(0);
  BOOST_TEST((found.boxes.size() >= 22 && found.boxes.size() <= 40), found.boxes.size());
  BOOST_TEST(test::iou(found.boxes.at(0), {410.5F, 397, 431, 451}) > 0.85);
}

BOOST_AUTO_TEST_CASE(ten_bits_and_odd_sizes_come_straight_from_decodebin,
                     *test::needs_data("awkward/hevc10.mov") *
                         test::needs_data("awkward/odd.webm")) {
  for (const char* file : {"awkward/hevc10.mov", "awkward/odd.webm"}) {
    const auto frames =
        found_by(test::decoded(test::data_path(file)) + yunet() + " ! nmsoverlay mode=blur");
    BOOST_TEST(frames.size() == 8U);
    BOOST_TEST((frames[0].boxes.size() == 5 || frames[0].boxes.size() == 6), file);
  }
}

BOOST_AUTO_TEST_CASE(a_crop_meta_limits_what_is_examined) {
  test::Pipeline pipeline(six_faces() + yunet() + " ! fakesink name=end");
  pipeline.edit("detector", [](GstBuffer* buffer) {
    GstVideoCropMeta* crop = gst_buffer_add_video_crop_meta(buffer);
    crop->x = 60;
    crop->y = 50;
    crop->width = 110;
    crop->height = 130;
  });
  Found found;
  pipeline.watch("end", [&](GstBuffer* buffer) { found = test::found_on(buffer, {640, 480}); });
  BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
  check_same(found, {true, 0, {{87, 78, 148, 159}}}, 0.85);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(on_the_device)

BOOST_AUTO_TEST_CASE(the_input_kernel_gives_the_hosts_values, *test::needs_cuda()) {
  using detectors::DataType;
  const cuda::Context context = cuda::primary_context();
  const cuda::ContextScope scope(context);
  const cuda::Stream stream(context);
  detectors::DeviceInput device(context);
  detectors::PictureCopy copy;
  std::mt19937 random(1);
  const std::array formats{"I420", "NV12", "YUY2", "BGRx", "RGB", "GRAY8", "P010_10LE", "NV16"};
  for (int trial = 0; trial < 160; ++trial) {
    const nmsgst::FrameSize size{static_cast<unsigned>(1 + random() % 50),
                                 static_cast<unsigned>(1 + random() % 50)};
    const std::string caps = test::video_caps(size, formats[trial % formats.size()]);
    const nmsgst::FrameFormat format = test::format_of(caps);
    std::vector<std::uint8_t> noise(format.info.size);
    for (std::uint8_t& byte : noise) byte = random();
    const test::Buffer buffer(gst_buffer_new_memdup(noise.data(), noise.size()));
    const nmsgst::MappedFrame frame(buffer.get(), format, nmsgst::MappedFrame::Access::read);
    const nms::imaging::Picture& picture = frame.picture();

    const nms::imaging::Orientation turn{random() % 2 == 0, random() % 2 == 0, random() % 2 == 0};
    const bool is_scaled = random() % 2 == 0;
    const auto type = static_cast<DataType>(random() % 4);
    const float step = trial % 5 == 0 ? 1 : 1 / 255.0F;
    const detectors::InputLayout layout{{61, 54},
                                        trial % 7 == 0 ? 1 : 3,
                                        trial % 3 == 0,
                                        type,
                                        {step, type == DataType::int8 ? -128 : 0}};
    const auto target = fitted_area(turn.turned(picture.area().size()), layout.size,
                                    is_scaled ? detectors::Fit::letterbox : detectors::Fit::pad);
    // YOLOX takes levels from 0 to 255, and YOLOv8 from 0 to 1.
    const auto family = step == 1 ? detectors::Family::yolox : detectors::Family::yolov8;
    const auto rules = input_rules(layout, info_of(family).preparation, picture.space, target);
    detectors::HostInput host;
    const detectors::Tensor expected = host.write(picture, turn, rules);
    const std::uint32_t count = 61 * 54 * layout.channels;
    std::vector<float> bytes(count);
    cuda::download(
        bytes.data(),
        device.write(copy.in_context(picture, context, stream.get()), turn, rules, stream.get())
            .data,
        count * size_of(type), stream.get());
    stream.synchronize();

    const auto level = [&](const void* data, std::uint32_t i) {
      return detectors::at({data, 1, 1, 1, type, layout.quantization}, i, 0) / step;
    };
    float most = 0;
    for (std::uint32_t i = 0; i < count; ++i) {
      most = std::max(most, std::abs(level(bytes.data(), i) - level(expected.data, i)));
    }
    // A level of luma and one of chroma, where two ways to interpolate or to round differ.
    // Halves add up to an eighth of a level.
    BOOST_TEST(most <= (is_scaled || picture.components[0].bytes == 2 ? 4.125F : 0),
               caps << ": " << most);
  }
}

BOOST_AUTO_TEST_CASE(a_small_frame_needs_only_the_driver_and_gives_the_hosts_bits,
                     *test::needs_data(kYunet) * test::needs_data(kVideo) * needs_upload()) {
  const test::Variable no_runtime("NMSFILTER_ONNXRUNTIME", "/nowhere");
  const std::string face = six_faces() + " ! videocrop left=56 right=460 top=56 bottom=302";
  const Found expected = found_by(face + yunet("engine=builtin")).at(0);
  BOOST_TEST_REQUIRE(!expected.boxes.empty());
  test::Pipeline pipeline(face + kUpload + yunet_with("") + " ! fakesink name=end");
  Found found;
  pipeline.watch("end", [&](GstBuffer* buffer) { found = test::found_on(buffer, {124, 122}); });
  const test::Outcome outcome = pipeline.run();
  BOOST_TEST_REQUIRE((outcome.reached_eos && outcome.warnings.empty()));
  BOOST_TEST(backend_of(pipeline.element("detector")) == "cuda");
  BOOST_TEST(backend_of(pipeline.element("filter")) == "cuda");
  BOOST_TEST(found.candidates == expected.candidates);
  BOOST_TEST_REQUIRE(found.scores == expected.scores);
  BOOST_TEST(std::memcmp(found.boxes.data(), expected.boxes.data(),
                         found.boxes.size() * sizeof(Box)) == 0);
}

BOOST_FIXTURE_TEST_CASE(cuda_frames_give_the_hosts_faces_and_only_survivors_reach_the_host,
                        Provider,
                        *test::needs_data(kYunet) * test::needs_data(kVideo) * needs_provider()) {
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    const std::string frames = test::first_frames(test::data_path(kVideo), 3);
    const std::vector<Found> expected = found_by(frames + yunet());
    const emulator::Counters before = emulator::control()->counters();
    {
      test::Pipeline pipeline(frames + kUpload + yunet_with(engine) + " ! fakesink name=end");
      std::size_t frame = 0;
      pipeline.watch("end", [&](GstBuffer* buffer) {
        Found found;
        for (const auto& object : test::objects_of(buffer)) found.boxes.push_back(object.box);
        check_same(found, expected.at(frame++), 0.9999);
      });
      BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
      // Six faces of 76 bytes and two counts, for each frame. Its candidates alone take five times
      // that.
      BOOST_TEST(emulator::control()->counters().bytes_to_host - before.bytes_to_host <= 3 * 500U);
      BOOST_TEST(frame == 3U);
      BOOST_TEST(backend_of(pipeline.element("detector")) == "cuda");
      BOOST_TEST(backend_of(pipeline.element("filter")) == "cuda");
      BOOST_TEST(test::stat(pipeline.element("detector"), "candidates") ==
                 expected[0].candidates + expected[1].candidates + expected[2].candidates);
    }
    BOOST_TEST(emulator::control()->counters().refusals == before.refusals);
    BOOST_TEST(emulator::control()->counters().live_objects == before.live_objects);
  }
}

BOOST_FIXTURE_TEST_CASE(tiles_turns_and_a_large_face_are_as_on_the_host, Provider,
                        *test::needs_data(kYunet) * test::needs_data(kVideo) *
                            test::needs_data(kCloseUp) * needs_provider()) {
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    for (const auto& [source, properties] : std::vector<std::pair<std::string, std::string>>{
             {six_faces(), "tile-columns=2 tile-rows=2 input-width=256"},
             {six_faces() + " ! videoflip video-direction=90r",
              "image-orientation=rotate-270 input-width=320"},
             {test::decoded(test::data_path(kCloseUp)) + " ! videocrop top=400 bottom=400", ""}}) {
      BOOST_TEST_INFO_SCOPE(source << properties);
      const Found expected = found_by(source + yunet(properties)).at(0);
      const Found found = found_by(source + kUpload + yunet_with(engine + properties)).at(0);
      check_same(found, expected, 0.99);
      BOOST_TEST(found.candidates == expected.candidates);
    }
  }
}

BOOST_FIXTURE_TEST_CASE(host_frames_keep_their_candidates_on_the_host, Provider,
                        *test::needs_data(kYunet) * test::needs_data(kVideo) * needs_provider()) {
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    test::Pipeline pipeline(six_faces() + yunet_with(engine + "input-width=256") + " ! fakesink");
    BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
    BOOST_TEST(backend_of(pipeline.element("detector")) == "cuda");
    BOOST_TEST(backend_of(pipeline.element("filter")) == "cpu");
    BOOST_TEST(test::stat(pipeline.element("filter"), "survivors") >= 5U);
  }
}

BOOST_FIXTURE_TEST_CASE(a_gpu_that_is_too_old_is_a_warning_unless_it_was_asked_for, Provider,
                        *test::needs_data(kYunet) * needs_provider()) {
  const test::Variable gpu("NMSFILTER_EMULATOR_CAPABILITY", "30");
  test::Pipeline pipeline("videotestsrc num-buffers=2 ! " + test::video_caps({32, 32}) +
                          yunet_with("") + " ! fakesink");
  const test::Outcome outcome = pipeline.run();
  BOOST_TEST_REQUIRE((outcome.reached_eos && outcome.warnings.size() == 1U));
  BOOST_TEST(test::mentions(outcome.warnings[0], "compute capability 3.0"));
  BOOST_TEST(backend_of(pipeline.element("detector")) == "cpu");
  test::check_one_error("identity" + yunet_with("backend=cuda"), {"compute capability 3.0"});
}

BOOST_FIXTURE_TEST_CASE(pixels_that_are_still_being_written_are_waited_for, Provider,
                        *test::needs_data(kYunet) * test::needs_data(kVideo) * needs_provider()) {
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    test::Pipeline pipeline(six_faces() + kUpload + yunet_with(engine + "input-width=256") +
                            " ! fakesink");
    pipeline.edit("detector", [](GstBuffer* buffer) {
      GstMemory* memory = gst_buffer_peek_memory(buffer, 0);
      GstMapInfo mapped;
      constexpr auto kWriteOnDevice =
          static_cast<GstMapFlags>(GST_MAP_WRITE | GST_MAP_FLAG_LAST << 1);
      BOOST_TEST_REQUIRE(gst_memory_map(memory, &mapped, kWriteOnDevice));
      const cuda::Context context = cuda::context_of(mapped.data);
      const cuda::ContextScope scope(context);
      cuda::fill(mapped.data, 0, mapped.size, stream_of(memory));
      gst_memory_unmap(memory, &mapped);
    });
    BOOST_TEST_REQUIRE(pipeline.run().reached_eos);
    BOOST_TEST(test::stat(pipeline.element("filter"), "survivors") == 0U);
  }
}

BOOST_FIXTURE_TEST_CASE(a_failure_at_any_call_is_one_error_and_leaks_nothing, Provider,
                        *test::needs_data(kYunet) * needs_provider()) {
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    emulator::Control& control = *emulator::control();
    const emulator::Counters before = control.counters();
    int calls = 0;
    for (bool has_failed = true; has_failed; calls += 2) {
      test::Harness harness(
          "cnnfacedetect " + engine + "backend=cuda model=" + test::data_path(kYunet),
          test::video_caps({16, 16}));
      control.fail("", calls, emulator::kOutOfMemory);
      has_failed = harness.push(harness.new_frame()) != GST_FLOW_OK;
      control.fail(nullptr, 0, 0);
      BOOST_TEST(harness.messages(GST_MESSAGE_ERROR).size() == (has_failed ? 1U : 0U));
    }
    BOOST_TEST(calls > 20);
    BOOST_TEST(control.counters().live_objects == before.live_objects);
  }
}

BOOST_FIXTURE_TEST_CASE(no_frame_is_copied_between_contexts, Provider,
                        *test::needs_data(kYunet) * needs_provider() *
                            test::needs("GStreamer 1.22", [] {
                              return gst_cuda<void()>("gst_cuda_context_new") != nullptr;
                            })) {
  const std::string source =
      "videotestsrc num-buffers=2 ! video/x-raw,format=NV12,width=128,height=128";
  for (const std::string engine : kEngines) {
    BOOST_TEST_INFO_SCOPE(engine);
    const std::string rest = yunet_with(engine) + " ! nmsoverlay ! fakesink async=false";
    test::Pipeline linked(source + kUpload + rest);
    BOOST_TEST(!copies_between_contexts(linked));

    // As decodebin does, this starts the uploader when the rest is running, and links it last.
    test::Pipeline late("capsfilter name=first caps=\"video/x-raw(memory:CUDAMemory)\"" + rest);
    gst_element_set_state(late.get(), GST_STATE_PAUSED);
    GstElement* uploader = gst_element_factory_make("cudaupload", nullptr);
    GstElement* frames =
        gst_parse_bin_from_description((source + " ! identity").c_str(), TRUE, nullptr);
    gst_bin_add_many(GST_BIN(late.get()), frames, uploader, nullptr);
    gst_element_set_state(uploader, GST_STATE_PAUSED);
    gst_element_link_many(frames, uploader, late.element("first"), nullptr);
    BOOST_TEST(!copies_between_contexts(late));

    // An application's own context is kept, and only ONNX Runtime cannot work in it.
    test::Pipeline given(source + kUpload + rest);
    const nmsgst::Owned<GstObject> own(gst_cuda<GstObject*(guint)>("gst_cuda_context_new")(0));
    const nmsgst::Owned<GstContext> shared(
        gst_cuda<GstContext*(GstObject*)>("gst_context_new_cuda_context")(own.get()));
    gst_element_set_context(given.get(), shared.get());
    BOOST_TEST(copies_between_contexts(given) == (engine != kEngines[0]));
  }
}

BOOST_AUTO_TEST_SUITE_END()
