// The system's OpenCV as C functions, for system_opencv.py. Its own Python module cannot share a
// process with the newest OpenCV's.
#include <algorithm>
#include <opencv2/dnn.hpp>
#include <optional>
#include <vector>

#include "benchmarks/library/opencv_peer.h"

namespace {

bench::Copies copies;
std::optional<bench::OpenCvPeer> peer;

struct RotatedCopy {
  std::vector<cv::RotatedRect> boxes;
  std::vector<float> scores;
};
std::vector<RotatedCopy> rotated_copies;
float rotated_threshold = 0;
std::vector<int> rotated_kept;

}  // namespace

extern "C" {

const char* version() { return bench::OpenCvPeer::version(); }

/// `classes` may be null.
void add_copy(std::size_t count, const nms::Box* boxes, const float* scores,
              const std::int32_t* classes) {
  nms::CandidateList& copy = copies.emplace_back();
  copy.boxes.assign(boxes, boxes + count);
  copy.scores.assign(scores, scores + count);
  if (classes != nullptr) copy.classes.assign(classes, classes + count);
}

/// Takes the copies that were added since the last time.
void prepare(float iou_threshold, bool per_class) {
  nms::Options options;
  options.iou_threshold = iou_threshold;
  options.class_agnostic = !per_class;
  peer.emplace(copies, options);
  copies.clear();
}

void run(std::size_t copy) { peer->run(copy); }

/// Returns how many the last run kept.
std::size_t kept(std::uint32_t* indices) {
  const std::vector<std::uint32_t> all = peer->kept();
  std::copy(all.begin(), all.end(), indices);
  return all.size();
}

/// Forgets the rotated copies.
void start_rotated(float iou_threshold) {
  cv::setNumThreads(1);
  rotated_copies.clear();
  rotated_threshold = iou_threshold;
}

/// The angles are in degrees.
void add_rotated_copy(std::size_t count, const nms::RotatedBox* boxes, const float* scores) {
  RotatedCopy& copy = rotated_copies.emplace_back();
  for (const nms::RotatedBox* box = boxes; box != boxes + count; ++box) {
    copy.boxes.emplace_back(cv::Point2f(box->cx, box->cy), cv::Size2f(box->width, box->height),
                            box->angle);
  }
  copy.scores.assign(scores, scores + count);
}

void run_rotated(std::size_t copy) {
  const auto& [boxes, scores] = rotated_copies[copy];
  cv::dnn::NMSBoxes(boxes, scores, 0, rotated_threshold, rotated_kept);
}

std::size_t kept_rotated(std::uint32_t* indices) {
  std::copy(rotated_kept.begin(), rotated_kept.end(), indices);
  return rotated_kept.size();
}
}
