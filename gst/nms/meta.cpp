#include <new>

#include "gst/nms/private.h"

namespace {

using TwinsPointer = decltype(GstNmsMeta::twins);

GstNmsMeta* nms_meta(GstMeta* meta) { return reinterpret_cast<GstNmsMeta*>(meta); }

bool is_complete(const GstNmsDetections* detections) {
  return detections->count == 0 || (detections->arrays[GST_NMS_FIELD_BOXES].data != nullptr &&
                                    detections->arrays[GST_NMS_FIELD_SCORES].data != nullptr);
}

GstNmsDetections* share(GstNmsDetections* detections) {
  if (detections == nullptr) return nullptr;
  detections->is_sealed = true;
  return gst_nms_detections_ref(detections);
}

gboolean init_meta(GstMeta* base, gpointer /*params*/, GstBuffer* /*buffer*/) {
  GstNmsMeta* meta = nms_meta(base);
  meta->candidates = nullptr;
  meta->survivors = nullptr;
  meta->producer = nullptr;
  meta->batch_index = 0;
  new (&meta->twins) TwinsPointer;
  return TRUE;
}

void free_meta(GstMeta* base, GstBuffer* /*buffer*/) {
  GstNmsMeta* meta = nms_meta(base);
  gst_nms_detections_unref(meta->survivors);
  gst_nms_detections_unref(meta->candidates);
  g_ref_string_release(meta->producer);
  meta->twins.~TwinsPointer();
}

// Boxes carry the frame size that they refer to, so a scaled frame needs no more than a copy.
gboolean transform_meta(GstBuffer* target, GstMeta* base, GstBuffer* /*source*/, GQuark type,
                        gpointer /*data*/) {
  if (!GST_META_TRANSFORM_IS_COPY(type) && type != g_quark_from_static_string("gst-video-scale")) {
    return FALSE;
  }
  const GstNmsMeta* meta = nms_meta(base);
  GstNmsMeta* copy = nms_meta(gst_buffer_add_meta(target, base->info, nullptr));
  if (copy == nullptr) return FALSE;
  copy->candidates = share(meta->candidates);
  copy->survivors = share(meta->survivors);
  copy->producer = g_ref_string_acquire(meta->producer);
  copy->batch_index = meta->batch_index;
  copy->twins = meta->twins;
  return TRUE;
}

const GstMetaInfo* meta_info() {
  static const GstMetaInfo* const info =
      gst_meta_register(GST_NMS_META_API_TYPE, "GstNmsMeta", sizeof(GstNmsMeta), init_meta,
                        free_meta, transform_meta);
  return info;
}

}  // namespace

// With any tag, elements that know nothing of it, such as uploaders, would drop the meta.
GType gst_nms_meta_api_get_type() {
  static const gchar* tags[] = {nullptr};
  static const GType type = gst_meta_api_type_register("GstNmsMetaAPI", tags);
  return type;
}

GstNmsMeta* gst_nms_meta_add(GstBuffer* buffer, GstNmsDetections* candidates, const gchar* producer,
                             guint batch_index) {
  g_return_val_if_fail(candidates != nullptr, nullptr);
  if (!is_complete(candidates)) return nullptr;
  GstNmsMeta* meta = nms_meta(gst_buffer_add_meta(buffer, meta_info(), nullptr));
  if (meta == nullptr) return nullptr;
  meta->candidates = share(candidates);
  meta->producer = g_ref_string_new(producer != nullptr ? producer : "");
  meta->batch_index = batch_index;
  return meta;
}

GstNmsMeta* gst_nms_meta_get(GstBuffer* buffer, guint nth) {
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta_filtered(buffer, &state, GST_NMS_META_API_TYPE)) {
    if (nth-- == 0) return nms_meta(meta);
  }
  return nullptr;
}

GstNmsDetections* gst_nms_meta_get_candidates(const GstNmsMeta* meta) {
  g_return_val_if_fail(meta != nullptr, nullptr);
  return meta->candidates;
}

GstNmsDetections* gst_nms_meta_get_survivors(const GstNmsMeta* meta) {
  g_return_val_if_fail(meta != nullptr, nullptr);
  return meta->survivors;
}

gboolean gst_nms_meta_set_survivors(GstNmsMeta* meta, GstNmsDetections* survivors) {
  g_return_val_if_fail(meta != nullptr && survivors != nullptr, FALSE);
  if (!is_complete(survivors)) return FALSE;
  gst_nms_detections_unref(std::exchange(meta->survivors, share(survivors)));
  meta->twins.reset();
  return TRUE;
}

const gchar* gst_nms_meta_get_producer(const GstNmsMeta* meta) {
  g_return_val_if_fail(meta != nullptr, "");
  return meta->producer;
}

guint gst_nms_meta_get_batch_index(const GstNmsMeta* meta) {
  g_return_val_if_fail(meta != nullptr, 0);
  return meta->batch_index;
}
