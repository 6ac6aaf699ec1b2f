#include "gst/common/tensor_copy.h"

#ifdef NMSFILTER_HAVE_TENSOR_META

#include <gst/analytics/analytics.h>

void nmsgst::copy_lost_tensors(GstBuffer* original, GstBuffer* copy) {
  gpointer state = nullptr;
  while (GstMeta* meta =
             gst_buffer_iterate_meta_filtered(original, &state, GST_TENSOR_META_API_TYPE)) {
    if (meta->info->transform_func != nullptr) return;
    const auto& from = *reinterpret_cast<GstTensorMeta*>(meta);
    GstTensor** tensors = g_new(GstTensor*, from.num_tensors);
    for (gsize i = 0; i < from.num_tensors; ++i) tensors[i] = gst_tensor_copy(from.tensors[i]);
    // gst_buffer_add_tensor_meta() would give the one that the copy has by now.
    GstMeta* added = gst_buffer_add_meta(copy, meta->info, nullptr);
    gst_tensor_meta_set(reinterpret_cast<GstTensorMeta*>(added), from.num_tensors, tensors);
  }
}

#else

void nmsgst::copy_lost_tensors(GstBuffer* /*original*/, GstBuffer* /*copy*/) {}

#endif
