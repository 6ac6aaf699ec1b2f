#include "gst/elements/replay_frame.h"

#include <algorithm>
#include <map>
#include <stdexcept>
#include <tuple>

#include "gst/nms/private.h"

namespace nmsgst {
namespace {

using formats::RecordedDetection;
using Rows = std::vector<const RecordedDetection*>;

constexpr std::size_t kMostParts = 256;
constexpr std::size_t kBookkeepingBytes = 1024;
constexpr std::int32_t kMostLabelsByClass = 4096;

/// Packed arrays have one row length, so detections that differ in that cannot share them.
std::vector<Rows> split_into_parts(const formats::RecordedFrame& frame) {
  const auto key = [](const RecordedDetection* row) {
    return std::tuple(std::string_view(row->producer), row->density.has_value(),
                      row->rotated.has_value(), row->embedding.size(), row->landmarks.size(),
                      row->landmark_scores.size());
  };
  std::vector<Rows> parts;
  for (const RecordedDetection& row : frame.detections) {
    const auto part = std::find_if(parts.begin(), parts.end(),
                                   [&](const Rows& rows) { return key(rows[0]) == key(&row); });
    (part != parts.end() ? *part : parts.emplace_back()).push_back(&row);
    if (parts.size() > kMostParts) {
      throw std::length_error("recorded frame " + std::to_string(frame.number) +
                              " has more producers and array lengths than the limit of " +
                              std::to_string(kMostParts));
    }
  }
  if (parts.empty() && !frame.skipped) parts.emplace_back();
  return parts;
}

template <typename Value, typename Get>
void set_values(GstNmsDetections& packed, GstNmsField field, const Rows& rows, const Get& get) {
  auto* values = writable<Value>(packed, field);
  for (const RecordedDetection* row : rows) *values++ = get(*row);
}

void set_lists(GstNmsDetections& packed, GstNmsField field, const Rows& rows,
               std::vector<float> RecordedDetection::*list) {
  if ((rows[0]->*list).empty()) return;
  auto* values = static_cast<float*>(allocate_array(packed, field, (rows[0]->*list).size()));
  for (const RecordedDetection* row : rows) {
    values = std::copy((row->*list).begin(), (row->*list).end(), values);
  }
}

/// None where a class has two labels, or an id that is no place in a list.
std::optional<std::vector<std::string>> labels_by_class(const Rows& rows) {
  std::map<std::int32_t, std::string_view> label_of;
  for (const RecordedDetection* row : rows) {
    if (row->class_id < 0 || row->class_id >= kMostLabelsByClass ||
        label_of.try_emplace(row->class_id, row->label).first->second != row->label) {
      return std::nullopt;
    }
  }
  std::vector<std::string> labels(label_of.rbegin()->first + 1);
  for (const auto& [class_id, label] : label_of) labels[class_id] = label;
  return labels;
}

void set_label_of_each(GstNmsDetections& packed, const Rows& rows) {
  std::vector<std::string> labels;
  std::map<std::string_view, std::int32_t> places;
  set_values<std::int32_t>(packed, GST_NMS_FIELD_LABEL_IDS, rows, [&](const auto& row) {
    const auto [entry, is_new] = places.try_emplace(row.label, labels.size());
    if (is_new) labels.push_back(row.label);
    return entry->second;
  });
  set_labels(packed, labels);
}

/// A box with no score ranks by its area, as it did in the metadata that it was recorded from.
float score_or_area(const RecordedDetection& row) {
  return row.score.value_or((row.box.x2 - row.box.x1) * (row.box.y2 - row.box.y1));
}

Detections pack_rows(const Rows& rows, FrameSize size) {
  Detections detections = new_detections(rows.size(), size);
  if (rows.empty()) return detections;
  GstNmsDetections& packed = *detections;
  const auto any = [&](const auto& test) { return std::any_of(rows.begin(), rows.end(), test); };
  set_values<nms::Box>(packed, GST_NMS_FIELD_BOXES, rows, [](const auto& row) { return row.box; });
  set_values<float>(packed, GST_NMS_FIELD_SCORES, rows, score_or_area);
  set_values<std::int32_t>(packed, GST_NMS_FIELD_CLASSES, rows,
                           [](const auto& row) { return row.class_id; });
  // Label ids would cost nmsfilter a look at every row, and from a device a download.
  if (const auto labels = labels_by_class(rows)) {
    set_labels(packed, *labels);
  } else {
    set_label_of_each(packed, rows);
  }
  set_lists(packed, GST_NMS_FIELD_EMBEDDINGS, rows, &RecordedDetection::embedding);
  set_lists(packed, GST_NMS_FIELD_LANDMARKS, rows, &RecordedDetection::landmarks);
  set_lists(packed, GST_NMS_FIELD_LANDMARK_SCORES, rows, &RecordedDetection::landmark_scores);
  if (rows[0]->rotated) {
    set_values<nms::RotatedBox>(packed, GST_NMS_FIELD_ROTATED_BOXES, rows,
                                [](const auto& row) { return *row.rotated; });
  }
  if (rows[0]->density) {
    set_values<float>(packed, GST_NMS_FIELD_DENSITIES, rows,
                      [](const auto& row) { return row.density.value_or(0); });
  }
  if (any([](const auto* row) { return row->track.has_value(); })) {
    set_values<std::uint64_t>(packed, GST_NMS_FIELD_TRACK_IDS, rows,
                              [](const auto& row) { return row.track.value_or(GST_NMS_NO_TRACK); });
  }
  if (any([](const auto* row) { return row->cluster_size != 0; })) {
    set_values<std::uint32_t>(packed, GST_NMS_FIELD_CLUSTER_SIZES, rows,
                              [](const auto& row) { return row.cluster_size; });
  }
  return detections;
}

/// With each array aligned as an allocation of its own would be.
std::size_t array_bytes(const GstNmsDetections& detections, std::size_t field) {
  constexpr std::size_t kAlignment = 256;
  const std::size_t bytes = detections.count * detections.row_bytes(field);
  return (bytes + kAlignment - 1) / kAlignment * kAlignment;
}

std::size_t all_array_bytes(const GstNmsDetections& detections) {
  std::size_t bytes = 0;
  for (std::size_t field = 0; field < kFieldCount; ++field) bytes += array_bytes(detections, field);
  return bytes;
}

Detections to_device(const GstNmsDetections& host, const nms::cuda::Context& context) {
  struct Held {
    nms::cuda::Context context;  ///< An empty frame has no memory to keep it alive.
    nms::cuda::DeviceMemory memory;
  };
  Detections device(gst_nms_detections_new_cuda(host.count, host.frame_width, host.frame_height,
                                                context.get(), nullptr, nullptr));
  auto* held = new Held{context, {context, all_array_bytes(host)}};
  gst_nms_detections_add_release(
      device.get(), [](gpointer data) { delete static_cast<Held*>(data); }, held);
  device->labels = host.labels;

  const nms::cuda::ContextScope scope(context);
  std::byte* address = held->memory.data();
  for (std::size_t field = 0; field < kFieldCount; ++field) {
    const GstNmsDetections::Array& array = host.arrays[field];
    if (array.data == nullptr) continue;
    nms::cuda::upload(address, array.data, host.count * host.row_bytes(field), nullptr);
    device->arrays[field] = {address, array.row_length};
    address += array_bytes(host, field);
  }
  nms::cuda::synchronize(nullptr);
  return device;
}

}  // namespace

ReplayFrame pack_frame(const formats::RecordedFrame& frame, FrameSize video_size,
                       const nms::cuda::Context& device) {
  const FrameSize size = frame.width != 0 ? FrameSize{frame.width, frame.height} : video_size;
  ReplayFrame packed{{}, sizeof(ReplayFrame)};
  for (const Rows& rows : split_into_parts(frame)) {
    Detections detections = pack_rows(rows, size);
    packed.bytes += all_array_bytes(*detections) + kBookkeepingBytes;
    if (detections->labels) {
      for (const std::string& label : *detections->labels) {
        packed.bytes += sizeof(std::string) + label.size();
      }
    }
    if (device) detections = to_device(*detections, device);
    packed.parts.push_back({std::move(detections), rows.empty() ? "" : rows[0]->producer});
  }
  return packed;
}

}  // namespace nmsgst
