// CSV, COCO results and class rules: what is read, and what is refused in which words.
#include "tests/fuzz/readers.h"

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <filesystem>
#include <random>
#include <sstream>

#include "formats/class_rules.h"
#include "formats/csv.h"
#include "formats/json_results.h"
#include "formats/text.h"
#include "nms/rules.h"
#include "tests/formats/refusals.h"
#include "tests/support/data_path.h"
#include "tests/support/files.h"

namespace {

using test::check_refusals;
using test::from_text;

auto read_csv(std::istream& input) { return formats::read_csv(input, {}); }
auto read_json(std::istream& input) { return formats::read_json_results(input, {}); }

nms::CandidateList image_of(const formats::BoxFile& file, std::size_t image) {
  nms::CandidateList list;
  std::vector<std::uint32_t> rows;
  file.boxes.gather(image, list, rows);
  return list;
}

/// Every box of a table, as nms-boxes would print it.
std::string rows_of(const std::string& csv) {
  const auto table = from_text(read_csv, csv);
  formats::FileSurvivors all;
  for (std::uint32_t row = 0; row < table->boxes.size(); ++row) {
    all.push_back({row, table->boxes[row].box, table->boxes[row].score, 1});
  }
  std::ostringstream output;
  table->write(output, all, {});
  return output.str().substr(output.str().find('\n') + 1);
}

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    const auto low = static_cast<char>(unit & 0xFF);
    const auto high = static_cast<char>(unit >> 8);
    bytes += big_endian ? std::string{high, low} : std::string{low, high};
  }
  return bytes;
}

nms::Limits limits_of(const formats::ClassRules& rules, std::int32_t class_id) {
  return nms::limits_for(formats::with_class_rules({}, rules), class_id);
}

