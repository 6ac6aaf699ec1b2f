// NVMM buffers as a Jetson's elements make them: one NO_SHARE memory that holds an NvBufSurface.
#pragma once

#include <gst/video/video.h>
#include <nvbufsurface.h>

#include "gst/common/handles.h"

namespace jetson {

using Buffer = nmsgst::Owned<GstBuffer>;

bool is_nvmm(const GstCaps* caps);

struct SurfaceKind {
  NvBufSurfaceMemType memory = NVBUF_MEM_DEFAULT;
  bool is_block_linear = false;  ///< Only where the board has surface arrays.
  unsigned filled = 1;           ///< What numFilled says.
};

/// Makes a pool of exactly `count` buffers the answer to an allocation query, whatever it asked
/// for. A surface is destroyed when its buffer comes back, so that a late use cannot go unseen.
void use_fixed_pool(GstQuery* query, unsigned count, SurfaceKind kind);

/// An NVMM buffer's frame in system memory, laid out as `info` says.
Buffer read_surface(GstBuffer* nvmm, const GstVideoInfo& info);
void write_surface(GstBuffer* nvmm, GstBuffer* plain, const GstVideoInfo& info);

/// A copy with each plane's rows at `planes` and `strides`, or the other way round.
void copy_planes(GstBuffer* plain, const GstVideoInfo& info, guint8* const* planes,
                 const int* strides, GstMapFlags use_of_plain);

}  // namespace jetson
