// Matches a model's output tensors to what its family should give, without reading their values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "detectors/placement.h"
#include "detectors/tensor.h"

namespace nms::detectors {

/// yolov8 also serves YOLO11, whose output is the same.
enum class Family : std::int32_t { yunet, ultraface, yolov5, yolov8, yolox };

/// YuNet's eyes, nose tip and mouth corners: five x, y pairs.
inline constexpr std::uint32_t kLandmarkValues = 10;

inline constexpr int kLargestSide = 32768;  ///< Of a model's input.

struct Decoding {
  Family family = Family::yolov8;
  Size input;  ///< The model's input, padding included.
  Placement placement;
  float score_threshold = 0.5F;  ///< A candidate's score is greater than this, from 0 to 1.
  /// The model gives finished boxes as shares of its input's size. For UltraFace, yolov5, yolov8.
  bool normalized = false;
  bool multi_label = false;  ///< A candidate for every class that passes, not only the best.
};

/// Some columns of a tensor that has a row for each prediction, in either layout.
struct Columns {
  const void* data = nullptr;
  std::uint32_t row_step = 0, column_step = 0;  ///< In values.
  DataType type = DataType::fp32;
};

/// The predictions of one grid, which goes row by row over the input.
struct Level {
  std::uint32_t rows = 0;
  std::uint32_t grid_width = 1;
  float stride = 0;
  std::uint32_t anchors = 1;  ///< Predictions for each cell of the grid.
  float anchor_sizes[3] = {};
  Columns boxes, objectness, classes, landmarks;  ///< Null where the family has none.
};

/// All that rows.h needs. It is plain data, so that a kernel can take it as an argument.
struct Plan {
  Decoding decoding;
  std::uint32_t rows = 0;  ///< In all levels.
  std::uint32_t class_count = 1;
  std::uint32_t landmark_values = 0;  ///< For each candidate: kLandmarkValues or none.
  Level levels[4];
};

/// The tensors may be in host or device memory. Throws Error, with the expected and the actual
/// shapes, when they are not what the family gives for this input size.
Plan make_plan(const Decoding& decoding, const std::vector<Tensor>& tensors);

/// Throws Error if the tensor's shape takes more bytes than there are.
void require_bytes(const Tensor& tensor, std::size_t bytes);

const char* name_of(Family family);

}  // namespace nms::detectors
