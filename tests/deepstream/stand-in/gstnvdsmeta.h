// A stand-in: see nvdsmeta.h.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <gst/gst.h>
#include <nvdsmeta.h>

inline constexpr gint NVDS_BATCH_GST_META = 4097;

struct NvDsMeta {
  GstMeta meta;
  gpointer meta_data;
  gpointer user_data;
  gint meta_type;
  NvDsMetaCopyFunc copyfunc;
  NvDsMetaReleaseFunc freefunc;
};

NvDsMeta* gst_buffer_add_nvds_meta(GstBuffer* buffer, gpointer meta_data, gpointer user_data,
                                   NvDsMetaCopyFunc copy_func, NvDsMetaReleaseFunc release_func);
NvDsBatchMeta* gst_buffer_get_nvds_batch_meta(GstBuffer* buffer);
// NOLINTEND(readability-identifier-naming)
