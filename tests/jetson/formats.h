// The colour formats of the stand-in board.
#pragma once

#include <nvbufsurface.h>

namespace jetson {

struct Format {
  NvBufSurfaceColorFormat colour_format;
  const char* name;  ///< GStreamer's.
  unsigned planes, first_bytes, chroma_bytes;
  bool is_709 = false, is_full_range = false;
};

inline constexpr Format kFormats[] = {
    {NVBUF_COLOR_FORMAT_NV12, "NV12", 2, 1, 2},
    {NVBUF_COLOR_FORMAT_NV12_ER, "NV12", 2, 1, 2, false, true},
    {NVBUF_COLOR_FORMAT_NV12_709, "NV12", 2, 1, 2, true},
    {NVBUF_COLOR_FORMAT_NV12_709_ER, "NV12", 2, 1, 2, true, true},
    {NVBUF_COLOR_FORMAT_YUV420, "I420", 3, 1, 1},
    {NVBUF_COLOR_FORMAT_YUV420_ER, "I420", 3, 1, 1, false, true},
    {NVBUF_COLOR_FORMAT_YUV420_709, "I420", 3, 1, 1, true},
    {NVBUF_COLOR_FORMAT_YUV420_709_ER, "I420", 3, 1, 1, true, true},
    {NVBUF_COLOR_FORMAT_NV12_10LE, "P010_10LE", 2, 2, 4},
    {NVBUF_COLOR_FORMAT_RGBA, "RGBA", 1, 4, 0},
};

inline const Format* find_format(NvBufSurfaceColorFormat colour_format) {
  for (const Format& format : kFormats) {
    if (format.colour_format == colour_format) return &format;
  }
  return nullptr;
}

}  // namespace jetson
