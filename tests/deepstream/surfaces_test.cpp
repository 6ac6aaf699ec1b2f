// The detectors and the overlay on a batch of NVMM frames, in the place of nvinfer and nvdsosd.
#include <nvbufsurface.h>

#include <mutex>

#include "cuda/handles.h"
#include "detectors/cnn/picture_copy.h"
#include "gst/deepstream/batch.h"
#include "tests/deepstream/batches.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/vision/frames.h"

extern "C" {
GST_PLUGIN_STATIC_DECLARE(nmsvision);
}

namespace {

namespace cuda = nms::cuda;

constexpr const char* kVideo = "media/video_01.mp4";
constexpr const char* kCaps = "video/x-raw(memory:NVMM),format=NV12,width=320,height=240";
constexpr unsigned kWidth = 320, kHeight = 240, kBytes = kWidth * kHeight * 3 / 2;

/// Two NV12 frames on the device: a grey one, and one with faces.
struct Batch {
  cuda::Context context = cuda::primary_context();
  cuda::DeviceMemory memory{context, 2 * kBytes};
  std::array<NvBufSurfaceParams, 2> frames{};
  NvBufSurface surface{};
  nmsgst::Owned<GstObject> pool;  ///< As nvstreammux has one.
  std::string detector = "cnnfacedetect model=" + test::data_path(test::kYunet);
  std::size_t faces = 0;

  Batch() {
    test::use_deepstream();
    static std::once_flag once;
    std::call_once(once, [] { GST_PLUGIN_STATIC_REGISTER(nmsvision); });
    std::vector<std::uint8_t> pixels(2 * kBytes, 128);
    test::for_each_frame(test::first_frames(test::data_path(kVideo), 1) +
                             " ! videoscale ! videoconvert ! video/x-raw,format=NV12,width=320,"
                             "height=240,colorimetry=bt601 ! " +
                             detector + " ! nmsfilter",
                         [&](GstBuffer* buffer, GstCaps*) {
                           gst_buffer_extract(buffer, 0, &pixels[kBytes], kBytes);
                           faces = test::objects_of(buffer).size();
                         });
    const cuda::ContextScope scope(context);
    cuda::upload(memory.data(), pixels.data(), pixels.size(), nullptr);
    cuda::synchronize(nullptr);
    for (unsigned i = 0; i < frames.size(); ++i) {
      frames[i].width = frames[i].planeParams.pitch[0] = frames[i].planeParams.pitch[1] = kWidth;
      frames[i].height = kHeight;
      frames[i].colorFormat = NVBUF_COLOR_FORMAT_NV12;
      frames[i].dataPtr = memory.data() + i * kBytes;
      frames[i].planeParams.num_planes = 2;
      frames[i].planeParams.offset[1] = kWidth * kHeight;
    }
    surface.numFilled = frames.size();
    surface.memType = NVBUF_MEM_CUDA_DEVICE;
    surface.surfaceList = frames.data();

    pool.reset(GST_OBJECT(gst_buffer_pool_new()));
    GstStructure* config = gst_buffer_pool_get_config(GST_BUFFER_POOL(pool.get()));
    gst_buffer_pool_config_set_params(config, nullptr, sizeof surface, 0, 0);
    gst_buffer_pool_set_config(GST_BUFFER_POOL(pool.get()), config);
    gst_buffer_pool_set_active(GST_BUFFER_POOL(pool.get()), TRUE);
  }

  [[nodiscard]] test::Harness harness(const std::string& rest = "") const {
    return test::Harness(detector + " ! nmsfilter" + rest, kCaps);
  }

  [[nodiscard]] test::Buffer buffer() const {
    GstBuffer* pooled = nullptr;
    gst_buffer_pool_acquire_buffer(GST_BUFFER_POOL(pool.get()), &pooled, nullptr);
    test::Buffer made(pooled);
    gst_buffer_fill(pooled, 0, &surface, sizeof surface);
    test::add_batch(made.get(), frames.size(), {kWidth, kHeight});
    return made;
  }

  /// Gives the bytes that reached the host.
  [[nodiscard]] std::uint64_t check_objects() const {
    const std::uint64_t before = emulator::control()->counters().bytes_to_host;
    test::Harness elements = harness();
    const test::Buffer result = elements.process(buffer());
    const auto metas = nmsgst::deepstream::items_of<NvDsFrameMeta>(
        gst_buffer_get_nvds_batch_meta(result.get())->frame_meta_list);
    BOOST_TEST(faces >= 5U);
    BOOST_TEST(metas.at(0)->num_obj_meta == 0U);
    BOOST_TEST(metas.at(1)->num_obj_meta == faces);
    return emulator::control()->counters().bytes_to_host - before;
  }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(nvmm, *test::needs_stand_in() * test::needs_data(test::kYunet) *
                                test::needs_data(kVideo) * test::needs_onnxruntime())

BOOST_FIXTURE_TEST_CASE(each_frame_of_a_batch_gets_its_objects_with_any_engine, Batch) {
  const std::string on_device = detector;
  BOOST_TEST(check_objects() < 1000U);
  detector = on_device + " backend=cpu";
  BOOST_TEST(check_objects() == 2 * kBytes);
  const test::Variable library("NMSFILTER_ONNXRUNTIME", NMSFILTER_STAND_IN_PROVIDER);
  detector = on_device + " engine=onnxruntime";
  BOOST_TEST(check_objects() < 1000U);
}

BOOST_FIXTURE_TEST_CASE(each_frame_of_a_batch_has_its_own_objects_hidden, Batch) {
  test::Harness elements = harness(" ! nmsoverlay mode=fill show-count=false");
  const test::Buffer result = elements.process(buffer());
  const nmsgst::FrameFormat format = test::format_of(kCaps);
  const nmsgst::MappedFrame mapped(result.get(), format, nmsgst::MappedFrame::Access::read);
  const std::vector<nmsgst::Frame> found = nmsgst::read_objects(result.get(), {kWidth, kHeight});
  BOOST_TEST_REQUIRE(found.at(1).objects.size() == faces);
  const auto luma = [&](std::size_t frame, const nms::Box& box) {
    nms::detectors::PictureCopy copy;
    return +*copy.on_host(mapped.frames().at(frame).picture)
                 .components[0]
                 .at(static_cast<int>(box.x1 + box.x2) / 2, static_cast<int>(box.y1 + box.y2) / 2);
  };
  for (const nmsgst::Object& face : found[1].objects) {
    BOOST_TEST(luma(0, face.box) == 128);
    BOOST_TEST(luma(1, face.box) == 16);
  }
}

BOOST_FIXTURE_TEST_CASE(a_surface_that_is_smaller_than_its_frame_is_refused, Batch) {
  frames[1].planeParams.pitch[1] = kWidth / 2;
  BOOST_TEST(test::mentions(harness().refusal(buffer()), "cannot map"));
  BOOST_TEST(
      test::mentions(harness().refusal(test::Buffer(gst_buffer_new_allocate(nullptr, 4, nullptr))),
                     "does not hold an NvBufSurface"));
}

BOOST_AUTO_TEST_SUITE_END()
