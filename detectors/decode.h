// Raw output tensors to candidates, on the host.
//
//   Decoding decoding;
//   decoding.family = Family::yunet;
//   decoding.input = {960, 544};
//   decoding.placement = place({960, 540}, decoding.input, Fit::pad);
//   Decoded found;
//   decode(make_plan(decoding, tensors), found);
#pragma once

#include <vector>

#include "detectors/plan.h"
#include "nms/lists.h"

namespace nms::detectors {

struct Decoded {
  CandidateList candidates;      ///< Boxes in frame pixels, scores and classes.
  std::vector<float> landmarks;  ///< Plan::landmark_values for each box, in frame pixels.

  /// Keeps the memory for the next frame.
  void clear();
};

/// Appends to `decoded`, so that the tiles of a frame can share one, in order of row, then class.
/// The plan's tensors are in host memory. Throws Error past kMaxCandidates.
void decode(const Plan& plan, Decoded& decoded);

}  // namespace nms::detectors
