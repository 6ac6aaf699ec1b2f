// Small ONNX files for tests. The numbers of the fields are those of onnx.proto.
#pragma once

#include <array>
#include <map>
#include <protozero/pbf_writer.hpp>
#include <string>
#include <variant>
#include <vector>

#include "detectors/cnn/onnx_file.h"
#include "tests/decode/outputs.h"

namespace test {

class OnnxWriter {
 public:
  using DataType = nms::detectors::DataType;
  using Shape = nms::detectors::Shape;
  using Attributes = std::map<std::string, std::variant<int, std::string, Shape>>;

  /// A negative length is left open.
  OnnxWriter& input(const std::string& name, const Shape& shape, DataType type = DataType::fp32) {
    return port(11, name, shape, type);
  }

  OnnxWriter& output(const std::string& name, const Shape& shape, DataType type = DataType::fp32) {
    return port(12, name, shape, type);
  }

  OnnxWriter& constant(const nms::detectors::Tensor& tensor, std::size_t bytes) {
    protozero::pbf_writer graph(graph_);
    protozero::pbf_writer value(graph, 5);
    for (const std::int64_t length : tensor.shape) value.add_int64(1, length);
    value.add_int32(2, onnx_type_of(tensor.type));
    value.add_string(8, tensor.name);
    value.add_bytes(9, static_cast<const char*>(tensor.data), bytes);
    return *this;
  }

  OnnxWriter& node(const std::string& type, const std::vector<std::string>& inputs,
                   const std::string& result, const Attributes& attributes = {}) {
    protozero::pbf_writer graph(graph_);
    protozero::pbf_writer node(graph, 1);
    for (const std::string& name : inputs) node.add_string(1, name);
    node.add_string(2, result);
    node.add_string(4, type);
    for (const auto& [name, value] : attributes) {
      protozero::pbf_writer attribute(node, 5);
      attribute.add_string(1, name);
      if (const auto* number = std::get_if<int>(&value)) attribute.add_int64(3, *number);
      if (const auto* text = std::get_if<std::string>(&value)) attribute.add_string(4, *text);
      if (const auto* list = std::get_if<Shape>(&value)) {
        for (const std::int64_t number : *list) attribute.add_int64(8, number);
      }
      attribute.add_int32(20, std::array{2, 3, 7}[value.index()]);
    }
    return *this;
  }

  /// Outputs that are the same for any picture.
  OnnxWriter& outputs(const Encoded& encoded) {
    for (std::size_t i = 0; i < encoded.tensors().size(); ++i) {
      nms::detectors::Tensor tensor = encoded.tensors()[i];
      output(tensor.name, tensor.shape).node("Identity", {tensor.name + "_values"}, tensor.name);
      tensor.name += "_values";
      constant(tensor, encoded.bytes(i));
    }
    return *this;
  }

  [[nodiscard]] std::string bytes(const std::map<std::string, std::string>& metadata = {}) const {
    std::string file;
    protozero::pbf_writer model(file);
    model.add_int64(1, 8);
    protozero::pbf_writer(model, 8).add_int64(2, 13);
    model.add_message(7, graph_ + "\x12\x01g");
    for (const auto& [key, text] : metadata) {
      protozero::pbf_writer entry(model, 14);
      entry.add_string(1, key);
      entry.add_string(2, text);
    }
    return file;
  }

 private:
  OnnxWriter& port(int field, const std::string& name, const Shape& shape, DataType type) {
    protozero::pbf_writer graph(graph_);
    protozero::pbf_writer value(graph, field);
    value.add_string(1, name);
    protozero::pbf_writer kind(value, 2);
    protozero::pbf_writer tensor(kind, 1);
    tensor.add_int32(1, onnx_type_of(type));
    protozero::pbf_writer axes(tensor, 2);
    for (std::size_t i = 0; i < shape.size(); ++i) {
      protozero::pbf_writer axis(axes, 1);
      shape[i] < 0 ? axis.add_string(2, "axis" + std::to_string(i)) : axis.add_int64(1, shape[i]);
    }
    return *this;
  }

  std::string graph_;
};

}  // namespace test
