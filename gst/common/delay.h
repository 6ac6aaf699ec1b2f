// What it means for its neighbours that an element holds buffers back.
#pragma once

#include <gst/gst.h>

#include <cstddef>

namespace nmsgst {

/// Whether held buffers must leave before this event. The others overtake them.
bool ends_delay(const GstEvent* event);

/// Adds so many held frames to an answered latency or allocation query.
void add_delay(GstQuery* query, std::size_t frames, double frame_period);

}  // namespace nmsgst