bool lets_in(const formats::ClassRules& rules, std::int32_t class_id, float score) {
  return nms::takes_part(limits_of(rules, class_id), {0, 0, 50, 50}, score);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(csv)

BOOST_AUTO_TEST_CASE(one_table_reads_the_same_however_it_was_saved) {
  const std::string forms[] = {
      "x1,y1,x2,y2,score,class\n1.5,-2,4,8,0.25,3\n",
      "\xEF\xBB\xBFx1,y1,x2,y2,score,class\r\n1.5,-2,4,8,0.25,3\r\n",
      "x1,y1,x2,y2,score,class\r1.5,-2,4,8,0.25,3",
      utf16(u"\uFEFFx1\ty1\tx2\ty2\tscore\tclass\r\n1.5\t\u22122\t4\t8\t0.25\t3\r\n", false),
      utf16(u"\uFEFFx1,y1,x2,y2,score,class\n1.5,-2,4,8,0.25,3\n", true),
      utf16(u"x1,y1,x2,y2,score,class\n1.5,-2,4,8,0.25,3\n", false),
      "sep=;\nx1;y1;x2;y2;score;class\n1,5;-2;4;8;0,25;3\n;;;;;\n",
      "x1,y1,x2,y2,score,class\n\"1,5\",-2,4,8,\"0,25\",3\n",
      "Class, SCORE ,Y2,X2,Y1,X1,\n3.0, 2.5e-1 ,+8,4,-2,1.5,\n",
      "Faces of run 12\n\nExported,2024\nx1,y1,x2,y2,score,class\n \n1.5,-2,4,8,0.25,3\n\n",
      "x,y,w,h,score,class\n1.5,-2,2.5,10,0.25,3\n",
      "x0,y0,x1,y1,score,class\n1.5,-2,4,8,0.25,3\n",
      ",xmin,ymin,xmax,ymax,confidence,class,name\n0,1.5,-2,4,8,0.25,3,\"a,\n\"\"b\"\"\"\n",
      "width,height,x_min (px),y_min,x_max,y_max,conf,class_id\n640,480,1.5,-2,4,8,0.25,3\n",
      "# x1 y1 x2 y2 score class\n1.5  -2 4 8 0.25 3\n# the end\n",
      "```csv\nx1,y1,x2,y2,score,class\n1.5,-2,4,8,0.25,3\n```\n",
  };
  for (const std::string& form : forms) {
    BOOST_TEST_CONTEXT(form) { BOOST_TEST(rows_of(form) == "0,1.5,-2,4,8,0.25,3\n"); }
  }
}

BOOST_AUTO_TEST_CASE(rows_with_no_header_are_the_papers_squares) {
  for (const char* form : {"7,5,24,41.5\n", "Oscars\n7;5;24;41,5\n", "7 5 24 41.5"}) {
    BOOST_TEST(rows_of(form) == "0,7,5,31,29,41.5,0\n");
  }
}

BOOST_AUTO_TEST_CASE(classes_that_are_words_stay_words) {
  BOOST_TEST(rows_of("x,y,w,h,score,label\n0,0,1,1,1,顔\n0,0,1,1,1,007\n0,0,1,1,1,\"a,b\"\n") ==
             "0,0,0,1,1,1,顔\n1,0,0,1,1,1,007\n2,0,0,1,1,1,\"a,b\"\n");
  for (const std::string word : {"E", "-", "1-2", "2.1.3", "nan"}) {
    BOOST_TEST(rows_of("x,y,w,h,score,label\n0,0,1,1,1," + word) == "0,0,0,1,1,1," + word + "\n");
  }
}

BOOST_AUTO_TEST_CASE(an_image_column_is_known_however_it_is_spelt) {
  const auto images = [](const std::string& name) {
    const std::string table = "x,y,w,h,score," + name + "\n0,0,1,1,1,7\n0,0,1,1,1,8\n0,0,1,1,1,7\n";
    return from_text(read_csv, table)->boxes.image_count();
  };
  for (const char* name :
       {"image_path", "frame_index", "ImageID", "img", "File Name", "fname", "Frame #", "FRAME NO.",
        "frameIdx", "image/filename", "source_file", "path", "video", "images"}) {
    BOOST_TEST(images(name) == 2U, name);
  }
  for (const char* name :
       {"image_width", "file_size", "num_frames", "crop_path", "profile", "id", "tile"}) {
    BOOST_TEST(images(name) == 1U, name);
  }
}

BOOST_AUTO_TEST_CASE(numbers_that_no_float_holds_reach_the_library) {
  BOOST_TEST(rows_of("x1,y1,x2,y2,score\nNaN,-Infinity,1e39,1e-60,1\n") ==
             "0,nan,-inf,inf,0,1,0\n");
}

BOOST_AUTO_TEST_CASE(densities_and_embeddings_come_in_columns_or_lists) {
  for (const char* form : {"x,y,w,h,score,embedding_1,density,embedding_0\n0,0,1,1,1,4,0.5,3\n",
                           "x,y,w,h,score,density,embedding1,embedding2\n0,0,1,1,1,0.5,3,4\n",
                           "x,y,w,h,score,density,embedding\n0,0,1,1,1,0.5,\"[3.0, 4]\"\n"}) {
    const nms::CandidateList list = image_of(*from_text(read_csv, form), 0);
    BOOST_TEST(list.densities == std::vector<float>{0.5F});
    BOOST_TEST(list.embeddings == (std::vector<float>{3, 4}));
    BOOST_TEST(list.embedding_size == 2U);
  }
}

BOOST_AUTO_TEST_CASE(a_line_end_or_a_character_may_straddle_two_blocks) {
  for (std::size_t padding = 32764; padding < 32770; ++padding) {
    std::istringstream input(
        utf16(u"\uFEFF" + std::u16string(padding, u'a') + u"🙂\r\nb", false));
    formats::LineReader lines(input, {formats::kMebibyte, 0});
    BOOST_TEST((lines.next() == std::string(padding, 'a') + "🙂"));
    BOOST_TEST((lines.next() == "b"));
    BOOST_TEST(!lines.next());
  }
}

BOOST_AUTO_TEST_CASE(what_cannot_be_read_is_named_with_its_line) {
  const std::string header = "x1,y1,x2,y2,score\n";
  check_refusals(
      read_csv,
      {{"", "the file is empty"},
       {"hello\n", "no table of boxes found"},
       {header + "\n1,2,3,4,n/a\n", "line 3: 'n/a' in column 'score' is not a number"},
       {header + "#N/A,2,3,4,1\n", "line 2: '#N/A' in column 'x1'"},
       {header + "1,,3,4,1\n", "line 2: an empty cell in column 'y1'"},
       {header + "1,2,3,4\n", "line 2: 4 cells, where the table has 5 columns"},
       {header + "1,2,3,4,0,9\n", "line 2: 6 cells"},
       {header + "\"1,234\",2,3,4,0.9\n", "mixes commas and points"},
       {header + "\"1,2,3,4,1\n1,2,3,4,1\n", "line 2: a quote is opened and not closed"},
       {"x1,y1,x2,y2\n1,2,3,4\n", "line 1: 'x1,y1,x2,y2' lacks a column"},
       {"a,b,c,d\n1,2,3,4\n", "line 1: 'a,b,c,d' lacks a column"},
       {"1,2\n1,2,3,4\n", "line 1: '1,2' lacks a column"},
       {"1,2,3,4,5\n", "line 1: 5 columns and no header"},
       {"oops,2,3,4\n1,2,3,4\n", "line 1: 'oops' in column 'x'"},
       {"x,y,w,h,score,Score\n", "two columns are named 'score'"},
       {"x,y,w,h,score,class\n1,2,3,4,1,1.5\n", "not a whole number"},
       {"x,y,w,h,score,class\n1,2,3,4,1,7\n1,2,3,4,1,A\n", "only if the first row has a word"},
       {"x,y,w,h,score,class\n1,2,3,4,1,caf\xE9\n", "'caf?' in column 'class' is not UTF-8"},
       {header + "0,0,9,9,1\n0,0,\"1,200\",9,1\n",
        "line 3: '1,200' in column 'x2' may have a decimal"},
       {"x\ty\tw\th\tscore\n0\t0\t1,200\t9\t1\n", "or a thousands separator"},
       {"x1,y1,x2,y2,x3,y3,x4,y4,score\n0,0,9,0,12,9,3,9,1\n",
        "line 2: the four corners make no rectangle"},
       {"0 0.1 0.1 0.2 0.1 0.3 0.2 0.2 0.3 0.1 0.2 0.9\n", "line 1: 12 columns, where YOLO has"},
       {"x,y,w,h,score,embedding0,embedding2\n", "lack embedding1"},
       {"x,y,w,h,score,embedding\n1,2,3,4,1,1 2\n1,2,3,4,1,1\n", "line 3: an embedding of 1"},
       {std::string("PK\3\4\0\0", 6), "line 1: holds a zero byte"},
       {header + std::string(formats::kMebibyte + 1, '1'),
        "line 2: longer than the limit of 1 MiB"}});
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(coco)

BOOST_AUTO_TEST_CASE(results_are_grouped_by_image) {
  const auto results = from_text(read_json, R"([
    {"image_id": 7, "category_id": 2, "bbox": [1, 2, 3, 4], "score": 0.5},
    {"image_id": "7", "category_id": 1, "bbox": [0, 0, 1, 1], "score": 1, "density": 0.25,
     "embedding": [1, 2], "extra": {"score": "high", "bbox": [[]]}},
    {"image_id": 7.0, "category_id": 3, "bbox": [5, 6, 7, 8], "score": 0.75}])");
  BOOST_REQUIRE(results->boxes.image_count() == 2U);
  const nms::CandidateList first = image_of(*results, 0);
  BOOST_TEST(first.classes == (std::vector<std::int32_t>{2, 3}));
  BOOST_TEST((first.boxes[1].x2 == 12 && first.boxes[1].y2 == 14));
  BOOST_TEST(results->boxes.image_name(1) == "\"7\"");
  BOOST_TEST(image_of(*results, 1).densities == std::vector<float>{0.25F});
  BOOST_TEST(image_of(*results, 1).embeddings == (std::vector<float>{1, 2}));
}

BOOST_AUTO_TEST_CASE(a_survivor_keeps_all_that_suppression_did_not_change) {
  const auto results = from_text(read_json, R"([
    {"score": 0.123456789012, "image_id": 1, "category_id": 2, "bbox": [0.1, 0.2, 0.3, 0.7],
     "segmentation": {"counts": "a \"b\\"}},
    {"score" : 0.5, "bbox": [1, 2, 3, 4], "image_id": 1, "category_id": 2, "cluster_size": 9}])");
  const formats::ImageSet::Row& first = results->boxes[0];
  std::ostringstream output;
  results->write(output, {{1, {0, 1, 5, 7}, 0.25F, 2}, {0, first.box, first.score, 1}},
                 {true, false});
  BOOST_TEST(output.str() == R"([
{"score":0.25,"bbox":[0,1,5,6],"image_id":1,"category_id":2,"cluster_size":2},
{"score":0.123456789012,"image_id":1,"category_id":2,"bbox":[0.1,0.2,0.3,0.7],)"
                             R"("segmentation":{"counts":"a \"b\\"},"cluster_size":1}
]
)");
}

