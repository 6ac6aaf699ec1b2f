#include "tests/fuzz/readers.h"

#include <cstdint>
#include <cstdlib>
#include <map>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "formats/class_rules.h"
#include "formats/coco.h"
#include "formats/compare.h"
#include "formats/csv.h"
#include "formats/recording.h"
#include "nms/check.h"

namespace fuzz {
namespace {

void require(bool holds, const std::string& promise) {
  if (!holds) throw std::logic_error("broken: " + promise);
}

/// A refusal of what we wrote or accepted ourselves is a finding.
template <typename Work>
auto unrefused(const Work& work) {
  try {
    return work();
  } catch (const nms::Error& error) {
    throw std::logic_error(std::string("broken: ") + error.what());
  }
}

void check_arrays(const nms::CandidateList& list) {
  const auto fits = [&](const auto& array) { return array.empty() || array.size() == list.size(); };
  require(list.scores.size() == list.size() && fits(list.classes) && fits(list.densities) &&
              list.embeddings.size() == list.size() * list.embedding_size,
          "each array has one row for each box");
}

nms::SurvivorList keep_all(const nms::CandidateList& list) {
  nms::SurvivorList all;
  for (std::uint32_t i = 0; i < list.size(); ++i) all.indices.push_back(i);
  all.boxes = list.boxes;
  all.scores = list.scores;
  all.cluster_sizes.assign(list.size(), 1);
  return all;
}

std::string written_again(const formats::BoxTable& table) {
  const nms::SurvivorList all = keep_all(table.candidates);
  std::ostringstream output;
  formats::write_csv(output, table,
                     {all.size(), all.indices.data(), all.boxes.data(), all.scores.data()}, false);
  return output.str();
}

void check_csv(std::istream& input) {
  const formats::BoxTable table = formats::read_csv(input);
  check_arrays(table.candidates);
  std::istringstream written(written_again(table));
  const formats::BoxTable again = unrefused([&] { return formats::read_csv(written); });
  require(written_again(again) == written.str(), "a table reads back as it was written");
}

void check_coco(std::istream& input) {
  const formats::CocoResults results = formats::read_coco(input);
  std::vector<nms::SurvivorList> survivors;
  for (const formats::CocoImage& image : results.images) {
    check_arrays(image.candidates);
    nms::SurvivorList& changed = survivors.emplace_back(keep_all(image.candidates));
    changed.scores[0] = 0.25F;
    changed.boxes[0] = {1, 2, 4, 8};
  }
  std::stringstream written;
  formats::write_coco(written, results, survivors);
  const formats::CocoResults again = unrefused([&] { return formats::read_coco(written); });
  require(again.images.size() == results.images.size(), "every image is written");
  for (std::size_t i = 0; i < again.images.size(); ++i) {
    const nms::CandidateList& list = again.images[i].candidates;
    require(again.images[i].id == results.images[i].id &&
                list.classes == results.images[i].candidates.classes && list.scores[0] == 0.25F &&
                list.boxes[0].y2 == 8,
            "results read back with their changes");
  }
}

void check_recording(std::istream& input) {
  formats::RecordingReader reader(input, "input");
  formats::RecordedFrame previous;
  while (const std::optional<formats::RecordedFrame> frame = reader.next()) {
    std::istringstream written(formats::to_line(*frame));
    const formats::RecordedFrame again = unrefused(
        [&] { return formats::RecordingReader(written, "written").next().value_or(previous); });
    require(formats::to_line(again) == written.str(), "a frame reads back as it was written");
    require(formats::difference(*frame, again, {0, 0, 0}).empty(), "a frame matches itself");
    require(formats::difference(*frame, previous, {}).empty() ==
                formats::difference(previous, *frame, {}).empty(),
            "matching is symmetric");
    previous = *frame;
  }
}

void check_class_rules(std::istream& input) {
  std::string text;
  std::getline(input, text);
  const formats::ClassRules own = formats::parse_class_rules(text);
  const formats::ClassRules rules = formats::overridden(formats::read_nvinfer_config(input), own);
  unrefused([&] { nms::check_options(formats::with_class_rules({}, rules)); });
}

}  // namespace

bool check_reader(const std::string& reader, const std::string& bytes) {
  static const std::map<std::string, void (*)(std::istream&)> checks = {
      {"csv", check_csv},
      {"coco", check_coco},
      {"recording", check_recording},
      {"class-rules", check_class_rules}};
  std::istringstream input(bytes);
  try {
    checks.at(reader)(input);
    return true;
  } catch (const nms::Error& error) {
    constexpr std::size_t kLongestMessage = 400;
    const std::string message = error.what();
    require(formats::is_utf8(message) && message.find('\n') == std::string::npos &&
                message.size() < kLongestMessage,
            "a message is one short line of UTF-8: " + message);
    return false;
  }
}

}  // namespace fuzz

/// libFuzzer's entry. ./run fuzz names the reader in the environment.
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  const char* const reader = std::getenv("NMSFILTER_FUZZ_READER");
  fuzz::check_reader(reader != nullptr ? reader : "csv", {bytes, size});
  return 0;
}
