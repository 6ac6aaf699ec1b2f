#include "gst/common/batch.h"

#include "gst/common/errors.h"

#if defined(NMSFILTER_HAVE_TENSOR_META) && GST_CHECK_VERSION(1, 28, 0)

#include <gst/analytics/analytics.h>

namespace nmsgst {

bool can_read_batches() { return true; }

void for_each_frame(GstBuffer* batch, bool writes,
                    const std::function<void(const Stream&, GstBuffer*)>& visit) {
  const GstAnalyticsBatchMeta* meta = gst_buffer_get_analytics_batch_meta(batch);
  if (meta == nullptr) {
    if (GST_BUFFER_FLAG_IS_SET(batch, GST_BUFFER_FLAG_GAP)) return;
    throw ElementError(GST_STREAM_ERROR_FORMAT,
                       "the caps say that this is a batch, but it has no GstAnalyticsBatchMeta");
  }
  for (gsize i = 0; i < meta->n_streams; ++i) {
    const GstAnalyticsBatchStream& given = meta->streams[i];
    Stream stream;
    stream.index = given.index;
    for (gsize j = 0; j < given.n_sticky_events; ++j) stream.see(given.sticky_events[j]);

    for (gsize j = 0; j < given.n_objects; ++j) {
      GstMiniObject*& object = given.objects[j];
      if (GST_IS_EVENT(object)) {
        stream.see(GST_EVENT_CAST(object));
        continue;
      }
      if (!stream.is_video) continue;
      if (writes) object = gst_mini_object_make_writable(object);
      if (GST_IS_BUFFER(object)) visit(stream, GST_BUFFER_CAST(object));
      if (!GST_IS_BUFFER_LIST(object)) continue;
      GstBufferList* list = GST_BUFFER_LIST_CAST(object);
      const auto get = writes ? gst_buffer_list_get_writable : gst_buffer_list_get;
      for (guint k = 0; k < gst_buffer_list_length(list); ++k) visit(stream, get(list, k));
    }
  }
}

}  // namespace nmsgst

#else

bool nmsgst::can_read_batches() { return false; }

void nmsgst::for_each_frame(GstBuffer* /*batch*/, bool /*writes*/,
                            const std::function<void(const Stream&, GstBuffer*)>& /*visit*/) {
  throw ElementError(GST_STREAM_ERROR_FORMAT, "batches need a build with GStreamer 1.28");
}

#endif
