// A stand-in: see nvdsmeta.h.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <glib.h>

#include "nvdsinfer.h"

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
