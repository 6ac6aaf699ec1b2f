#include "tracking/parts.h"

#include <algorithm>
#include <cmath>

namespace tracking {
namespace {

// Shares of the object's size.
constexpr double kLargestPart = 0.96;
constexpr double kCertainPart = 0.6;
/// The other direction must be as it was. If not, the object is moving away.
constexpr double kAcrossSlack = 0.12;
constexpr double kEdgeSlack = 0.15;
constexpr double kHiddenEdgeSlack = 0.5;
/// The box of a rigid object keeps its size. That of one who walks says too little.
constexpr double kRigidMisfit = 0.5;
/// After so many, the part is all that there is: a car that has turned, say.
constexpr double kMostPartSightings = 100;

double share_shown(const nms::Box& seen, const Motion& whole) {
  return std::min(width_of(seen) / whole.value(kWidth), height_of(seen) / whole.value(kHeight));
}

}  // namespace

std::optional<nms::Box> completed(const nms::Box& seen, const Track& track) {
  const Motion& whole = whole_of(track);
  if (!track.is_confirmed) return std::nullopt;
  if (!track.part && whole.misfit(kWidth) + whole.misfit(kHeight) > kRigidMisfit)
    return std::nullopt;
  const double wide = width_of(seen) / whole.value(kWidth);
  const double high = height_of(seen) / whole.value(kHeight);
  if (std::min(wide, high) > kLargestPart || std::abs(std::max(wide, high) - 1) > kAcrossSlack) {
    return std::nullopt;
  }
  const auto low = wide < high ? &nms::Box::x1 : &nms::Box::y1;
  const auto far = wide < high ? &nms::Box::x2 : &nms::Box::y2;
  const nms::Box expected = whole.box();
  const float size = expected.*far - expected.*low;
  const float low_error = std::abs(seen.*low - expected.*low);
  const float far_error = std::abs(seen.*far - expected.*far);
  const double slack = track.missed > 1 ? kHiddenEdgeSlack : kEdgeSlack;
  if (!(std::min(low_error, far_error) <= slack * size)) return std::nullopt;
  nms::Box all = seen;
  if (low_error < far_error) {
    all.*far = seen.*low + size;
  } else {
    all.*low = seen.*far - size;
  }
  return is_trackable(all, 0) ? std::optional(all) : std::nullopt;
}

// A box that shrinks a little is most often just that, so both readings are followed until one
// wins.
void correct_with_parts(Track& track, const Measurement& seen, float level,
                        const MotionModel& model) {
  const std::optional<nms::Box> all = completed(seen.box, track);
  if (!all || (track.part && track.part->sightings >= kMostPartSightings)) {
    if (all && track.part->is_certain) {
      track.motion = model.start(seen, track.motion.speed());
    } else {
      model.correct(track.motion, seen);
    }
    track.part.reset();
    return;
  }
  Part& part = track.part ? *track.part : track.part.emplace(Part{track.motion});
  ++part.sightings;
  part.is_certain = part.is_certain || share_shown(seen.box, part.whole) < kCertainPart;
  model.correct(part.whole, {*all, level});
  part.whole.stop_growing();
  if (part.is_certain) {
    track.motion = part.whole;
  } else {
    model.correct(track.motion, seen);
  }
}

}  // namespace tracking
