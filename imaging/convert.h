// Pictures in host memory as OpenCV matrices.
#pragma once

#include <array>
#include <opencv2/core/mat.hpp>

#include "imaging/picture.h"

namespace nms::imaging {

/// The samples under `area`, not copied, with a channel for each byte of a pixel.
cv::Mat view_of(const Component& component, Rect area);

/// OpenCV's interpolation flag for scaling the planes of a picture to `size`.
int filter_for(const Picture& picture, cv::Size size);

/// Keeps its memory from frame to frame. A result is valid until the next call.
class Converter {
 public:
  /// Scales before it converts, so that the cost follows `size`.
  const cv::Mat& rgb(const Picture& picture, cv::Size size);
  const cv::Mat& gray(const Picture& picture);

 private:
  cv::Mat plane(const Picture& picture, int index, cv::Size size);

  std::array<cv::Mat, 3> scaled_, extracted_;
  cv::Mat merged_, rgb_, gray_;
};

}  // namespace nms::imaging
