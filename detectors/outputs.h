// Finds a family's tensors among a model's outputs, by name and shape.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "detectors/plan.h"

namespace nms::detectors {

/// A tensor as rows and columns.
struct Table {
  Columns values;
  std::uint32_t rows = 0;

  [[nodiscard]] std::uint32_t width() const { return values.count; }
  [[nodiscard]] Columns columns(std::uint32_t first, std::uint32_t count) const;
  [[nodiscard]] Columns columns_from(std::uint32_t first) const {
    return columns(first, width() - first);
  }
  [[nodiscard]] Table rows_from(std::uint32_t first) const;
};

/// The tensors are not those of the family that was tried.
class WrongShape : public Error {
 public:
  using Error::Error;
};

/// Hands out each tensor once, in either layout.
class OutputFinder {
 public:
  enum class Layout { by_row, by_column };

  OutputFinder(const Decoding& decoding, const std::vector<Tensor>& tensors)
      : decoding_(decoding), tensors_(tensors), taken_(tensors.size()) {}

  /// The tensor of this name. Where none has it, the first of this shape.
  std::optional<Table> find(const std::string& name, std::uint32_t rows, std::uint32_t columns);
  Table require(const std::string& name, std::uint32_t rows, std::uint32_t columns);

  /// The first with this many rows and at least `least` columns. A square one is laid out
  /// `usually`.
  std::optional<Table> find_rows(std::uint32_t rows, std::uint32_t least, Layout usually);
  /// The first with this many columns and any number of rows, that has none of these names.
  std::optional<Table> find_columns(std::uint32_t columns,
                                    const std::vector<std::string>& but_not = {});
  /// The first with at least `least` columns, and any number of rows.
  std::optional<Table> find_any(std::uint32_t least);
  /// Takes a tensor of mask prototypes, and gives their number.
  std::optional<std::uint32_t> find_masks();

  [[nodiscard]] bool has(const std::string& name) const;
  [[nodiscard]] std::uint32_t taken() const;
  /// Throws WrongShape.
  [[noreturn]] void refuse(const std::string& expected) const;

 private:
  /// Takes the first tensor that `fits` as so many rows and columns, trying `first` first.
  template <typename Fits>
  std::optional<Table> take(Layout first, const Fits& fits);

  const Decoding& decoding_;
  const std::vector<Tensor>& tensors_;
  std::vector<bool> taken_;
};

}  // namespace nms::detectors
