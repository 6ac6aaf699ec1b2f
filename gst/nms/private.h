// What the library shares with this project's plugins, and users do not see.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "gst/nms/coordinates.h"
#include "gst/nms/nms.h"

namespace nmsgst {

inline constexpr std::size_t kFieldCount = GST_NMS_FIELD_ROTATED_BOXES + 1;

/// For the fields that have only one.
inline constexpr guint row_length_of(GstNmsField field) {
  return field == GST_NMS_FIELD_BOXES ? 4 : field == GST_NMS_FIELD_ROTATED_BOXES ? 5 : 1;
}

inline constexpr std::size_t value_size(std::size_t field) {
  return field == GST_NMS_FIELD_TRACK_IDS ? sizeof(guint64) : sizeof(guint32);
}

inline constexpr std::size_t aligned(std::size_t bytes) {
  constexpr std::size_t kAlignment = 16;
  return (bytes + kAlignment - 1) / kAlignment * kAlignment;
}

/// Waits for device detections and copies the rows in use into new host detections. Throws.
GstNmsDetections* download(GstNmsDetections& given);

/// The detections themselves or, where they may be too short for `count` rows, their longer twin,
/// which they own. Never waits. Throws.
GstNmsDetections& with_room(GstNmsDetections& detections, guint count = G_MAXUINT);
bool may_be_short(GstNmsDetections& detections);
/// For one who has seen that the count fits.
void note_enough_room(GstNmsDetections& detections);

}  // namespace nmsgst

struct GstNmsDetections {
  struct Array {
    const void* data = nullptr;
    guint row_length = 0;
  };

  GstNmsDetections(guint rows, guint width, guint height)
      : count(rows), frame_width(width), frame_height(height) {}

  std::atomic<int> references{1};
  std::atomic<bool> is_sealed{false};
  guint count, frame_width, frame_height;
  std::array<Array, nmsgst::kFieldCount> arrays;
  std::shared_ptr<const std::vector<std::string>> labels;
  std::vector<std::pair<GDestroyNotify, gpointer>> releases;

  /// If set, fills in the cluster sizes when they are first read: they cost as much as NMS does.
  std::function<void(guint32*)> count_clusters;
  mutable std::once_flag clusters_counted;

  gpointer cuda_context = nullptr;  ///< Null for host memory.
  gpointer ready_event = nullptr;
  const guint32* device_count = nullptr;
  /// If set, gives a reference to the rows in use on the host, by a quicker way than download().
  std::function<GstNmsDetections*()> download;
  std::mutex download_mutex;
  GstNmsDetections* host_copy = nullptr;

  /// Set while the count on the device may pass the arrays, and the producer can then make the
  /// detections again with room for that many. Users never see such arrays: see with_room().
  std::function<GstNmsDetections*(guint)> make_again;
  GstNmsDetections* made_again = nullptr;
  std::mutex room_mutex;  ///< For those two.

  template <typename Value>
  [[nodiscard]] const Value* array(GstNmsField field) const {
    if (field == GST_NMS_FIELD_CLUSTER_SIZES && count_clusters) finish_counting();
    return static_cast<const Value*>(arrays[field].data);
  }
  [[nodiscard]] const char* label(std::size_t row) const {
    const auto* places = array<guint32>(GST_NMS_FIELD_LABEL_IDS);
    if (places == nullptr) places = array<guint32>(GST_NMS_FIELD_CLASSES);
    const guint32 place = places != nullptr ? places[row] : 0;
    return labels && place < labels->size() ? (*labels)[place].c_str() : "";
  }
  [[nodiscard]] std::size_t row_bytes(std::size_t field) const {
    return arrays[field].row_length * nmsgst::value_size(field);
  }

 private:
  void finish_counting() const noexcept {
    void* sizes = const_cast<void*>(arrays[GST_NMS_FIELD_CLUSTER_SIZES].data);
    std::call_once(clusters_counted, count_clusters, static_cast<guint32*>(sizes));
  }
};

struct GstNmsMeta {
  GstMeta meta;
  GstNmsDetections* candidates;
  GstNmsDetections* survivors;
  gchar* producer;  ///< A GRefString.
  guint batch_index;
  guint64 revision;  ///< No other meta's survivors have it, but for copies of these.
  bool is_carried;   ///< By a tracker, from earlier frames.
  /// A bit for each kind of foreign metadata that the survivors are in too, and on what frame size.
  unsigned published;
  nmsgst::FrameSize published_size;
  nmsgst::Rectangle crop;   ///< Of the buffer, when the boxes were last right.
  const GstMeta* original;  ///< That this is a copy of. Only compared.
};
