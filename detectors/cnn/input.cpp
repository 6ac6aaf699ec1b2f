#include "detectors/cnn/input.h"

#include <cmath>
#include <cstring>

#include "detectors/cnn/input_rows.h"

namespace nms::cuda {
const void* input_image();
}

namespace nms::detectors {
namespace {

using imaging::Component;
using imaging::Picture;

std::size_t pixels_of(const InputLayout& layout) {
  return std::size_t{1} * layout.size.width * layout.size.height;
}

std::size_t bytes_of(const InputLayout& layout) {
  return pixels_of(layout) * layout.channels * size_of(layout.type);
}

Tensor tensor_of(const InputLayout& layout, const void* data) {
  const auto [width, height] = layout.size;
  return {"", layout.type,
          layout.is_interleaved != 0 ? Shape{1, height, width, layout.channels}
                                     : Shape{1, layout.channels, height, width},
          data};
}

bool can_convert_rows(const InputLayout& layout, const ChannelRule& rule) {
  const bool takes_levels = layout.type == DataType::uint8 && layout.quantization.scale == 1 &&
                            layout.quantization.zero_point == 0 && rule.mean == 0 && rule.gain == 1;
  return layout.is_interleaved == 0 && (layout.type == DataType::fp32 || takes_levels);
}

const Component& component_of(const Picture& picture, int index) {
  return picture.components[index < picture.component_count() ? index : 0];
}

}  // namespace

InputRules input_rules(const InputLayout& layout, const Preparation& preparation,
                       const imaging::ColourSpace& space, imaging::Rect target) {
  const imaging::ColourMatrix rgb = imaging::matrix_to_rgb(space);
  InputRules rules{layout, target, {}};
  for (int channel = 0; channel < layout.channels; ++channel) {
    const int row = preparation.order == ColourOrder::rgb ? channel : 2 - channel;
    const auto weight = [&](int i) {
      return layout.channels == 1 ? 0.299F * rgb[i] + 0.587F * rgb[4 + i] + 0.114F * rgb[8 + i]
                                  : rgb[4 * row + i];
    };
    const auto fixed = [](float value) {
      return static_cast<std::int32_t>(std::lrint(value * (1 << kWeightBits)));
    };
    const float mean = preparation.mean[channel];
    const float gain = 1 / preparation.deviation[channel];
    rules.channels[channel] = {{fixed(weight(0)), fixed(weight(1)), fixed(weight(2))},
                               fixed(weight(3) + 0.5F),
                               mean,
                               gain,
                               (preparation.padding - mean) * gain};
  }
  return rules;
}

void HostInput::pad(const InputRules& rules) {
  const InputLayout& layout = rules.layout;
  const imaging::Rect target = rules.target;
  if (padded_for_ && padded_for_->layout.size == layout.size && padded_for_->target == target)
    return;
  bytes_.resize(bytes_of(layout));
  for (int channel = 0; channel < layout.channels; ++channel) {
    for (int y = 0; y < layout.size.height; ++y) {
      const bool crosses_picture = y >= target.y && y < target.bottom();
      for (int x = 0; x < layout.size.width; ++x) {
        if (crosses_picture && x == target.x) x = target.right();
        if (x == layout.size.width) break;
        store(layout, bytes_.data(), index_of(layout, x, y, channel),
              rules.channels[channel].padding);
      }
    }
  }
  padded_for_ = rules;
}

Tensor HostInput::write(const Picture& picture, imaging::Orientation orientation,
                        const InputRules& rules) {
  const InputLayout& layout = rules.layout;
  const imaging::Rect target = rules.target;
  pad(rules);
  const Picture upright = converter_.upright(picture, target.size(), orientation);
  const std::size_t width = target.width;
  rows_.resize(3 * width);
  Rows rows{};
  for (int y = 0; y < target.height; ++y) {
    for (int i = 0; i < 3; ++i) {
      const Component& component = component_of(upright, i);
      const bool is_repeated = component.y_shift != 0 && y % 2 != 0;
      if (!is_repeated)
        rows[i] = dense_row(component, y >> component.y_shift, width, &rows_[i * width]);
    }
    for (int channel = 0; channel < layout.channels; ++channel) {
      const ChannelRule& rule = rules.channels[channel];
      if (can_convert_rows(layout, rule)) {
        const std::size_t first = index_of(layout, target.x, target.y + y, channel);
        convert_row(rule, rows, width, layout.type, &bytes_[first * size_of(layout.type)]);
        continue;
      }
      for (int x = 0; x < target.width; ++x) {
        store(layout, bytes_.data(), index_of(layout, target.x + x, target.y + y, channel),
              channel_value(rule, rows[0][x], rows[1][x], rows[2][x]));
      }
    }
  }
  return tensor_of(layout, bytes_.data());
}

DeviceInput::DeviceInput(const cuda::Context& context)
    : context_(context),
      module_(context, cuda::input_image()),
      write_input_(module_.kernel("write_input")) {}

Tensor DeviceInput::write(const Picture& picture, imaging::Orientation orientation,
                          const InputRules& rules, CUstream_st* stream) {
  if (memory_.size() < bytes_of(rules.layout)) {
    cuda::synchronize(stream);
    memory_ = cuda::DeviceMemory(context_, bytes_of(rules.layout));
  }
  InputJob job{};
  for (int i = 0; i < 3; ++i) {
    const Component& component = component_of(picture, i);
    const imaging::Rect samples = component.samples_of(picture.area());
    job.components[i] = {component.at(0, 0), component.row_stride, component.pixel_stride,
                         samples.width,      samples.height,       component.x_shift,
                         component.y_shift,  component.bytes,      component.extra_bits};
  }
  job.rules = rules;
  job.is_scaled = orientation.turned(rules.target.size()) != picture.area().size();
  job.mirrors_x = orientation.mirrors_x;
  job.mirrors_y = orientation.mirrors_y;
  job.swaps_axes = orientation.swaps_axes;
  const auto tiles = [](int length) {
    return static_cast<unsigned>((length - 1) / kInputTileSide + 1);
  };
  const cuda::Shape grid{tiles(rules.layout.size.width), tiles(rules.layout.size.height)};
  cuda::launch(write_input_, grid, {kInputThreads}, stream, job, memory_.data<void>());
  return tensor_of(rules.layout, memory_.data());
}

}  // namespace nms::detectors
