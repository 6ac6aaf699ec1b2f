#include "gst/adapters/objects.h"

#include "gst/common/packed.h"
#include "gst/nms/private.h"

namespace nmsgst {

std::vector<FrameObjects> read_objects(GstBuffer* buffer, FrameSize size, Stage stage) {
  FrameObjects frame;
  frame.size = size;
  for (guint nth = 0; const GstNmsMeta* meta = gst_nms_meta_get(buffer, nth); ++nth) {
    frame.was_examined = true;
    const bool raw = stage == Stage::candidates || meta->survivors == nullptr;
    const GstNmsDetections& host = on_host(raw ? *meta->candidates : *meta->survivors);
    const nms::Candidates view = view_of(host);
    const float x = static_cast<float>(size.width) / static_cast<float>(host.frame_width);
    const float y = static_cast<float>(size.height) / static_cast<float>(host.frame_height);
    for (guint i = 0; i < host.count; ++i) {
      Object& object = frame.objects.emplace_back();
      const nms::Box& box = view.boxes[i];
      object.box = {box.x1 * x, box.y1 * y, box.x2 * x, box.y2 * y};
      object.score = view.scores[i];
      object.class_id = gst_nms_detections_get_class(&host, i);
      object.label = gst_nms_detections_get_label(&host, i);
      object.track_id = gst_nms_detections_get_track_id(&host, i);
    }
  }
  return {frame};
}

}  // namespace nmsgst
