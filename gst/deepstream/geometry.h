// What an NvDsInferTensorMeta says of how the frame was brought to the model's input.
#pragma once

#include <type_traits>

#include "detectors/plan.h"
#include "gst/tensors/sources.h"

namespace nmsgst::deepstream {

template <typename Meta, typename = void>
inline constexpr bool kTellsPadding = false;  // As in DeepStream 6.3.
template <typename Meta>
inline constexpr bool kTellsPadding<Meta, std::void_t<decltype(Meta::symmetric_padding)>> = true;

/// The copy functions of nvinferserver, and of nvinfer in 7.1, leave these members as they find
/// them on the heap. Nothing marks a copy, so one impossible value discredits them all.
template <typename Meta>
void read_geometry(const Meta& meta, Inference& inference) {
  using nms::detectors::Fit;
  int is_centred = 0;
  if constexpr (kTellsPadding<Meta>) is_centred = meta.symmetric_padding;
  const auto& input = meta.network_info;
  const auto is_length = [](unsigned length) {
    return length != 0 && length <= nms::detectors::kLargestSide;
  };
  const auto is_flag = [](int value) { return value == 0 || value == 1; };
  if (!is_length(input.width) || !is_length(input.height) || !is_length(input.channels) ||
      !is_flag(meta.maintain_aspect_ratio) || !is_flag(is_centred)) {
    inference.gap =
        "the NvDsInferTensorMeta has no valid input size or padding, as when it is a copy made "
        "after a tee";
    return;
  }

  inference.input = {static_cast<int>(input.width), static_cast<int>(input.height)};
  if (meta.maintain_aspect_ratio == 0) {
    inference.fit = Fit::stretch;
    return;
  }
  inference.fit = is_centred != 0 ? Fit::letterbox : Fit::top_left;
  if (!kTellsPadding<Meta>) {
    inference.gap = "this DeepStream's NvDsInferTensorMeta does not tell symmetric-padding";
  }
}

}  // namespace nmsgst::deepstream
