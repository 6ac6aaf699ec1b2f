// What lies before a pad, for what no event or meta says.
#pragma once

#include <gst/gst.h>

#include <vector>

#include "gst/common/handles.h"

namespace nmsgst {

/// The pads that feed `pad`: a sink pad's peer, or the sink pads of a source pad's element.
std::vector<Owned<GstPad>> feeders_of(GstPad* pad);

/// The one pad that feeds `pad`, or null.
Owned<GstPad> feeder_of(GstPad* pad);

/// Whether the one chain that feeds `pad` starts at a sink pad that is not linked yet, as it does
/// until decodebin has found its stream.
bool awaits_source(GstPad* pad);

}  // namespace nmsgst