BOOST_AUTO_TEST_CASE(what_cannot_be_read_is_named_with_its_place) {
  const std::string start = R"([{"image_id":1,"category_id":1,"bbox":[1,2,3,4],"score":1)";
  check_refusals(read_json,
                 {{R"({"annotations":[]})", "COCO results must be a list, not an object"},
                  {"[\n 3]", "line 2, column 3: a result must be an object, not 3"},
                  {R"([{"image_id":1,"category_id":1,"score":1}])", "no bbox of four numbers"},
                  {R"([{"category_id":1}])", "no image_id"},
                  {R"([{"category_id":1.00000001}])", "category_id must be a whole number"},
                  {R"([{"score":"0.5"}])", "score must be a number, not the text '0.5'"},
                  {R"([{"score":1NaN}])", "not valid JSON"},
                  {R"([{"score":NaN1}])", "not valid JSON: invalid literal at 'NaN1}]'"},
                  {R"([{"image_id":1,"category_id":1,"score":1,"keypoints":[1,2]}])",
                   "nor keypoints in threes"},
                  {R"([{"confidence":1,"box":{"x1":0,"y1":0,"x2":1}}])", "lacks a corner"},
                  {start + "},[]]", "both results and lists of them"},
                  {R"([{"score":1e99}])", "too large for a float"},
                  {start, "unexpected end of input"},
                  {start + "}," + start.substr(1) + R"(,"density":1}])", "some do not"},
                  {start + R"(,"a":)" + std::string(100000, '['), "deeper than the limit of 32"}});
}

