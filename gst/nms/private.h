// What the library shares with this project's plugins, and users do not see.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "gst/nms/nms.h"

namespace nmsgst {

inline constexpr std::size_t kFieldCount = GST_NMS_FIELD_LANDMARK_SCORES + 1;

inline constexpr std::size_t value_size(std::size_t field) {
  return field == GST_NMS_FIELD_TRACK_IDS ? sizeof(guint64) : sizeof(guint32);
}

/// The ids under which a meta's survivors were also attached in other forms.
struct Twins;

/// Waits for device detections and copies the rows in use into new host detections. Throws.
GstNmsDetections* download(const GstNmsDetections& device);

}  // namespace nmsgst

struct GstNmsDetections {
  struct Array {
    const void* data = nullptr;
    guint row_length = 0;
  };

  std::atomic<int> references{1};
  std::atomic<bool> is_sealed{false};
  guint count = 0;
  guint frame_width = 0;
  guint frame_height = 0;
  std::array<Array, nmsgst::kFieldCount> arrays;
  std::shared_ptr<const std::vector<std::string>> labels;
  std::vector<std::pair<GDestroyNotify, gpointer>> releases;

  gpointer cuda_context = nullptr;  ///< Null for host memory.
  gpointer ready_event = nullptr;
  const guint32* device_count = nullptr;
  /// For survivors: the nms::cuda::Summary on the device, which tells of a frame that was refused.
  const void* device_summary = nullptr;
  gpointer download_stream = nullptr;  ///< Without one, a download makes its own.
  std::mutex download_mutex;
  GstNmsDetections* host_copy = nullptr;

  template <typename Value>
  [[nodiscard]] const Value* array(GstNmsField field) const {
    return static_cast<const Value*>(arrays[field].data);
  }
  [[nodiscard]] std::size_t row_bytes(std::size_t field) const {
    return arrays[field].row_length * nmsgst::value_size(field);
  }
};

struct GstNmsMeta {
  GstMeta meta;
  GstNmsDetections* candidates;
  GstNmsDetections* survivors;
  gchar* producer;  ///< A GRefString.
  guint batch_index;
  std::shared_ptr<const nmsgst::Twins> twins;
};
