// ONNX's own NonMaxSuppression cases, from Debian's libonnx-testdata.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <filesystem>
#include <opencv2/dnn.hpp>
#include <string>
#include <vector>

#include "tests/conformance/backend.h"

namespace {

constexpr const char* kCases = "/usr/share/libonnx-testdata/data/node/test_nonmaxsuppression_";

boost::test_tools::assertion_result has_cases(boost::unit_test::test_unit_id /*test*/) {
  boost::test_tools::assertion_result found(
      std::filesystem::exists(kCases + std::string("single_box")));
  found.message() << "missing data: the Debian package libonnx-testdata";
  return found;
}

/// ONNX gives a centre and a size, or any two opposite corners.
nms::Box box_from(const float* row, bool centred) {
  if (centred) {
    return {row[0] - row[2] / 2, row[1] - row[3] / 2, row[0] + row[2] / 2, row[1] + row[3] / 2};
  }
  return {std::min(row[1], row[3]), std::min(row[0], row[2]), std::max(row[1], row[3]),
          std::max(row[0], row[2])};
}

void check_case(const std::string& name) {
  const auto read = [&](const std::string& tensor) {
    return cv::dnn::readTensorFromONNX(kCases + name + "/test_data_set_0/" + tensor + ".pb");
  };
  const cv::Mat boxes = read("input_0");
  const cv::Mat scores = read("input_1");
  nms::Options options;
  options.max_per_class = read("input_2").at<int>(0);
  options.iou_threshold = read("input_3").at<float>(0);
  options.score_threshold = read("input_4").at<float>(0);

  const int count = boxes.size[1];
  std::vector<int> selected;  // Rows of batch, class and box.
  for (int batch = 0; batch < scores.size[0]; ++batch) {
    nms::CandidateList frame;
    for (int class_id = 0; class_id < scores.size[1]; ++class_id) {
      for (int i = 0; i < count; ++i) {
        frame.boxes.push_back(
            box_from(boxes.ptr<float>(batch, i), name == "center_point_box_format"));
        frame.scores.push_back(scores.at<float>(batch, class_id, i));
        frame.classes.push_back(class_id);
      }
    }
    std::vector<std::uint32_t> kept = conformance::check(frame, options).indices;
    std::stable_sort(kept.begin(), kept.end(),
                     [&](auto a, auto b) { return frame.classes[a] < frame.classes[b]; });
    for (const std::uint32_t index : kept) {
      selected.insert(selected.end(),
                      {batch, frame.classes[index], static_cast<int>(index) % count});
    }
  }
  const cv::Mat right = read("output_0");
  BOOST_TEST(selected == std::vector<int>(right.ptr<int>(), right.ptr<int>() + right.total()),
             boost::test_tools::per_element());
}

}  // namespace

BOOST_AUTO_TEST_CASE(onnx_cases, *boost::unit_test::precondition(has_cases)) {
  for (const char* name : {"center_point_box_format", "flipped_coordinates", "identical_boxes",
                           "limit_output_size", "single_box", "suppress_by_IOU",
                           "suppress_by_IOU_and_scores", "two_batches", "two_classes"}) {
    BOOST_TEST_CONTEXT(name) { check_case(name); }
  }
}
