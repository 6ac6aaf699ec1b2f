// What the library shares with nmsdecode, and users do not see.
#pragma once

#include <memory>
#include <vector>

#include "detectors/placement.h"
#include "detectors/tensor.h"
#include "gst/nms/tensors.h"

namespace nmsgst {

struct AttachedTensors {
  std::vector<nms::detectors::Tensor> tensors;
  std::vector<std::shared_ptr<GBytes>> values;  ///< Of each tensor.
  bool on_device = false;
  gpointer ready_event = nullptr;
  int tile_x = 0, tile_y = 0;
  nms::detectors::Size tile;  ///< Empty for the whole frame.
};

}  // namespace nmsgst

struct GstNmsTensorMeta {
  GstMeta meta;
  nmsgst::AttachedTensors* attached;
};
