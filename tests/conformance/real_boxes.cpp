// Real detectors' boxes. The counts for greedy NMS are torchvision 0.14's, and those for the
// paper's rule were computed in NumPy.
#include <boost/test/unit_test.hpp>
#include <string>
#include <utility>
#include <vector>

#include "formats/csv.h"
#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"
#include "tests/support/data.h"

namespace {

using Counts = std::vector<std::pair<float, std::size_t>>;

nms::CandidateList read(const std::string& name) {
  return formats::read_csv_file(test::data_path(name));
}

void check_counts(const std::string& name, nms::Options options, const Counts& counts) {
  const nms::CandidateList boxes = read(name);
  for (const auto& [threshold, count] : counts) {
    options.iou_threshold = threshold;
    BOOST_TEST(conformance::check(boxes, options).size() == count);
  }
}

void check_both_ways(const std::string& name, const Counts& per_class, const Counts& agnostic) {
  nms::Options options;
  check_counts(name, options, per_class);
  options.class_agnostic = true;
  check_counts(name, options, agnostic);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(real_boxes)

BOOST_AUTO_TEST_CASE(the_papers_boxes, *test::needs_data("boxes/oscars-paper.txt")) {
  nms::Options options;
  check_counts("boxes/oscars-paper.txt", options, {{0.3F, 145}, {0.5F, 201}, {0.7F, 402}});
  options.method = nms::Method::paper;
  check_counts("boxes/oscars-paper.txt", options,
               {{0.1F, 144}, {0.3F, 145}, {0.5F, 145}, {0.7F, 235}});
}

BOOST_AUTO_TEST_CASE(yolov5, *test::needs_data("boxes/yolov5.csv")) {
  check_both_ways("boxes/yolov5.csv", {{0.1F, 183}, {0.3F, 265}, {0.5F, 461}, {0.7F, 841}},
                  {{0.3F, 73}, {0.5F, 176}, {0.7F, 376}});
}

BOOST_AUTO_TEST_CASE(yolov8, *test::needs_data("boxes/yolov8.csv")) {
  check_both_ways("boxes/yolov8.csv", {{0.3F, 93}, {0.5F, 121}, {0.7F, 159}},
                  {{0.3F, 26}, {0.5F, 40}, {0.7F, 68}});
}

BOOST_AUTO_TEST_CASE(mmcv, *test::needs_data("boxes/mmcv.csv")) {
  check_both_ways("boxes/mmcv.csv", {{0.3F, 193}, {0.5F, 299}, {0.7F, 554}},
                  {{0.3F, 142}, {0.5F, 270}, {0.7F, 542}});
}

BOOST_AUTO_TEST_CASE(every_method, *test::needs_data("boxes/oscars-paper.txt") *
                                       test::needs_data("boxes/mmcv.csv")) {
  for (const char* name : {"boxes/oscars-paper.txt", "boxes/mmcv.csv"}) {
    nms::CandidateList boxes = read(name);
    scenes::add_densities_and_embeddings(boxes, 32, 1);
    for (int method = 0; method <= static_cast<int>(nms::Method::merge); ++method) {
      nms::Options options;
      options.method = static_cast<nms::Method>(method);
      options.score_threshold = 0.05F;
      options.cluster_sizes = true;
      conformance::check(boxes, options);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
