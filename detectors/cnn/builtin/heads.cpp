#include <map>
#include <tuple>

#include "detectors/cnn/builtin/graph.h"

namespace nms::detectors::builtin {
namespace {

void append_channels(Layer& layer, const Layer& more) {
  layer.channels += more.channels;
  layer.weights.insert(layer.weights.end(), more.weights.begin(), more.weights.end());
  layer.bias.insert(layer.bias.end(), more.bias.begin(), more.bias.end());
}

}  // namespace

std::vector<int> count_readers(const Graph& graph) {
  std::vector<int> readers(graph.layers.size());
  for (const Output& output : graph.outputs) ++readers[output.layer];
  for (std::size_t i = graph.layers.size(); i-- > 0;) {
    if (readers[i] == 0) continue;
    for (const std::size_t input : graph.layers[i].inputs) ++readers[input];
  }
  return readers;
}

Graph with_joined_heads(Graph graph) {
  const std::vector<int> readers = count_readers(graph);
  std::map<std::tuple<std::size_t, int, int, bool, bool>, std::size_t> joined;
  for (Output& output : graph.outputs) {
    const Layer& last = graph.layers[output.layer];
    if (last.kind != Layer::Kind::depthwise || readers[output.layer] != 1) continue;
    const Layer& first = graph.layers[last.inputs[0]];
    if (first.kind != Layer::Kind::convolution || readers[last.inputs[0]] != 1) continue;
    const auto [head, is_new] = joined.try_emplace(
        {first.inputs[0], first.side, first.stride, first.has_relu, last.has_relu}, output.layer);
    if (is_new) continue;
    output.layer = head->second;
    Layer& joined_last = graph.layers[output.layer];
    output.first_channel = joined_last.channels;
    append_channels(graph.layers[joined_last.inputs[0]], first);
    append_channels(joined_last, last);
  }
  return graph;
}

}  // namespace nms::detectors::builtin
