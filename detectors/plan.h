// Where a model's boxes, scores and landmarks lie in its output tensors, and how they are coded.
#pragma once

#include <cstdint>

#include "detectors/placement.h"
#include "detectors/tensor.h"

namespace nms::detectors {

/// families.cpp describes each. The numbers are those of the `family` property, so new ones go
/// last.
enum class Family : std::int32_t {
  yunet,
  ultraface,
  yolov5,
  yolov8,
  yolox,
  automatic,  ///< For recognise() alone.
  corners,
  yolov8_pose,
  yolov5_face,
  yolov8_seg,
  yolov8_obb,
  yolox_decoded,
  scrfd,
  retinaface,
  detr,
};

inline constexpr int kLargestSide = 32768;  ///< Of a model's input.
inline constexpr int kMostLandmarks = 1024;

struct Decoding {
  Family family = Family::yolov8;
  Size input;  ///< The model's input, padding included.
  Placement placement = {};
  float score_threshold = 0.5F;  ///< A candidate's score is greater than this, from 0 to 1.
  bool normalized = false;       ///< The model gives finished boxes as shares of its input's size.
  bool multi_label = false;      ///< A candidate for every class that passes, not only the best.
  /// For detr and yolov8-obb, which come in both kinds: a row has one score and its class.
  bool has_class_ids = false;
  /// Leave out a box that lies in a surer one of the first pass over this frame.
  bool drops_parts = false;
  /// What labels, metadata or properties tell, where the shapes do not. 0 is not known.
  std::uint32_t class_count = 0, landmark_count = 0;
};

/// Some columns of a tensor that has a row for each prediction, in either layout.
struct Columns {
  const void* data = nullptr;
  std::uint32_t count = 0;
  std::uint32_t row_step = 0, column_step = 0;  ///< In values.
  DataType type = DataType::fp32;
  Quantization quantization;
};

/// The predictions of one grid, which goes row by row over the input.
struct Level {
  std::uint32_t rows = 0;
  std::uint32_t grid_width = 1;
  float stride = 0;
  std::uint32_t anchors = 1;  ///< Predictions for each cell of the grid.
  float anchor_sizes[4] = {};
  /// Null where the family has none. With `class_ids`, `classes` is the one score of that class.
  Columns boxes, objectness, classes, class_ids, landmarks, angles, masks;
};

enum class BoxCoding : std::int32_t {
  centre,     ///< Centre and size, in input pixels.
  corners,    ///< x1, y1, x2, y2, in input pixels.
  cell,       ///< Offset from the cell's corner and log size, in cells.
  distances,  ///< From the cell's corner to each side, in cells.
  prior,      ///< Offset and log size against an SSD prior, with variances 0.1 and 0.2.
};

enum class ScoreCoding : std::int32_t {
  product,  ///< Objectness times class.
  root,     ///< The square root of that.
  logit,
};

/// All that rows.h needs. It is plain data, so that a kernel can take it as an argument.
struct Plan {
  Decoding decoding;
  BoxCoding box_coding = BoxCoding::centre;
  ScoreCoding score_coding = ScoreCoding::product;
  Size prior_limit{kLargestSide, kLargestSide};  ///< Of a prior's centre and size.
  std::uint32_t rows = 0;                        ///< In all levels.
  std::uint32_t landmark_count = 0;              ///< For each candidate.
  std::uint32_t landmark_step = 2;               ///< 3 where each has a confidence after x and y.
  std::uint32_t tensors_used = 0;
  Level levels[4];

  /// 0 where the rows name their classes.
  [[nodiscard]] std::uint32_t class_count() const {
    return levels[0].class_ids.count != 0 ? 0 : levels[0].classes.count;
  }
  [[nodiscard]] bool is_rotated() const { return levels[0].angles.count != 0; }
  /// For each candidate.
  [[nodiscard]] std::uint32_t landmark_score_count() const {
    return landmark_step == 3 ? landmark_count : 0;
  }
};

}  // namespace nms::detectors
