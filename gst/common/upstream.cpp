#include "gst/common/upstream.h"

namespace nmsgst {

std::vector<Owned<GstPad>> feeders_of(GstPad* pad) {
  std::vector<Owned<GstPad>> feeders;
  if (GST_PAD_IS_SINK(pad)) {
    if (GstPad* peer = gst_pad_get_peer(pad)) feeders.emplace_back(peer);
  } else if (GstIterator* links = gst_pad_iterate_internal_links(pad)) {
    for (GValue item = G_VALUE_INIT; gst_iterator_next(links, &item) == GST_ITERATOR_OK;) {
      feeders.emplace_back(GST_PAD(g_value_dup_object(&item)));
      g_value_unset(&item);
    }
    gst_iterator_free(links);
  }
  return feeders;
}

Owned<GstPad> feeder_of(GstPad* pad) {
  std::vector<Owned<GstPad>> feeders = feeders_of(pad);
  return feeders.size() == 1 ? std::move(feeders[0]) : nullptr;
}

bool awaits_source(GstPad* pad) {
  constexpr int kMostSteps = 2048;  // A pipeline may run in a circle.
  Owned<GstPad> next(GST_PAD(gst_object_ref(pad)));
  for (int step = 0; next && step < kMostSteps; ++step, next = feeder_of(next.get())) {
    if (GST_PAD_IS_SINK(next.get()) && gst_pad_is_linked(next.get()) == FALSE) return true;
  }
  return false;
}

}  // namespace nmsgst
