// What the two readers of NvDsBatchMeta share.
#pragma once

#include <gstnvdsmeta.h>

#include <vector>

#include "gst/common/frame_size.h"

namespace nmsgst::deepstream {

class BatchLock {
 public:
  explicit BatchLock(NvDsBatchMeta* batch) : batch_(batch) { nvds_acquire_meta_lock(batch_); }
  BatchLock(const BatchLock&) = delete;
  BatchLock& operator=(const BatchLock&) = delete;
  ~BatchLock() { nvds_release_meta_lock(batch_); }

 private:
  NvDsBatchMeta* batch_;
};

template <typename Meta>
std::vector<Meta*> items_of(const GList* list) {
  std::vector<Meta*> items;
  for (; list != nullptr; list = list->next) items.push_back(static_cast<Meta*>(list->data));
  return items;
}

/// Unknown where it is the size in the caps, to which nvstreammux has scaled every frame. A muxer
/// that does not scale gives no pipeline size.
inline FrameSize own_size(const NvDsFrameMeta& frame) {
  if (frame.pipeline_width != 0) return {};
  return {frame.source_frame_width, frame.source_frame_height};
}

}  // namespace nmsgst::deepstream
