// A stand-in: see nvdsmeta.h.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <glib.h>

inline constexpr unsigned NVDSINFER_MAX_DIMS = 8;

enum NvDsInferDataType : gint { FLOAT, HALF, INT8, INT32 };

struct NvDsInferDims {
  unsigned numDims;
  unsigned d[NVDSINFER_MAX_DIMS];
};

struct NvDsInferLayerInfo {
  NvDsInferDataType dataType;
  NvDsInferDims inferDims;
  const char* layerName;
};

struct NvDsInferNetworkInfo {
  unsigned width, height, channels;
};

struct NvDsInferTensorMeta {
  guint unique_id;
  guint num_output_layers;
  NvDsInferLayerInfo* output_layers_info;
  void** out_buf_ptrs_host;
  void** out_buf_ptrs_dev;
  void* priv_data;
  NvDsInferNetworkInfo network_info;
  gboolean maintain_aspect_ratio;
  gboolean symmetric_padding;
};
// NOLINTEND(readability-identifier-naming)
