#include <cstring>

#include "gst/common/packed.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

class Filter : public Configured<nms::Settings> {
  void process(GstBuffer* buffer) override {
    for (guint nth = 0; GstNmsMeta* meta = gst_nms_meta_get(buffer, nth); ++nth) {
      const GstNmsDetections& input =
          on_host(meta->survivors != nullptr ? *meta->survivors : *meta->candidates);
      const nms::Survivors& kept = workspace_.suppress(view_of(input), config().options);
      const Detections output = new_detections(kept.count, frame_size_of(input));
      output->labels = input.labels;
      for (std::size_t i = 0; i < kFieldCount; ++i) {
        const auto field = static_cast<GstNmsField>(i);
        const std::size_t bytes = input.row_bytes(field);
        if (bytes == 0) continue;
        auto* rows = static_cast<char*>(allocate_array(*output, field, input.arrays[i].row_length));
        for (std::size_t row = 0; row < kept.count; ++row) {
          std::memcpy(rows + row * bytes, input.array<char>(field) + kept.indices[row] * bytes,
                      bytes);
        }
      }
      gst_nms_meta_set_survivors(meta, output.get());
    }
  }

  nms::Workspace workspace_;
};

}  // namespace

bool register_filter(GstPlugin* plugin) {
  return register_element<Filter>(plugin, {"nmsfilter", "GstNmsFilter", "Non-maximum suppression",
                                           "Filter/Analyzer/Video", "Keeps one box an object"});
}

}  // namespace nmsgst
