#include <algorithm>
#include <exception>
#include <limits>

#include "gst/nms/private.h"

namespace {

bool is_field(GstNmsField field) { return static_cast<std::size_t>(field) < nmsgst::kFieldCount; }

bool holds_floats(GstNmsField field) {
  return field == GST_NMS_FIELD_BOXES || field == GST_NMS_FIELD_SCORES ||
         field == GST_NMS_FIELD_LANDMARKS || field == GST_NMS_FIELD_DENSITIES ||
         field == GST_NMS_FIELD_EMBEDDINGS || field == GST_NMS_FIELD_LANDMARK_SCORES ||
         field == GST_NMS_FIELD_ROTATED_BOXES;
}

bool fits(GstNmsField field, gsize row_length) {
  if (!is_field(field) || row_length == 0 || row_length > G_MAXINT) return false;
  if (field == GST_NMS_FIELD_LANDMARKS) return row_length % 2 == 0;
  return field == GST_NMS_FIELD_EMBEDDINGS || field == GST_NMS_FIELD_LANDMARK_SCORES ||
         row_length == nmsgst::row_length_of(field);
}

bool is_open(const GstNmsDetections* self) { return self != nullptr && !self->is_sealed; }

bool is_on_host(const GstNmsDetections* self) {
  return self != nullptr && self->cuda_context == nullptr;
}

bool has_row(const GstNmsDetections* self, guint index) {
  return is_on_host(self) && index < self->count;
}

template <typename Value>
Value value_or(const GstNmsDetections* self, GstNmsField field, guint index, Value otherwise) {
  g_return_val_if_fail(has_row(self, index), otherwise);
  const auto* values = self->array<Value>(field);
  return values != nullptr ? values[index] : otherwise;
}

template <typename Value, typename Given>
gboolean copy_in(GstNmsDetections* self, GstNmsField field, const Given* values, gsize length) {
  if (self->count == 0) return static_cast<gboolean>(length == 0);
  if (length % self->count != 0 || !fits(field, length / self->count)) return FALSE;
  auto* array = static_cast<Value*>(gst_nms_detections_allocate(self, field, length / self->count));
  if (array == nullptr) return FALSE;
  std::copy_n(values, length, array);
  return TRUE;
}

template <typename Value>
gboolean narrow_in(GstNmsDetections* self, GstNmsField field, const gint64* values, gsize length) {
  const bool in_range = std::all_of(values, values + length, [](gint64 value) {
    return value >= std::numeric_limits<Value>::min() && value <= std::numeric_limits<Value>::max();
  });
  return in_range ? copy_in<Value>(self, field, values, length) : FALSE;
}

}  // namespace

GType gst_nms_detections_get_type() {
  static const GType type = g_boxed_type_register_static(
      "GstNmsDetections", reinterpret_cast<GBoxedCopyFunc>(gst_nms_detections_ref),
      reinterpret_cast<GBoxedFreeFunc>(gst_nms_detections_unref));
  return type;
}

GstNmsDetections* gst_nms_detections_new(guint count, guint frame_width, guint frame_height) {
  g_return_val_if_fail(frame_width > 0 && frame_height > 0, nullptr);
  // Bookkeeping that cannot be allocated ends the process, as everywhere in GLib.
  return new (g_malloc(sizeof(GstNmsDetections)))
      GstNmsDetections(count, frame_width, frame_height);
}

GstNmsDetections* gst_nms_detections_new_cuda(guint capacity, guint frame_width, guint frame_height,
                                              gpointer context, gpointer ready_event,
                                              const guint32* device_count) {
  g_return_val_if_fail(context != nullptr, nullptr);
  GstNmsDetections* self = gst_nms_detections_new(capacity, frame_width, frame_height);
  if (self == nullptr) return nullptr;
  self->cuda_context = context;
  self->ready_event = ready_event;
  self->device_count = device_count;
  return self;
}

GstNmsDetections* gst_nms_detections_ref(GstNmsDetections* self) {
  g_return_val_if_fail(self != nullptr, nullptr);
  self->references.fetch_add(1, std::memory_order_relaxed);
  return self;
}

