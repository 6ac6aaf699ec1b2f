// An ONNX graph as the layers that the built-in engine has.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "detectors/cnn/onnx_file.h"
#include "detectors/plan.h"

namespace nms::detectors::builtin {

/// Makes one picture of `channels` channels from earlier ones.
struct Layer {
  enum class Kind {
    picture,           ///< The network's input, which is the first layer.
    convolution,       ///< Square, and padded with zeros by half its side.
    depthwise,         ///< The same for each channel alone, 3 by 3 and with a stride of 1.
    pooled_depthwise,  ///< With the max_pool after it, so it reads 4 rows with a stride of 2.
    max_pool,          ///< 2 by 2.
    enlarge,           ///< Each pixel becomes 2 by 2.
    add,
  };

  Kind kind = Kind::picture;
  std::vector<std::size_t> inputs = {};
  int channels = 0;
  int side = 1;
  int stride = 1;
  bool has_relu = false;
  std::vector<float> weights = {};  ///< By output channel, input channel, row and column.
  std::vector<float> bias = {};

  [[nodiscard]] bool pools() const {
    return kind == Kind::max_pool || kind == Kind::pooled_depthwise;
  }
  /// Of an input, for one row of the result.
  [[nodiscard]] int rows_read() const { return kind == Kind::pooled_depthwise ? side + 1 : side; }
};

/// Some of a layer's channels, pixel by pixel.
struct Output {
  std::string name;
  std::size_t layer = 0;
  int channels = 0;
  int first_channel = 0;
  bool is_flat = false;  ///< [1, pixels, channels], and not [1, height, width, channels].
  bool has_sigmoid = false;

  /// `size` is the layer's.
  [[nodiscard]] Tensor tensor(Size size, const float* values) const;
};

struct Graph {
  std::vector<Layer> layers;
  std::vector<Output> outputs;
};

inline constexpr int kLargestKernel = 3;

/// Throws Error, with the reason, unless every node and attribute is one that it knows.
Graph read_graph(const OnnxFile& file);

/// Of each layer, for a picture of this shape. Throws Error if they do not fit together.
std::vector<Size> layer_sizes(const Graph& graph, const Shape& picture);

/// How many layers and outputs read each layer.
std::vector<int> count_readers(const Graph& graph);

/// A detector's heads each make a few channels of one layer, and each would take a whole vector.
/// This makes them one head, and leaves the layers that it replaces with no reader.
Graph with_joined_heads(Graph graph);

}  // namespace nms::detectors::builtin
