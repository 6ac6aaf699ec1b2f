// To add a family: name it in Family, write a function that says where its columns are, and give it
// a row in kFamilies. Host and device, nmsdecode and cnndetect then all have it.
#include "detectors/families.h"

#include <algorithm>
#include <string>

namespace nms::detectors {
namespace {

using Layout = OutputFinder::Layout;

constexpr std::uint32_t kFaceLandmarks = 5;  // Eyes, nose tip and mouth corners.
constexpr std::uint32_t kUsualMasks = 32;

Level grid(Size input, int stride, std::uint32_t anchors = 1) {
  const auto cells_along = [stride](int side) { return (side + stride - 1) / stride; };
  Level level;
  level.grid_width = cells_along(input.width);
  level.rows = level.grid_width * cells_along(input.height) * anchors;
  level.stride = static_cast<float>(stride);
  level.anchors = anchors;
  return level;
}

std::uint32_t rows_of(const Plan& plan) {
  std::uint32_t rows = 0;
  for (const Level& level : plan.levels) rows += level.rows;
  return rows;
}

/// Deals columns that hold the rows of all levels out to the levels.
void deal(Plan& plan, Columns Level::*part, const Columns& columns) {
  Table rest{columns, rows_of(plan)};
  for (Level& level : plan.levels) {
    level.*part = rest.values;
    rest = rest.rows_from(level.rows);
    if (rest.rows == 0) break;
  }
}

/// Finds a YOLO head's one table, sets the levels to its grids, and deals out its boxes.
Table yolo_table(OutputFinder& outputs, Plan& plan, std::uint32_t anchors, std::uint32_t others,
                 Layout usually) {
  // The usual head, then those of the P6, P2 and tiny models.
  constexpr std::array<std::pair<int, int>, 4> kStrides{{{8, 32}, {8, 64}, {4, 32}, {16, 32}}};
  std::uint32_t usual_rows = 0;
  for (const auto& [finest, coarsest] : kStrides) {
    for (int i = 0; i < 4; ++i) {
      const int stride = finest << i;
      plan.levels[i] = stride <= coarsest ? grid(plan.decoding.input, stride, anchors) : Level{};
    }
    if (usual_rows == 0) usual_rows = rows_of(plan);
    if (const auto table = outputs.find_rows(rows_of(plan), others + 1, usually)) {
      deal(plan, &Level::boxes, table->columns(0, 4));
      return *table;
    }
  }
  outputs.refuse("[" + std::to_string(usual_rows) + ", " + std::to_string(others) + " + classes]");
}

/// For rows that start with a box, a score and a class, and follow no grid.
void plan_listed(const Table& table, Plan& plan) {
  Level& level = plan.levels[0];
  level.rows = table.rows;
  level.boxes = table.columns(0, 4);
  level.classes = table.columns(4, 1);
  level.class_ids = table.columns(5, 1);
}

/// `sizes` has the priors' sides for each stride from 8 up.
void plan_priors(OutputFinder& outputs, Plan& plan, const std::vector<std::vector<float>>& sizes) {
  plan.box_coding = BoxCoding::prior;
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    plan.levels[i] = grid(plan.decoding.input, 8 << i, sizes[i].size());
    std::copy(sizes[i].begin(), sizes[i].end(), plan.levels[i].anchor_sizes);
  }
  // Column 0 is the background.
  deal(plan, &Level::classes, outputs.require("scores", rows_of(plan), 2).columns(1, 1));
  deal(plan, &Level::boxes, outputs.require("boxes", rows_of(plan), 4).values);
}

/// For a model with tensors of its own for each level, which some exports have no landmarks in.
void plan_level_landmarks(OutputFinder& outputs, Plan& plan) {
  for (int i = 0; i < 3; ++i) {
    Level& level = plan.levels[i];
    const auto found =
        outputs.find("kps_" + std::to_string(8 << i), level.rows, 2 * kFaceLandmarks);
    if (!found) return;
    level.landmarks = found->values;
  }
  plan.landmark_count = kFaceLandmarks;
}

void plan_yunet(OutputFinder& outputs, Plan& plan) {
  plan.box_coding = BoxCoding::cell;
  plan.score_coding = ScoreCoding::root;
  for (int i = 0; i < 3; ++i) {
    const std::string stride = std::to_string(8 << i);
    Level& level = plan.levels[i] = grid(plan.decoding.input, 8 << i);
    level.classes = outputs.require("cls_" + stride, level.rows, 1).values;
    level.objectness = outputs.require("obj_" + stride, level.rows, 1).values;
    level.boxes = outputs.require("bbox_" + stride, level.rows, 4).values;
  }
  plan_level_landmarks(outputs, plan);
}

void plan_scrfd(OutputFinder& outputs, Plan& plan) {
  plan.box_coding = BoxCoding::distances;
  for (int i = 0; i < 3; ++i) {
    const std::string stride = std::to_string(8 << i);
    Level& level = plan.levels[i] = grid(plan.decoding.input, 8 << i, 2);
    level.classes = outputs.require("score_" + stride, level.rows, 1).values;
    level.boxes = outputs.require("bbox_" + stride, level.rows, 4).values;
  }
  plan_level_landmarks(outputs, plan);
}

void plan_ultraface(OutputFinder& outputs, Plan& plan) {
  plan_priors(outputs, plan, {{10, 16, 24}, {32, 48}, {64, 96}, {128, 192, 256}});
  plan.prior_limit = plan.decoding.input;
  if (plan.decoding.normalized) plan.box_coding = BoxCoding::corners;
}

void plan_retinaface(OutputFinder& outputs, Plan& plan) {
  plan_priors(outputs, plan, {{16, 32}, {64, 128}, {256, 512}});
  if (const auto found = outputs.find("landmarks", rows_of(plan), 2 * kFaceLandmarks)) {
    deal(plan, &Level::landmarks, found->values);
    plan.landmark_count = kFaceLandmarks;
  }
}

void plan_with_objectness(OutputFinder& outputs, Plan& plan, std::uint32_t anchors,
                          std::uint32_t landmarks = 0) {
  const Table table = yolo_table(outputs, plan, anchors, 5 + 2 * landmarks, Layout::by_row);
  deal(plan, &Level::objectness, table.columns(4, 1));
  if (landmarks != 0) deal(plan, &Level::landmarks, table.columns(5, 2 * landmarks));
  deal(plan, &Level::classes, table.columns_from(5 + 2 * landmarks));
  plan.landmark_count = landmarks;
}

void plan_yolov5(OutputFinder& outputs, Plan& plan) { plan_with_objectness(outputs, plan, 3); }

void plan_yolov5_face(OutputFinder& outputs, Plan& plan) {
  plan_with_objectness(outputs, plan, 3, kFaceLandmarks);
}

void plan_yolox_decoded(OutputFinder& outputs, Plan& plan) {
  plan_with_objectness(outputs, plan, 1);
}

void plan_yolox(OutputFinder& outputs, Plan& plan) {
  plan_yolox_decoded(outputs, plan);
  plan.box_coding = BoxCoding::cell;
}

/// Box, classes, and then `count` columns of `extra`.
void plan_yolov8_with(OutputFinder& outputs, Plan& plan, Columns Level::*extra,
                      std::uint32_t count) {
  const Table table = yolo_table(outputs, plan, 1, 4 + count, Layout::by_column);
  deal(plan, &Level::classes, table.columns(4, table.width() - 4 - count));
  if (count != 0) deal(plan, extra, table.columns_from(table.width() - count));
}

void plan_yolov8(OutputFinder& outputs, Plan& plan) { plan_yolov8_with(outputs, plan, nullptr, 0); }

void plan_yolov8_seg(OutputFinder& outputs, Plan& plan) {
  plan_yolov8_with(outputs, plan, &Level::masks, outputs.find_masks().value_or(kUsualMasks));
}

void plan_yolov8_obb(OutputFinder& outputs, Plan& plan) {
  if (!plan.decoding.has_class_ids) return plan_yolov8_with(outputs, plan, &Level::angles, 1);
  // YOLO26 lists its best boxes, each with its angle last.
  const auto table = outputs.find_columns(7);
  if (!table) outputs.refuse("[rows, 7]");
  plan_listed(*table, plan);
  plan.levels[0].angles = table->columns(6, 1);
}

void plan_yolov8_pose(OutputFinder& outputs, Plan& plan) {
  const Table table = yolo_table(outputs, plan, 1, 4 + 2, Layout::by_column);
  const std::uint32_t rest = table.width() - 4;
  const std::uint32_t points = plan.decoding.landmark_count;
  for (const std::uint32_t step : {3, 2}) {
    std::uint32_t classes = plan.decoding.class_count;
    if (classes == 0) classes = points != 0 ? rest - std::min(rest, points * step) : 1;
    if (classes == 0 || classes >= rest) continue;
    const std::uint32_t values = rest - classes;
    if (points != 0 ? values != points * step : step != 3 || values % step != 0) continue;
    plan.landmark_count = values / step;
    plan.landmark_step = step;
    deal(plan, &Level::classes, table.columns(4, classes));
    deal(plan, &Level::landmarks, table.columns_from(4 + classes));
    return;
  }
  outputs.refuse("[" + std::to_string(table.rows) +
                 ", 4 + classes + 3 x keypoints] (labels-file and keypoints tell their numbers)");
}

void plan_corners(OutputFinder& outputs, Plan& plan) {
  plan.box_coding = BoxCoding::corners;
  if (outputs.has("boxes") && outputs.has("scores") && outputs.has("labels")) {
    const auto boxes = outputs.find_columns(4);
    if (!boxes) outputs.refuse("boxes [rows, 4]");
    Level& level = plan.levels[0];
    level.rows = boxes->rows;
    level.boxes = boxes->values;
    level.classes = outputs.require("scores", level.rows, 1).values;
    level.class_ids = outputs.require("labels", level.rows, 1).values;
    return;
  }
  // YOLO26's pose and segmentation heads add their columns to the six.
  const std::uint32_t points = plan.decoding.landmark_count;
  std::optional<Table> table = outputs.find_columns(6 + 3 * points);
  if (!table && points != 0) table = outputs.find_columns(6 + 2 * points);
  if (!table && points == 0) {
    if (const auto masks = outputs.find_masks()) table = outputs.find_columns(6 + *masks);
  }
  if (!table) outputs.refuse("[rows, " + std::to_string(6 + 3 * points) + "]");
  plan_listed(*table, plan);
  if (points == 0) return;
  plan.levels[0].landmarks = table->columns_from(6);
  plan.landmark_count = points;
  plan.landmark_step = (table->width() - 6) / points;
}

void plan_detr(OutputFinder& outputs, Plan& plan) {
  plan.decoding.normalized = true;
  Level& level = plan.levels[0];
  if (const auto boxes = outputs.find_columns(4, {"labels", "logits", "pred_logits"})) {
    const auto logits = outputs.find_rows(boxes->rows, 1, Layout::by_row);
    if (!logits) outputs.refuse("logits [" + std::to_string(boxes->rows) + ", classes]");
    plan.score_coding = ScoreCoding::logit;
    level.rows = boxes->rows;
    level.boxes = boxes->values;
    level.classes = logits->values;
    return;
  }
  const auto table = plan.decoding.has_class_ids ? outputs.find_columns(6) : outputs.find_any(5);
  if (!table) outputs.refuse("[queries, 4 + classes]");
  if (plan.decoding.has_class_ids) return plan_listed(*table, plan);
  level.rows = table->rows;
  level.boxes = table->columns(0, 4);
  level.classes = table->columns_from(4);
}

constexpr std::array<float, 3> all(float value) { return {value, value, value}; }

constexpr Preparation kYolo{ColourOrder::rgb, all(0), all(255), Fit::letterbox, 114};
constexpr Preparation kYolox{ColourOrder::bgr, all(0), all(1), Fit::top_left, 114};
constexpr Preparation kYunet{ColourOrder::bgr, all(0), all(1), Fit::pad, 0};
constexpr Preparation kUltraFace{ColourOrder::rgb, all(127), all(128), Fit::pad, 127};
constexpr Preparation kScrfd{ColourOrder::rgb, all(127.5F), all(128), Fit::top_left, 0};
constexpr Preparation kRetinaFace{ColourOrder::bgr, {104, 117, 123}, all(1), Fit::top_left, 114};
constexpr Preparation kDetr{ColourOrder::rgb, all(0), all(255), Fit::stretch, 0};

/// In the order of Family.
constexpr FamilyInfo kFamilies[] = {
    {"yunet", "YuNet, with five landmarks", plan_yunet, kYunet, 400},
    {"ultraface", "UltraFace", plan_ultraface, kUltraFace, 280},
    {"yolov5", "YOLOv5: box, objectness and classes", plan_yolov5, kYolo},
    {"yolov8", "YOLOv8 and YOLO11: box and classes", plan_yolov8, kYolo},
    {"yolox", "YOLOX: box relative to its grid cell, objectness and classes", plan_yolox, kYolox},
    {"auto", "The one family that the tensors' shapes and values fit", nullptr, kYolo},
    {"corners", "Rows of x1, y1, x2, y2, score, class: DeepStream-Yolo, YOLOv10, YOLO26",
     plan_corners, kYolo},
    {"yolov8-pose", "YOLOv8 and YOLO11 with keypoints, and YOLOv8-face", plan_yolov8_pose, kYolo},
    {"yolov5-face", "YOLOv5-face, with five landmarks", plan_yolov5_face, kYolo, 640},
    {"yolov8-seg", "The boxes of YOLOv8 and YOLO11 with masks", plan_yolov8_seg, kYolo},
    {"yolov8-obb", "The rotated boxes of YOLOv8, YOLO11 and YOLO26", plan_yolov8_obb, kYolo},
    {"yolox-decoded", "YOLOX, exported with its decoding", plan_yolox_decoded, kYolox},
    {"scrfd", "SCRFD, with five landmarks", plan_scrfd, kScrfd, 360},
    {"retinaface", "RetinaFace, with five landmarks", plan_retinaface, kRetinaFace, 640},
    {"detr", "RT-DETR and RF-DETR", plan_detr, kDetr},
};

}  // namespace

