#include "detectors/cnn/onnx_file.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <protozero/pbf_writer.hpp>

#include "detectors/cnn/onnx_fields.h"
#include "nms/nms.h"

namespace nms::detectors {
namespace {

using namespace onnx;

/// In the order of DataType.
constexpr std::array kOnnxTypes{1, 10, 3, 2, 6, 7};

Port port_of(std::string_view value) {
  const std::string_view tensor = one(one(value, kValueType), kTensorType);
  Port port{std::string(one(value, kValueName)),
            data_type_of(static_cast<int>(number(tensor, kElementType, 0))),
            {}};
  for (const std::string_view axis : all(one(tensor, kShape), kAxis)) {
    const std::int64_t length = number(axis, kLength, -1);
    port.shape.push_back(length > 0 ? length : -1);
  }
  return port;
}

/// The value of an initializer that is one float or one byte. Else 0.
float scalar_of(std::string_view tensor) {
  const std::optional<DataType> type = data_type_of(static_cast<int>(number(tensor, kDataType, 0)));
  std::string_view raw = one(tensor, kRawData);
  if (type == DataType::fp32) {
    float value = 0;
    if (raw.empty()) raw = one(tensor, kFloats);
    if (raw.size() == sizeof value) std::memcpy(&value, raw.data(), sizeof value);
    return value;
  }
  if (raw.size() == 1) {
    const int byte = static_cast<std::uint8_t>(raw[0]);
    return static_cast<float>(type == DataType::int8 && byte > 127 ? byte - 256 : byte);
  }
  const std::string_view packed = one(tensor, kIntegers);
  const char* next = packed.data();
  if (packed.empty()) return 0;
  return static_cast<std::int16_t>(protozero::decode_varint(&next, next + packed.size()));
}

void read_graph(std::string_view graph, OnnxFile& file) {
  std::map<std::string_view, std::string_view> initializers;
  for (const std::string_view tensor : all(graph, kInitializer)) {
    initializers[one(tensor, kTensorName)] = tensor;
  }
  for (const std::string_view value : all(graph, kInput)) {
    if (initializers.count(one(value, kValueName)) == 0) file.inputs.push_back(port_of(value));
  }
  for (const std::string_view value : all(graph, kOutput)) file.outputs.push_back(port_of(value));

  for (const std::string_view node : all(graph, kNode)) {
    const std::string_view type = one(node, kOperator);
    if (type != "QuantizeLinear" && type != "DequantizeLinear") continue;
    std::vector<std::string_view> inputs = all(node, kNodeInput);
    inputs.resize(3);
    const auto constant = [&](std::string_view name) {
      const auto found = initializers.find(name);
      return found != initializers.end() ? scalar_of(found->second) : 0;
    };
    const auto quantization = [&] {
      return Quantization{
          constant(inputs[1]),
          static_cast<std::int32_t>(std::max(-255.0F, std::min(255.0F, constant(inputs[2]))))};
    };
    for (Port& port : file.inputs) {
      if (port.name == inputs[0] && type == "DequantizeLinear") port.quantization = quantization();
    }
    for (Port& port : file.outputs) {
      if (port.name == one(node, kNodeOutput)) port.quantization = quantization();
    }
  }
}

/// A copy of a message in which `change` has rewritten each string or message, or left it out.
template <typename Change>
std::string rewritten(std::string_view message, const Change& change) {
  std::string copy;
  protozero::pbf_writer writer(copy);
  pbf_reader reader(message.data(), message.size());
  for (const char* start = message.data(); reader.next(); start = reader.data().data()) {
    if (reader.wire_type() != Wire::length_delimited) {
      reader.skip();
      copy.append(start, reader.data().data());
      continue;
    }
    const protozero::pbf_tag_type field = reader.tag();
    const protozero::data_view view = reader.get_view();
    const std::optional<std::string> bytes = change(field, {view.data(), view.size()});
    if (bytes) writer.add_bytes(field, *bytes);
  }
  return copy;
}

using Bytes = std::optional<std::string>;

/// A copy in which `change` has rewritten that one field.
template <typename Change>
std::string with_changed(std::string_view message, unsigned wanted, const Change& change) {
  return rewritten(message, [&](unsigned field, std::string_view bytes) {
    return field == wanted ? Bytes(change(bytes)) : Bytes(bytes);
  });
}

std::string without_shape(std::string_view value) {
  return with_changed(value, kValueType, [](std::string_view type) {
    return with_changed(type, kTensorType, [](std::string_view tensor) {
      return with_changed(tensor, kShape, [](std::string_view /*shape*/) { return Bytes(); });
    });
  });
}

/// It keeps its axes, since engines lay out a convolution's data by them.
std::string with_open_sides(std::string_view value) {
  const Shape shape = port_of(value).shape;
  return with_changed(value, kValueType, [&](std::string_view type) {
    return with_changed(type, kTensorType, [&](std::string_view tensor) {
      return with_changed(tensor, kShape, [&](std::string_view axes) {
        std::size_t next = 0;
        return with_changed(axes, kAxis, [&](std::string_view axis) {
          return shape.at(next++) > 3 ? std::string_view() : axis;
        });
      });
    });
  });
}

}  // namespace

OnnxFile read_onnx_file(const std::string& path) try {
  const std::string bytes = bytes_of(path);
  OnnxFile file;
  file.path = path;
  file.size = bytes.size();
  read_graph(one(bytes, kGraph), file);
  for (const std::string_view entry : all(bytes, kMetadata)) {
    file.metadata[std::string(one(entry, kKey))] = one(entry, kValue);
  }
  if (file.outputs.empty()) throw Error("it has no graph with outputs, so it may be damaged");
  return file;
} catch (const protozero::exception&) {
  throw Error("it may be damaged, or in another format. Download it again, or export it as ONNX");
}

std::string without_shapes(const OnnxFile& file) try {
  return with_changed(bytes_of(file.path), kGraph, [&](std::string_view graph) {
    return rewritten(graph, [&](unsigned field, std::string_view bytes) -> Bytes {
      if (field == kValueInfo) return std::nullopt;
      if (field == kOutput) return without_shape(bytes);
      const bool is_picture = field == kInput && one(bytes, kValueName) == file.inputs.at(0).name;
      return is_picture ? with_open_sides(bytes) : std::string(bytes);
    });
  });
} catch (const protozero::exception&) {
  throw Error("the file has changed since it was opened");
}

std::optional<DataType> data_type_of(int onnx_type) {
  const auto* found = std::find(kOnnxTypes.begin(), kOnnxTypes.end(), onnx_type);
  if (found == kOnnxTypes.end()) return std::nullopt;
  return static_cast<DataType>(found - kOnnxTypes.begin());
}

int onnx_type_of(DataType type) { return kOnnxTypes.at(static_cast<std::size_t>(type)); }

std::string text_of(const std::vector<Port>& ports) {
  std::vector<Tensor> tensors;
  for (const Port& port : ports) tensors.push_back({port.name, DataType::fp32, port.shape});
  return text_of(tensors);
}

}  // namespace nms::detectors
