#include "detectors/cnn/builtin/graph.h"

#include <algorithm>
#include <cstring>
#include <map>

#include "detectors/cnn/onnx_fields.h"
#include "formats/text.h"

namespace nms::detectors::builtin {
namespace {

using namespace onnx;
using Kind = Layer::Kind;
using Numbers = std::vector<std::int64_t>;

constexpr std::int64_t kMostChannels = 256;
/// Rows are fetched by recursion, as deep as the graph.
constexpr std::size_t kMostLayers = 512;

template <typename Value>
std::vector<Value> values_in(std::string_view bytes) {
  std::vector<Value> values(bytes.size() / sizeof(Value));
  if (!values.empty()) std::memcpy(values.data(), bytes.data(), values.size() * sizeof(Value));
  return values;
}

class Node {
 public:
  explicit Node(std::string_view message)
      : type(one(message, kOperator)),
        inputs(all(message, kNodeInput)),
        output(one(message, kNodeOutput)) {
    require(one(message, kDomain).empty() && all(message, kNodeOutput).size() == 1);
    inputs.resize(4);
    for (const std::string_view attribute : all(message, kAttribute)) {
      unread_[one(attribute, kAttributeName)] = attribute;
    }
  }

  void require(bool is_known) const {
    if (!is_known)
      throw Error("it has a " + formats::excerpt(type) + " of a kind that is not built in");
  }

  /// One number, or a list.
  Numbers take_numbers(const char* name, const Numbers& otherwise) {
    const auto attribute = unread_.extract(name);
    if (attribute.empty()) return otherwise;
    const Numbers list = numbers(attribute.mapped(), kIntegerList);
    return list.empty() ? Numbers{number(attribute.mapped(), kInteger, 0)} : list;
  }

  std::string_view take_text(const char* name, std::string_view otherwise) {
    const auto attribute = unread_.extract(name);
    return attribute.empty() ? otherwise : one(attribute.mapped(), kText);
  }

  void require_default(const char* name, const Numbers& value) {
    require(take_numbers(name, value) == value);
  }

  /// An attribute that nobody has read might change the result.
  void finish() const { require(unread_.empty()); }

  std::string_view type;
  std::vector<std::string_view> inputs;
  std::string_view output;

 private:
  std::map<std::string_view, std::string_view> unread_;
};

class Reader {
 public:
  Reader(const OnnxFile& file, std::string_view graph) {
    const Port* input = file.inputs.size() == 1 ? file.inputs.data() : nullptr;
    if (input == nullptr || input->type != DataType::fp32 || input->shape.size() != 4 ||
        (input->shape[1] != 1 && input->shape[1] != 3)) {
      throw Error("its input is not one picture of floats, channel by channel");
    }
    add_layer(input->name, {Kind::picture, {}, static_cast<int>(input->shape[1])});
    for (const std::string_view tensor : all(graph, kInitializer)) {
      constants_[one(tensor, kTensorName)] = tensor;
    }
    const std::vector<std::string_view> nodes = all(graph, kNode);
    for (const std::string_view node : nodes) {
      for (const std::string_view name : all(node, kNodeInput)) ++readers_[name];
    }
    for (const std::string_view message : nodes) {
      Node node(message);
      read(node);
      node.finish();
    }
    for (const Port& port : file.outputs) {
      const auto found = by_pixel_.find(port.name);
      if (found == by_pixel_.end()) throw Error("its outputs are not laid out pixel by pixel");
      result.outputs.emplace_back(found->second).name = port.name;
    }
  }

  Graph result;

 private:
  void read(Node& node) {
    if (node.type == "Conv") return read_convolution(node);
    if (node.type == "Relu") return read_relu(node);
    if (node.type == "MaxPool") return read_max_pool(node);
    if (node.type == "Resize") return read_resize(node);
    if (node.type == "Add") return read_add(node);
    if (node.type == "Transpose") return read_transpose(node);
    if (node.type == "Reshape" || node.type == "Sigmoid") return read_last_step(node);
    throw Error("it has the operator " + formats::excerpt(node.type) + ", which is not built in");
  }

