// What it means for its neighbours that an element holds buffers back.
#pragma once

#include <gst/gst.h>

#include <cstddef>

namespace nmsgst {

/// Whether held buffers must leave before this event. The others overtake them.
bool ends_delay(const GstEvent* event);

/// Adds so many held frames to an answered latency or allocation query.
void add_delay(GstQuery* query, std::size_t frames, double frame_period);

/// How many buffers the elements after a source pad say that they use at once. At least 1.
unsigned buffers_used_after(GstPad* pad);

/// Throws if an NVMM buffer comes from a pool that is fixed at fewer than `needed`. NVIDIA's
/// elements ignore what they are asked for, and would wait for ever for a buffer that is held.
void require_pool_of(GstBuffer* buffer, std::size_t needed);

}  // namespace nmsgst