const FamilyInfo& info_of(Family family) { return kFamilies[static_cast<std::size_t>(family)]; }

std::vector<Family> all_families() {
  std::vector<Family> families;
  for (const FamilyInfo& info : kFamilies) {
    if (info.plan != nullptr) families.push_back(static_cast<Family>(&info - kFamilies));
  }
  return families;
}

std::vector<Choice> family_choices() {
  std::vector<Choice> choices;
  for (const FamilyInfo& info : kFamilies) choices.push_back({info.name, info.blurb});
  return choices;
}

Plan make_plan(const Decoding& decoding, const std::vector<Tensor>& tensors) {
  const auto [least, most] = std::minmax(decoding.input.width, decoding.input.height);
  if (least < 1 || most > kLargestSide) {
    throw Error("the model's input is " + text_of(decoding.input) +
                ", but its sides must be from 1 to " + std::to_string(kLargestSide));
  }
  OutputFinder outputs(decoding, tensors);
  Plan plan;
  plan.decoding = decoding;
  info_of(decoding.family).plan(outputs, plan);
  if (decoding.normalized && !can_be_normalized(plan)) {
    throw WrongShape(std::string(name_of(decoding.family)) +
                     " gives boxes in cells of its grid, so they cannot be normalized");
  }
  plan.rows = rows_of(plan);
  plan.tensors_used = outputs.taken();
  return plan;
}

bool can_be_normalized(const Plan& plan) {
  return plan.box_coding == BoxCoding::centre || plan.box_coding == BoxCoding::corners ||
         plan.decoding.family == Family::ultraface;
}

bool finds_faces(const Plan& plan) {
  return info_of(plan.decoding.family).largest_face != 0 ||
         (plan.landmark_count == kFaceLandmarks && plan.class_count() == 1);
}

}  // namespace nms::detectors
