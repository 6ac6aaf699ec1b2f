#include "detectors/plan.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>

namespace nms::detectors {
namespace {

using Shape = std::vector<std::int64_t>;

// With kLargestSide, this keeps every count of rows or candidates within 32 bits.
constexpr std::int64_t kMostValues = std::int64_t{1} << 31;

std::string text_of(const std::string& name, const Shape& shape) {
  std::string text = name.empty() ? "[" : name + " [";
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    text += (axis == 0 ? "" : ", ") + std::to_string(shape[axis]);
  }
  return text + "]";
}

Shape squeezed(Shape shape) {
  shape.erase(std::remove(shape.begin(), shape.end(), 1), shape.end());
  return shape;
}

Columns from(Columns columns, std::size_t row, std::size_t column) {
  columns.data = static_cast<const char*>(columns.data) +
                 (row * columns.row_step + column * columns.column_step) * size_of(columns.type);
  return columns;
}

std::uint32_t cells_along(int side, int stride) { return (side + stride - 1) / stride; }

Level grid(Size input, int stride, std::uint32_t anchors = 1) {
  Level level;
  level.grid_width = cells_along(input.width, stride);
  level.rows = level.grid_width * cells_along(input.height, stride) * anchors;
  level.stride = static_cast<float>(stride);
  level.anchors = anchors;
  return level;
}

/// Hands out each tensor once.
class Outputs {
 public:
  Outputs(const Decoding& decoding, const std::vector<Tensor>& tensors)
      : decoding_(decoding), tensors_(tensors), taken_(tensors.size()) {}

  /// The tensor of this name. Where none has it, the first of this shape.
  std::optional<Columns> find(const std::string& name, std::uint32_t rows, std::uint32_t columns) {
    const bool named = std::any_of(tensors_.begin(), tensors_.end(),
                                   [&](const Tensor& tensor) { return tensor.name == name; });
    for (std::size_t i = 0; i < tensors_.size(); ++i) {
      if (taken_[i] || (named && tensors_[i].name != name)) continue;
      const Shape shape = squeezed(tensors_[i].shape);
      const bool by_row = shape == squeezed({rows, columns});
      if (!by_row && shape != squeezed({columns, rows})) continue;
      taken_[i] = true;
      return view(tensors_[i], rows, columns, by_row);
    }
    if (named) refuse(text_of(name, {rows, columns}));
    return std::nullopt;
  }

  Columns require(const std::string& name, std::uint32_t rows, std::uint32_t columns) {
    const std::optional<Columns> found = find(name, rows, columns);
    if (!found) refuse(text_of(name, {rows, columns}));
    return *found;
  }

  struct Table {
    Columns values;
    std::uint32_t columns;
  };

  /// The first tensor with this many rows and at least `least` columns.
  [[nodiscard]] std::optional<Table> find_table(std::uint32_t rows, std::uint32_t least) const {
    for (const Tensor& tensor : tensors_) {
      const Shape shape = squeezed(tensor.shape);
      if (shape.size() != 2 || (shape[0] != rows && shape[1] != rows)) continue;
      // A square tensor is taken to be laid out as the family's authors export it.
      const bool by_row = decoding_.family == Family::yolov8 ? shape[1] != rows : shape[0] == rows;
      const std::int64_t length = shape[by_row ? 1 : 0];
      if (length < least || length > kMostValues / rows) continue;
      const auto columns = static_cast<std::uint32_t>(length);
      return Table{view(tensor, rows, columns, by_row), columns};
    }
    return std::nullopt;
  }

  [[noreturn]] void refuse(const std::string& expected) const {
    std::string actual;
    for (const Tensor& tensor : tensors_) {
      actual += (actual.empty() ? "" : ", ") + text_of(tensor.name, tensor.shape);
    }
    throw Error(std::string("wrong tensor shape for ") + name_of(decoding_.family) + " with a " +
                std::to_string(decoding_.input.width) + "x" +
                std::to_string(decoding_.input.height) + " input: expected " + expected +
                " or its transpose, got " + (actual.empty() ? "no tensor" : actual));
  }

 private:
  static Columns view(const Tensor& tensor, std::uint32_t rows, std::uint32_t columns,
                      bool by_row) {
    if (tensor.data == nullptr ||
        reinterpret_cast<std::uintptr_t>(tensor.data) % size_of(tensor.type) != 0) {
      throw Error("the data of tensor " + text_of(tensor.name, tensor.shape) +
                  " is missing, or not aligned to the size of its values");
    }
    return {tensor.data, by_row ? columns : 1, by_row ? 1 : rows, tensor.type};
  }

