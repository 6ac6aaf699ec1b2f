#include "detectors/cnn/builtin/fusion.h"

#include <algorithm>

#include "detectors/cnn/builtin/device_jobs.h"

namespace nms::detectors::builtin {
namespace {

using Kind = Layer::Kind;

class Fuser {
 public:
  explicit Fuser(const Graph& graph) : layers_(graph.layers), readers_(count_readers(graph)) {}

  /// With all the layers before it that need not go through memory.
  [[nodiscard]] Launch ending_in(std::size_t index) const {
    const Layer& layer = layers_[index];
    Launch launch{index};
    launch.reads = layer.inputs;
    launch.writes = {index};
    const bool is_depthwise = layer.kind == Kind::depthwise || layer.kind == Kind::pooled_depthwise;
    if (!is_depthwise || !is_private(layer.inputs[0], Kind::convolution)) return launch;
    const Layer& pointwise = layers_[layer.inputs[0]];
    if (pointwise.side != 1 || pointwise.stride != 1) return launch;
    launch.pointwise = layer.inputs[0];
    launch.reads = pointwise.inputs;
    take_stem(launch);
    take_sum(launch);
    return launch;
  }

 private:
  /// Whether it is of that kind, and has one reader.
  [[nodiscard]] bool is_private(std::size_t index, Kind kind) const {
    return layers_[index].kind == kind && readers_[index] == 1;
  }

  void take_stem(Launch& launch) const {
    const std::size_t index = launch.reads[0];
    const Layer& stem = layers_[index];
    if (!is_private(index, Kind::convolution) || stem.inputs[0] != 0 ||
        std::max(stem.channels, layers_[launch.layer].channels) > kGroupQuads * kQuadChannels) {
      return;
    }
    launch.stem = index;
    launch.reads = stem.inputs;
  }

  void take_sum(Launch& launch) const {
    if (!is_private(launch.reads[0], Kind::add)) return;
    std::vector<std::size_t>& reads = launch.reads = layers_[launch.reads[0]].inputs;
    if (is_private(reads[0], Kind::enlarge)) std::swap(reads[0], reads[1]);
    launch.enlarges_addend = is_private(reads[1], Kind::enlarge);
    if (launch.enlarges_addend) reads[1] = layers_[reads[1]].inputs[0];
  }

  const std::vector<Layer>& layers_;
  std::vector<int> readers_;
};

/// A fused kernel has its results in registers, so it can pool them too.
void fold_pools(const Graph& graph, std::vector<Launch>& launches) {
  for (auto pool = launches.begin(); pool != launches.end();) {
    const auto writer = std::find_if(launches.begin(), pool, [&](const Launch& launch) {
      return launch.pointwise && graph.layers[launch.layer].kind == Kind::depthwise &&
             launch.writes == pool->reads;
    });
    if (graph.layers[pool->layer].kind != Kind::max_pool || writer == pool) {
      ++pool;
      continue;
    }
    writer->writes.push_back(pool->layer);
    pool = launches.erase(pool);
  }
}

}  // namespace

std::vector<Launch> fuse_layers(const Graph& graph) {
  const Fuser fuser(graph);
  std::vector<bool> is_read(graph.layers.size());
  for (const Output& output : graph.outputs) is_read[output.layer] = true;
  std::vector<Launch> launches;
  for (std::size_t layer = graph.layers.size() - 1; layer > 0; --layer) {
    if (!is_read[layer]) continue;
    launches.push_back(fuser.ending_in(layer));
    for (const std::size_t input : launches.back().reads) is_read[input] = true;
  }
  std::reverse(launches.begin(), launches.end());
  fold_pools(graph, launches);
  return launches;
}

std::vector<std::optional<std::size_t>> share_buffers(const Graph& graph,
                                                      const std::vector<Launch>& launches) {
  std::vector<std::size_t> last_read(graph.layers.size());
  for (std::size_t i = 0; i < launches.size(); ++i) {
    for (const std::size_t layer : launches[i].reads) last_read[layer] = i;
  }
  for (const Output& output : graph.outputs) last_read[output.layer] = launches.size();

  std::vector<std::optional<std::size_t>> buffers(graph.layers.size());
  std::vector<std::size_t> busy_until;  // By buffer.
  for (std::size_t i = 0; i < launches.size(); ++i) {
    for (const std::size_t layer : launches[i].writes) {
      auto spare = std::find_if(busy_until.begin(), busy_until.end(),
                                [&](std::size_t until) { return until < i; });
      if (spare == busy_until.end()) spare = busy_until.insert(spare, 0);
      *spare = last_read[layer];
      buffers[layer] = spare - busy_until.begin();
    }
  }
  return buffers;
}

}  // namespace nms::detectors::builtin
