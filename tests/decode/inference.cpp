#include "tests/decode/inference.h"

#include <opencv2/dnn.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/videoio.hpp>

namespace test {

using nms::detectors::Family;

std::vector<cv::Mat> read_frames(const std::string& path, const std::vector<int>& numbers) {
  cv::VideoCapture video(path, cv::CAP_FFMPEG);
  std::vector<cv::Mat> frames;
  for (int number = 0; frames.size() < numbers.size(); ++number) {
    if (!video.grab()) throw nms::Error(path + " has no frame " + std::to_string(number));
    if (number == numbers[frames.size()]) video.retrieve(frames.emplace_back());
  }
  return frames;
}

Inference infer(const std::string& model, Family family, const cv::Mat& frame,
                nms::detectors::Size input, nms::detectors::Fit fit) {
  Inference inference;
  inference.decoding.family = family;
  inference.decoding.input = input;
  inference.decoding.placement = place({frame.cols, frame.rows}, input, fit);

  const nms::imaging::Rect area = fitted_area({frame.cols, frame.rows}, input, fit);
  const cv::Rect picture(area.x, area.y, area.width, area.height);
  const cv::Mat padded(input.height, input.width, CV_8UC3,
                       cv::Scalar::all(family == Family::yolox ? 114 : 0));
  cv::resize(frame, padded(picture), picture.size());

  cv::dnn::Net net = cv::dnn::readNetFromONNX(model);
  net.setInput(family == Family::ultraface
                   ? cv::dnn::blobFromImage(padded, 1.0 / 128, {}, cv::Scalar::all(127), true)
                   : cv::dnn::blobFromImage(padded));
  const std::vector<std::string> names = net.getUnconnectedOutLayersNames();
  net.forward(inference.storage, names);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const cv::Mat& output = inference.storage[i];
    inference.tensors.push_back({names[i],
                                 nms::detectors::DataType::fp32,
                                 {output.size.p, output.size.p + output.dims},
                                 output.data});
  }
  return inference;
}

}  // namespace test
