#include <utility>

#include "gst/nms/tensors_private.h"
#include "gst/tensors/sources.h"

namespace nmsgst {

Inferences take_attached_tensors(GstBuffer* buffer, FrameSize size) {
  Inferences inferences;
  while (GstMeta* meta = gst_buffer_get_meta(buffer, GST_NMS_TENSOR_META_API_TYPE)) {
    AttachedTensors attached = std::move(*reinterpret_cast<GstNmsTensorMeta*>(meta)->attached);
    meta->flags = GST_META_FLAG_NONE;  // A locked meta would stay, and be found for ever.
    gst_buffer_remove_meta(buffer, meta);
    for (std::size_t i = 0; i < attached.tensors.size(); ++i) {
      require_bytes(attached.tensors[i], g_bytes_get_size(attached.values[i].get()));
    }
    Inference& inference = inferences.emplace_back(size);
    inference.tensors = std::move(attached.tensors);
    inference.owner = std::make_shared<decltype(attached.values)>(std::move(attached.values));
    inference.on_device = attached.on_device;
    inference.ready_event = static_cast<CUevent_st*>(attached.ready_event);
    if (attached.tile.width == 0) continue;
    inference.x = attached.tile_x;
    inference.y = attached.tile_y;
    inference.picture = attached.tile;
  }
  return inferences;
}

}  // namespace nmsgst
