// Most detectors box only what shows of an object. As it slides behind something, its box shrinks
// from one side, and the centre has neither its place nor its speed. The far edge has both.
#pragma once

#include <optional>

#include "tracking/motion_model.h"
#include "tracking/track.h"

namespace tracking {

/// All of the object, if `seen` is its predicted box with a piece cut off one side.
std::optional<nms::Box> completed(const nms::Box& seen, const Track& track);

/// The motion that a part of the track's object must fit.
inline const Motion& whole_of(const Track& track) {
  return track.part ? track.part->whole : track.motion;
}

/// Corrects the track's motion by a sighting, which may be of a part.
void correct_with_parts(Track& track, const Measurement& seen, float level,
                        const MotionModel& model);

}  // namespace tracking