  const Decoding& decoding_;
  const std::vector<Tensor>& tensors_;
  std::vector<bool> taken_;
};

void plan_yunet(Outputs& outputs, Plan& plan) {
  plan.landmark_values = kLandmarkValues;
  for (int i = 0; i < 3; ++i) {
    const std::string stride = std::to_string(8 << i);
    Level& level = plan.levels[i] = grid(plan.decoding.input, 8 << i);
    level.classes = outputs.require("cls_" + stride, level.rows, 1);
    level.objectness = outputs.require("obj_" + stride, level.rows, 1);
    level.boxes = outputs.require("bbox_" + stride, level.rows, 4);
    const auto landmarks = outputs.find("kps_" + stride, level.rows, kLandmarkValues);
    level.landmarks = landmarks.value_or(Columns{});
    if (!landmarks) plan.landmark_values = 0;
    plan.rows += level.rows;
  }
}

void plan_ultraface(Outputs& outputs, Plan& plan) {
  constexpr std::array<std::array<float, 3>, 4> kSizes{
      {{10, 16, 24}, {32, 48}, {64, 96}, {128, 192, 256}}};
  for (int i = 0; i < 4; ++i) {
    plan.levels[i] = grid(plan.decoding.input, 8 << i, kSizes[i][2] == 0 ? 2 : 3);
    std::copy(kSizes[i].begin(), kSizes[i].end(), plan.levels[i].anchor_sizes);
    plan.rows += plan.levels[i].rows;
  }
  const Columns scores = outputs.require("scores", plan.rows, 2);
  const Columns boxes = outputs.require("boxes", plan.rows, 4);
  std::size_t first = 0;
  for (Level& level : plan.levels) {
    level.classes = from(scores, first, 1);  // Column 0 is the background.
    level.boxes = from(boxes, first, 0);
    first += level.rows;
  }
}

void plan_yolo(Outputs& outputs, Plan& plan) {
  const Family family = plan.decoding.family;
  const std::uint32_t first_class = family == Family::yolov8 ? 4 : 5;
  // The usual head, then those of the P6, P2 and tiny models.
  constexpr std::array<std::pair<int, int>, 4> kStrides{{{8, 32}, {8, 64}, {4, 32}, {16, 32}}};
  std::uint32_t usual_rows = 0;
  for (const auto& [finest, coarsest] : kStrides) {
    plan = Plan{plan.decoding, 0, 1, 0, {}};
    for (int i = 0; finest << i <= coarsest; ++i) {
      plan.levels[i] = grid(plan.decoding.input, finest << i, family == Family::yolov5 ? 3 : 1);
      plan.rows += plan.levels[i].rows;
    }
    if (usual_rows == 0) usual_rows = plan.rows;
    const auto table = outputs.find_table(plan.rows, first_class + 1);
    if (!table) continue;
    plan.class_count = table->columns - first_class;
    std::size_t first = 0;
    for (Level& level : plan.levels) {
      if (level.rows == 0) break;
      level.boxes = from(table->values, first, 0);
      if (family != Family::yolov8) level.objectness = from(table->values, first, 4);
      level.classes = from(table->values, first, first_class);
      first += level.rows;
    }
    return;
  }
  outputs.refuse("[" + std::to_string(usual_rows) + ", " + std::to_string(first_class) +
                 " + classes]");
}

void check(const Decoding& decoding) {
  const auto [least, most] = std::minmax(decoding.input.width, decoding.input.height);
  if (least < 1 || most > kLargestSide) {
    throw Error("the model's input is " + std::to_string(decoding.input.width) + "x" +
                std::to_string(decoding.input.height) + ", but its sides must be from 1 to " +
                std::to_string(kLargestSide));
  }
  if (decoding.normalized &&
      (decoding.family == Family::yunet || decoding.family == Family::yolox)) {
    throw Error(std::string(name_of(decoding.family)) +
                " gives boxes in cells of its grid, so they cannot be normalized");
  }
}

}  // namespace

Plan make_plan(const Decoding& decoding, const std::vector<Tensor>& tensors) {
  check(decoding);
  Outputs outputs(decoding, tensors);
  Plan plan;
  plan.decoding = decoding;
  if (decoding.family == Family::yunet) {
    plan_yunet(outputs, plan);
  } else if (decoding.family == Family::ultraface) {
    plan_ultraface(outputs, plan);
  } else {
    plan_yolo(outputs, plan);
  }
  return plan;
}

void require_bytes(const Tensor& tensor, std::size_t bytes) {
  auto needed = static_cast<double>(size_of(tensor.type));  // A double cannot wrap around.
  for (const std::int64_t length : tensor.shape) needed *= static_cast<double>(length);
  if (needed <= static_cast<double>(bytes)) return;
  throw Error("tensor " + text_of(tensor.name, tensor.shape) + " has only " +
              std::to_string(bytes) + " bytes, too few for that shape in " +
              (tensor.type == DataType::fp32 ? "float32" : "float16"));
}

const char* name_of(Family family) {
  constexpr std::array kNames{"yunet", "ultraface", "yolov5", "yolov8", "yolox"};
  return kNames.at(static_cast<std::size_t>(family));
}

}  // namespace nms::detectors
