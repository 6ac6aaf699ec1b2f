#include <atomic>
#include <cstring>
#include <exception>

#include "gst/nms/private.h"

namespace {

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

guint64 next_revision() {
  static std::atomic<guint64> last{0};
  return ++last;
}

gboolean init_meta(GstMeta* base, gpointer /*params*/, GstBuffer* /*buffer*/) {
  std::memset(base + 1, 0, sizeof(GstNmsMeta) - sizeof(GstMeta));
  return TRUE;
}

void free_meta(GstMeta* base, GstBuffer* /*buffer*/) {
  GstNmsMeta* meta = nms_meta(base);
  gst_nms_detections_unref(meta->survivors);
  gst_nms_detections_unref(meta->candidates);
  g_ref_string_release(meta->producer);
}

/// nvvidconv copies each meta itself, after its base class has.
bool has_copy_of(GstBuffer* buffer, const GstNmsMeta& original) {
  for (guint i = 0; const GstNmsMeta* meta = gst_nms_meta_get(buffer, i); ++i) {
    if (meta->original == &original.meta && meta->revision == original.revision) return true;
  }
  return false;
}

gboolean transform_meta(GstBuffer* target, GstMeta* base, GstBuffer* source, GQuark type,
                        gpointer data) {
  if (!nmsgst::can_follow(type) || gst_buffer_is_writable(target) == FALSE) return FALSE;
  if (GST_META_TRANSFORM_IS_COPY(type) && has_copy_of(target, *nms_meta(base))) return TRUE;
  const nmsgst::GeometryMeta& geometry = nmsgst::geometry_for_copy(target, source, type, data);
  GstNmsMeta* copy = nms_meta(gst_buffer_add_meta(target, base->info, nullptr));
  std::memcpy(&copy->meta + 1, base + 1, sizeof(GstNmsMeta) - sizeof(GstMeta));
  copy->original = base;
  share(copy->candidates);
  share(copy->survivors);
  g_ref_string_acquire(copy->producer);
  try {
    nmsgst::follow(*copy, source, geometry);
  } catch (const std::exception& error) {
    // The device has failed, and the next element that reads the boxes posts that.
    GST_WARNING("boxes could not be moved: %s", error.what());
    nmsgst::add_geometry(target).history.was_redrawn_alike = true;
  }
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
  static const GType type =
      (nmsgst::register_geometry_meta(), gst_meta_api_type_register("GstNmsMetaAPI", tags));
  return type;
}

GstNmsMeta* gst_nms_meta_add(GstBuffer* buffer, GstNmsDetections* candidates, const gchar* producer,
                             guint batch_index) {
  g_return_val_if_fail(candidates != nullptr, nullptr);
  if (!is_complete(candidates)) return nullptr;
  g_return_val_if_fail(GST_IS_BUFFER(buffer) && gst_buffer_is_writable(buffer), nullptr);
  nmsgst::add_geometry(buffer);
  GstNmsMeta* meta = nms_meta(gst_buffer_add_meta(buffer, meta_info(), nullptr));
  meta->revision = next_revision();
  meta->crop = nmsgst::crop_of(buffer);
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

GstNmsDetections* gst_nms_meta_get_candidates(const GstNmsMeta* meta) try {
  g_return_val_if_fail(meta != nullptr, nullptr);
  return &nmsgst::with_room(*meta->candidates);
} catch (const std::exception& error) {
  // Should these be too short, their count says so, and a download refuses them.
  GST_WARNING("%s", error.what());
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
  meta->revision = next_revision();
  meta->published = 0;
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
