// The stand-in board is as strict as it says: each fault is planted, and then left out.
#include <thread>
#include <tuple>

#include "cuda/handles.h"
#include "gst/nvmm/libraries.h"
#include "tests/cuda/child.h"
#include "tests/gst/detections.h"
#include "tests/jetson/board.h"
#include "tests/support/cuda.h"

namespace {

namespace cuda = nms::cuda;
using nmsgst::nvmm::surface_api;

NvBufSurface* surface(NvBufSurfaceLayout layout = NVBUF_LAYOUT_PITCH) {
  NvBufSurfaceCreateParams wanted{};
  wanted.width = wanted.height = 64;
  wanted.colorFormat = NVBUF_COLOR_FORMAT_NV12;
  wanted.layout = layout;
  wanted.memType = NVBUF_MEM_SURFACE_ARRAY;
  NvBufSurface* made = nullptr;
  NvBufSurfaceCreate(&made, 1, &wanted);
  made->numFilled = 1;
  return made;
}

bool transform(NvBufSurface* from, NvBufSurface* to, bool has_session = true) {
  NvBufSurfTransformConfigParams session{};
  if (has_session) surface_api().set_session(&session);
  NvBufSurfTransformParams how{};
  return surface_api().transform(from, to, &how) == NvBufSurfTransformError_Success;
}

volatile char& first_pixel(NvBufSurface* mapped) {
  return *static_cast<volatile char*>(mapped->surfaceList->mappedAddr.addr[0]);
}

/// Queues work that writes to the surface, as a kernel that took it for linear would.
void draw_with_cuda(NvBufSurface* target) {
  NvBufSurfaceMapEglImage(target, 0);
  CUgraphicsResource_st* resource = nullptr;
  nmsgst::nvmm::EglFrame frame{};
  nmsgst::nvmm::egl_api().register_image(&resource, target->surfaceList->mappedAddr.eglImage, 0);
  nmsgst::nvmm::egl_api().get_frame(&frame, resource, 0, 0);
  emulator::control()->launch_host_code(nullptr,
                                        [frame] { *static_cast<char*>(frame.planes[0]) = 1; });
}

/// `body(true)` breaks a rule, and `body(false)` keeps it.
void check_caught(const char* words, const std::function<void(bool)>& body) {
  const auto failure = [&](bool is_planted) {
    return test::failure_in_child([&] {
      const cuda::Context context = cuda::primary_context();
      const cuda::ContextScope scope(context);
      body(is_planted);
      _exit(0);  // Surfaces are still mapped.
      return true;
    });
  };
  const std::string planted = failure(true);
  BOOST_TEST(test::mentions(planted, words), planted);
  BOOST_TEST(failure(false) == "");
}

NvBufSurfaceLayout layout_for(bool is_block_linear) {
  return is_block_linear ? NVBUF_LAYOUT_BLOCK_LINEAR : NVBUF_LAYOUT_PITCH;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(strictness)

BOOST_AUTO_TEST_CASE(a_block_linear_plane_cannot_be_read_as_linear) {
  check_caught("block-linear", [](bool is_planted) {
    NvBufSurface* frame = surface(layout_for(is_planted));
    NvBufSurfaceMap(frame, 0, -1, NVBUF_MAP_READ);
    NvBufSurfaceSyncForCpu(frame, 0, -1);
    std::ignore = char{first_pixel(frame)};
  });
  check_caught("block-linear", [](bool is_planted) {
    draw_with_cuda(surface(layout_for(is_planted)));
    cuda::synchronize(nullptr);
  });
}

BOOST_AUTO_TEST_CASE(a_surface_array_has_no_address) {
  check_caught("dataPtr", [](bool is_planted) {
    const auto* address = static_cast<const volatile char*>(surface()->surfaceList->dataPtr);
    if (is_planted) std::ignore = char{*address};
  });
}

BOOST_AUTO_TEST_CASE(the_cpu_must_sync_after_each_write_by_an_engine) {
  check_caught("SyncForCpu", [](bool is_planted) {
    NvBufSurface* frame = surface();
    NvBufSurfaceMap(frame, 0, -1, NVBUF_MAP_READ);
    NvBufSurfaceSyncForCpu(frame, 0, -1);
    transform(surface(), frame);
    if (!is_planted) NvBufSurfaceSyncForCpu(frame, 0, -1);
    std::ignore = char{first_pixel(frame)};
  });
}

BOOST_AUTO_TEST_CASE(the_cpu_must_sync_what_it_wrote) {
  check_caught("SyncForDevice", [](bool is_planted) {
    NvBufSurface* frame = surface();
    NvBufSurfaceMap(frame, 0, -1, NVBUF_MAP_READ_WRITE);
    NvBufSurfaceSyncForCpu(frame, 0, -1);
    first_pixel(frame) = 1;
    if (!is_planted) NvBufSurfaceSyncForDevice(frame, 0, -1);
    transform(frame, surface());
  });
}

BOOST_AUTO_TEST_CASE(cuda_must_be_waited_for) {
  check_caught("CUDA had work queued", [](bool is_planted) {
    NvBufSurface* frame = surface();
    draw_with_cuda(frame);
    if (!is_planted) cuda::synchronize(nullptr);
    transform(frame, surface());
  });
}

BOOST_AUTO_TEST_CASE(a_transform_needs_a_session_and_a_filled_batch) {
  check_caught("SetSessionParams", [](bool is_planted) {
    std::thread([&] { transform(surface(), surface(), !is_planted); }).join();
  });
  BOOST_TEST(test::succeeds_in_child([] {
    NvBufSurface* frame = surface();
    frame->numFilled = 0;
    return !transform(frame, surface());
  }));
}

BOOST_AUTO_TEST_CASE(a_copy_of_a_buffer_does_not_keep_its_surface) {
  test::init_gstreamer();
  check_caught("went back to its pool", [](bool is_planted) {
    test::Harness converter("nvvidconv ! video/x-raw(memory:NVMM) ! identity",
                            test::video_caps({64, 64}, "NV12"));
    test::Buffer original = converter.process(converter.new_frame());
    const test::Buffer copy(gst_buffer_copy(original.get()));
    if (is_planted) original.reset();
    NvBufSurface descriptor{};
    gst_buffer_extract(copy.get(), 0, &descriptor, sizeof descriptor);
    transform(&descriptor, surface());
  });
}

BOOST_AUTO_TEST_SUITE_END()
