#include "gst/nvmm/surfaces.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <utility>

#include "gst/common/errors.h"
#include "gst/nvmm/linear_surface.h"

namespace nmsgst::nvmm {
namespace {

using nms::imaging::ColourSpace;
using LinearSurfaces = std::vector<std::shared_ptr<LinearSurface>>;

std::optional<ColourSpace> space_of(NvBufSurfaceColorFormat format) {
  constexpr auto kYuv = ColourSpace::Kind::yuv;
  switch (format) {
    case NVBUF_COLOR_FORMAT_NV12:
    case NVBUF_COLOR_FORMAT_YUV420:
      return ColourSpace{kYuv, 0.299F, 0.114F, false};
    case NVBUF_COLOR_FORMAT_NV12_ER:
    case NVBUF_COLOR_FORMAT_YUV420_ER:
      return ColourSpace{kYuv, 0.299F, 0.114F, true};
    case NVBUF_COLOR_FORMAT_NV12_709:
    case NVBUF_COLOR_FORMAT_YUV420_709:
      return ColourSpace{kYuv, 0.2126F, 0.0722F, false};
    case NVBUF_COLOR_FORMAT_NV12_709_ER:
    case NVBUF_COLOR_FORMAT_YUV420_709_ER:
      return ColourSpace{kYuv, 0.2126F, 0.0722F, true};
    default:
      return std::nullopt;
  }
}

/// What the memory of a buffer from copy_for_drawing() holds.
struct OwnBatch {
  NvBufSurface descriptor{};
  std::vector<NvBufSurfaceParams> frames;
  LinearSurfaces surfaces;
};

GQuark own_batch_quark() { return g_quark_from_static_string("nmsfilter-own-batch"); }

const OwnBatch* own_batch_of(GstBuffer* buffer) {
  if (gst_buffer_n_memory(buffer) != 1) return nullptr;
  return static_cast<const OwnBatch*>(gst_mini_object_get_qdata(
      GST_MINI_OBJECT_CAST(gst_buffer_peek_memory(buffer, 0)), own_batch_quark()));
}

NvBufSurface descriptor_of(GstBuffer* buffer) {
  NvBufSurface batch{};
  const gsize size = gst_buffer_extract(buffer, 0, &batch, sizeof batch);
  // A Jetson's decoder leaves the count at 0.
  if (batch.numFilled == 0 && batch.batchSize == 1) batch.numFilled = 1;
  if (size < offsetof(NvBufSurface, surfaceList) + sizeof(void*) || batch.surfaceList == nullptr) {
    throw ElementError(GST_STREAM_ERROR_FORMAT, "an NVMM buffer does not hold an NvBufSurface");
  }
  return batch;
}

bool is_known_to_cuda(const void* address) {
  int device = 0;
  return nms::cuda::driver().pointer_attribute(&device, nms::cuda::kPointerDeviceOrdinal,
                                               nms::cuda::address_of(address)) ==
         nms::cuda::kSuccess;
}

class SurfaceMapping : public Mapping {
 public:
  void flush() const override {
    for (const auto& surface : surfaces) {
      if (is_for_host) surface->flush();
    }
  }

  LinearSurfaces surfaces;
  bool is_for_host = false;
};

class SurfaceMapper : public Mapper {
 public:
  [[nodiscard]] std::size_t frame_count(GstBuffer* buffer) const override {
    return descriptor_of(buffer).numFilled;
  }

  std::unique_ptr<Mapping> map(GstBuffer* buffer, bool for_host) override {
    auto mapping = std::make_unique<SurfaceMapping>();
    mapping->is_for_host = for_host;
    const OwnBatch* own = own_batch_of(buffer);
    const std::vector<FrameView> frames = frames_of(descriptor_of(buffer));
    for (std::size_t i = 0; i < frames.size(); ++i) {
      const NvBufSurfaceParams& params = frames[i].params;
      const bool is_direct = frames[i].has_addresses();
      if (!is_direct) {
        mapping->surfaces.push_back(own != nullptr ? own->surfaces.at(i) : copy_of(frames[i]));
      }
      mapping->frames.push_back(
          {static_cast<int>(params.width), static_cast<int>(params.height),
           is_direct ? frames[i].planes() : mapping->surfaces.back()->planes(for_host),
           space_of(params.colorFormat)});
    }
    return mapping;
  }

