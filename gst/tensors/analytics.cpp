#include "gst/tensors/sources.h"

#ifdef NMSFILTER_HAVE_TENSOR_META

#include <gst/analytics/analytics.h>

#include <algorithm>
#include <utility>

namespace nmsgst {
namespace {

using nms::detectors::DataType;

bool runs_on_1_28() {
  guint major = 0, minor = 0, micro = 0, nano = 0;
  gst_version(&major, &minor, &micro, &nano);
  return minor >= 28;
}

std::optional<DataType> type_of(GstTensorDataType type) {
  switch (type) {
    case GST_TENSOR_DATA_TYPE_FLOAT32:
      return DataType::fp32;
    case GST_TENSOR_DATA_TYPE_FLOAT16:
      return DataType::fp16;
    case GST_TENSOR_DATA_TYPE_INT8:
      return DataType::int8;
    case GST_TENSOR_DATA_TYPE_UINT8:
      return DataType::uint8;
    case GST_TENSOR_DATA_TYPE_INT32:
      return DataType::int32;
    case GST_TENSOR_DATA_TYPE_INT64:
      return DataType::int64;
    default:
      return std::nullopt;
  }
}

class Mapping {
 public:
  Mapping(GstBuffer* buffer, const std::string& name) : buffer_(buffer) {
    if (buffer == nullptr || gst_buffer_map(buffer, &info_, GST_MAP_READ) == FALSE) {
      throw nms::Error("the values of tensor " + name + " cannot be mapped");
    }
    gst_buffer_ref(buffer_);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping() {
    gst_buffer_unmap(buffer_, &info_);
    gst_buffer_unref(buffer_);
  }

  [[nodiscard]] const GstMapInfo& info() const { return info_; }

 private:
  GstBuffer* buffer_;
  GstMapInfo info_{};
};

/// From 1.28, stock elements call [1, 84, 8400] col-major since each box is a column of it, and
/// leave the dims in ONNX's order. Dims that are really reversed end with the batch axis.
bool lists_fastest_axis_first(const GstTensor& tensor) {
  if (tensor.dims_order != GST_TENSOR_DIM_ORDER_COL_MAJOR || tensor.num_dims == 0) return false;
  return !runs_on_1_28() || (tensor.dims[0] != 1 && tensor.dims[tensor.num_dims - 1] == 1);
}

const GstTensorMeta* last_tensor_meta(GstBuffer* buffer) {
  GstMeta* last = nullptr;
  gpointer state = nullptr;
  while (GstMeta* meta =
             gst_buffer_iterate_meta_filtered(buffer, &state, GST_TENSOR_META_API_TYPE)) {
    last = meta;
  }
  return reinterpret_cast<GstTensorMeta*>(last);
}

}  // namespace

const char* analytics_tensors_advice() {
  return runs_on_1_28()
             ? "onnxinference must come upstream, with no element between that drops metadata"
             : "GStreamer 1.26 loses onnxinference's tensors when a stock element copies the "
               "buffer, as some do after a tee, so put nmsdecode straight after it";
}

Inferences analytics_tensors(GstBuffer* buffer, FrameSize size) {
  const GstTensorMeta* meta = last_tensor_meta(buffer);
  if (meta == nullptr) return {};
  Inferences inferences;
  Inference& inference = inferences.emplace_back(size);
  const auto mappings = std::make_shared<std::vector<std::unique_ptr<Mapping>>>();
  inference.owner = mappings;
  for (gsize i = 0; i < meta->num_tensors; ++i) {
    const GstTensor& given = *meta->tensors[i];
    nms::detectors::Tensor tensor;
    tensor.name = given.id != 0 ? g_quark_to_string(given.id) : "";
    const std::optional<DataType> type = type_of(given.data_type);
    if (!type) {
      inference.unreadable.push_back(tensor.name);
      continue;
    }
    tensor.type = *type;
    tensor.shape.assign(given.dims, given.dims + given.num_dims);
    if (lists_fastest_axis_first(given)) std::reverse(tensor.shape.begin(), tensor.shape.end());
    const GstMapInfo& values =
        mappings->emplace_back(std::make_unique<Mapping>(given.data, tensor.name))->info();
    require_bytes(tensor, values.size);
    tensor.data = values.data;
    inference.tensors.push_back(std::move(tensor));
  }
  return inferences;
}

}  // namespace nmsgst

#else

const char* nmsgst::analytics_tensors_advice() {
  return "onnxinference needs a build of nmsfilter with GStreamer 1.26 or later";
}

nmsgst::Inferences nmsgst::analytics_tensors(GstBuffer* /*buffer*/, FrameSize /*size*/) {
  return {};
}

#endif
