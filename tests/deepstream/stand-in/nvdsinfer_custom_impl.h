// A stand-in for what a box parser needs of DeepStream's header of this name. It is written from
// the documented names, and its layout is not NVIDIA's.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <vector>

#include "nvdsinfer.h"

struct NvDsInferParseDetectionParams {
  unsigned numClassesConfigured;
  std::vector<float> perClassPreclusterThreshold;
  std::vector<float> perClassPostclusterThreshold;
};

struct NvDsInferObjectDetectionInfo {
  unsigned classId;
  float left, top, width, height;
  float detectionConfidence;
#ifdef STAND_IN_WITHOUT_ANGLE
  float unused;  // So that one test program can call both builds.
#else
  float rotation_angle;
#endif
};

using NvDsInferParseCustomFunc = bool (*)(const std::vector<NvDsInferLayerInfo>&,
                                          const NvDsInferNetworkInfo&,
                                          const NvDsInferParseDetectionParams&,
                                          std::vector<NvDsInferObjectDetectionInfo>&);
// NOLINTEND(readability-identifier-naming)
