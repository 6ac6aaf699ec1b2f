// Real models' raw outputs on real frames, for tests and benchmarks of what comes after them.
#pragma once

#include <opencv2/core/mat.hpp>
#include <string>
#include <vector>

#include "detectors/families.h"

namespace test {

/// The BGR frames with these numbers, which rise. Throws nms::Error.
std::vector<cv::Mat> read_frames(const std::string& path, const std::vector<int>& numbers);

struct Inference {
  nms::detectors::Decoding decoding;  ///< With the family, input and placement set.
  std::vector<nms::detectors::Tensor> tensors;
  std::vector<cv::Mat> storage;
};

/// Runs YuNet, UltraFace or YOLOX with the preparation that each was trained with.
Inference infer(const std::string& model, nms::detectors::Family family, const cv::Mat& frame,
                nms::detectors::Size input, nms::detectors::Fit fit);

}  // namespace test
