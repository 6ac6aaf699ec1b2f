#include "tests/fuzz/readers.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "formats/class_rules.h"
#include "formats/compare.h"
#include "formats/csv.h"
#include "formats/csv_table.h"
#include "formats/json_results.h"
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

/// Every box that the library would not drop, image by image.
formats::FileSurvivors keep_all(const formats::ImageSet& boxes) {
  formats::FileSurvivors all;
  nms::CandidateList list;
  std::vector<std::uint32_t> rows;
  std::size_t count = 0;
  for (std::size_t image = 0; image < boxes.image_count(); ++image) {
    boxes.gather(image, list, rows);
    const auto fits = [&](const auto& array) {
      return array.empty() || array.size() == list.size();
    };
    require(list.scores.size() == list.size() && fits(list.classes) && fits(list.densities) &&
                fits(list.rotated) && list.embeddings.size() == list.size() * list.embedding_size,
            "each array has one row for each box");
    count += list.size();
    for (std::size_t i = 0; i < list.size(); ++i) {
      const nms::Box& box = list.boxes[i];
      if (!std::isfinite(box.x1 + box.y1 + box.x2 + box.y2 + list.scores[i])) continue;
      all.push_back({rows[i], box, list.scores[i], 1});
    }
  }
  require(count == boxes.size(), "each box is in one image");
  return all;
}

std::string written(const formats::BoxFile& file, const formats::FileSurvivors& survivors,
                    const formats::WriteOptions& options) {
  std::ostringstream output;
  file.write(output, survivors, options);
  return output.str();
}

void check_no_formula(const std::string& table, char separator) {
  std::istringstream lines(table);
  formats::Cells cells;
  for (std::string row, line; std::getline(lines, line);) {
    if (!formats::split_cells(row += line, separator, cells)) continue;
    require(std::none_of(cells.begin(), cells.end(), formats::is_formula), "no cell is a formula");
    row.clear();
  }
}

/// The boxes come back from what is written in the file's own form, with a change to the first.
template <typename Read>
void check_round_trip(const formats::BoxFile& file, const Read& read) {
  formats::FileSurvivors all = keep_all(file.boxes);
  if (all.size() != file.boxes.size() || all.empty()) return;
  nms::CandidateList first;
  std::vector<std::uint32_t> rows;
  file.boxes.gather(0, first, rows);
  if (first.rotated.empty()) all[0].box = {1, 2, 4, 8};
  all[0].score = 0.25F;
  std::istringstream text(written(file, all, {false, true}));
  const std::unique_ptr<formats::BoxFile> again = read(text);
  require(again->boxes.size() == all.size(), "every box is written");
  require(again->boxes.image_count() == file.boxes.image_count(), "every image is written");
  require(again->boxes[0].score == 0.25F && again->boxes[0].box.y2 == all[0].box.y2,
          "a box reads back with its changes");
}

template <formats::RowFormat Format>
void check_table(std::istream& input) {
  formats::ReadOptions options;
  options.format = Format;
  const std::unique_ptr<formats::BoxFile> file = formats::read_csv(input, options);
  const auto& table = static_cast<const formats::CsvTable&>(*file);
  const formats::FileSurvivors all = keep_all(file->boxes);
  const std::string usual = written(*file, all, {true, false});
  const bool is_indexed =
      formats::starts_with(usual, "index,x1,") || formats::starts_with(usual, "index,cx,");
  check_no_formula(usual, is_indexed ? ',' : table.layout.separator);
  check_no_formula(written(*file, all, {false, true}), table.layout.separator);
  // A change needs somewhere to go, and a first row that is changed may pass for another format's.
  if (!table.columns.score || table.columns.box[2] == table.columns.box[3] ||
      (Format == formats::RowFormat::automatic &&
       table.layout.kind != formats::CsvLayout::Kind::with_header)) {
    return;
  }
  check_round_trip(*file, [&](std::istream& text) { return formats::read_csv(text, options); });
}

void check_json(std::istream& input) {
  const std::unique_ptr<formats::BoxFile> file = formats::read_json_results(input, {});
  const auto read_again = [](std::istream& text) {
    return unrefused([&] { return formats::read_json_results(text, {}); });
  };
  std::istringstream counted(written(*file, keep_all(file->boxes), {true, false}));
  read_again(counted);
  check_round_trip(*file, read_again);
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
      {"csv", check_table<formats::RowFormat::automatic>},
      {"mot", check_table<formats::RowFormat::mot>},
      {"yolo", check_table<formats::RowFormat::yolo>},
      {"coco", check_json},
      {"ultralytics", check_json},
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
