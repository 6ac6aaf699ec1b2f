// Candidates and survivors that own their arrays, for code that makes or keeps them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "nms/nms.h"

namespace nms {

/// An optional array is empty, or has an entry for every box. With `rotated`, `boxes` are the
/// upright boxes around them.
struct CandidateList {
  std::vector<Box> boxes;
  std::vector<float> scores;
  std::vector<std::int32_t> classes;
  std::vector<float> densities;
  std::vector<float> embeddings;
  std::size_t embedding_size = 0;
  std::vector<RotatedBox> rotated = {};

  [[nodiscard]] std::size_t size() const { return boxes.size(); }

  [[nodiscard]] Candidates view() const {
    const auto optional = [](const auto& array) { return array.empty() ? nullptr : array.data(); };
    return {size(),
            boxes.data(),
            scores.data(),
            optional(classes),
            optional(densities),
            optional(embeddings),
            embedding_size,
            optional(rotated)};
  }
};

struct SurvivorList {
  std::vector<std::uint32_t> indices;
  std::vector<Box> boxes;
  std::vector<float> scores;
  std::vector<std::uint32_t> cluster_sizes;  ///< Empty unless they were asked for.
  std::size_t invalid = 0;
  std::vector<RotatedBox> rotated;  ///< Empty for upright candidates.

  SurvivorList() = default;
  explicit SurvivorList(const Survivors& view)
      : indices(view.indices, view.indices + view.count),
        boxes(view.boxes, view.boxes + view.count),
        scores(view.scores, view.scores + view.count),
        cluster_sizes(view.cluster_sizes,
                      view.cluster_sizes + (view.cluster_sizes != nullptr ? view.count : 0)),
        invalid(view.invalid),
        rotated(view.rotated, view.rotated + (view.rotated != nullptr ? view.count : 0)) {}

  [[nodiscard]] std::size_t size() const { return indices.size(); }
};

}  // namespace nms
