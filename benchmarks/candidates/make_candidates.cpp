// Writes the raw candidates of real models on the marathon clip, one CSV file a frame:
//
//   make-candidates marathon.mkv face_detection_yunet_2023mar.onnx yolox_nano.onnx FOLDER
#include <exception>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <opencv2/imgproc.hpp>
#include <string>
#include <vector>

#include "detectors/decode.h"
#include "formats/numbers.h"
#include "tests/decode/inference.h"

namespace {

using nms::detectors::Family;
using nms::detectors::Fit;

constexpr int kClipFrames = 138;
constexpr int kFramesEach = 3;

void write(test::Inference& inference, const std::string& folder, const std::string& name,
           const std::string& threshold, int frame) {
  inference.decoding.score_threshold = std::stof(threshold);
  inference.decoding.multi_label = true;  // As an evaluation on COCO takes them.
  nms::detectors::Decoded decoded;
  decode(make_plan(inference.decoding, inference.tensors), decoded);
  const nms::CandidateList& found = decoded.candidates;

  const std::string path =
      folder + "/" + name + "-" + threshold + "-" + std::to_string(frame) + ".csv";
  std::ofstream file(path);
  file << "x1,y1,x2,y2,score,class\n";
  for (std::size_t i = 0; i < found.size(); ++i) {
    const nms::Box& box = found.boxes[i];
    for (const float value : {box.x1, box.y1, box.x2, box.y2, found.scores[i]}) {
      file << formats::format_float(value) << ',';
    }
    file << found.classes[i] << '\n';
  }
  if (!file.flush()) throw nms::Error(path + " cannot be written");
  std::cout << path << ": " << found.size() << " candidates\n";
}

/// Four moments of the clip, each at 1080p, starting with `first`.
cv::Mat mosaic(const std::vector<cv::Mat>& frames, int first) {
  cv::Mat whole(2160, 3840, CV_8UC3);
  for (int i = 0; i < 4; ++i) {
    const cv::Rect quarter(i % 2 * 1920, i / 2 * 1080, 1920, 1080);
    cv::resize(frames[first + i * kFramesEach], whole(quarter), quarter.size());
  }
  return whole;
}

void make_candidates(const std::string& clip, const std::string& yunet, const std::string& yolox,
                     const std::string& folder) {
  std::filesystem::create_directories(folder);
  std::vector<int> numbers(std::size_t{4} * kFramesEach);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    numbers[i] = static_cast<int>(i * kClipFrames / numbers.size());
  }
  const std::vector<cv::Mat> frames = test::read_frames(clip, numbers);

  for (int i = 0; i < kFramesEach; ++i) {
    const cv::Mat& frame = frames[std::size_t{4} * i];
    test::Inference objects = test::infer(yolox, Family::yolox, frame, {416, 416}, Fit::top_left);
    write(objects, folder, "yolox", "0.002", i);
    test::Inference faces = test::infer(yunet, Family::yunet, frame, {960, 544}, Fit::pad);
    test::Inference crowd =
        test::infer(yunet, Family::yunet, mosaic(frames, i), {3840, 2176}, Fit::pad);
    for (const char* threshold : {"0.5", "0.1"}) {
      write(faces, folder, "yunet-marathon", threshold, i);
      write(crowd, folder, "yunet-mosaic", threshold, i);
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 5) {
    std::cerr << "Usage: make-candidates CLIP YUNET_MODEL YOLOX_MODEL FOLDER\n";
    return 2;
  }
  make_candidates(argv[1], argv[2], argv[3], argv[4]);
  return 0;
} catch (const std::exception& error) {
  std::cerr << "make-candidates: " << error.what() << '\n';
  return 1;
}
