// The raw sliding windows of OpenCV's Haar and LBP cascades.
#pragma once

#include <limits>
#include <memory>
#include <string>

#include "imaging/picture.h"
#include "nms/lists.h"

namespace nms::detectors {

struct CascadeSettings {
  /// A window's score is the sum of its last stage, not a probability.
  float score_threshold = std::numeric_limits<float>::lowest();
  float scale_factor = 1.1F;       ///< From one size of window to the next. More than 1.
  int min_size = 0, max_size = 0;  ///< Of a window's sides, in pixels. 0 is no limit.
};

class CascadeDetector {
 public:
  /// `model` is a path, or the name of a file that comes with OpenCV. Throws as load_model() does.
  explicit CascadeDetector(const std::string& model);
  ~CascadeDetector();
  CascadeDetector(const CascadeDetector&) = delete;
  CascadeDetector& operator=(const CascadeDetector&) = delete;

  /// Ungrouped windows of a host picture, by size, then row, then column.
  CandidateList detect(const imaging::Picture& picture, const imaging::Framing& framing,
                       const CascadeSettings& settings);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nms::detectors
