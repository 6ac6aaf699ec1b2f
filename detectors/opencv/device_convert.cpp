#include "detectors/opencv/device_convert.h"

#include <opencv2/opencv_modules.hpp>

#include "nms/nms.h"

#if defined(HAVE_OPENCV_CUDAARITHM) && defined(HAVE_OPENCV_CUDAIMGPROC) && \
    defined(HAVE_OPENCV_CUDAWARPING)

#include <algorithm>
#include <opencv2/core.hpp>
#include <opencv2/cudaarithm.hpp>
#include <opencv2/cudaimgproc.hpp>
#include <opencv2/cudawarping.hpp>
#include <vector>

#include "cuda/handles.h"
#include "imaging/convert.h"

namespace nms::detectors {
namespace {

using cv::cuda::GpuMat;
using imaging::ColourSpace;

GpuMat scaled_plane(const imaging::Picture& picture, int index, cv::Size size) {
  const imaging::Component& component = picture.components[index];
  const imaging::Rect area = component.samples_of(picture.area());
  const GpuMat samples(area.height, area.width, CV_8UC(component.pixel_stride), component.plane,
                       component.row_stride);
  // Split first: resize does not take the two channels of NV12's chroma.
  std::vector<GpuMat> channels;
  cv::cuda::split(samples, channels);
  GpuMat scaled;
  cv::cuda::resize(channels[component.offset], scaled, size, 0, 0,
                   imaging::filter_for(picture, size));
  return scaled;
}

cv::Matx44f affine_to_rgb(const ColourSpace& space) {
  cv::Matx44f matrix = cv::Matx44f::eye();
  const imaging::ColourMatrix rows = imaging::matrix_to_rgb(space);
  std::copy(rows.begin(), rows.end(), matrix.val);
  return matrix;
}

/// cvtColor takes all YUV for full-range BT.601. This maps what it gives to the right colours.
cv::Matx34f correction_for(const ColourSpace& space) {
  const cv::Matx44f assumed = affine_to_rgb({ColourSpace::Kind::yuv});
  return (affine_to_rgb(space) * assumed.inv()).get_minor<3, 4>(0, 0);
}

}  // namespace

bool can_convert_on_device() { return true; }

cv::Mat download_rgb(const imaging::Picture& picture, cv::Size size) {
  // OpenCV works in the current context, and frees in it too, so no GpuMat outlives this scope. Its
  // default stream waits for GStreamer's streams, which are of the blocking kind.
  const cuda::ContextScope scope(context_of(picture));
  std::vector<GpuMat> planes;
  planes.reserve(3);
  for (int i = 0; i < 3; ++i) {
    planes.push_back(i < picture.component_count() ? scaled_plane(picture, i, size) : planes[0]);
  }
  const bool is_yuv = picture.space.kind == ColourSpace::Kind::yuv;
  if (is_yuv) planes[1].swap(planes[2]);
  GpuMat merged;
  cv::cuda::merge(planes, merged);
  cv::Mat rgb;
  if (!is_yuv) {
    merged.download(rgb);
    return rgb;
  }
  GpuMat converted;
  cv::cuda::cvtColor(merged, converted, cv::COLOR_YCrCb2RGB);
  converted.download(rgb);
  cv::transform(rgb, rgb, correction_for(picture.space));
  return rgb;
}

}  // namespace nms::detectors

#else

namespace nms::detectors {

bool can_convert_on_device() { return false; }

cv::Mat download_rgb(const imaging::Picture& /*picture*/, cv::Size /*size*/) {
  throw Error("this OpenCV has no CUDA modules: map the frame to the host");
}

}  // namespace nms::detectors

#endif
