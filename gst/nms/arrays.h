// Making and copying detections, from C++. Each function throws where the C API would fail.
#pragma once

#include <cstddef>
#include <cstdint>

#include "gst/common/frame_size.h"
#include "gst/common/handles.h"
#include "gst/nms/private.h"

namespace nmsgst {

using Detections = Owned<GstNmsDetections>;

Detections new_detections(std::size_t count, FrameSize size);

void* allocate_array(GstNmsDetections& detections, GstNmsField field, std::size_t row_length);

/// An array of detections that are still being made: the one they own, or a new one.
template <typename Value>
Value* writable(GstNmsDetections& detections, GstNmsField field) {
  void* array = const_cast<void*>(detections.array<void>(field));
  if (array == nullptr) array = allocate_array(detections, field, row_length_of(field));
  return static_cast<Value*>(array);
}

/// A reference that can be copied, as those in a std::function must.
std::shared_ptr<const GstNmsDetections> shared(GstNmsDetections& detections);

/// Those rows of host detections, for a frame of that size. `more` has a bit for each field of one
/// word that the result needs room for, whether `host` has it or not.
Detections gather(GstNmsDetections& host, const std::uint32_t* rows, std::size_t count,
                  FrameSize size, unsigned more = 0);
/// Those rows of a meta's current detections, as its next survivors.
Detections gather_survivors(const GstNmsMeta& meta, const std::uint32_t* rows, std::size_t count,
                            unsigned more = 0);

/// The detections themselves, or their downloaded copy.
GstNmsDetections& on_host(GstNmsDetections& detections);

/// The survivors, or the candidates where there has been no filter.
inline GstNmsDetections& current_of(const GstNmsMeta& meta) {
  return meta.survivors != nullptr ? *meta.survivors : *meta.candidates;
}

inline FrameSize frame_size_of(const GstNmsDetections& detections) {
  return {detections.frame_width, detections.frame_height};
}

}  // namespace nmsgst
