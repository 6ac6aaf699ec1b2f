#pragma once

#include <gst/gst.h>

namespace nmsgst {

/// Lets a meta be removed. A pool locks the metas that its buffers were made with.
inline void unlock(GstMeta& meta) {
  meta.flags = static_cast<GstMetaFlags>(meta.flags & ~GST_META_FLAG_LOCKED);
}

}  // namespace nmsgst
