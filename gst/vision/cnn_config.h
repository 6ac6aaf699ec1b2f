// The properties of cnndetect and cnnfacedetect.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "detectors/cnn/passes.h"
#include "gst/common/element.h"
#include "gst/vision/orientation.h"

namespace nmsgst {

/// 0 is "auto", and the rest are those of another enum, one up.
enum class OrAutomatic : std::int32_t { automatic };

struct CnnConfig {
  std::string model;
  nms::detectors::Engine engine = nms::detectors::Engine::automatic;
  nms::Backend backend = nms::Backend::automatic;
  unsigned threads = 0, frames_in_flight = 0;
  float score_threshold = nms::detectors::CnnSettings{}.score_threshold;
  int input_width = 0, input_height = 0;
  int tile_columns = 1, tile_rows = 1, tile_overlap = nms::detectors::Tiling{}.overlap;
  unsigned interval = 0;
  OrientationChoice orientation = OrientationChoice::automatic;

  // Only cnndetect has these.
  nms::detectors::Family family = nms::detectors::Family::automatic;
  OrAutomatic colour_order = OrAutomatic::automatic, fit = OrAutomatic::automatic;
  std::string mean, deviation, labels_file;
  bool normalized = false, multi_label = false;
  unsigned keypoints = 0;

  /// Throws for a property that cannot be read.
  [[nodiscard]] nms::detectors::ModelRequest request() const;
  [[nodiscard]] nms::detectors::CnnSettings settings() const;
};

std::vector<Property> cnn_properties();
/// Those that override what is recognised from the model.
std::vector<Property> model_properties();

}  // namespace nmsgst
