#include "imaging/convert.h"

#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>

namespace nms::imaging {

cv::Mat view_of(const Component& component, Rect area) {
  const Rect samples = component.samples_of(area);
  return {samples.height, samples.width, CV_8UC(component.pixel_stride),
          component.at(samples.x, samples.y) - component.offset,
          static_cast<std::size_t>(component.row_stride)};
}

int filter_for(const Picture& picture, cv::Size size) {
  // At the picture's own size, chroma is repeated as OpenCV and FFmpeg repeat it. Smoothing it
  // costs YuNet 2% of the faces in a far crowd.
  return size == cv::Size(picture.width, picture.height) ? cv::INTER_NEAREST : cv::INTER_LINEAR;
}

cv::Mat Converter::plane(const Picture& picture, int index, cv::Size size) {
  const Component& component = picture.components[index];
  cv::Mat samples = view_of(component, picture.area());
  if (samples.size() != size) {
    // Components that are interleaved are scaled together, for the first of them.
    int first = 0;
    while (picture.components[first].plane != component.plane ||
           picture.components[first].pixel_stride != component.pixel_stride) {
      ++first;
    }
    if (first == index) cv::resize(samples, scaled_[index], size, 0, 0, filter_for(picture, size));
    samples = scaled_[first];
  }
  if (component.pixel_stride == 1) return samples;
  cv::extractChannel(samples, extracted_[index], component.offset);
  return extracted_[index];
}

const cv::Mat& Converter::rgb(const Picture& picture, cv::Size size) {
  std::array<cv::Mat, 3> planes;
  for (int i = 0; i < 3; ++i) {
    planes[i] = i < picture.component_count() ? plane(picture, i, size) : planes[0];
  }
  cv::merge(planes.data(), planes.size(), merged_);
  if (picture.space.kind != ColourSpace::Kind::yuv) return merged_;
  // cvtColor knows BT.601 alone, and most video is BT.709.
  cv::transform(merged_, rgb_, cv::Matx34f(matrix_to_rgb(picture.space).data()));
  return rgb_;
}

const cv::Mat& Converter::gray(const Picture& picture) {
  const cv::Size size(picture.width, picture.height);
  if (picture.space.kind == ColourSpace::Kind::rgb) {
    cv::cvtColor(rgb(picture, size), gray_, cv::COLOR_RGB2GRAY);
  } else {
    const ColourMatrix matrix = matrix_to_rgb(picture.space);
    const float constant = matrix[3] + 128 * matrix[2];  // What red gets where there is no chroma.
    plane(picture, 0, size).convertTo(gray_, CV_8U, matrix[0], constant);
  }
  return gray_;
}

}  // namespace nms::imaging
