// The default profile, after ByteTrack (Zhang et al., 2022): match the confident objects to the
// predictions by IoU, then the others to what is left. Every new object gets a track at once.
#pragma once

#include <cstddef>
#include <vector>

#include "tracking/track.h"

namespace tracking {

/// Continues and starts tracks. Returns for each sighting the place of its track, or kUnassigned.
std::vector<std::size_t> follow_by_overlap(const Frame& frame, const Settings& settings,
                                           std::vector<Track>& tracks);

}  // namespace tracking