// NOLINTNEXTLINE(misc-no-recursion): what detections own goes two deep at most.
void gst_nms_detections_unref(GstNmsDetections* self) {
  if (self == nullptr || self->references.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  gst_nms_detections_unref(self->made_again);
  gst_nms_detections_unref(self->host_copy);
  std::for_each(self->releases.rbegin(), self->releases.rend(),
                [](const auto& release) { release.first(release.second); });
  self->~GstNmsDetections();
  g_free(self);
}

gboolean gst_nms_detections_wrap(GstNmsDetections* self, GstNmsField field, gconstpointer data,
                                 guint row_length) {
  g_return_val_if_fail(is_open(self), FALSE);
  if (!fits(field, row_length)) return FALSE;
  self->arrays[field] = {data, data != nullptr ? row_length : 0};
  return TRUE;
}

void gst_nms_detections_add_release(GstNmsDetections* self, GDestroyNotify release,
                                    gpointer user_data) try {
  g_return_if_fail(is_open(self) && release != nullptr);
  self->releases.reserve(nmsgst::kFieldCount);
  self->releases.emplace_back(release, user_data);
} catch (const std::exception& error) {
  g_error("%s", error.what());
}

gpointer gst_nms_detections_allocate(GstNmsDetections* self, GstNmsField field, guint row_length) {
  g_return_val_if_fail(is_open(self) && is_on_host(self), nullptr);
  if (!fits(field, row_length)) return nullptr;
  gpointer data = g_try_malloc_n(std::max(self->count, 1U), row_length * nmsgst::value_size(field));
  if (data == nullptr) return nullptr;
  gst_nms_detections_add_release(self, g_free, data);
  self->arrays[field] = {data, row_length};
  return data;
}

gboolean gst_nms_detections_set_floats(GstNmsDetections* self, GstNmsField field,
                                       const gfloat* values, gsize length) {
  g_return_val_if_fail(is_open(self) && (values != nullptr || length == 0), FALSE);
  return holds_floats(field) ? copy_in<gfloat>(self, field, values, length) : FALSE;
}

gboolean gst_nms_detections_set_integers(GstNmsDetections* self, GstNmsField field,
                                         const gint64* values, gsize length) {
  g_return_val_if_fail(is_open(self) && (values != nullptr || length == 0), FALSE);
  if (holds_floats(field)) return FALSE;
  if (field == GST_NMS_FIELD_TRACK_IDS) return copy_in<guint64>(self, field, values, length);
  return field == GST_NMS_FIELD_CLASSES || field == GST_NMS_FIELD_LABEL_IDS
             ? narrow_in<gint32>(self, field, values, length)
             : narrow_in<guint32>(self, field, values, length);
}

void gst_nms_detections_set_labels(GstNmsDetections* self, const gchar* const* labels) try {
  g_return_if_fail(is_open(self) && labels != nullptr);
  const gchar* const* end = labels;
  while (*end != nullptr) ++end;
  self->labels = std::make_shared<const std::vector<std::string>>(labels, end);
} catch (const std::exception& error) {
  g_error("%s", error.what());
}

guint gst_nms_detections_get_count(const GstNmsDetections* self) {
  g_return_val_if_fail(self != nullptr, 0);
  return self->count;
}

void gst_nms_detections_get_frame_size(const GstNmsDetections* self, guint* width, guint* height) {
  g_return_if_fail(self != nullptr && width != nullptr && height != nullptr);
  *width = self->frame_width;
  *height = self->frame_height;
}

gconstpointer gst_nms_detections_get_array(const GstNmsDetections* self, GstNmsField field,
                                           guint* row_length) {
  g_return_val_if_fail(self != nullptr, nullptr);
  if (row_length != nullptr) *row_length = is_field(field) ? self->arrays[field].row_length : 0;
  return is_field(field) ? self->array<void>(field) : nullptr;
}

gboolean gst_nms_detections_get_cuda(const GstNmsDetections* self, gpointer* context,
                                     gpointer* ready_event, const guint32** device_count) {
  g_return_val_if_fail(self != nullptr, FALSE);
  if (context != nullptr) *context = self->cuda_context;
  if (ready_event != nullptr) *ready_event = self->ready_event;
  if (device_count != nullptr) *device_count = self->device_count;
  return static_cast<gboolean>(!is_on_host(self));
}

GstNmsDetections* gst_nms_detections_on_host(GstNmsDetections* self, GError** error) try {
  g_return_val_if_fail(self != nullptr, nullptr);
  if (is_on_host(self)) return self;
  const std::lock_guard lock(self->download_mutex);
  if (self->host_copy == nullptr) {
    self->host_copy = nmsgst::download(*self);
    self->host_copy->is_sealed = true;
  }
  return self->host_copy;
} catch (const std::exception& cause) {
  g_set_error_literal(error, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, cause.what());
  return nullptr;
}

void gst_nms_detections_get_box(const GstNmsDetections* self, guint index, GstNmsBox* box) {
  g_return_if_fail(box != nullptr);
  *box = value_or<GstNmsBox>(self, GST_NMS_FIELD_BOXES, index, {});
}

gfloat gst_nms_detections_get_score(const GstNmsDetections* self, guint index) {
  return value_or<gfloat>(self, GST_NMS_FIELD_SCORES, index, 0);
}

gint gst_nms_detections_get_class(const GstNmsDetections* self, guint index) {
  return value_or<gint32>(self, GST_NMS_FIELD_CLASSES, index, 0);
}

const gchar* gst_nms_detections_get_label(const GstNmsDetections* self, guint index) {
  g_return_val_if_fail(has_row(self, index), "");
  return self->label(index);
}

guint64 gst_nms_detections_get_track_id(const GstNmsDetections* self, guint index) {
  return value_or<guint64>(self, GST_NMS_FIELD_TRACK_IDS, index, GST_NMS_NO_TRACK);
}

guint gst_nms_detections_get_cluster_size(const GstNmsDetections* self, guint index) {
  return value_or<guint32>(self, GST_NMS_FIELD_CLUSTER_SIZES, index, 0);
}

const gfloat* gst_nms_detections_get_floats(const GstNmsDetections* self, GstNmsField field,
                                            gsize* length) {
  g_return_val_if_fail(length != nullptr, nullptr);
  *length = 0;
  g_return_val_if_fail(is_on_host(self) && holds_floats(field), nullptr);
  *length = gsize{self->count} * self->arrays[field].row_length;
  return self->array<gfloat>(field);
}
