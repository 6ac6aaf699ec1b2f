// One call, in terms that need no interpreter.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>

#include "cuda/engine.h"
#include "nms/settings.h"
#include "python/native/matrix.h"

namespace nms::python {

/// The arrays of a call, in the order of the module's arguments.
enum Role : std::size_t { kBoxes, kScores, kClasses, kDensities, kEmbeddings, kRoles };

struct Request {
  /// Each has a row for every box.
  std::array<std::optional<Matrix>, kRoles> arrays;
  const char* classes_name = "classes";
  bool is_rotated = false;
  bool is_on_device = false;
  CUstream_st* stream = nullptr;
  Settings settings;

  [[nodiscard]] std::size_t count() const { return arrays[kBoxes]->rows; }

  /// `pack(role, matrix, type)` gives the address of the matrix as packed values of that type.
  template <typename Pack>
  [[nodiscard]] Candidates candidates(Pack pack) const {
    const auto packed = [&](Role role, Type type) -> const void* {
      return arrays[role] ? pack(role, *arrays[role], type) : nullptr;
    };
    Candidates candidates;
    candidates.count = count();
    const void* boxes = packed(kBoxes, Type::float32);
    candidates.boxes = is_rotated ? nullptr : static_cast<const Box*>(boxes);
    candidates.rotated = is_rotated ? static_cast<const RotatedBox*>(boxes) : nullptr;
    candidates.scores = static_cast<const float*>(packed(kScores, Type::float32));
    candidates.classes = static_cast<const std::int32_t*>(packed(kClasses, Type::int32));
    candidates.densities = static_cast<const float*>(packed(kDensities, Type::float32));
    candidates.embeddings = static_cast<const float*>(packed(kEmbeddings, Type::float32));
    candidates.embedding_size = arrays[kEmbeddings] ? arrays[kEmbeddings]->columns : 0;
    return candidates;
  }

  [[noreturn]] void refuse_classes() const {
    throw Error(std::string(classes_name) + " must be whole numbers that fit in 32 bits");
  }
};

}  // namespace nms::python
