// The detectors on a batch of NVMM frames, in the place of nvinfer.
#include <nvbufsurface.h>

#include <mutex>

#include "cuda/handles.h"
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
constexpr unsigned kWidth = 320, kHeight = 240, kBytes = kWidth * kHeight * 3 / 2;

/// Two NV12 frames on the device: a grey one, and one with faces.
struct Batch {
  cuda::Context context = cuda::primary_context();
  cuda::DeviceMemory memory{context, 2 * kBytes};
  std::array<NvBufSurfaceParams, 2> frames{};
  NvBufSurface surface{};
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
  }

  [[nodiscard]] test::Harness harness() const {
    return test::Harness(detector + " ! nmsfilter",
                         "video/x-raw(memory:NVMM),format=NV12,width=320,height=240");
  }

  [[nodiscard]] test::Buffer buffer() const {
    test::Buffer made(gst_buffer_new_memdup(&surface, sizeof surface));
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

BOOST_FIXTURE_TEST_CASE(each_frame_of_a_batch_gets_its_objects_with_or_without_a_provider, Batch) {
  BOOST_TEST(check_objects() == 2 * kBytes);
  const test::Variable library("NMSFILTER_ONNXRUNTIME", NMSFILTER_STAND_IN_PROVIDER);
  BOOST_TEST(check_objects() < 1000U);
}

BOOST_FIXTURE_TEST_CASE(memory_that_cuda_cannot_address_is_refused_with_the_cure, Batch) {
  surface.memType = NVBUF_MEM_SURFACE_ARRAY;
  BOOST_TEST(test::mentions(harness().refusal(buffer()), "nvbuf-memory-type"));
}

BOOST_AUTO_TEST_SUITE_END()
