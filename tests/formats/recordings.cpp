// Recordings written, read and compared, with no pipeline.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstring>
#include <random>
#include <sstream>

#include "formats/compare.h"
#include "formats/recording.h"
#include "tests/formats/refusals.h"
#include "tests/support/data_path.h"
#include "tests/support/files.h"

namespace {

using formats::RecordedDetection;
using formats::RecordedFrame;
using Frames = std::vector<RecordedFrame>;

/// Every later release must read this file as these tests do. Never edit it.
std::string fixture() { return test::source_path("tests/formats/version-1.jsonl"); }

Frames read_all(std::istream& input) {
  formats::RecordingReader reader(input, "test");
  Frames frames;
  while (const std::optional<RecordedFrame> frame = reader.next()) frames.push_back(*frame);
  return frames;
}

std::string lines_of(const Frames& frames) {
  std::string lines;
  for (const RecordedFrame& frame : frames) lines += formats::to_line(frame);
  return lines;
}

RecordedFrame boxes_at(const std::vector<float>& lefts, std::uint32_t source = 0) {
  RecordedFrame frame;
  frame.source = source;
  for (const float left : lefts) {
    RecordedDetection& detection = frame.detections.emplace_back();
    detection.box = {left, 0, 100, 100};
    detection.score = 0.5F;
  }
  return frame;
}

formats::Comparison compare(const Frames& a, const Frames& b) {
  std::istringstream first(lines_of(a));
  std::istringstream second(lines_of(b));
  formats::RecordingReader first_reader(first, "a");
  formats::RecordingReader second_reader(second, "b");
  return formats::compare(first_reader, second_reader, {});
}

/// The start of a line that never ends.
class EndlessLine : public std::streambuf {
 public:
  std::uint64_t bytes_given = 0;

 private:
  int_type underflow() override {
    bytes_given += block_.size();
    setg(block_.data(), block_.data(), block_.data() + block_.size());
    return block_[0];
  }
  std::string block_ = std::string(formats::kMebibyte, ' ');
};

}  // namespace

BOOST_AUTO_TEST_SUITE(recording)

BOOST_AUTO_TEST_CASE(version_1_opens_whole) {
  const Frames frames = formats::read_recording_file(fixture());
  BOOST_REQUIRE(frames.size() == 6U);
  BOOST_TEST((frames[0].width == 960 && frames[0].height == 540));
  BOOST_TEST(frames[0].detections.at(0).box.y2 == 140.25F);
  BOOST_TEST((frames[1].pts == 40000000U && !frames[1].skipped && frames[2].skipped));
  const RecordedDetection& full = frames[3].detections.at(0);
  BOOST_TEST((full.score == -2.5F && full.class_id == -7 && full.track == UINT64_MAX - 1));
  BOOST_TEST(full.label == "\"顔\"\n\\ é\1🙂");
  BOOST_TEST((full.density == 0.25F && full.cluster_size == 9 && full.producer == "front"));
  BOOST_TEST(full.embedding == (std::vector<float>{0.5F, -1, 7.038531e-26F}));
  BOOST_TEST(full.landmarks == (std::vector<float>{30, 50, 80, 52}));
  BOOST_TEST((!frames[4].pts && std::isnan(frames[4].detections.at(0).box.x1)));
  BOOST_TEST(!frames[4].detections.at(1).score);
  BOOST_TEST((frames[5].source == 3 && frames[5].number == 0));
  BOOST_TEST(lines_of(frames) == test::read_file(fixture()));
}

BOOST_AUTO_TEST_CASE(every_float_reads_back_bit_for_bit) {
  std::mt19937 random(1);
  RecordedFrame frame = boxes_at({0});
  std::vector<float>& values = frame.detections[0].embedding;
  while (values.size() < 100000) {
    const std::uint32_t bits = random();
    float value = 0;
    std::memcpy(&value, &bits, sizeof(value));
    if (!std::isnan(value)) values.push_back(value);
  }
  const Frames again = test::from_text(read_all, formats::to_line(frame));
  BOOST_TEST((again.at(0).detections.at(0).embedding == values));
}

