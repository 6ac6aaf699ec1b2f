#include "tests/jetson/footage.h"

#include <algorithm>
#include <cstdlib>
#include <opencv2/imgcodecs.hpp>
#include <opencv2/imgproc.hpp>

namespace test {
namespace {

std::vector<std::uint8_t> samples_of(GstBuffer* buffer, GstVideoInfo& info) {
  GstVideoFrame frame;
  if (gst_video_frame_map(&frame, &info, buffer, GST_MAP_READ) == FALSE) return {};
  std::vector<std::uint8_t> samples;
  for (int i = 0; i < 3; ++i) {
    for (gssize y = 0; y < GST_VIDEO_FRAME_COMP_HEIGHT(&frame, i); ++y) {
      const guint8* row =
          GST_VIDEO_FRAME_COMP_DATA(&frame, i) + y * GST_VIDEO_FRAME_COMP_STRIDE(&frame, i);
      for (gssize x = 0; x < GST_VIDEO_FRAME_COMP_WIDTH(&frame, i); ++x) {
        samples.push_back(row[x * GST_VIDEO_FRAME_COMP_PSTRIDE(&frame, i)]);
      }
    }
  }
  gst_video_frame_unmap(&frame);
  return samples;
}

}  // namespace

Footage::Footage(int frames) {
  cv::Mat photo = cv::imread(kSolvay);
  photo.forEach<cv::Vec3b>([](cv::Vec3b& pixel, const int* place) {
    pixel[0] = cv::saturate_cast<std::uint8_t>(pixel[0] - place[1] % 40);
    pixel[2] = cv::saturate_cast<std::uint8_t>(pixel[2] + place[0] % 30);
  });
  std::string bytes;
  for (int i = 0; i < frames; ++i) {
    cv::Mat planes;
    cv::cvtColor(photo(cv::Rect(330 + 2 * i, 190, kSize.width, kSize.height)), planes,
                 cv::COLOR_BGR2YUV_I420);
    bytes.append(planes.ptr<char>(), planes.total());
  }
  folder_.write("frames.yuv", bytes);
}

std::string Footage::raw() const {
  return "filesrc location=" + folder_.path("frames.yuv") +
         " ! rawvideoparse format=i420 colorimetry=bt601 width=" + std::to_string(kSize.width) +
         " height=" + std::to_string(kSize.height) + " ! videoconvert ! video/x-raw,format=NV12";
}

std::string Footage::encoded() const {
  return raw() + (has_element("x264enc") ? " ! x264enc threads=1 pass=quant quantizer=16"
                                         : " ! " + nvidia_converter() + " ! nvv4l2h264enc");
}

std::string nvidia_converter() { return has_element("nvvidconv") ? "nvvidconv" : "nvvideoconvert"; }

Result play(Pipeline& pipeline, const std::string& end) {
  Result result;
  const nmsgst::Owned<GstPad> pad(gst_element_get_static_pad(pipeline.element(end), "sink"));
  pipeline.watch(end, [&](GstBuffer* buffer) {
    GstVideoInfo info;
    gst_video_info_from_caps(&info,
                             nmsgst::Owned<GstCaps>(gst_pad_get_current_caps(pad.get())).get());
    result.pixels.push_back(samples_of(buffer, info));
    Floats& corners = result.boxes.emplace_back();
    const nmsgst::FrameSize size{static_cast<unsigned>(info.width),
                                 static_cast<unsigned>(info.height)};
    for (const nmsgst::Object& object : objects_of(buffer, size)) {
      for (const float corner : corners_of(object.box)) corners.push_back(corner);
    }
  });
  result.outcome = pipeline.run();
  return result;
}

int largest_difference(const Result& first, const Result& second) {
  constexpr int kUnlike = 256;
  if (first.pixels.empty() || first.pixels.size() != second.pixels.size()) return kUnlike;
  int largest = 0;
  for (std::size_t i = 0; i < first.pixels.size(); ++i) {
    const std::vector<std::uint8_t>&a = first.pixels[i], &b = second.pixels[i];
    if (a.empty() || a.size() != b.size()) return kUnlike;
    for (std::size_t j = 0; j < a.size(); ++j) largest = std::max(largest, std::abs(a[j] - b[j]));
  }
  return largest;
}

}  // namespace test
