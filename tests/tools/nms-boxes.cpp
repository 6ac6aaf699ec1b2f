// nms-boxes as a user runs it.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <sstream>

#include "cuda/engine.h"
#include "formats/csv.h"
#include "nms/reference.h"
#include "nms/settings.h"
#include "tests/support/cuda.h"
#include "tests/support/data.h"
#include "tests/support/data_path.h"
#include "tests/tools/nms_boxes.h"

namespace {

using test::Arguments;
using test::check_error;
using test::nms_boxes;

const std::string kHeader = "index,x1,y1,x2,y2,score,class\n";
const std::string kTable =
    "x1,y1,x2,y2,score,class\n0,0,10,10,0.7,0\n0,0,10,11,0.9,0\n0,0,10,10,0.8,1\n50,50,60,60,-1,"
    "0\n";

/// The first column, as "1 2 3".
std::string kept(Arguments arguments, const std::string& input = kTable) {
  arguments.emplace_back("-");
  const test::Finished result = nms_boxes(arguments, input);
  BOOST_TEST(result.status == 0, result.err);
  std::istringstream lines(result.out.substr(kHeader.size()));
  std::string indices;
  for (std::string line; std::getline(lines, line);) {
    indices += (indices.empty() ? "" : " ") + line.substr(0, line.find(','));
  }
  return indices;
}

/// A cluster on which each method does something else.
void check_every_method(const std::string& backend) {
  const std::string csv =
      "x1,y1,x2,y2,score,density,embedding\n0,0,10,10,0.9,0.6,0 0\n3,0,13,10,0.8,0,5 5\n"
      "6,0,16,10,0.7,0,0 0\n1,1,10,10,0.6,0,0 0\n2,2,6,6,0.5,0,0 0\n";
  std::istringstream input(csv);
  const auto table = formats::read_csv(input, {});
  nms::CandidateList list;
  std::vector<std::uint32_t> rows;
  table->boxes.gather(0, list, rows);
  for (int method = 0; method <= static_cast<int>(nms::Method::merge_connected); ++method) {
    nms::Options options;
    options.method = static_cast<nms::Method>(method);
    options.cluster_sizes = true;
    const nms::SurvivorList right = nms::reference(list.view(), options);
    formats::FileSurvivors survivors;
    for (std::size_t i = 0; i < right.size(); ++i) {
      survivors.push_back(
          {right.indices[i], right.boxes[i], right.scores[i], right.cluster_sizes[i]});
    }
    std::ostringstream expected;
    table->write(expected, survivors, {true, false});
    const std::string name = nms::name_of(options.method);
    const test::Finished result =
        nms_boxes({"--method", name, "--backend", backend, "--cluster-sizes", "-"}, csv);
    BOOST_TEST_CONTEXT(name << result.err) { BOOST_TEST(result.out == expected.str()); }
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(prints_the_survivors_best_first) {
  const test::Finished result = nms_boxes({"-"}, kTable);
  BOOST_TEST(result.out == kHeader + "1,0,0,10,11,0.9,0\n2,0,0,10,10,0.8,1\n3,50,50,60,60,-1,0\n");
  BOOST_TEST(result.err == "");
  BOOST_TEST(nms_boxes({"-"}, "x,y,w,h,score\n").out == kHeader);
}

BOOST_AUTO_TEST_CASE(flags_reach_the_library) {
  BOOST_TEST(kept({"--class-agnostic"}) == "1 3");
  BOOST_TEST(kept({"--class-agnostic=false"}) == "1 2 3");
  BOOST_TEST(kept({"--iou-threshold", "0.1", "--iou-threshold=0.95"}) == "1 2 0 3");
  BOOST_TEST(kept({"--score-threshold", "-0.5"}) == "1 2");
  BOOST_TEST(kept({"--score-threshold", "-inf"}) == "1 2 3");
  BOOST_TEST(kept({"--score-threshold", "0.8"}) == "1");
  BOOST_TEST(kept({"--max-detections", "2"}) == "1 2");
  BOOST_TEST(kept({"--min-neighbors", "1"}) == "1");
  BOOST_TEST(kept({"--class-rules", "0: iou-threshold=0.95; 1: min-width=11"}) == "1 0 3");
  const test::TempFolder folder;
  const std::string config = folder.write("pgie.txt", "[class-attrs-all]\nthreshold=0.8\n");
  BOOST_TEST(kept({"--nvinfer-config", config}) == "1 2");
}

BOOST_AUTO_TEST_CASE(help_lists_every_setting) {
  const test::Finished result = nms_boxes({"--help"});
  BOOST_TEST(result.status == 0);
  for (const nms::Setting& setting : nms::all_settings()) {
    BOOST_TEST(result.out.find(std::string("--") + setting.name) != std::string::npos);
  }
}

BOOST_AUTO_TEST_CASE(every_method_on_the_cpu) { check_every_method("cpu"); }

BOOST_AUTO_TEST_CASE(every_method_on_cuda, *test::needs_cuda()) {
  check_every_method("cuda");
  const Arguments printed = {"--backend", "cuda", "--cuda-kernels", "printed", "--method"};
  Arguments arguments = printed;
  arguments.emplace_back("paper");
  BOOST_TEST(kept(arguments) == "1 2 3");
  arguments = printed;
  arguments.insert(arguments.end(), {"greedy", "-"});
  check_error(nms_boxes(arguments, kTable), "paper");
}

BOOST_AUTO_TEST_CASE(the_papers_file_gives_the_known_counts,
                     *test::needs_data("boxes/oscars-paper.txt")) {
  for (const auto& [threshold, count] : {std::pair{"0.3", 145}, {"0.5", 201}, {"0.7", 402}}) {
    const std::string out =
        nms_boxes({"--iou-threshold", threshold, test::data_path("boxes/oscars-paper.txt")}).out;
    BOOST_TEST(std::count(out.begin(), out.end(), '\n') == count + 1);
  }
}

BOOST_AUTO_TEST_CASE(two_ships_side_by_side_both_survive) {
  const auto ships = [](const std::string& column, const std::string& angle) {
    return "cx,cy,w,h," + column + ",score\n300,300,200,20," + angle + ",0.8\n330,300,200,20," +
           angle + ",0.9\n";
  };
  const auto both = [](const std::string& column, const std::string& angle) {
    return "index,cx,cy,w,h," + column + ",score,class\n1,330,300,200,20," + angle +
           ",0.9,0\n0,300,300,200,20," + angle + ",0.8,0\n";
  };
  for (const auto& [column, angle] : {std::pair{"angle", "1.5707964"},
                                      {"Theta", "-0.7853982"},
                                      {"angle_rad", "7.853982"},
                                      {"angle_deg", "90"},
                                      {"Rotation (°)", "450"},
                                      {"angle (deg)", "22"}}) {
    const test::Finished result = nms_boxes({"-"}, ships(column, angle));
    BOOST_TEST(result.out == both(column, angle));
    BOOST_TEST(result.err.find("warning") == std::string::npos, result.err);
  }
  // 22 radians are three and a half turns, so that the ships lie along each other.
  BOOST_TEST(nms_boxes({"--degrees", "-"}, ships("angle", "22")).out == both("angle", "22"));
  const test::Finished unmarked = nms_boxes({"-"}, ships("angle", "22"));
  BOOST_TEST(unmarked.out == "index,cx,cy,w,h,angle,score,class\n1,330,300,200,20,22,0.9,0\n");
  BOOST_TEST(unmarked.err.find("look like degrees") != std::string::npos);
  BOOST_TEST(nms_boxes({"-"}, "x,y,w,h,angle,score\n0,0,9,9,1,1\n")
                 .err.find("'angle' looks like an angle") != std::string::npos);
  check_error(nms_boxes({"--method", "vote", "-"}, ships("angle", "1")), "for upright boxes");
}

BOOST_AUTO_TEST_CASE(angles_turn_from_x_towards_y) {
  const auto rows = [](const std::string& angle) {
    const std::string out = nms_boxes({"-"}, "cx,cy,w,h,angle_deg,score\n0,0,200,4," + angle +
                                                 ",0.9\n9,9,200,4," + angle + ",0.8\n")
                                .out;
    return std::count(out.begin(), out.end(), '\n') - 1;
  };
  BOOST_TEST(rows("45") == 1);
  BOOST_TEST(rows("-45") == 2);
}

BOOST_AUTO_TEST_CASE(three_parts_from_three_tiles_become_one_box) {
  const std::string parts =
      "x1,y1,x2,y2,score\n0,0,100,50,0.9\n60,0,160,50,0.7\n120,0,220,50,0.8\n";
  BOOST_TEST(nms_boxes({"--method", "merge-connected", "--overlap", "ios", "-"}, parts).out ==
             kHeader + "0,0,0,220,50,0.9,0\n");
}

BOOST_AUTO_TEST_CASE(times_and_dropped_boxes_go_to_standard_error) {
  const test::Finished timed = nms_boxes({"--repeat", "5", "-"}, kTable);
  BOOST_TEST(timed.out == nms_boxes({"-"}, kTable).out);
  BOOST_TEST(timed.err.rfind("median_us=", 0) == 0U);
  BOOST_TEST(std::stod(timed.err.substr(timed.err.find('=') + 1)) > 0);
  BOOST_TEST(nms_boxes({"-"}, kTable + "nan,0,1,1,1,0\n").err ==
             "nms-boxes: warning: boxes dropped for a NaN or infinite number: 1\n");
}

BOOST_AUTO_TEST_CASE(coco_results_are_filtered_image_by_image) {
  const auto result = [](const char* image, const char* score) {
    return std::string(R"({"image_id":)") + image +
           R"(,"category_id":1,"bbox":[0,0,10,10],"score":)" + score + "}";
  };
  const std::string json =
      "[" + result("1", "0.5") + "," + result("2", "-0.1") + "," + result("1", "0.9") + "]";
  const std::string expected = "[\n" + result("1", "0.9") + ",\n" + result("2", "-0.1") + "\n]\n";
  const test::TempFolder folder;
  BOOST_TEST(nms_boxes({folder.write("results.JSON", "\xEF\xBB\xBF" + json)}).out == expected);
  std::string utf16 = "\xFF\xFE";
  for (const char c : json) utf16 += {c, '\0'};
  for (const std::string& form : {json, "\r\n " + json, "\xEF\xBB\xBF" + json, utf16}) {
    BOOST_TEST(nms_boxes({"-"}, form).out == expected);
    BOOST_TEST(nms_boxes({folder.write("results.txt", form)}).out == expected);
  }
  BOOST_TEST(nms_boxes({"-"}, "[]").out == "[\n]\n");
  check_error(nms_boxes({"--method", "vote", "-"}, json), "image 2: method vote makes no sense");
}

BOOST_AUTO_TEST_CASE(an_error_is_one_line_that_names_the_cause) {
  const test::TempFolder folder;
  check_error(nms_boxes({}), "name a file");
  check_error(nms_boxes({"-"}), "standard input: the file is empty");
  check_error(nms_boxes({folder.path("none.csv")}), "none.csv: cannot be opened: No such file");
  check_error(nms_boxes({folder.path()}), "has no .txt files");
  check_error(nms_boxes({"--iou", "0.5", "-"}), "--iou");
  check_error(nms_boxes({"--iou-threshold", "0,5", "-"}), "a number from 0 to 1, not '0,5'");
  check_error(nms_boxes({"--iou-threshold", "nan", "-"}), "a number from 0 to 1");
  check_error(nms_boxes({"--max-detections", "-1", "-"}), "a whole number from 0");
  check_error(nms_boxes({"--method", "best", "-"}), "one of greedy, paper");
  check_error(nms_boxes({"--method", "adaptive", "-"}, kTable), "needs a density");
  check_error(
      nms_boxes({"--class-rules", "0:min-width=1", "-"}, "x,y,w,h,score,class\n0,0,1,1,1,a"),
      "class rules need numbers");
  check_error(test::run({"sh", "-c", "exec \"$0\" - >/dev/full", NMS_BOXES}, kTable),
              "No space left on device");
}

BOOST_AUTO_TEST_CASE(more_boxes_than_the_limit_are_refused) {
  std::string rows;
  for (std::size_t i = 0; i <= nms::kMaxCandidates; ++i) rows += "0,0,1,1\n";
  check_error(nms_boxes({"-"}, rows), "line 1048577: more boxes than the limit of 1048576");
}

BOOST_AUTO_TEST_CASE(compare_names_the_frames_that_differ) {
  const std::string a = test::source_path("tests/formats/version-1.jsonl");
  std::string text = test::read_file(a);
  const test::TempFolder folder;
  const std::string cut = folder.write("cut.jsonl", text.substr(0, text.size() - 9));
  const std::string b = folder.write("b.jsonl", text.replace(text.find("110.5"), 5, "111"));

  const test::Finished moved = nms_boxes({"compare", a, b});
  BOOST_TEST(moved.status == 1);
  BOOST_TEST(moved.out ==
             "frame 0: A has [10,20,110.5,140.25] at 0.9; the nearest left in B, "
             "[10,20,111,140.25] at 0.9, differs in box\n1 of 6 frames differ\n");
  const test::Finished tolerated = nms_boxes({"compare", "--box-tolerance", "0.5", a, b});
  BOOST_TEST(tolerated.status == 0);
  BOOST_TEST(tolerated.out == "all 6 frames match\n");
  const test::Finished shorter = nms_boxes({"compare", a, cut});
  BOOST_TEST(shorter.status == 1);
  BOOST_TEST(shorter.err.find("line 6 is cut off") != std::string::npos);

  const std::string empty = folder.write("empty.jsonl", "");
  check_error(nms_boxes({"compare", empty, empty}), "neither recording has a frame");
  check_error(nms_boxes({"compare", a}), "B is required");
  check_error(nms_boxes({"--iou-threshold", "0.5", "compare", a, b}), "has its own flags");
}
