// Raw output tensors to candidates, on the host.
//
//   Decoding decoding;
//   decoding.family = Family::yunet;
//   decoding.input = {960, 544};
//   decoding.placement = place({960, 540}, decoding.input, Fit::pad);
//   Decoded found;
//   decode(make_plan(decoding, tensors), found);
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "detectors/families.h"
#include "detectors/survey.h"
#include "nms/lists.h"

namespace nms::detectors {

struct Decoded {
  CandidateList candidates;      ///< Boxes in frame pixels, perhaps rotated, scores and classes.
  std::vector<float> landmarks;  ///< Plan::landmark_count x, y pairs a box, in frame pixels.
  std::vector<float> landmark_scores;  ///< Their confidences, if the model has them.
  std::optional<std::size_t> first_pass_count;
};

/// Appends to `decoded`, so that the passes over a frame can share one, in order of row, then
/// class. The plan's tensors are in host memory. Throws Error past kMaxCandidates.
void decode(const Plan& plan, Decoded& decoded);

[[noreturn]] void refuse_too_many(std::size_t limit);

Survey survey(const Plan& plan);

}  // namespace nms::detectors
