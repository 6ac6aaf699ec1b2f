// Pictures in host memory as OpenCV matrices.
#pragma once

#include <array>
#include <opencv2/core/mat.hpp>

#include "imaging/picture.h"

namespace nms::imaging {

/// The samples under `area`, not copied, with a channel for each sample of a pixel.
cv::Mat view_of(const Component& component, Rect area);

/// A view of an 8-bit RGB matrix.
Picture picture_of(const cv::Mat& rgb);

/// OpenCV's interpolation flag for scaling the planes of a picture to `size`.
int filter_for(const Picture& picture, cv::Size size);

/// Keeps its memory from frame to frame. A result is valid until the next call.
class Converter {
 public:
  /// The picture turned upright and scaled to `size`, with 8-bit samples. One that is all that
  /// already is not copied. It scales first, so that the cost follows `size`.
  Picture upright(const Picture& picture, Size size, Orientation orientation);
  const cv::Mat& gray(const Picture& picture, Size size, Orientation orientation);

 private:
  cv::Mat plane(const Picture& picture, int index, cv::Size size, int filter);

  std::array<cv::Mat, 3> scaled_, extracted_, narrowed_, mirrored_, transposed_;
  cv::Mat merged_, gray_;
};

}  // namespace nms::imaging
