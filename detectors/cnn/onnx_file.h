// What an ONNX file says of itself, whichever engine runs it.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "detectors/tensor.h"

namespace nms::detectors {

/// An input or an output of the graph.
struct Port {
  std::string name;
  std::optional<DataType> type;  ///< Nothing for one that DataType does not have.
  Shape shape;                   ///< -1 where the file leaves a length open.
  /// Of the QuantizeLinear or DequantizeLinear node next to it, if there is one.
  Quantization quantization = {};
};

struct OnnxFile {
  std::string path;
  std::size_t size = 0;      ///< In bytes.
  std::vector<Port> inputs;  ///< Without those that have a value in the file.
  std::vector<Port> outputs;
  std::map<std::string, std::string> metadata;
};

/// Throws Error for a file that is damaged or is no ONNX model.
OnnxFile read_onnx_file(const std::string& path);

/// The file's bytes without the shapes that it declares, so that an engine runs it at any size that
/// its layers allow.
std::string without_shapes(const OnnxFile& file);

/// By the number of TensorProto.DataType, which ONNX Runtime uses too.
std::optional<DataType> data_type_of(int onnx_type);
int onnx_type_of(DataType type);

std::string text_of(const std::vector<Port>& ports);

}  // namespace nms::detectors
