#include "gst/nms/arrays.h"

#include <algorithm>
#include <cstring>
#include <new>
#include <stdexcept>

namespace nmsgst {
namespace {

/// With the struct and all its arrays in one allocation.
Detections with_arrays(std::size_t count, FrameSize size,
                       const std::array<guint, kFieldCount>& row_lengths) {
  const auto bytes_of = [&](std::size_t field) {
    return aligned(count * row_lengths[field] * value_size(field));
  };
  std::size_t offset = aligned(sizeof(GstNmsDetections));
  std::size_t bytes = offset;
  for (std::size_t field = 0; field < kFieldCount; ++field) bytes += bytes_of(field);
  auto* memory = static_cast<std::byte*>(g_try_malloc(bytes));
  if (memory == nullptr) throw std::bad_alloc();
  Detections result(new (memory) GstNmsDetections(count, size.width, size.height));
  for (std::size_t field = 0; field < kFieldCount; offset += bytes_of(field++)) {
    if (row_lengths[field] != 0) result->arrays[field] = {memory + offset, row_lengths[field]};
  }
  return result;
}

void copy_rows(const std::uint32_t* from, const std::uint32_t* rows, std::size_t count,
               std::size_t words, std::uint32_t* to) {
  const auto copy = [&](auto size) {
    for (std::size_t row = 0; row < count; ++row) {
      std::memcpy(to + row * size, from + rows[row] * size, size * sizeof *to);
    }
  };
  // A size that the compiler knows saves a call for each row.
  if (words == 1) return copy(std::integral_constant<std::size_t, 1>());
  if (words == 4) return copy(std::integral_constant<std::size_t, 4>());
  copy(words);
}

}  // namespace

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

std::shared_ptr<const GstNmsDetections> shared(GstNmsDetections& detections) {
  return {gst_nms_detections_ref(&detections), gst_nms_detections_unref};
}

Detections gather(GstNmsDetections& host, const std::uint32_t* rows, std::size_t count,
                  FrameSize size, unsigned more) {
  std::array<guint, kFieldCount> row_lengths{};
  for (std::size_t i = 0; i < kFieldCount; ++i) {
    row_lengths[i] = std::max(host.arrays[i].row_length, more >> i & 1U);
  }
  Detections result = with_arrays(count, size, row_lengths);
  result->labels = host.labels;
  for (std::size_t i = 0; i < kFieldCount; ++i) {
    const auto field = static_cast<GstNmsField>(i);
    const std::size_t words = host.row_bytes(field) / sizeof(std::uint32_t);
    if (field == GST_NMS_FIELD_CLUSTER_SIZES && host.count_clusters) {
      result->count_clusters = [all = shared(host),
                                own = std::vector(rows, rows + count)](guint32* sizes) {
        copy_rows(all->array<guint32>(GST_NMS_FIELD_CLUSTER_SIZES), own.data(), own.size(), 1,
                  sizes);
      };
    } else if (words != 0) {
      copy_rows(host.array<guint32>(field), rows, count, words, writable<guint32>(*result, field));
    }
  }
  return result;
}

Detections gather_survivors(const GstNmsMeta& meta, const std::uint32_t* rows, std::size_t count,
                            unsigned more) {
  GstNmsDetections& host = on_host(current_of(meta));
  const bool is_first = meta.survivors == nullptr;
  Detections result = gather(host, rows, count, frame_size_of(host),
                             more | (is_first ? 1U << GST_NMS_FIELD_INDICES : 0));
  if (is_first) std::copy_n(rows, count, writable<std::uint32_t>(*result, GST_NMS_FIELD_INDICES));
  return result;
}

GstNmsDetections& on_host(GstNmsDetections& detections) {
  GError* error = nullptr;
  GstNmsDetections* host = gst_nms_detections_on_host(&detections, &error);
  if (host == nullptr) throw std::runtime_error(Owned<GError>(error)->message);
  return *host;
}

}  // namespace nmsgst
