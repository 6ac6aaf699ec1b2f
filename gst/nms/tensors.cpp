// Bookkeeping that cannot be allocated ends the process, as everywhere in GLib.
#include <exception>

#include "gst/nms/tensors_private.h"

namespace {

GstNmsTensorMeta* tensor_meta(GstMeta* meta) { return reinterpret_cast<GstNmsTensorMeta*>(meta); }

/// `original` is the AttachedTensors to copy, or null.
gboolean init_meta(GstMeta* meta, gpointer original, GstBuffer* /*buffer*/) try {
  using nmsgst::AttachedTensors;
  tensor_meta(meta)->attached = original != nullptr
                                    ? new AttachedTensors(*static_cast<AttachedTensors*>(original))
                                    : new AttachedTensors;
  return TRUE;
} catch (const std::exception& error) {
  g_error("%s", error.what());
}

void free_meta(GstMeta* meta, GstBuffer* /*buffer*/) { delete tensor_meta(meta)->attached; }

gboolean transform_meta(GstBuffer* target, GstMeta* meta, GstBuffer* /*source*/, GQuark type,
                        gpointer /*data*/) {
  if (!GST_META_TRANSFORM_IS_COPY(type)) return FALSE;
  return gst_buffer_add_meta(target, meta->info, tensor_meta(meta)->attached) != nullptr ? TRUE
                                                                                         : FALSE;
}

}  // namespace

GType gst_nms_tensor_meta_api_get_type() {
  static const gchar* tags[] = {nullptr};
  static const GType type = gst_meta_api_type_register("GstNmsTensorMetaAPI", tags);
  return type;
}

GstNmsTensorMeta* gst_nms_tensor_meta_add(GstBuffer* buffer) {
  static const GstMetaInfo* const info =
      gst_meta_register(GST_NMS_TENSOR_META_API_TYPE, "GstNmsTensorMeta", sizeof(GstNmsTensorMeta),
                        init_meta, free_meta, transform_meta);
  return tensor_meta(gst_buffer_add_meta(buffer, info, nullptr));
}

GstNmsTensorMeta* gst_nms_tensor_meta_add_cuda(GstBuffer* buffer, gpointer ready_event) {
  GstNmsTensorMeta* meta = gst_nms_tensor_meta_add(buffer);
  if (meta == nullptr) return nullptr;
  meta->attached->on_device = true;
  meta->attached->ready_event = ready_event;
  return meta;
}

void gst_nms_tensor_meta_append(GstNmsTensorMeta* meta, const gchar* name, GstNmsTensorType type,
                                const gint64* shape, guint rank, GBytes* values) try {
  using nms::detectors::DataType;
  g_return_if_fail(meta != nullptr && (shape != nullptr || rank == 0) && values != nullptr);
  constexpr DataType kTypes[] = {DataType::fp32, DataType::fp16, DataType::int8, DataType::uint8};
  g_return_if_fail(static_cast<gsize>(type) < G_N_ELEMENTS(kTypes));
  meta->attached->values.emplace_back(g_bytes_ref(values), g_bytes_unref);
  meta->attached->tensors.push_back({name != nullptr ? name : "",
                                     kTypes[type],
                                     {shape, shape + rank},
                                     g_bytes_get_data(values, nullptr)});
} catch (const std::exception& error) {
  g_error("%s", error.what());
}

void gst_nms_tensor_meta_set_quantization(GstNmsTensorMeta* meta, gfloat scale, gint zero_point) {
  g_return_if_fail(meta != nullptr && !meta->attached->tensors.empty() && scale > 0);
  meta->attached->tensors.back().quantization = {scale, zero_point};
}

void gst_nms_tensor_meta_set_tile(GstNmsTensorMeta* meta, gint x, gint y, gint width, gint height) {
  g_return_if_fail(meta != nullptr && width > 0 && height > 0);
  meta->attached->tile_x = x;
  meta->attached->tile_y = y;
  meta->attached->tile = {width, height};
}
