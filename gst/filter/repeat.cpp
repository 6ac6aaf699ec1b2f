#include "gst/filter/repeat.h"

#include "gst/adapters/objects.h"
#include "gst/nms/private.h"
#include "nms/rules.h"
#include "nms/settings.h"

namespace nmsgst {
namespace {

constexpr const char* kMetaName = "GstNmsFilteredMeta";

bool needs_note(const nms::Options& options) {
  return nms::decays_scores(options.method) || nms::moves_boxes(options.method) ||
         options.min_neighbors != 0;
}

guint64 digest_of(GstBuffer* buffer, FrameSize size, const nms::Options& options,
                  const Selection& selection) {
  std::string bytes;
  const auto append = [&](const auto& value) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
  };
  for (const nms::Setting& setting : nms::all_settings()) append(setting.get({options}));
  std::for_each(options.class_rules, options.class_rules + options.class_rule_count, append);
  for (const std::string& label : selection.labels) bytes += label + ',';
  for (const std::string& producer : selection.producers) bytes += producer + ';';
  for (Frame& frame : frames_of(buffer, size)) {
    // Survivors never change, so their number stands for their rows, which may be on a device.
    for (const GstNmsMeta* meta : frame.metas) append(meta->revision);
    if (!has_foreign_objects(frame)) continue;
    read(frame);
    for (const Object& object : frame.objects) {
      if (object.meta == nullptr) append(std::pair(object.box, object.score));
    }
  }
  return std::hash<std::string>{}(bytes);
}

GstCustomMeta* note_on(GstBuffer* buffer) {
  static const gchar* tags[] = {nullptr};
  static const GstMetaInfo* const info =
      gst_meta_register_custom(kMetaName, tags, nullptr, nullptr, nullptr);
  return reinterpret_cast<GstCustomMeta*>(gst_buffer_get_meta(buffer, info->api));
}

}  // namespace

bool is_repeat(GstBuffer* buffer, FrameSize size, const nms::Options& options,
               const Selection& selection) {
  GstCustomMeta* note = needs_note(options) ? note_on(buffer) : nullptr;
  guint64 digest = 0;
  return note != nullptr &&
         gst_structure_get_uint64(gst_custom_meta_get_structure(note), "digest", &digest) !=
             FALSE &&
         digest == digest_of(buffer, size, options, selection);
}

void note_filtered(GstBuffer* buffer, FrameSize size, const nms::Options& options,
                   const Selection& selection) {
  if (!needs_note(options)) return;
  GstCustomMeta* note = note_on(buffer);
  if (note == nullptr) note = gst_buffer_add_custom_meta(buffer, kMetaName);
  gst_structure_set(gst_custom_meta_get_structure(note), "digest", G_TYPE_UINT64,
                    digest_of(buffer, size, options, selection), nullptr);
}

}  // namespace nmsgst