BOOST_AUTO_TEST_CASE(a_label_that_is_not_utf8_still_gives_valid_json) {
  RecordedFrame frame = boxes_at({0});
  frame.detections[0].label = "caf\xE9 \xED\xA0\x80";
  BOOST_TEST(test::from_text(read_all, formats::to_line(frame)).at(0).detections.at(0).label ==
             "caf\uFFFD \uFFFD\uFFFD\uFFFD");
}

BOOST_AUTO_TEST_CASE(cut_at_any_byte_it_reads_to_the_last_whole_line) {
  const std::string whole = test::read_file(fixture());
  for (std::size_t length = 1; length < whole.size(); ++length) {
    const std::string cut = whole.substr(0, length);
    std::istringstream input(cut);
    formats::RecordingReader reader(input, "test");
    std::ptrdiff_t frames = 0;
    while (reader.next()) ++frames;
    const bool lacks_only_the_end = whole[length] == '\n';
    BOOST_REQUIRE_EQUAL(frames, std::count(cut.begin(), cut.end(), '\n') + lacks_only_the_end);
    BOOST_REQUIRE_EQUAL(reader.warning().empty(), lacks_only_the_end || cut.back() == '\n');
  }
}

BOOST_AUTO_TEST_CASE(other_tools_may_reorder_add_and_respell) {
  const Frames frames = test::from_text(
      read_all,
      "\xEF\xBB\xBF\r\n"
      R"({"camera": {"box": [[]], "version": 9}, "detections": [{"score": 1, "box": [1, 2, 3, 4],)"
      R"( "mask": [5, {"a": 6}], "label": "\u9854"}], "pts": 40000001.0, "version": 1})");
  BOOST_TEST(lines_of(frames) ==
             R"({"version":1,"frame":0,"pts":40000001,"width":0,"height":0,"detections":[)"
             R"({"box":[1,2,3,4],"score":1,"class":0,"label":"顔"}]})"
             "\n");
}

BOOST_AUTO_TEST_CASE(what_cannot_be_read_is_named_with_its_line) {
  const std::string good = formats::to_line({});
  const std::string start = R"({"version":1,"detections":[)";
  test::check_refusals(
      read_all,
      {{good + R"({"version":2})", "test: line 2, column 13: recording version 2 is unknown"},
       {R"({"detections":{},"version":7})", "recording version 7 is unknown"},
       {R"({"detections":[]})", "no version"},
       {R"({"version":1})", "no list of detections"},
       {R"({"version":1,"pts":-1})", "pts must be a whole number"},
       {R"({"version":1,"width":4,"detections":[]})", "only one of width and height"},
       {start + "\n" + good, "line 1, column 27: not valid JSON"},
       {start + "oops]}", "not valid JSON"},
       {"x1,y1,x2,y2,score", "not valid JSON"},
       {start + R"({"box":[1,2,3],"score":1}]})", "no box of four numbers"},
       {start + R"({"box":[1,2,3,4]}]})", "no score"},
       {start + R"({"class":2147483648}]})", "class must be a whole number of 32 bits"},
       {start + R"({"label":"a\u0000"}]})", "U+0000"},
       {start + R"({"box":[1,2,3,4],"score":1,"landmarks":[1]}]})", "x, y pairs"},
       {R"({"a":)" + std::string(100000, '['), "column 37: nested deeper than the limit of 32"}});
}

