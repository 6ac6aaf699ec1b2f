#include "gst/common/decoded.h"

#include <utility>

#include "gst/nms/private.h"

namespace nmsgst {

Detections pack(nms::detectors::Decoded decoded, FrameSize size, SharedLabels labels) {
  Detections detections = pack(std::move(decoded.candidates), size, {},
                               std::move(decoded.landmarks), std::move(decoded.landmark_scores));
  detections->labels = std::move(labels);
  return detections;
}

Detections pack(const nms::detectors::DeviceDecoded& decoded, FrameSize size, SharedLabels labels) {
  const nms::detectors::DeviceArrays& arrays = decoded.arrays;
  Detections detections(gst_nms_detections_new_cuda(arrays.capacity, size.width, size.height,
                                                    decoded.context.get(), decoded.ready->get(),
                                                    decoded.count()));
  const auto wrap = [&](GstNmsField field, const void* array, unsigned row_length) {
    if (row_length != 0) gst_nms_detections_wrap(detections.get(), field, array, row_length);
  };
  wrap(GST_NMS_FIELD_BOXES, arrays.boxes, 4);
  wrap(GST_NMS_FIELD_ROTATED_BOXES, arrays.rotated, arrays.rotated != nullptr ? 5 : 0);
  wrap(GST_NMS_FIELD_SCORES, arrays.scores, 1);
  wrap(GST_NMS_FIELD_CLASSES, arrays.classes, 1);
  wrap(GST_NMS_FIELD_LANDMARKS, arrays.landmarks, 2 * decoded.landmark_count);
  wrap(GST_NMS_FIELD_LANDMARK_SCORES, arrays.landmark_scores, decoded.landmark_score_count);
  using Held = decltype(decoded.ready);
  gst_nms_detections_add_release(
      detections.get(), [](gpointer held) { delete static_cast<Held*>(held); },
      new Held(decoded.ready));
  if (decoded.decode_again) {
    detections->make_again = [again = decoded.decode_again, size, labels](guint count) {
      return pack(again(count), size, labels).release();
    };
  }
  detections->labels = std::move(labels);
  return detections;
}

}  // namespace nmsgst