BOOST_AUTO_TEST_CASE(a_file_past_the_limit_is_refused_unread) {
  const test::TempFolder folder;
  const std::string path = folder.write("sparse.json", "[");
  std::filesystem::resize_file(path, 1024 * formats::kMebibyte + 1);
  BOOST_TEST(test::refusal_of([&] { formats::read_file(path, read_json); }) ==
             path + ": the file is larger than the limit of 1024 MiB");
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(class_rules)

BOOST_AUTO_TEST_CASE(text_sets_limits_for_the_classes_that_it_names) {
  const formats::ClassRules rules = formats::parse_class_rules(
      "7,2: max-per-class=10, min-width=8; -1: score-threshold=0.5;2:iou-threshold=0.75;");
  BOOST_TEST(limits_of(rules, 2).iou_threshold == 0.75F);
  BOOST_TEST(limits_of(rules, 2).max_per_class == 10U);
  BOOST_TEST(limits_of(rules, 7).min_width == 8);
  BOOST_TEST(limits_of(rules, 7).iou_threshold == nms::Options().iou_threshold);
  BOOST_TEST(limits_of(rules, -1).score_threshold == 0.5F);
  BOOST_TEST(limits_of(rules, 3).max_per_class == 0U);
  BOOST_TEST(formats::parse_class_rules(" ").rules.empty());
}

BOOST_AUTO_TEST_CASE(bad_text_is_refused_with_its_rule) {
  check_refusals(
      [](std::istringstream& input) { return formats::parse_class_rules(input.str()); },
      {{"iou-threshold=0.5", "must start with a class"},
       {"face: iou-threshold=0.5", "'face' is not a class number"},
       {"1:", "sets nothing"},
       {"0: min-width=1; 1: iou=0.5", "class rule '1: iou=0.5': 'iou' is not one of iou-threshold"},
       {"1: iou-threshold=1.5", "iou-threshold must be from 0 to 1"},
       {"1: iou-threshold=0,5", "'5' is not NAME=VALUE"},
       {"1: score-threshold=nan", "must be a number"},
       {"1: max-per-class=-2", "0 or more"}});
}

BOOST_AUTO_TEST_CASE(nvinfer_keys_mean_what_they_mean_to_nvinfer) {
  const char* const key_file =
      "[property]\nthreshold=9\n[class-attrs-2]\npost-cluster-threshold=0.4\ntopk=-1\neps=1\n"
      "[class-attrs-all]\n# topk=1\npre-cluster-threshold=0.2\nnms-iou-threshold = 0.5\ntopk=20\n"
      "detected-min-w=4\ndetected-min-h=5\ndetected-max-w=60\ndetected-max-h=70\n"
      "[class-attrs-3]\ntopk=0\nroi-top-offset=0\nroi-bottom-offset=9\n";
  const char* const yaml =
      "property:\n  threshold: 9\nclass-attrs-2:\n  post-cluster-threshold: 0.4\n  topk: -1\n"
      "  eps: 1\nclass-attrs-all:\n  # topk: 1\n  threshold: 0.2\n  nms-iou-threshold: '0.5'\n"
      "  topk: 20 # a cap\n  detected-min-w: 4\n  detected-min-h: 5\n  detected-max-w: 60\n"
      "  detected-max-h: 70\nclass-attrs-3:\n  topk: 0\n  roi-top-offset: 0\n"
      "  roi-bottom-offset: 9\n";
  for (const char* form : {key_file, yaml}) {
    const formats::ClassRules rules = from_text(formats::read_nvinfer_config, form);
    const nms::Limits all = limits_of(rules, 0);
    BOOST_TEST((all.iou_threshold == 0.5F && all.max_per_class == 20 && all.min_width == 4 &&
                all.min_height == 5 && all.max_width == 60 && all.max_height == 70));
    BOOST_TEST((lets_in(rules, 0, 0.2F) && !lets_in(rules, 0, std::nextafter(0.2F, 0.0F))));
    BOOST_TEST((!lets_in(rules, 2, 0.4F) && lets_in(rules, 2, std::nextafter(0.4F, 1.0F))));
    BOOST_TEST((limits_of(rules, 2).max_per_class == 0 && limits_of(rules, 2).min_width == 4));
    BOOST_TEST(!lets_in(rules, 3, 1));
    BOOST_TEST(rules.warnings ==
               std::vector<std::string>{"line 19: 'roi-bottom-offset' has no effect here"});
  }
}

BOOST_AUTO_TEST_CASE(a_class_can_lift_a_general_cap_of_nothing) {
  const formats::ClassRules rules =
      from_text(formats::read_nvinfer_config, "[class-attrs-all]\ntopk=0\n[class-attrs-1]\ntopk=5");
  BOOST_TEST((!lets_in(rules, 0, 1) && lets_in(rules, 1, 1)));
}

BOOST_AUTO_TEST_CASE(text_overrides_a_config_limit_by_limit) {
  const formats::ClassRules rules = formats::overridden(
      from_text(formats::read_nvinfer_config, "[class-attrs-1]\ntopk=5\nnms-iou-threshold=0.5"),
      formats::parse_class_rules("1: iou-threshold=0.75"));
  BOOST_TEST(
      (limits_of(rules, 1).iou_threshold == 0.75F && limits_of(rules, 1).max_per_class == 5));
}

BOOST_AUTO_TEST_CASE(a_bad_config_is_refused_with_its_line) {
  check_refusals(formats::read_nvinfer_config,
                 {{"person\ncar\n", "not an nvinfer config file"},
                  {"[class-attrs-x]\n", "line 1: 'class-attrs-x' must end in a class number"},
                  {"[class-attrs-1\n", "lacks its closing bracket"},
                  {"[class-attrs-1]\nnms-iou-threshold=2", "line 2: nms-iou-threshold must be"},
                  {"[class-attrs-1]\ntopk=2.5", "must be a whole number"},
                  {"class-attrs-1: {topk: 2}", "one to a line"}});
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(the_fuzzers_checks_hold_on_damaged_seeds) {
  std::mt19937 random(1);
  for (const std::string reader :
       {"csv", "mot", "yolo", "coco", "ultralytics", "recording", "class-rules"}) {
    const std::string folder = test::source_path("tests/fuzz/seeds/" + reader);
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      const std::string seed = test::read_file(file.path());
      BOOST_TEST(fuzz::check_reader(reader, seed), file.path() << " is accepted");
      random.seed(seed.size());
      for (int round = 0; round < 300; ++round) {
        std::string bytes = seed;
        bytes[random() % bytes.size()] = seed[random() % seed.size()];
        bytes.erase(random() % bytes.size(), random() % 3);
        BOOST_REQUIRE_NO_THROW(fuzz::check_reader(reader, bytes));
      }
    }
  }
}
