#include "detectors/opencv/cascade.h"

#include <algorithm>
#include <filesystem>
#include <numeric>
#include <opencv2/objdetect.hpp>
#include <tuple>

#include "detectors/opencv/model_file.h"
#include "detectors/rows.h"
#include "imaging/convert.h"

namespace nms::detectors {
namespace {

std::string locate(const std::string& model) {
  std::error_code unknown;
  if (model.find('/') != std::string::npos || std::filesystem::exists(model, unknown)) return model;
  for (const char* prefix : {NMSFILTER_OPENCV_PREFIX, "/usr/local", "/usr"}) {
    for (const char* kind : {"haarcascades", "lbpcascades"}) {
      const auto path = std::filesystem::path(prefix) / "share/opencv4" / kind / model;
      if (std::filesystem::exists(path, unknown)) return path;
    }
  }
  throw MissingModel("model " + model +
                     " is neither in this folder nor among OpenCV's cascades (opencv-data)");
}

}  // namespace

struct CascadeDetector::State {
  cv::CascadeClassifier classifier;
  imaging::Converter converter;
};

CascadeDetector::CascadeDetector(const std::string& model) : state_(std::make_unique<State>()) {
  const std::string path = locate(model);
  load_model(path, "an OpenCV cascade", [&] {
    if (!state_->classifier.load(path)) throw Error("it holds no Haar or LBP stages");
  });
}

CascadeDetector::~CascadeDetector() = default;

CandidateList CascadeDetector::detect(const imaging::Picture& picture,
                                      const imaging::Framing& framing,
                                      const CascadeSettings& settings) {
  if (settings.max_size != 0 && settings.max_size < settings.min_size) {
    throw Error("max-size " + std::to_string(settings.max_size) + " is less than min-size " +
                std::to_string(settings.min_size));
  }
  const Size size = framing.upright(framing.area.size());
  if (std::max(size.width, size.height) > kLargestSide) {
    throw Error("the pixel aspect ratio stretches the frame to " + text_of(size));
  }
  const cv::Mat& gray =
      state_->converter.gray(picture.crop(framing.area), size, framing.orientation);
  const Placement placement =
      place(framing.area, framing.orientation, {0, 0, size.width, size.height});
  std::vector<cv::Rect> windows;
  std::vector<int> stages;
  std::vector<double> scores;
  state_->classifier.detectMultiScale(
      gray, windows, stages, scores, settings.scale_factor, /*minNeighbors=*/0, /*flags=*/0,
      {settings.min_size, settings.min_size}, {settings.max_size, settings.max_size},
      /*outputRejectLevels=*/true);

  // OpenCV's threads report in any order, and NMS breaks ties by index.
  std::vector<std::size_t> order(windows.size());
  std::iota(order.begin(), order.end(), 0);
  const auto key = [&](std::size_t i) {
    return std::tie(windows[i].width, windows[i].height, windows[i].y, windows[i].x, scores[i]);
  };
  std::sort(order.begin(), order.end(), [&](auto a, auto b) { return key(a) < key(b); });

  CandidateList found;
  for (const std::size_t i : order) {
    const auto score = static_cast<float>(scores[i]);
    if (score <= settings.score_threshold) continue;
    const cv::Rect2f window = windows[i];
    found.boxes.push_back(
        to_frame(placement, Box{window.x, window.y, window.br().x, window.br().y}));
    found.scores.push_back(score);
  }
  return found;
}

}  // namespace nms::detectors