  Owned<GstBuffer> copy_for_drawing(GstBuffer* buffer) override {
    const NvBufSurface batch = descriptor_of(buffer);
    const std::vector<FrameView> frames = frames_of(batch);
    if (frames.empty() || can_draw_on(buffer, frames)) return nullptr;

    auto own = std::make_unique<OwnBatch>();
    own->frames.resize(std::max<std::size_t>(batch.batchSize, frames.size()));
    for (std::size_t i = 0; i < frames.size(); ++i) {
      own->frames[i] = own->surfaces.emplace_back(copy_of(frames[i]))->view().params;
    }
    own->descriptor.gpuId = batch.gpuId;
    own->descriptor.batchSize = own->frames.size();
    own->descriptor.numFilled = frames.size();
    own->descriptor.memType = own->surfaces[0]->view().memory;
    own->descriptor.surfaceList = own->frames.data();

    Owned<GstBuffer> copy(gst_buffer_new());
    GstMemory* memory = gst_memory_new_wrapped(
        GstMemoryFlags{}, &own->descriptor, sizeof(NvBufSurface), 0, sizeof(NvBufSurface),
        own.get(), [](gpointer data) { delete static_cast<OwnBatch*>(data); });
    gst_mini_object_set_qdata(GST_MINI_OBJECT_CAST(memory), own_batch_quark(), own.release(),
                              nullptr);
    gst_buffer_append_memory(copy.get(), memory);
    gst_buffer_copy_into(copy.get(), buffer, GST_BUFFER_COPY_METADATA, 0, -1);
    return copy;
  }

 private:
  /// A buffer that has no pool may be a copy, whose descriptor names another buffer's surfaces.
  static bool can_draw_on(GstBuffer* buffer, const std::vector<FrameView>& frames) {
    if (gst_buffer_is_writable(buffer) == FALSE ||
        gst_buffer_is_all_memory_writable(buffer) == FALSE) {
      return false;
    }
    return own_batch_of(buffer) != nullptr ||
           (buffer->pool != nullptr &&
            std::all_of(frames.begin(), frames.end(), std::mem_fn(&FrameView::has_addresses)));
  }

  [[nodiscard]] std::vector<FrameView> frames_of(const NvBufSurface& batch) const {
    std::vector<FrameView> frames;
    for (unsigned i = 0; i < batch.numFilled; ++i) {
      FrameView& frame =
          frames.emplace_back(FrameView{batch.surfaceList[i], batch.memType, batch.gpuId});
      if (frame.memory != NVBUF_MEM_DEFAULT) continue;
      const bool is_array =
          driver_has_arrays_ ? *driver_has_arrays_ : !is_known_to_cuda(frame.params.dataPtr);
      frame.memory = is_array ? NVBUF_MEM_SURFACE_ARRAY : NVBUF_MEM_CUDA_DEVICE;
    }
    return frames;
  }

  /// In the frame's own kind of memory where that is linear, since those downstream expect it.
  std::shared_ptr<LinearSurface> copy_of(const FrameView& frame) {
    const bool is_array =
        frame.memory == NVBUF_MEM_SURFACE_ARRAY || frame.memory == NVBUF_MEM_HANDLE;
    NvBufSurfaceMemType memory = frame.has_addresses() ? frame.memory : NVBUF_MEM_CUDA_DEVICE;
    if (is_array && driver_has_arrays_.value_or(true)) memory = NVBUF_MEM_SURFACE_ARRAY;
    std::shared_ptr<LinearSurface> copy = pool_->acquire(frame, memory);
    copy->copy_from(frame);
    return copy;
  }

  const std::optional<bool> driver_has_arrays_ = driver_has_surface_arrays();
  const std::shared_ptr<LinearSurfacePool> pool_ = std::make_shared<LinearSurfacePool>();
};

}  // namespace

std::shared_ptr<Mapper> make_mapper() { return std::make_shared<SurfaceMapper>(); }

}  // namespace nmsgst::nvmm
