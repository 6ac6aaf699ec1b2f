// YuNet and UltraFace on OpenCV's dnn module.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "detectors/decode.h"
#include "detectors/opencv/tiles.h"
#include "imaging/picture.h"

namespace nms::detectors {

struct CnnSettings {
  float score_threshold = 0.5F;
  /// Each tile is scaled to fit this, keeping its shape. A side of 0 sets no limit, and with both
  /// at 0 nothing is scaled.
  Size input;
  Tiling tiling;
};

/// Where the time has gone since the model was loaded.
struct CnnTimes {
  std::chrono::nanoseconds prepare{}, forward{}, decode{};
};

class CnnDetector {
 public:
  /// Recognises the family from the model's outputs. Throws as load_model() does. The network runs
  /// on CUDA where OpenCV can do that, unless `force_cpu` is set.
  explicit CnnDetector(const std::string& model, bool force_cpu = false);
  ~CnnDetector();
  CnnDetector(const CnnDetector&) = delete;
  CnnDetector& operator=(const CnnDetector&) = delete;

  /// Raw candidates in the picture's pixels, tile by tile.
  Decoded detect(const imaging::Picture& picture, const CnnSettings& settings);

  [[nodiscard]] Family family() const;
  [[nodiscard]] bool runs_on_cuda() const;
  /// Whether detect() takes a picture that is on the device.
  [[nodiscard]] bool reads_device_pictures() const;
  [[nodiscard]] CnnTimes times() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nms::detectors
