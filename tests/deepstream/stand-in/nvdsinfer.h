// A stand-in: see nvdsmeta.h.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

inline constexpr unsigned NVDSINFER_MAX_DIMS = 8;

enum NvDsInferDataType : int { FLOAT, HALF, INT8, INT32, INT64, UINT8 };

struct NvDsInferDims {
  unsigned numDims;
  unsigned d[NVDSINFER_MAX_DIMS];
};

struct NvDsInferLayerInfo {
  NvDsInferDataType dataType;
  NvDsInferDims inferDims;
  const char* layerName;
  void* buffer;
};

struct NvDsInferNetworkInfo {
  unsigned width, height, channels;
};
// NOLINTEND(readability-identifier-naming)
