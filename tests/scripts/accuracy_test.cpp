// ./run bench accuracy, on made-up ground truth whose average precision is worked out here.
#include <string>
#include <vector>

#include "tests/support/data.h"
#include "tests/support/process.h"

namespace {

using test::Finished;
using Words = std::vector<std::string>;

// Two objects that overlap with an IoU of 0.43, and one apart. pycocotools mistakes an id of 0.
constexpr const char* kTruth = R"({"images": [{"id": "a"}], "categories": [{"id": 1}],
  "annotations": [
    {"id": 0, "image_id": "a", "category_id": 1, "bbox": [0, 0, 100, 100], "sets": ["easy", "hard"]},
    {"id": 1, "image_id": "a", "category_id": 1, "bbox": [40, 0, 100, 100], "sets": ["hard"]},
    {"id": 2, "image_id": "a", "category_id": 1, "bbox": [300, 0, 100, 100], "sets": ["easy", "hard"]}
  ]})";

// The first object, a duplicate of it with an IoU of 0.6, the second object, and the third.
constexpr const char* kCandidates = R"([
  {"image_id": "a", "category_id": 1, "bbox": [0, 0, 100, 100], "score": 0.9},
  {"image_id": "a", "category_id": 1, "bbox": [0, 0, 60, 100], "score": 0.8},
  {"image_id": "a", "category_id": 1, "bbox": [40, 0, 100, 100], "score": 0.7},
  {"image_id": "a", "category_id": 1, "bbox": [300, 0, 100, 100], "score": 0.6}])";

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

std::string replaced(std::string text, const std::string& part, const std::string& with) {
  return text.replace(text.find(part), part.size(), with);
}

bool can_install_pycocotools() {
  return test::run({"env", "PIP_RETRIES=1", "bash", "-c",
                    R"(source "$0" && need_packages accuracy && need_python_tools accuracy)",
                    test::source_path("scripts/lib/common.sh")})
             .status == 0;
}

Finished score(const std::string& truth, const std::string& candidates, const Words& flags = {}) {
  const test::TempFolder folder;
  Words command = {test::source_path("benchmarks/accuracy/run.sh"), NMS_BOXES,
                   "--truth=" + folder.write("truth.json", truth),
                   "--candidates=" + folder.write("raw.json", candidates)};
  command.insert(command.end(), flags.begin(), flags.end());
  return test::run(command);
}

void check_prints(const Finished& ran, const std::string& text) {
  BOOST_TEST(ran.status == 0, ran.err);
  BOOST_TEST(has(ran.out, text), "no '" << text << "' in:\n" << ran.out);
}

void check_refused(const Finished& ran, const std::string& cause) {
  BOOST_TEST(ran.status == 1);
  BOOST_TEST(has(ran.err, cause), "no '" << cause << "' in:\n" << ran.err);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(accuracy, *test::needs("pycocotools from PyPI", can_install_pycocotools))

BOOST_AUTO_TEST_CASE(is_cocos_average_precision_for_each_method_that_the_data_allows) {
  const Finished ran = score(kTruth, kCandidates);
  // The second object is lost: 67 of the 101 levels of recall are reached.
  check_prints(ran, "| greedy | 0.3 | 66.3 | 66.3 | 66.3 | 2.0 |");
  check_prints(ran, "| greedy | 0.5 | 100.0 | 100.0 | 100.0 | 3.0 |");
  // The duplicate stays: 34 levels have a precision of 1, and 67 of 3/4.
  check_prints(ran, "| greedy | 0.7 | 83.4 | 83.4 | 83.4 | 4.0 |");
  // The second object decays to 0.48, which is under the lowest candidate's score.
  check_prints(ran, "| soft-gaussian | 0.3, 0.5, 0.7 | 66.3 |");
  check_prints(ran, "method adaptive needs a density");
}

BOOST_AUTO_TEST_CASE(by_widers_protocol_passes_over_boxes_on_faces_outside_the_set) {
  const Finished ran = score(kTruth, kCandidates, {"--protocol=wider", "--method=greedy"});
  check_prints(ran, "| easy | hard |");
  check_prints(ran, "| greedy | 0.3 | 100.0 | 66.7 |");
  check_prints(ran, "| greedy | 0.5 | 100.0 | 100.0 |");
  // With the duplicate, easy is (1 + 2/3) / 2, and hard is (1 + 3/4 + 3/4) / 3.
  check_prints(ran, "| greedy | 0.7 | 83.3 | 83.3 |");
}

BOOST_AUTO_TEST_CASE(is_0_when_a_flag_for_nms_boxes_leaves_nothing) {
  const Words flags = {"--method=greedy", "--min-width=500"};
  check_prints(score(kTruth, kCandidates, flags), "| 0.0 | 0.0 | 0.0 | 0.0 |");
  check_prints(score(kTruth, kCandidates, {flags[0], flags[1], "--protocol=wider"}),
               "| 0.0 | 0.0 | 0.0 |");
}

BOOST_AUTO_TEST_CASE(names_the_cause_of_bad_input) {
  check_refused(score(kCandidates, kTruth), "truth.json: not COCO ground truth");
  check_refused(score(kTruth, "x1,y1,x2,y2,score\n"), "raw.json: not JSON");
  check_refused(score(kTruth, replaced(kCandidates, R"("a")", "7")),
                "raw.json: result 0: image_id 7 is not among the ground truth's images");
  check_refused(score(kTruth, replaced(kCandidates, "0.8", "NaN")),
                "result 1: score is not a finite number");
  check_refused(score(replaced(kTruth, "sets", "other"), kCandidates, {"--protocol=wider"}),
                "annotation 0 has no list of sets");
  check_refused(score(kTruth, kCandidates, {"--method=feature"}), "needs an embedding");
  check_refused(score(kTruth, kCandidates, {"--sigma=-1"}), "--sigma");
}

BOOST_AUTO_TEST_CASE(says_how_to_give_data_when_the_labelled_sets_are_missing) {
  // A copy has no data beside it, and its cache has pycocotools alone.
  const char* run_a_copy = R"(
    source "$0" && mkdir "$1"/{checkout,nmsfilter} && ln -s "$CACHE/venv" "$1/nmsfilter"
    cp -r "$ROOT"/{scripts,benchmarks} "$1/checkout"
    NMSFILTER_DATA= XDG_CACHE_HOME=$1 "$1/checkout/benchmarks/accuracy/run.sh" "$2")";
  const test::TempFolder folder;
  const Finished ran =
      test::run({"bash", "-c", run_a_copy, test::source_path("scripts/lib/common.sh"),
                 folder.path(), NMS_BOXES});
  BOOST_TEST(ran.status == 77, ran.err);
  BOOST_TEST(has(ran.out, "labelled/wider/gt.json"));
  BOOST_TEST(has(ran.out, "--truth"));
}

BOOST_AUTO_TEST_SUITE_END()
