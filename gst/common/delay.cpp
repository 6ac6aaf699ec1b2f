#include "gst/common/delay.h"

#include <gst/video/video.h>

#include <algorithm>
#include <string>

#include "gst/common/errors.h"
#include "gst/common/handles.h"
#include "gst/common/original.h"

namespace nmsgst {
namespace {

void add_latency(GstQuery* query, GstClockTime delay) {
  gboolean is_live = FALSE;
  GstClockTime least = 0;
  GstClockTime most = 0;
  gst_query_parse_latency(query, &is_live, &least, &most);
  gst_query_set_latency(query, is_live, least + delay,
                        GST_CLOCK_TIME_IS_VALID(most) ? most + delay : most);
}

/// A pool of a fixed size, as hardware decoders have, would otherwise run dry.
void add_buffers(GstQuery* query, guint frames) {
  const guint pools = gst_query_get_n_allocation_pools(query);
  for (guint i = 0; i < pools; ++i) {
    GstBufferPool* pool = nullptr;
    guint size = 0, least = 0, most = 0;
    gst_query_parse_nth_allocation_pool(query, i, &pool, &size, &least, &most);
    const Owned<GstObject> owner(GST_OBJECT_CAST(pool));
    gst_query_set_nth_allocation_pool(query, i, pool, size, least + frames,
                                      most != 0 ? most + frames : 0);
  }
  GstCaps* caps = nullptr;
  gst_query_parse_allocation(query, &caps, nullptr);
  GstVideoInfo info;
  if (pools == 0 && caps != nullptr && gst_video_info_from_caps(&info, caps) != FALSE) {
    gst_query_add_allocation_pool(query, nullptr, info.size, frames, 0);
  }
}

}  // namespace

bool ends_delay(const GstEvent* event) {
  const GstEventType type = GST_EVENT_TYPE(event);
  return type == GST_EVENT_STREAM_START || type == GST_EVENT_CAPS || type == GST_EVENT_SEGMENT ||
         type == GST_EVENT_SEGMENT_DONE || type == GST_EVENT_STREAM_GROUP_DONE ||
         type == GST_EVENT_EOS;
}

void add_delay(GstQuery* query, std::size_t frames, double frame_period) {
  if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY) {
    add_latency(query, static_cast<GstClockTime>(static_cast<double>(frames) * frame_period));
  } else if (GST_QUERY_TYPE(query) == GST_QUERY_ALLOCATION) {
    add_buffers(query, static_cast<guint>(frames));
  }
}

unsigned buffers_used_after(GstPad* pad) {
  // The pool's own query would not do: a tee stops at the first branch that does not answer.
  const Owned<GstCaps> caps(gst_pad_get_current_caps(pad));
  const Owned<GstQuery> query(gst_query_new_allocation(caps.get(), FALSE));
  guint used = 1;
  if (!caps || gst_pad_peer_query(pad, query.get()) == FALSE) return used;
  for (guint i = 0; i < gst_query_get_n_allocation_pools(query.get()); ++i) {
    guint least = 0;
    gst_query_parse_nth_allocation_pool(query.get(), i, nullptr, nullptr, &least, nullptr);
    used = std::max(used, least);
  }
  return used;
}

void require_pool_of(GstBuffer* buffer, std::size_t needed) {
  guint most = 0;
  if (buffer->pool != nullptr) {
    const Owned<GstStructure> config(gst_buffer_pool_get_config(buffer->pool));
    gst_buffer_pool_config_get_params(config.get(), nullptr, nullptr, nullptr, &most);
  }
  if (most != 0 && most < needed) {
    throw ElementError(GST_RESOURCE_ERROR_SETTINGS,
                       "holding frames back takes " + std::to_string(needed) +
                           " NVMM buffers, and a pool before this element has " +
                           std::to_string(most) + ". Set output-buffers=" + std::to_string(needed) +
                           " on nvvidconv or nvvideoconvert, raise num-extra-surfaces on "
                           "nvv4l2decoder, or hold back fewer frames");
  }
  for (GstBuffer* original : originals_of(buffer)) require_pool_of(original, needed);
}

}  // namespace nmsgst