BOOST_AUTO_TEST_CASE(an_endless_line_is_refused_at_the_limit) {
  EndlessLine line;
  std::istream input(&line);
  BOOST_TEST(test::refusal_of([&] { read_all(input); }) ==
             "test: line 1: longer than the limit of 256 MiB");
  BOOST_TEST(line.bytes_given <= formats::kMaxRecordingLine + formats::kMebibyte);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(comparison)

BOOST_AUTO_TEST_CASE(each_key_counts_past_its_tolerance) {
  const RecordedFrame frame = formats::read_recording_file(fixture()).at(3);
  const auto after = [&](void (*change)(RecordedDetection&), formats::Tolerances within = {}) {
    RecordedFrame changed = frame;
    change(changed.detections[0]);
    const std::string difference = formats::difference(frame, changed, within);
    return difference.substr(difference.rfind(' ') + 1);
  };
  BOOST_TEST(after([](auto& it) { it.box.x1 += 0.009F; }) == "");
  BOOST_TEST(after([](auto& it) { it.box.x1 += 0.011F; }) == "box");
  BOOST_TEST(after([](auto& it) { it.box.y1 = NAN; }) == "box");
  BOOST_TEST(after([](auto& it) { *it.score += 0.00009F; }) == "");
  BOOST_TEST(after([](auto& it) { *it.score += 0.00011F; }) == "score");
  BOOST_TEST(after([](auto& it) { it.class_id = 1; }) == "class");
  BOOST_TEST(after([](auto& it) { it.label = "x"; }) == "label");
  BOOST_TEST(after([](auto& it) { it.track = 1; }) == "track");
  BOOST_TEST(after([](auto& it) { it.track = 1; }, {0, 0, {}, true}) == "");
  BOOST_TEST(after([](auto& it) { it.density.reset(); }) == "density");
  BOOST_TEST(after([](auto& it) { it.embedding.pop_back(); }) == "embedding");
  BOOST_TEST(after([](auto& it) { it.landmarks[3] += 1; }) == "landmarks");
  BOOST_TEST(after([](auto& it) { it.landmarks.clear(); }) == "");
  BOOST_TEST(after([](auto& it) { it.cluster_size = 1; }) == "cluster_size");
}

BOOST_AUTO_TEST_CASE(timestamps_count_only_on_request) {
  RecordedFrame early;
  RecordedFrame late;
  early.pts = 5;
  late.pts = 8;
  BOOST_TEST(formats::difference(early, late, {}) == "");
  BOOST_TEST(formats::difference(early, late, {0, 0, 3}) == "");
  BOOST_TEST(formats::difference(early, late, {0, 0, 2}) == "pts 5 in A, pts 8 in B");
}

BOOST_AUTO_TEST_CASE(frames_match_exactly_when_some_pairing_does) {
  std::mt19937 random(2);
  int matches = 0;
  for (int round = 0; round < 2000; ++round) {
    RecordedFrame frames[] = {boxes_at({0, 0, 0, 0}), boxes_at({0, 0, 0, 0})};
    for (RecordedFrame& frame : frames) {
      for (RecordedDetection& detection : frame.detections) {
        detection.box.x1 = static_cast<float>(random() % 4);
        detection.box.x2 = static_cast<float>(random() % 4);
      }
    }
    int order[] = {0, 1, 2, 3};
    bool can_pair = false;
    do {
      can_pair = std::all_of(order, order + 4, [&](int i) {
        const nms::Box& a = frames[0].detections[i].box;
        const nms::Box& b = frames[1].detections[order[i]].box;
        return std::fabs(a.x1 - b.x1) <= 1 && std::fabs(a.x2 - b.x2) <= 1;
      });
    } while (!can_pair && std::next_permutation(order, order + 4));
    BOOST_REQUIRE_EQUAL(formats::difference(frames[0], frames[1], {1, 0, {}}).empty(), can_pair);
    matches += can_pair;
  }
  BOOST_TEST((matches > 200 && matches < 1800));
}

BOOST_AUTO_TEST_CASE(sources_may_interleave_differently) {
  const formats::Comparison result = compare({boxes_at({1}), boxes_at({2}), boxes_at({3}, 1)},
                                             {boxes_at({3}, 1), boxes_at({1}), boxes_at({2})});
  BOOST_TEST((result.frames == 3 && result.differing_frames == 0));
}

BOOST_AUTO_TEST_CASE(missing_frames_differ_and_the_first_ten_are_named) {
  Frames longer(14);
  for (std::size_t i = 0; i < longer.size(); ++i) longer[i].number = i;
  const formats::Comparison result = compare(longer, {{}, boxes_at({1})});
  BOOST_TEST((result.frames == 14 && result.differing_frames == 13));
  BOOST_REQUIRE(result.first_differences.size() == 10U);
  BOOST_TEST(result.first_differences[0] == "frame 1: detections: 0 in A, 1 in B");
  BOOST_TEST(result.first_differences[1] == "frame 2: only in A");
  BOOST_TEST(compare({}, longer).first_differences.at(0) == "frame 0: only in B");
}

BOOST_AUTO_TEST_SUITE_END()
