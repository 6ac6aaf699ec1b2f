#include "detectors/outputs.h"

#include <algorithm>

#include "detectors/families.h"

namespace nms::detectors {
namespace {

// With kLargestSide, this keeps every count of rows or candidates within 32 bits.
constexpr std::int64_t kMostValues = std::int64_t{1} << 31;

Shape squeezed(Shape shape) {
  shape.erase(std::remove(shape.begin(), shape.end(), 1), shape.end());
  return shape;
}

Columns advanced(Columns columns, std::size_t values) {
  if (columns.data == nullptr) return columns;
  columns.data = static_cast<const char*>(columns.data) + values * size_of(columns.type);
  return columns;
}

Table view(const Tensor& tensor, std::uint32_t rows, std::uint32_t columns, bool by_row) {
  const bool is_aligned = reinterpret_cast<std::uintptr_t>(tensor.data) % size_of(tensor.type) == 0;
  if (rows != 0 && (tensor.data == nullptr || !is_aligned)) {
    throw Error("the data of tensor " + text_of(tensor.name, tensor.shape) +
                " is missing, or not aligned to the size of its values");
  }
  if (is_quantized(tensor.type) && !(tensor.quantization.scale > 0)) {
    throw Error(
        "tensor " + text_of(tensor.name, tensor.shape) +
        " is quantised, and its scale is not known: set tensor-scale and tensor-zero-point");
  }
  return {{tensor.data, columns, by_row ? columns : 1, by_row ? 1 : rows, tensor.type,
           tensor.quantization},
          rows};
}

}  // namespace

Columns Table::columns(std::uint32_t first, std::uint32_t count) const {
  Columns part = advanced(values, std::size_t{first} * values.column_step);
  part.count = count;
  return part;
}

Table Table::rows_from(std::uint32_t first) const {
  return {advanced(values, std::size_t{first} * values.row_step), rows - first};
}

template <typename Fits>
std::optional<Table> OutputFinder::take(Layout first, const Fits& fits) {
  for (std::size_t i = 0; i < tensors_.size(); ++i) {
    Shape shape = squeezed(tensors_[i].shape);
    if (taken_[i] || shape.size() > 2) continue;
    shape.resize(2, 1);
    const auto [least, most] = std::minmax(shape[0], shape[1]);
    if (least < 0 || most > kMostValues / std::max<std::int64_t>(least, 1)) continue;
    for (const bool by_row : {first == Layout::by_row, first != Layout::by_row}) {
      const auto rows = static_cast<std::uint32_t>(shape[by_row ? 0 : 1]);
      const auto columns = static_cast<std::uint32_t>(shape[by_row ? 1 : 0]);
      if (!fits(tensors_[i], rows, columns)) continue;
      taken_[i] = true;
      return view(tensors_[i], rows, columns, by_row);
    }
  }
  return std::nullopt;
}

std::optional<Table> OutputFinder::find(const std::string& name, std::uint32_t rows,
                                        std::uint32_t columns) {
  const bool is_named = has(name);
  const auto found = take(Layout::by_row, [&](const Tensor& tensor, auto height, auto width) {
    return (!is_named || tensor.name == name) && height == rows && width == columns;
  });
  if (!found && is_named) refuse(text_of(name, {rows, columns}));
  return found;
}

Table OutputFinder::require(const std::string& name, std::uint32_t rows, std::uint32_t columns) {
  const std::optional<Table> found = find(name, rows, columns);
  if (!found) refuse(text_of(name, {rows, columns}));
  return *found;
}

std::optional<Table> OutputFinder::find_rows(std::uint32_t rows, std::uint32_t least,
                                             Layout usually) {
  return take(usually, [&](const Tensor& /*tensor*/, auto height, auto width) {
    return height == rows && width >= least;
  });
}

std::optional<Table> OutputFinder::find_columns(std::uint32_t columns,
                                                const std::vector<std::string>& but_not) {
  return take(Layout::by_row, [&](const Tensor& tensor, auto /*height*/, auto width) {
    return width == columns && std::count(but_not.begin(), but_not.end(), tensor.name) == 0;
  });
}

std::optional<Table> OutputFinder::find_any(std::uint32_t least) {
  constexpr std::uint32_t kFewestRows = 100;  // With fewer, the longer axis is taken for the rows.
  return take(Layout::by_row, [&](const Tensor& /*tensor*/, auto height, auto width) {
    return width >= least && height >= std::min(width, kFewestRows);
  });
}

std::optional<std::uint32_t> OutputFinder::find_masks() {
  constexpr std::int64_t kMostMasks = 1024;
  for (std::size_t i = 0; i < tensors_.size(); ++i) {
    const Shape shape = squeezed(tensors_[i].shape);
    if (taken_[i] || shape.size() != 3) continue;
    // The two axes that are not the count have the input's shape.
    const bool count_is_first =
        shape[1] > 0 && shape[1] <= kLargestSide && shape[2] > 0 && shape[2] <= kLargestSide &&
        shape[1] * decoding_.input.width == shape[2] * decoding_.input.height;
    const std::int64_t count = shape[count_is_first ? 0 : 2];
    if (count < 1 || count > kMostMasks) continue;
    taken_[i] = true;
    return static_cast<std::uint32_t>(count);
  }
  return std::nullopt;
}

bool OutputFinder::has(const std::string& name) const {
  return !name.empty() && std::any_of(tensors_.begin(), tensors_.end(),
                                      [&](const Tensor& tensor) { return tensor.name == name; });
}

std::uint32_t OutputFinder::taken() const { return std::count(taken_.begin(), taken_.end(), true); }

void OutputFinder::refuse(const std::string& expected) const {
  throw WrongShape(std::string("wrong tensor shape for ") + name_of(decoding_.family) + " with a " +
                   text_of(decoding_.input) + " input: expected " + expected +
                   " or its transpose, got " + text_of(tensors_));
}

}  // namespace nms::detectors
