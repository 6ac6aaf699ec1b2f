// ONNX files of the built-in engine's layers, with random weights.
#pragma once

#include <cmath>
#include <random>

#include "tests/support/files.h"
#include "tests/vision/onnx_writer.h"

namespace test {

using nms::detectors::DataType;
using nms::detectors::OnnxFile;
using nms::detectors::Shape;
using nms::detectors::Tensor;
using Attributes = OnnxWriter::Attributes;
using Floats = std::vector<float>;

inline Floats noise(std::mt19937& random, std::int64_t count, float size) {
  Floats values(count);
  for (float& value : values) value = std::uniform_real_distribution(-size, size)(random);
  return values;
}

/// A network of random weights, a layer at a time.
class Net {
 public:
  struct Value {
    std::string name;
    int channels;
  };

  explicit Net(unsigned seed, int channels = 3) : picture{"in", channels}, random(seed) {
    file.input("in", {1, channels, -1, -1});
  }

  int any(int least, int most) { return std::uniform_int_distribution(least, most)(random); }

  Value then(const std::string& type, const Value& from, std::vector<std::string> more = {},
             const Attributes& attributes = {}) {
    more.insert(more.begin(), from.name);
    Value result{new_name(), from.channels};
    file.node(type, more, result.name, attributes);
    return result;
  }

  Value convolve(const Value& from, int channels, int side, Attributes attributes = {}) {
    const int inputs = attributes.count("group") != 0 ? 1 : from.channels;
    const int count = inputs * side * side;
    std::vector<std::string> constants{
        floats({channels, inputs, side, side},
               noise(random, std::int64_t{channels} * count, std::sqrt(4.0F / count)))};
    if (any(0, 4) != 0) constants.push_back(floats({channels}, noise(random, channels, 1)));
    attributes.emplace("pads", Shape(4, side / 2));
    const Value result{then("Conv", from, constants, attributes).name, channels};
    return any(0, 1) == 0 ? result : then("Relu", result);
  }

  Value separable(const Value& from, int channels) {
    return convolve(convolve(from, channels, 1), channels, 3, {{"group", channels}});
  }

  Value pool(const Value& from, Attributes attributes = {}) {
    attributes.insert({{"kernel_shape", Shape{2, 2}}, {"strides", Shape{2, 2}}});
    return then("MaxPool", from, {}, attributes);
  }

  Value enlarge(const Value& from, const std::string& mode = "nearest") {
    return then("Resize", from, {"", floats({4}, {1, 1, 2, 2})},
                {{"mode", mode},
                 {"nearest_mode", std::string("floor")},
                 {"coordinate_transformation_mode", std::string("asymmetric")}});
  }

  void give(const Value& from) {
    Value value = then("Transpose", from, {}, {{"perm", Shape{0, 2, 3, 1}}});
    const bool is_flat = any(0, 1) == 0;
    if (is_flat) {
      const Shape shape{1, -1, from.channels};
      const std::string name = new_name();
      file.constant({name, DataType::int64, {3}, shape.data()}, 3 * sizeof(std::int64_t));
      value = then("Reshape", value, {name});
    }
    if (any(0, 1) == 0) value = then("Sigmoid", value);
    file.output(value.name, Shape(is_flat ? 3 : 4, -1));
  }

  OnnxFile save() {
    return nms::detectors::read_onnx_file(folder_.write("net.onnx", file.bytes()));
  }

  const Value picture;
  std::mt19937 random;
  OnnxWriter file;

 private:
  std::string new_name() { return "v" + std::to_string(++names_); }

  std::string floats(const Shape& shape, const Floats& values) {
    std::string name = new_name();
    file.constant({name, DataType::fp32, shape, values.data()}, values.size() * sizeof(float));
    return name;
  }

  TempFolder folder_;
  int names_ = 0;
};

/// It runs where the input's sides, halved and rounded up, are multiples of 2.
inline void add_random_layers(Net& net) {
  const Attributes stride{{"strides", Shape{2, 2}}};
  const Net::Value fine =
      net.separable(net.convolve(net.picture, net.any(1, 20), 3, stride), net.any(1, 90));
  const Net::Value smaller =
      net.any(0, 1) == 0 ? net.pool(fine)
                         : net.convolve(fine, net.any(1, 40), net.any(0, 1) * 2 + 1, stride);
  const Net::Value coarse = net.separable(smaller, fine.channels);
  const Net::Value both = net.then("Add", fine, {net.enlarge(coarse).name});
  for (int head = 0; head < 5; ++head)
    net.give(net.separable(head < 4 ? both : coarse, net.any(1, 11)));
  net.give(net.pool(net.convolve(net.picture, net.any(1, 5), 3)));
  net.give(net.convolve(both, net.any(1, 70), 3));
  net.give(net.pool(net.separable(net.convolve(net.picture, 2, 3), net.any(1, 40))));
  net.give(coarse);
}

inline std::size_t value_count(const Tensor& tensor) {
  std::size_t count = 1;
  for (const std::int64_t length : tensor.shape) count *= length;
  return count;
}

inline Floats all_values(const std::vector<Tensor>& tensors) {
  Floats values;
  for (const Tensor& tensor : tensors) {
    const auto* first = static_cast<const float*>(tensor.data);
    values.insert(values.end(), first, first + value_count(tensor));
  }
  return values;
}

}  // namespace test
