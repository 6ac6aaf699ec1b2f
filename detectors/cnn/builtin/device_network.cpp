// The built-in engine on a CUDA device: it packs the weights, keeps the layers' memory and queues
// the kernels of layers.cu.
#include <algorithm>
#include <limits>

#include "cuda/handles.h"
#include "detectors/cnn/builtin/device_jobs.h"
#include "detectors/cnn/builtin/fusion.h"
#include "detectors/cnn/network.h"

namespace nms::cuda {
const void* layers_image();
}

namespace nms::detectors::builtin {
namespace {

using Kind = Layer::Kind;

constexpr int kGroupChannels = kGroupQuads * kQuadChannels;

int parts_of(int length, int part) { return (length + part - 1) / part; }

unsigned blocks_of(int length, int block) { return static_cast<unsigned>(parts_of(length, block)); }

/// Appends a layer's weights as Filter describes them, in groups of `group` channels. The inputs
/// are filled up with zeros to a multiple of `input_group`.
void pack_weights(const Layer& layer, int group, int input_group, std::vector<float>& packed) {
  const int taps = layer.side * layer.side;
  const int inputs = static_cast<int>(layer.weights.size()) / layer.channels / taps;
  for (int first = 0; first < layer.channels; first += group) {
    for (int c = first; c < first + group; ++c) {
      packed.push_back(c < layer.channels ? layer.bias[c] : 0);
    }
    for (int step = 0; step < parts_of(inputs, input_group) * taps * input_group; ++step) {
      const int tap = step / input_group % taps;
      const int input = step / input_group / taps * input_group + step % input_group;
      for (int c = first; c < first + group; ++c) {
        const bool is_real = c < layer.channels && input < inputs;
        packed.push_back(is_real ? layer.weights[(c * inputs + input) * taps + tap] : 0);
      }
    }
  }
}

Operation operation_of(const Layer& layer) {
  switch (layer.kind) {
    case Kind::depthwise:
      return Operation::depthwise;
    case Kind::pooled_depthwise:
      return Operation::pooled_depthwise;
    case Kind::max_pool:
      return Operation::max_pool;
    case Kind::enlarge:
      return Operation::enlarge;
    case Kind::add:
      return Operation::add;
    default:
      return layer.inputs[0] == 0 ? Operation::convolve_picture : Operation::convolve;
  }
}

class DeviceNetwork : public Network {
 public:
  DeviceNetwork(const OnnxFile& file, const NetworkOptions& options)
      : context_(options.context),
        stream_(options.stream),
        graph_(with_joined_heads(read_graph(file))) {
    const cuda::ContextScope scope(context_);
    multiprocessors_ = cuda::multiprocessor_count();
    upload_weights();
  }

  std::vector<Tensor> run(const Tensor& picture) override {
    const cuda::ContextScope scope(context_);
    if (picture.shape != shape_) lay_out(picture.shape);
    const InputPlanes input{picture.data, sizes_[0].width, sizes_[0].height,
                            graph_.layers[0].channels, picture.type == DataType::uint8};
    for (const Launch& launch : launches_) {
      if (launch.pointwise) {
        run_fused(launch, *launch.pointwise, input);
      } else {
        run_alone(launch, input);
      }
    }
    return write_outputs();
  }

 private:
  void upload_weights() {
    std::vector<float> packed;
    const auto pack = [&](std::size_t layer, int group, int input_group) {
      first_weights_[layer] = packed.size() / kQuadChannels;
      pack_weights(graph_.layers[layer], group, input_group, packed);
    };
    for (const Launch& launch : launches_) {
      const Layer& layer = graph_.layers[launch.layer];
      if (layer.weights.empty()) continue;
      pack(launch.layer, kQuadChannels,
           operation_of(layer) == Operation::convolve ? kQuadChannels : 1);
      if (launch.stem) pack(*launch.stem, kGroupChannels, 1);
      if (launch.pointwise) {
        pack(*launch.pointwise, kGroupChannels, launch.stem ? kGroupChannels : kQuadChannels);
      }
    }
    weights_ = cuda::DeviceMemory(context_, packed.size() * sizeof(float));
    cuda::upload(weights_.data(), packed.data(), weights_.size(), stream_);
  }

  /// Memory only grows, so sizes that take turns allocate once.
  void lay_out(const Shape& shape) {
    shape_.clear();
    sizes_ = layer_sizes(graph_, shape);
    std::vector<std::size_t> buffer_bytes(buffers_.size());
    for (std::size_t layer = 0; layer < sizes_.size(); ++layer) {
      if (const std::optional<std::size_t> buffer = buffer_of_[layer]) {
        buffer_bytes[*buffer] =
            std::max(buffer_bytes[*buffer], pixels_of(layer) * plane_count(layer) * sizeof(Quad));
      }
    }
    for (std::size_t i = 0; i < buffers_.size(); ++i) reserve(buffers_[i], buffer_bytes[i]);
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      const Output& output = graph_.outputs[i];
      reserve(outputs_[i], pixels_of(output.layer) * output.channels * sizeof(float));
    }
    shape_ = shape;
  }

  void reserve(cuda::DeviceMemory& memory, std::size_t bytes) const {
    if (memory.size() >= bytes) return;
    if (memory.size() != 0) cuda::synchronize(stream_);
    memory = {};
    memory = cuda::DeviceMemory(context_, bytes);
  }

  [[nodiscard]] std::size_t pixels_of(std::size_t layer) const {
    return std::size_t{1} * sizes_[layer].width * sizes_[layer].height;
  }

  [[nodiscard]] int plane_count(std::size_t layer) const {
    return parts_of(graph_.layers[layer].channels, kQuadChannels);
  }

