#include "tests/jetson/buffers.h"

#include <array>
#include <string_view>

#include "tests/jetson/board.h"
#include "tests/jetson/formats.h"
#include "tests/jetson/traps.h"

namespace jetson {
namespace {

struct SurfacePool {
  GstBufferPool parent;
  NvBufSurfaceCreateParams wanted;
  unsigned filled;
};

struct SurfacePoolClass {
  GstBufferPoolClass parent;
};

G_DEFINE_TYPE(SurfacePool, jetson_surface_pool, GST_TYPE_BUFFER_POOL)  // NOLINT

GQuark surface_quark() { return g_quark_from_static_string("jetson-surface"); }

GstFlowReturn allocate(GstBufferPool* /*pool*/, GstBuffer** buffer,
                       GstBufferPoolAcquireParams* /*params*/) {
  GstAllocationParams unshared{};
  unshared.flags = GST_MEMORY_FLAG_NO_SHARE;
  *buffer = gst_buffer_new_allocate(nullptr, sizeof(NvBufSurface), &unshared);
  return GST_FLOW_OK;
}

GstFlowReturn acquire(GstBufferPool* pool, GstBuffer** buffer, GstBufferPoolAcquireParams* params) {
  const GstFlowReturn flow =
      GST_BUFFER_POOL_CLASS(jetson_surface_pool_parent_class)->acquire_buffer(pool, buffer, params);
  if (flow != GST_FLOW_OK) return flow;
  auto& own = *reinterpret_cast<SurfacePool*>(pool);
  NvBufSurface* surface = nullptr;
  if (NvBufSurfaceCreate(&surface, 1, &own.wanted) != 0) fault("a pool cannot make its surfaces");
  surface->numFilled = own.filled;
  gst_buffer_fill(*buffer, 0, surface, sizeof *surface);
  gst_mini_object_set_qdata(GST_MINI_OBJECT(*buffer), surface_quark(), surface, [](gpointer data) {
    NvBufSurfaceDestroy(static_cast<NvBufSurface*>(data));
  });
  return GST_FLOW_OK;
}

void release(GstBufferPool* pool, GstBuffer* buffer) {
  gst_mini_object_set_qdata(GST_MINI_OBJECT(buffer), surface_quark(), nullptr, nullptr);
  GST_BUFFER_POOL_CLASS(jetson_surface_pool_parent_class)->release_buffer(pool, buffer);
}

void jetson_surface_pool_class_init(SurfacePoolClass* klass) {
  klass->parent.alloc_buffer = allocate;
  klass->parent.acquire_buffer = acquire;
  klass->parent.release_buffer = release;
}

void jetson_surface_pool_init(SurfacePool* /*pool*/) {}

NvBufSurfaceColorFormat colour_format_of(const GstVideoInfo& info) {
  const bool is_709 = info.colorimetry.matrix == GST_VIDEO_COLOR_MATRIX_BT709;
  const bool is_full_range = info.colorimetry.range == GST_VIDEO_COLOR_RANGE_0_255;
  NvBufSurfaceColorFormat found = NVBUF_COLOR_FORMAT_INVALID;
  for (const Format& format : kFormats) {
    const bool has_colours = format.is_709 == is_709 && format.is_full_range == is_full_range;
    if (std::string_view(format.name) == GST_VIDEO_INFO_NAME(&info) &&
        (found == NVBUF_COLOR_FORMAT_INVALID || has_colours)) {
      found = format.colour_format;
    }
  }
  return found;
}

void copy_surface(GstBuffer* nvmm, GstBuffer* plain, const GstVideoInfo& info, Use use) {
  NvBufSurface batch{};
  if (gst_buffer_extract(nvmm, 0, &batch, sizeof batch) != gst_buffer_get_size(nvmm)) {
    fault("an NVMM buffer does not hold an NvBufSurface");
  }
  const NvBufSurfaceParams& frame = batch.surfaceList[0];
  if (has_surface_arrays() && batch.memType == NVBUF_MEM_CUDA_DEVICE) {
    fault("a Jetson's video engines were given CUDA memory");
  }
  use_pixels(frame, use, [&](std::byte* pixels) {
    if (static_cast<int>(frame.width) != info.width ||
        static_cast<int>(frame.height) != info.height ||
        std::string_view(find_format(frame.colorFormat)->name) != GST_VIDEO_INFO_NAME(&info)) {
      fault("a surface is not what its caps say");
    }
    std::array<guint8*, GST_VIDEO_MAX_PLANES> planes{};
    std::array<int, GST_VIDEO_MAX_PLANES> strides{};
    for (unsigned i = 0; i < frame.planeParams.num_planes; ++i) {
      planes[i] = reinterpret_cast<guint8*>(pixels) + frame.planeParams.offset[i];
      strides[i] = static_cast<int>(frame.planeParams.pitch[i]);
    }
    copy_planes(plain, info, planes.data(), strides.data(),
                use == Use::read ? GST_MAP_WRITE : GST_MAP_READ);
  });
}

}  // namespace

bool is_nvmm(const GstCaps* caps) {
  return gst_caps_features_contains(gst_caps_get_features(caps, 0), "memory:NVMM") != FALSE;
}

void use_fixed_pool(GstQuery* query, unsigned count, SurfaceKind kind) {
  GstCaps* caps = nullptr;
  gst_query_parse_allocation(query, &caps, nullptr);
  GstVideoInfo info;
  gst_video_info_from_caps(&info, caps);
  const nmsgst::Owned<GstObject> owner(
      GST_OBJECT(gst_object_ref_sink(g_object_new(jetson_surface_pool_get_type(), nullptr))));
  auto* pool = reinterpret_cast<SurfacePool*>(owner.get());
  pool->wanted.width = info.width;
  pool->wanted.height = info.height;
  pool->wanted.colorFormat = colour_format_of(info);
  pool->wanted.memType = kind.memory;
  pool->wanted.layout =
      kind.is_block_linear && has_surface_arrays() ? NVBUF_LAYOUT_BLOCK_LINEAR : NVBUF_LAYOUT_PITCH;
  pool->filled = kind.filled;

  GstStructure* config = gst_buffer_pool_get_config(&pool->parent);
  gst_buffer_pool_config_set_params(config, caps, sizeof(NvBufSurface), count, count);
  gst_buffer_pool_set_config(&pool->parent, config);
  while (gst_query_get_n_allocation_pools(query) != 0) {
    gst_query_remove_nth_allocation_pool(query, 0);
  }
  gst_query_add_allocation_pool(query, &pool->parent, sizeof(NvBufSurface), count, count);
  if (gst_query_get_n_allocation_params(query) == 0) {
    const GstAllocationParams usual{};
    gst_query_add_allocation_param(query, nullptr, &usual);
  }
}

Buffer read_surface(GstBuffer* nvmm, const GstVideoInfo& info) {
  Buffer plain(gst_buffer_new_allocate(nullptr, info.size, nullptr));
  gst_buffer_memset(plain.get(), 0, 0, info.size);
  copy_surface(nvmm, plain.get(), info, Use::read);
  return plain;
}

void write_surface(GstBuffer* nvmm, GstBuffer* plain, const GstVideoInfo& info) {
  copy_surface(nvmm, plain, info, Use::write);
}

void copy_planes(GstBuffer* plain, const GstVideoInfo& info, guint8* const* planes,
                 const int* strides, GstMapFlags use_of_plain) {
  GstVideoInfo layout = info;
  GstVideoFrame mapped;
  if (gst_video_frame_map(&mapped, &layout, plain, use_of_plain) == FALSE) {
    fault("a frame in system memory cannot be mapped");
  }
  GstVideoFrame other = mapped;
  for (unsigned i = 0; i < GST_VIDEO_INFO_N_PLANES(&info); ++i) {
    other.data[i] = planes[i];
    other.info.stride[i] = strides[i];
  }
  const bool writes_plain = use_of_plain == GST_MAP_WRITE;
  gst_video_frame_copy(writes_plain ? &mapped : &other, writes_plain ? &other : &mapped);
  gst_video_frame_unmap(&mapped);
}

}  // namespace jetson
