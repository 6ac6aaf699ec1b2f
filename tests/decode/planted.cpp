#include "tests/decode/planted.h"

#include <algorithm>
#include <cmath>
#include <random>

namespace test {
namespace {

using Row = std::vector<float>;

constexpr float kTiny = 0.002F;
const Object kFirst{{100, 120, 200, 360}, 0.9F, 0};
const Object kSecond{{400, 300, 560, 400}, 0.8F, 16};
const Row kFirstCentre{150, 240, 100, 240};
const Row kSecondCentre{480, 350, 160, 100};

Row operator+(Row a, const Row& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

Row scaled(Row row, float factor) {
  for (float& value : row) value *= factor;
  return row;
}

Row classes(std::size_t count, const Object& found, float others = kTiny) {
  Row row(count, others);
  row.at(found.class_id) = found.score;
  return row;
}

Row repeated(const Row& row, std::size_t count) {
  Row all;
  for (std::size_t i = 0; i < count; ++i) all.insert(all.end(), row.begin(), row.end());
  return all;
}

/// Rows like `background`, each value a little different, with the objects from row `first` on.
Output table(const std::string& name, std::size_t rows, const Row& background,
             const std::vector<Row>& objects, std::size_t first = 77) {
  Output output{name, background.size(), repeated(background, rows)};
  std::minstd_rand random(1);
  for (float& value : output.values) value *= 0.8F + static_cast<float>(random() % 256) / 640;
  for (const Row& row : objects) {
    std::copy(row.begin(), row.end(), &output.values.at(first++ * output.columns));
  }
  return output;
}

Planted corners(const std::string& title, std::size_t rows, std::size_t second_class) {
  const Object second{kSecond.box, kSecond.score, second_class};
  return {title,
          "corners",
          {table("output", rows, {30, 40, 90, 100, kTiny, 0},
                 {{100, 120, 200, 360, 0.9F, 0},
                  {400, 300, 560, 400, 0.8F, static_cast<float>(second_class)}})},
          false,
          {kFirst, second}};
}

Planted pose(const std::string& title, std::size_t points) {
  Planted planted{title, "yolov8-pose", {}, true, {kFirst}};
  Row row = kFirstCentre + Row{0.9F};
  for (std::size_t i = 0; i < points; ++i) {
    const auto step = static_cast<float>(i);
    row = row + Row{110 + step, 130 + 2 * step, step / 32};
    planted.landmarks = planted.landmarks + Row{110 + step, 130 + 2 * step};
    planted.landmark_scores.push_back(step / 32);
  }
  planted.outputs = {table(
      "output0", 8400, Row{300, 300, 20, 20, kTiny} + repeated({300, 300, 0.3F}, points), {row})};
  return planted;
}

Planted scrfd() {
  // The second anchor of the cell at column 10 and line 15, at stride 16.
  constexpr std::size_t kRow = (15 * 40 + 10) * 2 + 1;
  Planted planted{"SCRFD", "scrfd", {}, false, {kFirst}, repeated({144, 272}, 5)};
  const std::vector<std::pair<Row, Row>> kinds{{{kTiny}, {0.9F}},
                                               {{1, 1, 1, 1}, {3.75F, 7.5F, 2.5F, 7.5F}},
                                               {Row(10, 0.5F), repeated({-1, 2}, 5)}};
  for (const auto& [background, face] : kinds) {
    for (const std::size_t rows : {12800, 3200, 800}) {
      planted.outputs.push_back(table("out" + std::to_string(planted.outputs.size()), rows,
                                      background, std::vector<Row>(rows == 3200 ? 1 : 0, face),
                                      kRow));
    }
  }
  return planted;
}

Planted retinaface() {
  // The prior of 128 pixels at 168, 248.
  constexpr std::size_t kRow = 12800 + (15 * 40 + 10) * 2 + 1;
  const Row box{-18 / 12.8F, -8 / 12.8F, std::log(100 / 128.0F) * 5, std::log(240 / 128.0F) * 5};
  return {"RetinaFace",
          "retinaface",
          {table("output0", 16800, {0.5F, 0.5F, -1, -1}, {box}, kRow),
           table("output1", 16800, {0.8F, kTiny}, {{0.1F, 0.9F}}, kRow),
           table("output2", 16800, Row(10, -1), {repeated({-1.25F, 2.5F}, 5)}, kRow)},
          false,
          {kFirst},
          repeated({152, 280}, 5)};
}

std::vector<Planted> make_all() {
  const Row box{300, 300, 20, 20};
  const Row share{0.5F, 0.5F, 0.1F, 0.1F};
  const Row first_share = scaled(kFirstCentre, 1 / 640.0F);
  const Row second_share = scaled(kSecondCentre, 1 / 640.0F);
  const Row weights = repeated({-1.5F, 0.7F}, 16);
  const Row marks = repeated({150, 200}, 5);
  const Object ship{{}, 0.9F, 1};
  const Object sure{{}, 1, 2};
  const auto logits = [](const Object& found) {
    return classes(91, {{}, std::log(found.score / (1 - found.score)), found.class_id}, -6);
  };
  constexpr float kUpright = 1.5707964F;
  return {
      {"YOLOv8",
       "yolov8",
       {table("output0", 8400, box + Row(80, kTiny),
              {kFirstCentre + classes(80, kFirst), kSecondCentre + classes(80, kSecond)})},
       true,
       {kFirst, kSecond}},
      {"YOLOv5",
       "yolov5",
       {table("output0", 25200, box + Row(6, kTiny),
              {kFirstCentre + Row{0.9F} + classes(5, sure)})},
       false,
       {{kFirst.box, 0.9F, 2}}},
      corners("DeepStream-Yolo", 8400, 79),
      corners("DeepStream-Yolo with one class", 8400, 0),
      corners("DeepStream-Yolo of YOLOv5", 25200, 0),
      corners("YOLOv10", 300, 16),
      pose("pose", 17),
      pose("YOLOv8-face", 5),
      {"YOLOv5-face",
       "yolov5-face",
       {table("output", 25200, box + Row{kTiny} + marks + Row{0.8F},
              {kFirstCentre + Row{0.9F} + marks + Row{1}})},
       false,
       {kFirst},
       marks},
      {"segmentation",
       "yolov8-seg",
       {table("output0", 8400, box + Row(80, kTiny) + weights,
              {kSecondCentre + classes(80, kSecond) + weights}),
        {"output1", 160 * 160, Row(32 * 160 * 160, 0.5F)}},
       true,
       {kSecond},
       {},
       {},
       true},
      {"oriented",
       "yolov8-obb",
       {table("output0", 8400, box + Row(15, kTiny) + Row{0.5F},
              {Row{300, 300, 200, 20} + classes(15, ship) + Row{kUpright},
               Row{330, 300, 200, 20} + classes(15, ship) + Row{kUpright}})},
       true,
       {{{290, 200, 310, 400}, 0.9F, 1}, {{320, 200, 340, 400}, 0.9F, 1}}},
      {"YOLO26, oriented",
       "yolov8-obb",
       {table("output0", 300, box + Row{kTiny, 0, 0.5F}, {{300, 300, 200, 20, 0.9F, 1, kUpright}})},
       false,
       {{{290, 200, 310, 400}, 0.9F, 1}}},
      {"YOLOX",
       "yolox",
       {table("output", 8400, Row{0.5F, 0.5F, 1, 2} + Row(81, kTiny),
              {Row{0.75F, 0, std::log(5.0F), std::log(10.0F), 0.9F} + classes(80, sure)},
              30 * 80 + 18)},
       false,
       {{{130, 200, 170, 280}, 0.9F, 2}}},
      {"YOLOX, decoded",
       "yolox-decoded",
       {table("output", 8400, box + Row(81, kTiny),
              {Row{150, 240, 40, 80, 0.9F} + classes(80, sure)})},
       false,
       {{{130, 200, 170, 280}, 0.9F, 2}}},
      {"RT-DETR",
       "detr",
       {table("output0", 300, share + Row(80, kTiny),
              {first_share + classes(80, kFirst), second_share + classes(80, kSecond)})},
       false,
       {kFirst, kSecond}},
      {"RT-DETR with class numbers",
       "detr",
       {table("output0", 300, share + Row{kTiny, 0},
              {first_share + Row{0.9F, 0}, second_share + Row{0.8F, 16}})},
       false,
       {kFirst, kSecond}},
      {"RF-DETR",
       "detr",
       {table("dets", 300, share, {first_share, second_share}),
        table("labels", 300, Row(91, -6), {logits(kFirst), logits(kSecond)})},
       false,
       {kFirst, kSecond}},
      scrfd(),
      retinaface()};
}

}  // namespace

Encoded Planted::encoded() const {
  Encoded tensors(outputs, nms::detectors::DataType::fp32, is_transposed);
  if (has_masks) tensors.reshape(1, {1, 32, 160, 160});
  return tensors;
}

const std::vector<Planted>& planted_outputs() {
  static const std::vector<Planted> all = make_all();
  return all;
}

const Planted& planted(std::string_view title) {
  const std::vector<Planted>& all = planted_outputs();
  return all.at(
      std::find_if(all.begin(), all.end(), [&](const Planted& one) { return one.title == title; }) -
      all.begin());
}

}  // namespace test