  [[nodiscard]] Planes planes_of(std::size_t layer) const {
    const std::optional<std::size_t> buffer = buffer_of_[layer];
    return {buffer ? buffers_[*buffer].data<Quad>() : nullptr, sizes_[layer].width,
            sizes_[layer].height, plane_count(layer)};
  }

  [[nodiscard]] Filter filter_of(std::size_t index) const {
    const Layer& layer = graph_.layers[index];
    return {weights_.data<Quad>() + first_weights_[index], layer.side, layer.stride,
            layer.has_relu ? 0 : -std::numeric_limits<float>::infinity()};
  }

  void run_fused(const Launch& launch, std::size_t pointwise, const InputPlanes& picture) const {
    SeparableJob job{};
    job.input = planes_of(launch.reads[0]);
    if (launch.stem) {
      job.picture = picture;
      job.stem = filter_of(*launch.stem);
    } else if (launch.reads.size() == 2) {
      job.addend = planes_of(launch.reads[1]);
      job.addend_shift = launch.enlarges_addend ? 1 : 0;
    }
    job.pointwise = filter_of(pointwise);
    job.depthwise = filter_of(launch.layer);
    // The pointwise convolution has the size before pooling, and no memory.
    job.result = planes_of(pointwise);
    for (const std::size_t layer : launch.writes) {
      (graph_.layers[layer].pools() ? job.pooled : job.result) = planes_of(layer);
    }
    const auto grid_for = [&](int planes) {
      return cuda::Shape{
          blocks_of(job.result.width, kTileWidth) * blocks_of(job.result.count, planes),
          blocks_of(job.result.height, kTileHeight)};
    };
    cuda::Shape grid = grid_for(kGroupQuads);
    const bool has_addend = launch.reads.size() == 2;
    CUfunc_st* kernel = has_addend ? separable_of_sum_ : separable_;
    if (launch.stem) {
      kernel = picture.has_bytes != 0 ? stem_of_bytes_ : stem_of_floats_;
    } else if (grid.x * grid.y <= multiprocessors_) {
      kernel = has_addend ? thin_separable_of_sum_ : thin_separable_;
      grid = grid_for(1);
    }
    cuda::launch(kernel, grid, {kBlockThreads}, stream_, job);
  }

  void run_alone(const Launch& launch, const InputPlanes& picture) const {
    const LayerJob job{operation_of(graph_.layers[launch.layer]),
                       picture,
                       planes_of(launch.reads.front()),
                       planes_of(launch.reads.back()),
                       filter_of(launch.layer),
                       planes_of(launch.layer)};
    const cuda::Shape grid{blocks_of(job.result.width * job.result.height, kBlockThreads),
                           static_cast<unsigned>(job.result.count)};
    cuda::launch(single_layer_, grid, {kBlockThreads}, stream_, job);
  }

  [[nodiscard]] std::vector<Tensor> write_outputs() const {
    std::vector<Tensor> tensors;
    while (tensors.size() < outputs_.size()) {
      OutputJobs jobs{};
      cuda::Shape grid{1, 0};
      for (; grid.y < kOutputsAtOnce && tensors.size() < outputs_.size(); ++grid.y) {
        const Output& output = graph_.outputs[tensors.size()];
        const Planes layer = planes_of(output.layer);
        auto* values = outputs_[tensors.size()].data<float>();
        jobs.outputs[grid.y] = {layer, output.first_channel, output.channels, output.has_sigmoid,
                                values};
        grid.x = std::max(grid.x, blocks_of(layer.width * layer.height, kBlockThreads));
        tensors.push_back(output.tensor(sizes_[output.layer], values));
      }
      cuda::launch(write_outputs_, grid, {kBlockThreads}, stream_, jobs);
    }
    return tensors;
  }

  const cuda::Context context_;
  CUstream_st* const stream_;
  const Graph graph_;
  const std::vector<Launch> launches_ = fuse_layers(graph_);
  const std::vector<std::optional<std::size_t>> buffer_of_ = share_buffers(graph_, launches_);

  const cuda::Module module_{context_, cuda::layers_image()};
  CUfunc_st* const separable_ = module_.kernel("separable");
  CUfunc_st* const separable_of_sum_ = module_.kernel("separable_of_sum");
  CUfunc_st* const thin_separable_ = module_.kernel("thin_separable");
  CUfunc_st* const thin_separable_of_sum_ = module_.kernel("thin_separable_of_sum");
  CUfunc_st* const stem_of_bytes_ = module_.kernel("stem_of_bytes");
  CUfunc_st* const stem_of_floats_ = module_.kernel("stem_of_floats");
  CUfunc_st* const single_layer_ = module_.kernel("single_layer");
  CUfunc_st* const write_outputs_ = module_.kernel("write_outputs");

  unsigned multiprocessors_ = 0;
  cuda::DeviceMemory weights_;
  std::vector<std::size_t> first_weights_ = std::vector<std::size_t>(graph_.layers.size());
  /// There cannot be more than layers, and those that no layer has stay empty.
  std::vector<cuda::DeviceMemory> buffers_{graph_.layers.size()};
  std::vector<cuda::DeviceMemory> outputs_{graph_.outputs.size()};
  Shape shape_;              ///< Of the picture that the memory is laid out for.
  std::vector<Size> sizes_;  ///< By layer.
};

}  // namespace
}  // namespace nms::detectors::builtin

namespace nms::detectors {

std::unique_ptr<Network> open_on_builtin_cuda(const OnnxFile& file, const NetworkOptions& options) {
  return std::make_unique<builtin::DeviceNetwork>(file, options);
}

}  // namespace nms::detectors
