#include "gst/nms/arrays.h"

#include <algorithm>
#include <cstring>
#include <new>
#include <stdexcept>

namespace nmsgst {

Detections new_detections(std::size_t count, FrameSize size) {
  if (!size.is_known()) throw std::invalid_argument("detections need the size of their frame");
  if (count > G_MAXUINT) throw std::length_error("too many detections for one frame");
  return Detections(gst_nms_detections_new(count, size.width, size.height));
}

void* allocate_array(GstNmsDetections& detections, GstNmsField field, std::size_t row_length) {
  void* array = gst_nms_detections_allocate(&detections, field, row_length);
  if (array == nullptr) throw std::bad_alloc();
  return array;
}

Detections gather(const GstNmsDetections& host, const std::uint32_t* rows, std::size_t count,
                  FrameSize size) {
  Detections result = new_detections(count, size);
  result->labels = host.labels;
  for (std::size_t i = 0; i < kFieldCount; ++i) {
    const auto field = static_cast<GstNmsField>(i);
    const std::size_t words = host.row_bytes(field) / sizeof(std::uint32_t);
    if (words == 0) continue;
    const auto* from = host.array<std::uint32_t>(field);
    auto* to =
        static_cast<std::uint32_t*>(allocate_array(*result, field, host.arrays[i].row_length));
    for (std::size_t row = 0; row < count; ++row) {
      if (words == 1) {
        std::memcpy(to + row, from + rows[row], sizeof *to);
      } else {
        std::memcpy(to + row * words, from + rows[row] * words, words * sizeof *to);
      }
    }
  }
  return result;
}

Detections gather_survivors(const GstNmsMeta& meta, const std::uint32_t* rows, std::size_t count) {
  const GstNmsDetections& host = on_host(current_of(meta));
  Detections result = gather(host, rows, count, frame_size_of(host));
  if (meta.survivors == nullptr) {
    std::copy_n(rows, count, writable<std::uint32_t>(*result, GST_NMS_FIELD_INDICES));
  }
  return result;
}

GstNmsDetections& on_host(GstNmsDetections& detections) {
  GError* error = nullptr;
  GstNmsDetections* host = gst_nms_detections_on_host(&detections, &error);
  if (host == nullptr) throw std::runtime_error(Owned<GError>(error)->message);
  return *host;
}

}  // namespace nmsgst
