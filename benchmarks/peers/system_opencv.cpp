// The system's OpenCV as C functions, for system_opencv.py. Its own Python module cannot share a
// process with the newest OpenCV's.
#include <algorithm>
#include <optional>

#include "benchmarks/library/opencv_peer.h"

namespace {

bench::Copies copies;
std::optional<bench::OpenCvPeer> peer;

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
}
