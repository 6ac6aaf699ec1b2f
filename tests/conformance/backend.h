// The conformance suite runs on any back end. A test program links it and defines backends().
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "nms/lists.h"
#include "nms/nms.h"

namespace conformance {

struct Backend {
  std::string name;
  /// Throws nms::Error where the reference does.
  std::function<nms::SurvivorList(const nms::Candidates&, const nms::Options&)> suppress;
};

const std::vector<Backend>& backends();

/// How many seeds each property test takes. A slow back end takes fewer.
unsigned seed_count();

/// Checks every back end against the reference, and returns the reference's result. Everything must
/// be identical but the boxes of Method::vote, whose sums may be taken in any order.
nms::SurvivorList check(const nms::CandidateList& candidates, const nms::Options& options);

/// Checks that the reference and every back end throw an nms::Error that mentions `cause`.
void check_refused(const nms::Candidates& candidates, const nms::Options& options,
                   const std::string& cause);

}  // namespace conformance