  void read_convolution(Node& node) {
    const auto found = layers_.find(node.inputs[0]);
    node.require(found != layers_.end());
    const std::int64_t from = result.layers[found->second].channels;
    const Numbers shape = numbers(constant(node, 1), kSides);
    node.require(shape.size() == 4 && shape[0] > 0 && shape[0] <= kMostChannels);
    const std::int64_t side = shape[2];
    const Numbers strides = node.take_numbers("strides", {1, 1});
    const Numbers group = node.take_numbers("group", {1});
    node.require((side == 1 || side == kLargestKernel) && shape[3] == side);
    node.require(side == kLargestKernel || found->second != 0);
    node.require(strides == Numbers{1, 1} || strides == Numbers{2, 2});
    node.require(node.take_numbers("pads", {0, 0, 0, 0}) == Numbers(4, side / 2));
    node.require(node.take_text("auto_pad", "NOTSET") == "NOTSET");
    node.require_default("kernel_shape", {side, side});
    node.require_default("dilations", {1, 1});
    const bool is_depthwise = group == Numbers{from} && shape[0] == from && shape[1] == 1 &&
                              side == kLargestKernel && strides[0] == 1 && found->second != 0;
    node.require(is_depthwise || (group == Numbers{1} && shape[1] == from));

    Layer layer{is_depthwise ? Kind::depthwise : Kind::convolution,
                {found->second},
                static_cast<int>(shape[0]),
                static_cast<int>(side),
                static_cast<int>(strides[0])};
    layer.weights = floats(node, 1);
    layer.bias = node.inputs[2].empty() ? std::vector<float>(shape[0]) : floats(node, 2);
    node.require(static_cast<std::int64_t>(layer.weights.size()) ==
                     shape[0] * shape[1] * side * side &&
                 static_cast<std::int64_t>(layer.bias.size()) == shape[0]);
    add_layer(node.output, std::move(layer));
  }

  /// It becomes part of the convolution before it.
  void read_relu(const Node& node) {
    const std::size_t index = layer_at(node, 0);
    Layer& layer = result.layers[index];
    node.require(!layer.weights.empty() && readers_[node.inputs[0]] == 1);
    layer.has_relu = true;
    layers_[node.output] = index;
  }

  void read_max_pool(Node& node) {
    node.require(node.take_numbers("kernel_shape", {}) == Numbers{2, 2} &&
                 node.take_numbers("strides", {}) == Numbers{2, 2});
    node.require_default("pads", {0, 0, 0, 0});
    node.require_default("dilations", {1, 1});
    node.require_default("ceil_mode", {0});
    const std::size_t input = layer_at(node, 0);
    if (Layer& before = result.layers[input];
        before.kind == Kind::depthwise && readers_[node.inputs[0]] == 1) {
      before.kind = Kind::pooled_depthwise;
      before.stride = 2;
      layers_[node.output] = input;
      return;
    }
    add_layer(node.output, {Kind::max_pool, {input}, result.layers[input].channels, 2, 2});
  }

  void read_resize(Node& node) {
    node.require(node.take_text("mode", "nearest") == "nearest" &&
                 node.take_text("nearest_mode", "") == "floor" &&
                 node.take_text("coordinate_transformation_mode", "") == "asymmetric" &&
                 floats(node, 2) == std::vector<float>{1, 1, 2, 2} && node.inputs[3].empty());
    node.take_text("cubic_coeff_a", "");
    const std::size_t input = layer_at(node, 0);
    add_layer(node.output, {Kind::enlarge, {input}, result.layers[input].channels});
  }

  void read_add(const Node& node) {
    const std::size_t a = layer_at(node, 0), b = layer_at(node, 1);
    node.require(result.layers[a].channels == result.layers[b].channels);
    add_layer(node.output, {Kind::add, {a, b}, result.layers[a].channels});
  }

