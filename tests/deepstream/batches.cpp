#include "tests/deepstream/batches.h"

#include "gst/deepstream/batch.h"
#include "tests/gst/harness.h"

extern "C" {
GST_PLUGIN_STATIC_DECLARE(nmsfilter);
}

namespace test {

void use_deepstream() {
  static const bool is_done = [] {
    init_gstreamer();
    GST_PLUGIN_STATIC_REGISTER(nmsfilter);
    return true;
  }();
  static_cast<void>(is_done);
}

std::vector<NvDsFrameMeta*> add_batch(GstBuffer* buffer, unsigned frames, nmsgst::FrameSize size) {
  NvDsBatchMeta* batch = nvds_create_batch_meta(frames);
  batch->max_frames_in_batch = frames;
  gst_buffer_add_nvds_meta(buffer, batch, nullptr, nvds_batch_meta_copy_func,
                           nvds_batch_meta_release_func)
      ->meta_type = NVDS_BATCH_GST_META;
  std::vector<NvDsFrameMeta*> metas;
  for (unsigned i = 0; i < frames; ++i) {
    NvDsFrameMeta* frame = metas.emplace_back(nvds_acquire_frame_meta_from_pool(batch));
    frame->batch_id = i;
    frame->source_id = 10 + i;
    frame->source_frame_width = 1920;
    frame->source_frame_height = 1080;
    frame->pipeline_width = size.width;
    frame->pipeline_height = size.height;
    nvds_add_frame_meta_to_batch(batch, frame);
  }
  return metas;
}

NvDsObjectMeta* add_object(NvDsFrameMeta* frame, const nms::Box& box, float confidence,
                           std::int32_t class_id, NvDsObjectMeta* parent) {
  const nmsgst::deepstream::BatchLock lock(frame->base_meta.batch_meta);
  NvDsObjectMeta* object = nvds_acquire_obj_meta_from_pool(frame->base_meta.batch_meta);
  object->unique_component_id = parent == nullptr ? 1 : parent->unique_component_id + 1;
  object->class_id = class_id;
  object->confidence = confidence;
  object->object_id = UNTRACKED_OBJECT_ID;
  NvOSD_RectParams& rect = object->rect_params;
  rect.left = box.x1;
  rect.top = box.y1;
  rect.width = box.x2 - box.x1;
  rect.height = box.y2 - box.y1;
  object->detector_bbox_info.org_bbox_coords = {rect.left, rect.top, rect.width, rect.height};
  g_strlcpy(object->obj_label, "thing", MAX_LABEL_SIZE);
  object->text_params.display_text = g_strdup("thing");
  nvds_add_obj_meta_to_frame(frame, object, parent);
  frame->bInferDone = TRUE;
  return object;
}

void add_objects(NvDsFrameMeta* frame, const nms::CandidateList& candidates) {
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    add_object(frame, candidates.boxes[i], candidates.scores[i],
               candidates.classes.empty() ? 0 : candidates.classes[i]);
  }
}

}  // namespace test
