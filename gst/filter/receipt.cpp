#include "gst/filter/receipt.h"

#include <algorithm>
#include <cstdint>
#include <functional>
#include <string>

#include "nms/rules.h"
#include "nms/settings.h"

namespace nmsgst {
namespace {

constexpr const char* kMetaName = "GstNmsReceiptMeta";
constexpr const char* kDigestField = "digest";

template <typename Value>
void append(std::string& bytes, const Value& value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void append_objects(std::string& bytes, const Scene& scene) {
  // Detections never change, so their address stands for their rows, which may be on a device.
  for (const GstNmsMeta* meta : scene.metas) {
    append(bytes, reinterpret_cast<std::uintptr_t>(&current_of(*meta)));
  }
  const auto is_empty = [](const Records& records) { return records.empty(); };
  if (std::all_of(scene.records.begin(), scene.records.end(), is_empty)) return;
  for (const Entry& entry : entries_of(scene)) {
    if (entry.meta != kNone) continue;
    append(bytes, entry.object.box);
    append(bytes, entry.object.score);
  }
}

guint64 digest_of(const std::vector<Scene>& scenes, const nms::Options& options,
                  const Selection& selection) {
  std::string bytes;
  for (const nms::Setting& setting : nms::all_settings()) append(bytes, setting.get({options}));
  for (std::size_t i = 0; i < options.class_rule_count; ++i) append(bytes, options.class_rules[i]);
  for (const std::string& label : selection.labels) bytes += label + ',';
  for (const std::string& producer : selection.producers) bytes += producer + ';';
  for (const Scene& scene : scenes) append_objects(bytes, scene);
  return std::hash<std::string>{}(bytes);
}

GstCustomMeta* receipt_of(GstBuffer* buffer) {
  static const gchar* tags[] = {nullptr};
  static const GstMetaInfo* const info =
      gst_meta_register_custom(kMetaName, tags, nullptr, nullptr, nullptr);
  return reinterpret_cast<GstCustomMeta*>(gst_buffer_get_meta(buffer, info->api));
}

}  // namespace

bool needs_receipt(const nms::Options& options) {
  return nms::decays_scores(options.method) || nms::moves_boxes(options.method) ||
         options.min_neighbors != 0;
}

bool has_receipt(GstBuffer* buffer, const std::vector<Scene>& scenes, const nms::Options& options,
                 const Selection& selection) {
  GstCustomMeta* receipt = receipt_of(buffer);
  guint64 digest = 0;
  return receipt != nullptr &&
         gst_structure_get_uint64(gst_custom_meta_get_structure(receipt), kDigestField, &digest) !=
             FALSE &&
         digest == digest_of(scenes, options, selection);
}

void leave_receipt(GstBuffer* buffer, const std::vector<Scene>& scenes, const nms::Options& options,
                   const Selection& selection) {
  GstCustomMeta* receipt = receipt_of(buffer);
  if (receipt == nullptr) receipt = gst_buffer_add_custom_meta(buffer, kMetaName);
  gst_structure_set(gst_custom_meta_get_structure(receipt), kDigestField, G_TYPE_UINT64,
                    digest_of(scenes, options, selection), nullptr);
}

}  // namespace nmsgst
