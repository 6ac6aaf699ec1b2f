#include "tests/decode/textbook.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>

namespace test {
namespace {

using nms::detectors::Decoding;
using nms::detectors::Family;
using Corners = std::array<double, 4>;
using Predictions = std::vector<Prediction>;

const Output& named(const Outputs& outputs, const std::string& name) {
  for (const Output& output : outputs) {
    if (output.name == name) return output;
  }
  throw std::invalid_argument("no output " + name);
}

Corners corners(double x, double y, double width, double height) {
  return {x - width / 2, y - height / 2, x + width / 2, y + height / 2};
}

Corners in_pixels(const Decoding& decoding, const Corners& box) {
  const double width = decoding.input.width;
  const double height = decoding.input.height;
  return {box[0] * width, box[1] * height, box[2] * width, box[3] * height};
}

struct Cell {
  double x, y, stride;

  [[nodiscard]] Corners box(const float* b) const {
    return corners((x + b[0]) * stride, (y + b[1]) * stride, std::exp(double{b[2]}) * stride,
                   std::exp(double{b[3]}) * stride);
  }
};

std::vector<Cell> grid(const Decoding& decoding, const std::vector<int>& strides) {
  std::vector<Cell> cells;
  for (const int stride : strides) {
    for (int y = 0; y * stride < decoding.input.height; ++y) {
      for (int x = 0; x * stride < decoding.input.width; ++x) {
        cells.push_back({1.0 * x, 1.0 * y, 1.0 * stride});
      }
    }
  }
  return cells;
}

Predictions yunet(const Decoding& decoding, const Outputs& outputs) {
  Predictions all;
  for (const int stride : {8, 16, 32}) {
    const auto row = [&](const std::string& name, std::size_t i) {
      return named(outputs, name + "_" + std::to_string(stride)).row(i);
    };
    const std::vector<Cell> cells = grid(decoding, {stride});
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const double score = std::sqrt(double{*row("cls", i)} * *row("obj", i));
      all.push_back({cells[i].box(row("bbox", i)), score, 0, {}});
      for (int k = 0; k < 10; ++k) {
        const double origin = k % 2 == 0 ? cells[i].x : cells[i].y;
        all.back().landmarks.push_back((origin + row("kps", i)[k]) * stride);
      }
    }
  }
  return all;
}

Predictions ultraface(const Decoding& decoding, const Outputs& outputs) {
  const std::map<double, std::vector<double>> sizes{
      {8, {10, 16, 24}}, {16, {32, 48}}, {32, {64, 96}}, {64, {128, 192, 256}}};
  Predictions all;
  for (const Cell& cell : grid(decoding, {8, 16, 32, 64})) {
    for (const double size : sizes.at(cell.stride)) {
      const double x = std::min(1.0, (cell.x + 0.5) * cell.stride / decoding.input.width);
      const double y = std::min(1.0, (cell.y + 0.5) * cell.stride / decoding.input.height);
      const double width = std::min(1.0, size / decoding.input.width);
      const double height = std::min(1.0, size / decoding.input.height);
      const float* b = named(outputs, "boxes").row(all.size());
      const Corners box =
          decoding.normalized
              ? Corners{b[0], b[1], b[2], b[3]}
              : corners(x + 0.1 * b[0] * width, y + 0.1 * b[1] * height,
                        width * std::exp(0.2 * b[2]), height * std::exp(0.2 * b[3]));
      all.push_back({in_pixels(decoding, box), named(outputs, "scores").row(all.size())[1], 0, {}});
    }
  }
  return all;
}

Predictions yolo(const Decoding& decoding, const Output& output) {
  const std::vector<Cell> cells = grid(decoding, {8, 16, 32});
  const bool has_objectness = decoding.family != Family::yolov8;
  Predictions all;
  for (std::size_t i = 0; i < output.rows(); ++i) {
    const float* b = output.row(i);
    Corners box =
        decoding.family == Family::yolox ? cells[i].box(b) : corners(b[0], b[1], b[2], b[3]);
    if (decoding.normalized) box = in_pixels(decoding, box);
    const float* classes = b + (has_objectness ? 5 : 4);
    const float* best = std::max_element(classes, b + output.columns);
    for (const float* one = classes; one != b + output.columns; ++one) {
      if (!decoding.multi_label && one != best) continue;
      all.push_back(
          {box, (has_objectness ? b[4] : 1.0) * *one, static_cast<int>(one - classes), {}});
    }
  }
  return all;
}

}  // namespace

Predictions textbook_decode(const Decoding& decoding, const Outputs& outputs) {
  Predictions all;
  if (decoding.family == Family::yunet) {
    all = yunet(decoding, outputs);
  } else if (decoding.family == Family::ultraface) {
    all = ultraface(decoding, outputs);
  } else {
    all = yolo(decoding, outputs.at(0));
  }
  const auto fails = [&](const Prediction& one) { return one.score <= decoding.score_threshold; };
  all.erase(std::remove_if(all.begin(), all.end(), fails), all.end());
  return all;
}

}  // namespace test
