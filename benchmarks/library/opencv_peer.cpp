#include "benchmarks/library/opencv_peer.h"

#include <algorithm>
#include <map>
#include <opencv2/dnn.hpp>

#include "nms/rules.h"

namespace bench {

struct OpenCvPeer::Group {
  std::vector<cv::Rect2d> boxes;
  std::vector<cv::Rect> whole_boxes;  // softNMSBoxes takes no others.
  std::vector<float> scores;
  std::vector<std::uint32_t> indices;
  std::vector<int> kept;
  std::vector<float> decayed;
};

OpenCvPeer::OpenCvPeer(const Copies& copies, const nms::Options& options) : options_(options) {
  cv::setNumThreads(1);
  for (const nms::CandidateList& copy : copies) {
    std::map<std::int32_t, Group> classes;
    for (std::uint32_t i = 0; i < copy.size(); ++i) {
      Group& group = classes[options.class_agnostic ? 0 : nms::class_of(copy.view(), i)];
      const nms::Box& box = copy.boxes[i];
      group.boxes.emplace_back(cv::Point2d(box.x1, box.y1), cv::Point2d(box.x2, box.y2));
      group.whole_boxes.emplace_back(group.boxes.back());
      group.scores.push_back(copy.scores[i]);
      group.indices.push_back(i);
    }
    std::vector<Group>& groups = copies_.emplace_back();
    for (auto& [class_id, group] : classes) groups.push_back(std::move(group));
  }
}

OpenCvPeer::~OpenCvPeer() = default;

void OpenCvPeer::run(std::size_t turn) {
  last_ = turn % copies_.size();
  const float floor = std::max(options_.score_threshold, 0.0F);
  for (Group& group : copies_[last_]) {
    if (!nms::is_soft(options_.method)) {
      cv::dnn::NMSBoxes(group.boxes, group.scores, floor, options_.iou_threshold, group.kept);
      continue;
    }
    cv::dnn::softNMSBoxes(group.whole_boxes, group.scores, group.decayed, floor,
                          options_.iou_threshold, group.kept, 0, options_.sigma,
                          options_.method == nms::Method::soft_linear
                              ? cv::dnn::SoftNMSMethod::SOFTNMS_LINEAR
                              : cv::dnn::SoftNMSMethod::SOFTNMS_GAUSSIAN);
  }
}

std::vector<std::uint32_t> OpenCvPeer::kept() const {
  std::vector<std::uint32_t> all;
  for (const Group& group : copies_[last_]) {
    for (const int place : group.kept) all.push_back(group.indices[place]);
  }
  return all;
}

const char* OpenCvPeer::version() { return CV_VERSION; }

}  // namespace bench