  void read_transpose(Node& node) {
    node.require(node.take_numbers("perm", {}) == Numbers{0, 2, 3, 1});
    const std::size_t layer = layer_at(node, 0);
    by_pixel_[node.output] = {"", layer, result.layers[layer].channels};
  }

  void read_last_step(Node& node) {
    const auto found = by_pixel_.find(node.inputs[0]);
    node.require(found != by_pixel_.end());
    Output output = found->second;
    if (node.type == "Sigmoid") {
      node.require(!output.has_sigmoid);
      output.has_sigmoid = true;
    } else {
      node.require_default("allowzero", {0});
      const std::string_view tensor = constant(node, 1);
      Shape shape = numbers(tensor, kLongIntegers);
      if (shape.empty()) shape = values_in<std::int64_t>(one(tensor, kRawData));
      node.require(shape == Shape{1, -1, output.channels});
      output.is_flat = true;
    }
    by_pixel_[node.output] = output;
  }

  void add_layer(std::string_view name, Layer layer) {
    if (result.layers.size() == kMostLayers) throw Error("it has too many layers");
    layers_[name] = result.layers.size();
    result.layers.push_back(std::move(layer));
  }

  /// Only a convolution can read the picture, whose channels lie in another way.
  [[nodiscard]] std::size_t layer_at(const Node& node, std::size_t input) const {
    const auto found = layers_.find(node.inputs[input]);
    node.require(found != layers_.end() && found->second != 0);
    return found->second;
  }

  [[nodiscard]] std::string_view constant(const Node& node, std::size_t input) const {
    const auto found = constants_.find(node.inputs[input]);
    node.require(found != constants_.end());
    return found->second;
  }

  /// None for a tensor whose values are in another file.
  [[nodiscard]] std::vector<float> floats(const Node& node, std::size_t input) const {
    const std::string_view tensor = constant(node, input);
    node.require(number(tensor, kDataType, 0) == onnx_type_of(DataType::fp32));
    const std::string_view raw = one(tensor, kRawData);
    return values_in<float>(raw.empty() ? one(tensor, kFloats) : raw);
  }

  std::map<std::string_view, std::string_view> constants_;
  std::map<std::string_view, int> readers_;
  std::map<std::string_view, std::size_t> layers_;
  std::map<std::string_view, Output> by_pixel_;
};

}  // namespace

Graph read_graph(const OnnxFile& file) try {
  const std::string bytes = bytes_of(file.path);
  return Reader(file, one(bytes, kGraph)).result;
} catch (const protozero::exception&) {
  throw Error("it may be damaged");
}

Tensor Output::tensor(Size size, const float* values) const {
  const std::int64_t width = size.width, height = size.height;
  return {name, DataType::fp32,
          is_flat ? Shape{1, height * width, channels} : Shape{1, height, width, channels}, values};
}

std::vector<Size> layer_sizes(const Graph& graph, const Shape& picture) {
  std::vector<Size> sizes{{static_cast<int>(picture.at(3)), static_cast<int>(picture.at(2))}};
  while (sizes.size() < graph.layers.size()) {
    const Layer& layer = graph.layers[sizes.size()];
    const auto length = [&](int before) {
      if (layer.kind == Kind::enlarge) return before * 2;
      return layer.pools() ? before / 2 : (before + layer.stride - 1) / layer.stride;
    };
    const Size from = sizes[layer.inputs.front()];
    const Size size{length(from.width), length(from.height)};
    if (size.width == 0 || size.height == 0 || size.width > sizes[0].width * 2 ||
        from != sizes[layer.inputs.back()]) {
      throw Error("its layers do not fit together for the input " + text_of("", picture));
    }
    sizes.push_back(size);
  }
  return sizes;
}

}  // namespace nms::detectors::builtin
