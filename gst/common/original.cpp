#include "gst/common/original.h"

namespace nmsgst {
namespace {

constexpr const char* kMetaName = "GstNmsOriginalMeta";
constexpr const char* kField = "buffer";

}  // namespace

void register_original_meta() {
  // GStreamer copies a meta with this tag only together with the memory.
  static const gchar* tags[] = {GST_META_TAG_MEMORY_STR, nullptr};
  if (gst_meta_get_info(kMetaName) == nullptr) {
    gst_meta_register_custom(kMetaName, tags, nullptr, nullptr, nullptr);
  }
}

void hold_original(GstBuffer* copy, GstBuffer* original) {
  GstStructure* fields = gst_custom_meta_get_structure(gst_buffer_add_custom_meta(copy, kMetaName));
  gst_structure_set(fields, kField, GST_TYPE_BUFFER, original, nullptr);
}

std::vector<GstBuffer*> originals_of(GstBuffer* buffer) {
  const GstMetaInfo* ours = gst_meta_get_info(kMetaName);
  std::vector<GstBuffer*> originals;
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta(buffer, &state)) {
    if (meta->info == ours) {
      const GstStructure* fields =
          gst_custom_meta_get_structure(reinterpret_cast<GstCustomMeta*>(meta));
      originals.push_back(gst_value_get_buffer(gst_structure_get_value(fields, kField)));
    } else if (meta->info->api == GST_TYPE_PARENT_BUFFER_META_API_TYPE) {
      originals.push_back(reinterpret_cast<GstParentBufferMeta*>(meta)->buffer);
    }
  }
  return originals;
}

}  // namespace nmsgst
