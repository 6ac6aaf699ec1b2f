// Made-up frames, for tests and benchmarks. Each is the same for the same seed.
#pragma once

#include <cstddef>
#include <vector>

#include "nms/lists.h"

namespace scenes {

struct Scene {
  const char* name;
  nms::CandidateList (*make)(std::size_t count, unsigned seed);
};

/// Clusters of boxes around objects, as a detector gives them, with scores from 0 to 1.
nms::CandidateList crowd(std::size_t count, unsigned seed);

/// Crowds with something awkward about their numbers: ties, scale, invalid and empty boxes.
const std::vector<Scene>& awkward_crowds();

/// Layouts that defeat one kind of index or another.
const std::vector<Scene>& hard_shapes();

/// Gives each box one of `classes` classes, some commoner than others.
void add_classes(nms::CandidateList& frame, int classes, unsigned seed);

/// The same order of scores, in steps of their last bit, with the lowest far below the rest.
nms::CandidateList with_close_scores(nms::CandidateList frame);

/// Gives each box a density, and an embedding that is near those of boxes in the same place.
void add_densities_and_embeddings(nms::CandidateList& frame, std::size_t size, unsigned seed);

/// Turns the boxes. `spread` is by how much the angles of neighbours may differ, in radians.
void add_angles(nms::CandidateList& frame, float spread, unsigned seed);

nms::CandidateList shuffled(const nms::CandidateList& frame, unsigned seed);

/// The boxes of `frame` at `indices`, with all that belongs to them.
nms::CandidateList pick(const nms::CandidateList& frame, const std::vector<std::size_t>& indices);

}  // namespace scenes
