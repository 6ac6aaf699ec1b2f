// The tensors that nvinfer attaches to whole frames with output-tensor-meta=1.
#include <gst/gst.h>  // gstnvdsinfer.h needs it, and does not include it.
#include <gstnvdsinfer.h>

#include <algorithm>

#include "gst/deepstream/batch.h"
#include "gst/deepstream/geometry.h"
#include "gst/tensors/sources.h"
#include "nvinfer/layer.h"

namespace nmsgst {
namespace {

using deepstream::items_of;

/// A copy of the meta keeps nvinfer from reusing its output buffers. Null if it cannot be copied.
std::shared_ptr<const void> hold(NvDsUserMeta* meta) {
  if (meta->base_meta.copy_func == nullptr || meta->base_meta.release_func == nullptr) return {};
  const std::shared_ptr<NvDsUserMeta> copy(new NvDsUserMeta{}, [](NvDsUserMeta* held) {
    if (held->user_meta_data != nullptr) held->base_meta.release_func(held, nullptr);
    delete held;
  });
  copy->base_meta = meta->base_meta;
  copy->base_meta.batch_meta = nullptr;  // The copy may outlast it.
  copy->user_meta_data = meta->base_meta.copy_func(meta, nullptr);
  return copy->user_meta_data != nullptr ? copy : nullptr;
}

/// With disable-output-host-copy=1 the host buffers are there but stale, so these come first.
bool is_on_device(const NvDsInferTensorMeta& meta) {
  return meta.out_buf_ptrs_dev != nullptr &&
         std::none_of(meta.out_buf_ptrs_dev, meta.out_buf_ptrs_dev + meta.num_output_layers,
                      [](const void* buffer) { return buffer == nullptr; });
}

void read_tensors(const NvDsInferTensorMeta& meta, Inference& inference) {
  inference.on_device = is_on_device(meta);
  void* const* buffers = inference.on_device ? meta.out_buf_ptrs_dev : meta.out_buf_ptrs_host;
  for (guint i = 0; i < meta.num_output_layers; ++i) {
    const NvDsInferLayerInfo& layer = meta.output_layers_info[i];
    if (auto tensor = nms::nvinfer::tensor_of(layer, buffers != nullptr ? buffers[i] : nullptr)) {
      inference.tensors.push_back(std::move(*tensor));
    } else {
      inference.unreadable.push_back(nms::nvinfer::name_of(layer));
    }
  }
}

}  // namespace

Inferences deepstream_tensors(GstBuffer* buffer, FrameSize size, unsigned unique_id) {
  NvDsBatchMeta* batch = gst_buffer_get_nvds_batch_meta(buffer);
  if (batch == nullptr) return {};
  const deepstream::BatchLock lock(batch);
  Inferences inferences;
  for (const NvDsFrameMeta* frame : items_of<NvDsFrameMeta>(batch->frame_meta_list)) {
    const FrameSize own_size = deepstream::own_size(*frame);
    for (NvDsUserMeta* user : items_of<NvDsUserMeta>(frame->frame_user_meta_list)) {
      if (user->base_meta.meta_type != NVDSINFER_TENSOR_OUTPUT_META) continue;
      const auto* meta = static_cast<const NvDsInferTensorMeta*>(user->user_meta_data);
      if (meta == nullptr || (unique_id != 0 && meta->unique_id != unique_id)) continue;
      Inference& inference = inferences.emplace_back(own_size.is_known() ? own_size : size);
      inference.producer = std::to_string(meta->unique_id);
      inference.batch_index = frame->batch_id;
      read_tensors(*meta, inference);
      deepstream::read_geometry(*meta, inference);
      // nvinfer leaves out the last column or line of a frame with an odd side.
      inference.picture = {GST_ROUND_DOWN_2(inference.picture.width),
                           GST_ROUND_DOWN_2(inference.picture.height)};
      if (inference.on_device) inference.owner = hold(user);
    }
  }
  return inferences;
}

}  // namespace nmsgst
