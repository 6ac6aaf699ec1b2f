#include "imaging/convert.h"

#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>

namespace nms::imaging {

cv::Mat view_of(const Component& component, Rect area) {
  const Rect samples = component.samples_of(area);
  return {
      samples.height, samples.width,
      CV_MAKETYPE(component.bytes == 1 ? CV_8U : CV_16U, component.pixel_stride / component.bytes),
      component.at(samples.x, samples.y) - component.offset,
      static_cast<std::size_t>(component.row_stride)};
}

Picture picture_of(const cv::Mat& rgb) {
  Picture picture{rgb.cols, rgb.rows, {}, {}};
  for (int i = 0; i < 3; ++i) picture.components[i] = {rgb.data, static_cast<int>(rgb.step), 3, i};
  return picture;
}

int filter_for(const Picture& picture, cv::Size size) {
  // At the picture's own size, chroma is repeated as OpenCV and FFmpeg repeat it. Smoothing it
  // costs YuNet 2% of the faces in a far crowd.
  return size == cv::Size(picture.width, picture.height) ? cv::INTER_NEAREST : cv::INTER_LINEAR;
}

cv::Mat Converter::plane(const Picture& picture, int index, cv::Size size, int filter) {
  const Component& component = picture.components[index];
  cv::Mat samples = view_of(component, picture.area());
  if (samples.size() != size) {
    // Components that are interleaved are scaled together, for the first of them.
    int first = 0;
    while (picture.components[first].plane != component.plane ||
           picture.components[first].pixel_stride != component.pixel_stride) {
      ++first;
    }
    if (first == index) cv::resize(samples, scaled_[index], size, 0, 0, filter);
    samples = scaled_[first];
  }
  if (samples.channels() != 1) {
    cv::extractChannel(samples, extracted_[index], component.offset / component.bytes);
    samples = extracted_[index];
  }
  if (component.bytes == 1) return samples;
  samples.convertTo(narrowed_[index], CV_8U, 1.0 / (1 << component.extra_bits));
  return narrowed_[index];
}

Picture Converter::upright(const Picture& picture, Size size, Orientation orientation) {
  const Size stored = orientation.turned(size);
  const bool is_scaled = stored != picture.area().size();
  if (!is_scaled && orientation.is_upright() && picture.components[0].bytes == 1) return picture;
  // A mirror would part the last sample of an odd side from its pixel.
  const bool keeps_chroma = !is_scaled && stored.width % 2 == 0 && stored.height % 2 == 0;
  const int filter = filter_for(picture, {stored.width, stored.height});

  Picture result{size.width, size.height, picture.space, {}};
  for (int i = 0; i < picture.component_count(); ++i) {
    int x_shift = keeps_chroma ? picture.components[i].x_shift : 0;
    int y_shift = keeps_chroma ? picture.components[i].y_shift : 0;
    cv::Mat samples =
        plane(picture, i, {stored.width >> x_shift, stored.height >> y_shift}, filter);
    if (orientation.mirrors_x || orientation.mirrors_y) {
      cv::flip(samples, mirrored_[i], !orientation.mirrors_x ? 0 : orientation.mirrors_y ? -1 : 1);
      samples = mirrored_[i];
    }
    if (orientation.swaps_axes) {
      cv::transpose(samples, transposed_[i]);
      samples = transposed_[i];
      std::swap(x_shift, y_shift);
    }
    result.components[i] = {samples.data, static_cast<int>(samples.step), 1, 0, x_shift, y_shift};
  }
  return result;
}

const cv::Mat& Converter::gray(const Picture& picture, Size size, Orientation orientation) {
  const Picture seen = upright(picture, size, orientation);
  const auto plane_of = [&](int index) {
    return plane(seen, index, {size.width, size.height}, cv::INTER_NEAREST);
  };
  if (picture.space.kind == ColourSpace::Kind::rgb) {
    cv::merge(std::vector{plane_of(0), plane_of(1), plane_of(2)}, merged_);
    cv::cvtColor(merged_, gray_, cv::COLOR_RGB2GRAY);
  } else {
    const ColourMatrix matrix = matrix_to_rgb(picture.space);
    const float constant = matrix[3] + 128 * matrix[2];  // What red gets where there is no chroma.
    plane_of(0).convertTo(gray_, CV_8U, matrix[0], constant);
  }
  return gray_;
}

}  // namespace nms::imaging
