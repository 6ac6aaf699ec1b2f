// A general engine finishes one layer before it starts the next, so on a video frame a light
// network mostly waits for memory. This one makes each row when the next layer asks for it, and
// keeps only the few that are still needed, which stay in the cache.
#include "detectors/cnn/network.h"

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <opencv2/core/utility.hpp>

#include "detectors/cnn/builtin/kernels.h"
#include "detectors/values.h"
#include "nms/nms.h"

namespace nms::detectors {
namespace {

using builtin::Layer;
using builtin::RowShape;
using Kind = Layer::Kind;
using Floats = hwy::AlignedFreeUniquePtr<float[]>;

Floats zeros(std::size_t count) {
  Floats floats = hwy::AllocateAligned<float>(std::max<std::size_t>(count, 1));
  if (!floats) throw std::bad_alloc();
  std::fill_n(floats.get(), count, 0.0F);
  return floats;
}

/// The latest rows of a layer.
class Rows {
 public:
  Rows() = default;
  Rows(const RowShape& shape, int count)
      : shape_(shape), count_(count), floats_(zeros(shape.size() * count)) {}

  [[nodiscard]] float* at(int y) const {
    return floats_.get() + y % count_ * shape_.size() + shape_.block_width;
  }

  int next = 0;  ///< The first that has not been made.

 private:
  RowShape shape_;
  int count_ = 0;
  Floats floats_;
};

class BuiltinNetwork : public Network {
 public:
  BuiltinNetwork(const OnnxFile& file, int threads)
      : graph_(with_joined_heads(builtin::read_graph(file))),
        stages_(graph_.layers.size()),
        bands_(threads) {
    const std::vector<int> readers = count_readers(graph_);
    for (std::size_t i = 0; i < stages_.size(); ++i) {
      const Layer& layer = graph_.layers[i];
      Stage& stage = stages_[i];
      stage.shape.block_width = i == 0 ? 1 : kernels_.lanes;
      stage.shape.blocks = (layer.channels - 1) / stage.shape.block_width + 1;
      stage.readers = readers[i];
      if (i == 0) continue;
      for (const std::size_t input : layer.inputs) {
        stages_[input].rows_read = std::max(stages_[input].rows_read, layer.rows_read());
      }
      const std::vector<float> packed =
          kernels_.pack_weights(layer, stages_[layer.inputs[0]].shape);
      stage.weights = zeros(packed.size());
      std::copy(packed.begin(), packed.end(), stage.weights.get());
    }
  }

  std::vector<Tensor> run(const Tensor& picture) override {
    if (picture.shape != size_) lay_out(picture.shape);
    picture_ = &picture;
    for (std::size_t layer = 0; layer < stages_.size(); ++layer) {
      if (!stages_[layer].is_whole()) continue;
      in_bands(layer,
               [&](Band& band, int y) { make_row(band, layer, y, stages_[layer].whole.at(y)); });
    }
    std::vector<Tensor> tensors;
    for (std::size_t i = 0; i < graph_.outputs.size(); ++i) tensors.push_back(make_output(i));
    return tensors;
  }

 private:
  struct Stage {
    RowShape shape;
    int height = 0;
    int readers = 0;
    int rows_read = 1;  ///< At once.
    Floats weights;
    Rows whole;

    /// Several readers would ask for its rows at different times.
    [[nodiscard]] bool is_whole() const { return readers > 1; }
  };

  /// One thread's rows, by layer.
  using Band = std::vector<Rows>;

  void lay_out(const Shape& size) {
    size_.clear();
    const std::vector<Size> sizes = layer_sizes(graph_, size);
    for (std::size_t i = 0; i < stages_.size(); ++i) {
      stages_[i].shape.width = sizes[i].width;
      stages_[i].height = sizes[i].height;
    }
    std::size_t longest = 0;
    for (Band& band : bands_) band.clear();
    for (Stage& stage : stages_) {
      longest = std::max(longest, stage.shape.size());
      stage.whole = Rows(stage.shape, stage.is_whole() ? stage.height : 0);
      for (Band& band : bands_)
        band.emplace_back(stage.shape, stage.is_whole() ? 0 : stage.rows_read);
    }
    outside_ = zeros(longest + kernels_.lanes);
    outputs_.resize(graph_.outputs.size());
    size_ = size;
  }

