#include "gst/nvmm/linear_surface.h"

#include <algorithm>
#include <string>
#include <utility>

#include "gst/common/errors.h"

namespace nmsgst::nvmm {
namespace {

namespace cuda = nms::cuda;

constexpr int kAllPlanes = -1;

void check(int result, const std::string& action) {
  if (result == 0) return;
  throw ElementError(GST_RESOURCE_ERROR_FAILED, "NVIDIA's surface library could not " + action +
                                                    " (error " + std::to_string(result) + ")");
}

unsigned plane_count(const NvBufSurfaceParams& params) {
  return std::min<unsigned>(params.planeParams.num_planes, Planes().addresses.size());
}

/// A batch of one. A decoder's own has numFilled at 0, and would not be copied.
NvBufSurface batch_of(FrameView& frame) {
  NvBufSurface batch{};
  batch.gpuId = frame.gpu;
  batch.batchSize = batch.numFilled = 1;
  batch.memType = frame.memory;
  batch.surfaceList = &frame.params;
  return batch;
}

}  // namespace

bool FrameView::has_addresses() const {
  return params.layout == NVBUF_LAYOUT_PITCH && params.dataPtr != nullptr &&
         (memory == NVBUF_MEM_CUDA_DEVICE || memory == NVBUF_MEM_CUDA_UNIFIED ||
          memory == NVBUF_MEM_CUDA_PINNED || memory == NVBUF_MEM_SYSTEM);
}

Planes FrameView::planes() const {
  Planes planes;
  for (unsigned i = 0; i < plane_count(params); ++i) {
    planes.addresses[i] = static_cast<char*>(params.dataPtr) + params.planeParams.offset[i];
    planes.strides[i] = static_cast<int>(params.planeParams.pitch[i]);
  }
  planes.on_device = memory != NVBUF_MEM_SYSTEM && memory != NVBUF_MEM_CUDA_PINNED;
  if (planes.on_device) {
    // NVIDIA's libraries use the primary context, which can be kept alive for those who work in it.
    const cuda::Context owner = cuda::context_of(params.dataPtr);
    const cuda::Context primary = cuda::primary_context(static_cast<int>(gpu));
    planes.context = owner == primary ? primary : owner;
  }
  return planes;
}

LinearSurface::LinearSurface(const FrameView& like, NvBufSurfaceMemType memory) {
  NvBufSurfaceCreateParams wanted{};
  wanted.gpuId = like.gpu;
  wanted.width = like.params.width;
  wanted.height = like.params.height;
  wanted.colorFormat = like.params.colorFormat;
  wanted.layout = NVBUF_LAYOUT_PITCH;
  wanted.memType = memory;
  check(surface_api().create(&surface_, 1, &wanted),
        "make a surface of " + std::to_string(wanted.width) + "x" + std::to_string(wanted.height));
  surface_->numFilled = 1;
  view_ = {surface_->surfaceList[0], memory, like.gpu};
}

LinearSurface::~LinearSurface() {
  if (resource_ != nullptr) {
    const auto unregister = [](void* resource) {
      return egl_api().unregister(static_cast<CUgraphicsResource_st*>(resource));
    };
    cuda::Destroyer{on_device_.context, unregister}(resource_);
  }
  if (has_egl_image_) surface_api().unmap_egl_image(surface_, 0);
  if (is_mapped_) surface_api().unmap(surface_, 0, kAllPlanes);
  surface_api().destroy(surface_);
}

bool LinearSurface::fits(const FrameView& frame, NvBufSurfaceMemType memory) const {
  return view_.params.width == frame.params.width && view_.params.height == frame.params.height &&
         view_.params.colorFormat == frame.params.colorFormat && view_.memory == memory &&
         view_.gpu == frame.gpu;
}

void LinearSurface::copy_from(const FrameView& frame) {
  // A Jetson's default is its video engine, which leaves the GPU free but cannot reach CUDA memory.
  const bool uses_gpu = view_.memory != NVBUF_MEM_SURFACE_ARRAY;
  // The session is the thread's, which we share with converters that set their own.
  NvBufSurfTransformConfigParams session{};
  session.compute_mode =
      uses_gpu ? NvBufSurfTransformCompute_GPU : NvBufSurfTransformCompute_Default;
  session.gpu_id = static_cast<int>(frame.gpu);
  check(surface_api().set_session(&session), "start a session");

  FrameView original = frame;
  NvBufSurface source = batch_of(original);
  NvBufSurfTransformParams exactly{};
  exactly.transform_flag = NVBUFSURF_TRANSFORM_FILTER;
  exactly.transform_filter = NvBufSurfTransformInter_Nearest;
  check(surface_api().transform(&source, surface_, &exactly),
        "copy a frame to a pitch-linear surface. Convert it to NV12 or RGBA before this element");
  if (uses_gpu) {
    // Our streams do not wait for the default one, on which the copy was queued.
    const cuda::Context context = cuda::primary_context(session.gpu_id);
    const cuda::ContextScope scope(context);
    cuda::synchronize(nullptr);
  }
}

Planes LinearSurface::planes(bool for_host) {
  if (view_.has_addresses()) return view_.planes();
  const std::lock_guard lock(mutex_);
  if (!for_host) {
    if (!on_device_.on_device) register_with_cuda();
    return on_device_;
  }
  if (!is_mapped_) {
    check(surface_api().map(surface_, 0, kAllPlanes, NVBUF_MAP_READ_WRITE), "map a surface");
    is_mapped_ = true;
  }
  check(surface_api().sync_for_cpu(surface_, 0, kAllPlanes), "hand a surface to the CPU");
  Planes planes;
  for (unsigned i = 0; i < plane_count(view_.params); ++i) {
    planes.addresses[i] = surface_->surfaceList[0].mappedAddr.addr[i];
    planes.strides[i] = static_cast<int>(view_.params.planeParams.pitch[i]);
  }
  return planes;
}

void LinearSurface::flush() {
  if (view_.has_addresses()) return;
  check(surface_api().sync_for_device(surface_, 0, kAllPlanes), "hand a surface to the device");
}

void LinearSurface::register_with_cuda() {
  if (!has_egl_image_) {
    check(surface_api().map_egl_image(surface_, 0),
          "make an EGL image for CUDA. Over SSH, or without a screen, unset DISPLAY");
    has_egl_image_ = true;
  }
  if (!on_device_.context) on_device_.context = cuda::primary_context(static_cast<int>(view_.gpu));
  const cuda::ContextScope scope(on_device_.context);
  if (resource_ == nullptr) {
    cuda::check(
        egl_api().register_image(&resource_, surface_->surfaceList[0].mappedAddr.eglImage, 0),
        "register a surface");
  }
  EglFrame frame{};
  cuda::check(egl_api().get_frame(&frame, resource_, 0, 0), "map a surface");
  const unsigned planes = plane_count(view_.params);
  if (frame.type != EglFrame::kPitchLinear || frame.plane_count != planes ||
      planes > frame.planes.size() || frame.pitch != view_.params.planeParams.pitch[0]) {
    throw ElementError(GST_RESOURCE_ERROR_FAILED,
                       "CUDA does not see a pitch-linear surface as it was made");
  }
  for (unsigned i = 0; i < planes; ++i) {
    on_device_.addresses[i] = frame.planes[i];
    on_device_.strides[i] = static_cast<int>(view_.params.planeParams.pitch[i]);
  }
  on_device_.on_device = true;
}

std::shared_ptr<LinearSurface> LinearSurfacePool::acquire(const FrameView& like,
                                                          NvBufSurfaceMemType memory) {
  std::unique_ptr<LinearSurface> surface;
  {
    const std::lock_guard lock(mutex_);
    const auto found = std::find_if(idle_.rbegin(), idle_.rend(),
                                    [&](const auto& idle) { return idle->fits(like, memory); });
    if (found != idle_.rend()) {
      surface = std::move(*found);
      idle_.erase(std::next(found).base());
    } else if (!idle_.empty()) {
      // The streams of a batch may change their sizes under the same caps.
      idle_.erase(idle_.begin());
    }
  }
  if (!surface) surface = std::make_unique<LinearSurface>(like, memory);
  return {surface.release(), [home = weak_from_this()](LinearSurface* released) {
            std::unique_ptr<LinearSurface> owned(released);
            if (const auto pool = home.lock()) {
              const std::lock_guard lock(pool->mutex_);
              pool->idle_.push_back(std::move(owned));
            }
          }};
}

}  // namespace nmsgst::nvmm
