// Suppression among the objects of a frame, whichever producers and forms they come from.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "gst/adapters/scene.h"
#include "gst/filter/selection.h"
#include "gst/filter/stats.h"
#include "nms/nms.h"

namespace nmsgst {

/// A back end, for candidates on the host.
using Suppress = std::function<const nms::Survivors&(const nms::Candidates&, const nms::Options&)>;

/// A survivor's cluster size, where `before` is what earlier filters gave it, or 0.
inline std::uint32_t grown_cluster(std::uint32_t before, std::uint32_t now) {
  return before == 0 ? now : before + now - 1;
}

/// Marks what becomes of each entry, and gives those that stay, best first.
std::vector<std::size_t> hold_contest(Entries& entries, const Selection& selection,
                                      const nms::Options& options, const Suppress& suppress,
                                      Counts& counts);

}  // namespace nmsgst
