// Device arrays that were sized for a likely count, and are made again for a higher one.
#include "gst/nms/private.h"

namespace nmsgst {

GstNmsDetections& with_room(GstNmsDetections& detections, guint count) {
  if (detections.cuda_context == nullptr) return detections;
  const std::lock_guard lock(detections.room_mutex);
  if (detections.made_again == nullptr && detections.make_again && count > detections.count) {
    detections.made_again = detections.make_again(count);
    detections.made_again->is_sealed = true;
  }
  return detections.made_again != nullptr ? *detections.made_again : detections;
}

bool may_be_short(GstNmsDetections& detections) {
  const std::lock_guard lock(detections.room_mutex);
  return static_cast<bool>(detections.make_again);
}

void note_enough_room(GstNmsDetections& detections) {
  const std::lock_guard lock(detections.room_mutex);
  detections.make_again = nullptr;
}

}  // namespace nmsgst
