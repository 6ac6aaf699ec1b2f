// Objects in the rows of packed metas.
#pragma once

#include <string>

#include "gst/adapters/object.h"

namespace nmsgst {

/// Appends the rows of the meta's candidates or survivors. Downloads them if they are on a device.
void read_rows(GstNmsMeta& meta, GstNmsDetections& detections, FrameSize size,
               std::vector<Object>& objects);

/// Gives the meta these objects of its own, in this order, as its next survivors.
void update_rows(GstNmsMeta& meta, FrameSize size, const Objects& objects);

/// Attaches objects that are in no packed meta as the survivors of a new one.
GstNmsMeta& add_rows(Frame& frame, const Objects& objects, const std::string& producer);

/// For the objects that were read from packed rows. It may cost as much as filtering them did.
void read_cluster_sizes(Frame& frame, bool of_candidates = false);

}  // namespace nmsgst
