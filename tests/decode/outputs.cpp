#include "tests/decode/outputs.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>

namespace test {
namespace {

using nms::detectors::DataType;
using nms::detectors::Family;

std::size_t cells(nms::detectors::Size input, int stride) {
  return static_cast<std::size_t>((input.width + stride - 1) / stride) *
         ((input.height + stride - 1) / stride);
}

std::size_t cells(nms::detectors::Size input) {
  return cells(input, 8) + cells(input, 16) + cells(input, 32);
}

using Draw = std::function<float()>;

Output draw_output(const std::string& name, std::size_t rows, const std::vector<Draw>& columns) {
  Output output{name, columns.size(), {}};
  for (std::size_t row = 0; row < rows; ++row) {
    for (const Draw& draw : columns) output.values.push_back(draw());
  }
  return output;
}

}  // namespace

std::uint16_t half_bits(float value) {
  const int exponent = value == 0 ? -14 : std::max(std::ilogb(value), -14);
  const auto digits = static_cast<int>(std::nearbyint(std::ldexp(std::abs(value), 10 - exponent)));
  return (std::signbit(value) ? 0x8000 : 0) + (exponent + 14) * 1024 + digits;
}

Outputs random_outputs(const nms::detectors::Decoding& decoding, std::size_t classes,
                       unsigned seed) {
  std::mt19937 random(seed);
  const auto uniform = [&](float least, float most) -> Draw {
    return [&random, least, step = (most - least) / 512] {
      return least + step * static_cast<float>(random() % 512);
    };
  };
  const Draw probability = [&] { return uniform(0, random() % 4 == 0 ? 1 : 0x1p-10F)(); };
  const Draw offset = uniform(-2, 2);
  const Draw share = uniform(0, 1);
  const nms::detectors::Size input = decoding.input;

  if (decoding.family == Family::yunet) {
    Outputs outputs;
    for (const int stride : {8, 16, 32}) {
      const std::string suffix = std::to_string(stride);
      const std::size_t rows = cells(input, stride);
      outputs.push_back(draw_output("cls_" + suffix, rows, {probability}));
      outputs.push_back(draw_output("obj_" + suffix, rows, {share}));
      outputs.push_back(draw_output("bbox_" + suffix, rows, std::vector(4, offset)));
      outputs.push_back(draw_output("kps_" + suffix, rows, std::vector(10, offset)));
    }
    return outputs;
  }
  if (decoding.family == Family::ultraface) {
    const std::size_t rows =
        3 * (cells(input, 8) + cells(input, 64)) + 2 * (cells(input, 16) + cells(input, 32));
    return {draw_output("scores", rows, {share, probability}),
            draw_output("boxes", rows, std::vector(4, decoding.normalized ? share : offset))};
  }
  std::vector columns(4, decoding.normalized ? share : uniform(0, 128));
  if (decoding.family == Family::yolox) columns.assign(4, offset);
  if (decoding.family != Family::yolov8) columns.push_back(share);
  columns.insert(columns.end(), classes, probability);
  return {
      draw_output("output", cells(input) * (decoding.family == Family::yolov5 ? 3 : 1), columns)};
}

Outputs yolov8_outputs(int side, std::size_t classes, const std::vector<Object>& found) {
  Output output{"output0", 4 + classes, std::vector<float>(cells({side, side}) * (4 + classes))};
  for (std::size_t i = 0; i < found.size(); ++i) {
    const nms::Box& box = found[i].box;
    float* row = &output.values.at(i * output.columns);
    row[0] = (box.x1 + box.x2) / 2;
    row[1] = (box.y1 + box.y2) / 2;
    row[2] = box.x2 - box.x1;
    row[3] = box.y2 - box.y1;
    row[4 + found[i].class_id] = found[i].score;
  }
  return {output};
}

Encoded::Encoded(const Outputs& outputs, DataType type, bool transposed,
                 nms::detectors::Quantization quantization) {
  for (const Output& output : outputs) {
    const std::size_t size = size_of(type);
    const std::size_t rows = output.rows();
    std::vector<std::byte>& bytes = host_.emplace_back(output.values.size() * size);
    for (std::size_t i = 0; i < output.values.size(); ++i) {
      std::byte* place =
          &bytes[size * (transposed ? i % output.columns * rows + i / output.columns : i)];
      if (type == DataType::fp32) {
        std::memcpy(place, &output.values[i], size);
      } else if (size == 1) {
        *place = static_cast<std::byte>(std::lround(output.values[i] / quantization.scale) +
                                        quantization.zero_point);
      } else {
        const std::uint16_t half = half_bits(output.values[i]);
        std::memcpy(place, &half, size);
      }
    }
    std::vector<std::int64_t> shape{1, static_cast<std::int64_t>(rows),
                                    static_cast<std::int64_t>(output.columns)};
    if (transposed) std::swap(shape[1], shape[2]);
    tensors_.push_back({output.name, type, shape, bytes.data(), quantization});
  }
}

void Encoded::upload(const nms::cuda::Context& context, const nms::cuda::Stream& stream) {
  const nms::cuda::ContextScope scope(context);
  for (std::size_t i = 0; i < host_.size(); ++i) {
    void* memory = device_.emplace_back(context, bytes(i)).data();
    nms::cuda::upload(memory, host_[i].data(), bytes(i), stream.get());
    tensors_[i].data = memory;
  }
}

Outputs outputs_of(const std::vector<nms::detectors::Tensor>& tensors) {
  Outputs outputs;
  for (const nms::detectors::Tensor& tensor : tensors) {
    const auto* values = static_cast<const float*>(tensor.data);
    const std::int64_t count = std::accumulate(tensor.shape.begin(), tensor.shape.end(),
                                               std::int64_t{1}, std::multiplies<>());
    outputs.push_back(
        {tensor.name, static_cast<std::size_t>(tensor.shape.back()), {values, values + count}});
  }
  return outputs;
}

}  // namespace test