  /// Visits each row of a layer. Each thread makes again the few rows that its band shares.
  template <typename Visit>
  void in_bands(std::size_t layer, const Visit& visit) {
    constexpr int kLeastRows = 8;
    const int height = stages_[layer].height;
    const int count = std::clamp(height / kLeastRows, 1, static_cast<int>(bands_.size()));
    cv::parallel_for_({0, count}, [&](const cv::Range& range) {
      for (int i = range.start; i < range.end; ++i) {
        for (Rows& rows : bands_[i]) rows.next = 0;
        for (int y = height * i / count; y < height * (i + 1) / count; ++y) visit(bands_[i], y);
      }
    });
  }

  /// Its reader asks for the rows from the top down.
  // NOLINTNEXTLINE(misc-no-recursion)
  const float* row(Band& band, std::size_t layer, int y) {
    const Stage& stage = stages_[layer];
    if (y < 0 || y >= stage.height) return outside_.get() + kernels_.lanes;
    if (stage.is_whole()) return stage.whole.at(y);
    Rows& rows = band[layer];
    if (y >= rows.next) {
      make_row(band, layer, y, rows.at(y));
      rows.next = y + 1;
    }
    return rows.at(y);
  }

  // NOLINTNEXTLINE(misc-no-recursion)
  void make_row(Band& band, std::size_t index, int y, float* result) {
    const Layer& layer = graph_.layers[index];
    const Stage& stage = stages_[index];
    if (layer.kind == Kind::picture) {
      for (std::size_t c = 0; c < stage.shape.blocks; ++c) {
        const std::size_t width = stage.shape.width, first = (c * stage.height + y) * width;
        float* to = result + c * stage.shape.block_step();
        if (picture_->type == DataType::uint8) {
          kernels_.widen(static_cast<const std::uint8_t*>(picture_->data) + first, width, to);
        } else {
          std::copy_n(static_cast<const float*>(picture_->data) + first, width, to);
        }
      }
      return;
    }
    const std::size_t input = layer.inputs[0];
    builtin::RowJob job{&layer, stage.weights.get(), {}, stages_[input].shape, stage.shape, result};
    const int top = layer.kind == Kind::enlarge ? y / 2 : y * layer.stride - (layer.side - 1) / 2;
    for (int i = 0; i < layer.rows_read(); ++i) job.inputs[i] = row(band, input, top + i);
    if (layer.kind == Kind::add) job.inputs[1] = row(band, layer.inputs[1], y);
    kernels_.make_row(job);
  }

  Tensor make_output(std::size_t index) {
    const builtin::Output& output = graph_.outputs[index];
    const RowShape shape = stages_[output.layer].shape;
    const std::int64_t height = stages_[output.layer].height;
    const auto width = static_cast<std::int64_t>(shape.width);
    const std::int64_t channels = output.channels;
    std::vector<float>& values = outputs_[index];
    values.resize(height * width * channels);
    in_bands(output.layer, [&](Band& band, int y) {
      const float* blocks = row(band, output.layer, y);
      for (std::int64_t c = 0; c < channels; ++c) {
        const std::size_t channel = output.first_channel + c;
        const float* from =
            blocks + channel / shape.block_width * shape.block_step() + channel % shape.block_width;
        float* to = values.data() + y * width * channels + c;
        for (std::int64_t x = 0; x < width; ++x) {
          const float value = from[x * shape.block_width];
          to[x * channels] = output.has_sigmoid ? sigmoid(value) : value;
        }
      }
    });
    return output.tensor({static_cast<int>(width), static_cast<int>(height)}, values.data());
  }

  const builtin::Kernels kernels_ = builtin::best_kernels();
  const builtin::Graph graph_;
  std::vector<Stage> stages_;  ///< By layer.
  std::vector<Band> bands_;
  std::vector<std::vector<float>> outputs_;
  Floats outside_;  ///< The row above the first, and below the last.
  Shape size_;
  const Tensor* picture_ = nullptr;  ///< During run().
};

}  // namespace

std::unique_ptr<Network> open_on_builtin(const OnnxFile& file, const NetworkOptions& options) {
  return std::make_unique<BuiltinNetwork>(file, std::max(options.threads, 1));
}

}  // namespace nms::detectors
