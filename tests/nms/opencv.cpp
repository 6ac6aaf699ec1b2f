// OpenCV as a second opinion on the reference, on whole coordinates, where the two round alike.
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <opencv2/dnn.hpp>
#include <vector>

#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"
#include "tests/support/data.h"

namespace {

struct WholeBoxes {
  nms::CandidateList frame = scenes::crowd(600, 5);
  std::vector<cv::Rect> rects;
  nms::Options options;
  std::vector<int> kept;

  WholeBoxes() {
    for (nms::Box& box : frame.boxes) {
      const cv::Rect& rect = rects.emplace_back(cv::Point(cvRound(box.x1), cvRound(box.y1)),
                                                cv::Point(cvRound(box.x2), cvRound(box.y2)));
      const cv::Rect2f corners = rect;
      box = {corners.x, corners.y, corners.br().x, corners.br().y};
    }
    // No ratio of small whole numbers is at this threshold.
    options.iou_threshold = 0.30003F;
    options.score_threshold = 0.05F;
  }

  nms::SurvivorList check_indices() const {
    nms::SurvivorList ours = conformance::check(frame, options);
    BOOST_REQUIRE((ours.indices == std::vector<std::uint32_t>(kept.begin(), kept.end())));
    return ours;
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(opencv, WholeBoxes)

BOOST_AUTO_TEST_CASE(greedy_matches_nms_boxes) {
  cv::dnn::NMSBoxes(rects, frame.scores, options.score_threshold, options.iou_threshold, kept);
  BOOST_TEST(check_indices().size() > 50U);
}

#if CV_VERSION_MAJOR * 10000 + CV_VERSION_MINOR * 100 + CV_VERSION_REVISION < 40505
BOOST_AUTO_TEST_CASE(soft_matches_soft_nms_boxes,
                     *test::needs("OpenCV 4.5.5", [] { return false; })) {}
#else
BOOST_AUTO_TEST_CASE(soft_matches_soft_nms_boxes) {
  for (const bool linear : {true, false}) {
    std::vector<float> scores;
    cv::dnn::softNMSBoxes(
        rects, frame.scores, scores, options.score_threshold, options.iou_threshold, kept, 0,
        options.sigma,
        linear ? cv::dnn::SoftNMSMethod::SOFTNMS_LINEAR : cv::dnn::SoftNMSMethod::SOFTNMS_GAUSSIAN);
    options.method = linear ? nms::Method::soft_linear : nms::Method::soft_gaussian;
    const nms::SurvivorList ours = check_indices();
    float worst = 0;
    for (std::size_t i = 0; i < ours.size(); ++i) {
      worst = std::max(worst, std::abs(ours.scores[i] / scores[i] - 1));
    }
    BOOST_TEST(worst < 1e-5F);
  }
}
#endif

BOOST_AUTO_TEST_SUITE_END()
