#include <cstddef>
#include <new>

#include "cuda/handles.h"
#include "gst/common/handles.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

namespace cuda = nms::cuda;

guint rows_in_use(const GstNmsDetections& device, CUstream_st* stream) {
  cuda::Summary summary{};
  if (device.device_summary != nullptr) {
    cuda::download(&summary, device.device_summary, sizeof summary, stream);
  } else if (device.device_count != nullptr) {
    cuda::download(&summary.count, device.device_count, sizeof summary.count, stream);
  } else {
    return device.count;
  }
  cuda::synchronize(stream);
  if (summary.count > device.count) {
    summary.status = cuda::Status::too_many_candidates;
    summary.candidates = summary.count;
  }
  cuda::check_summary(summary);
  return summary.count;
}

}  // namespace

GstNmsDetections* download(const GstNmsDetections& device) {
  const cuda::Context context = cuda::borrow_context(static_cast<CUctx_st*>(device.cuda_context));
  const cuda::ContextScope scope(context);
  auto* stream = static_cast<CUstream_st*>(device.download_stream);
  cuda::Stream own_stream;
  if (stream == nullptr) {
    own_stream = cuda::Stream(context);
    stream = own_stream.get();
  }
  if (device.ready_event != nullptr) {
    cuda::wait_for(stream, static_cast<CUevent_st*>(device.ready_event));
  }

  const guint count = rows_in_use(device, stream);
  Owned<GstNmsDetections> host(
      gst_nms_detections_new(count, device.frame_width, device.frame_height));
  host->labels = device.labels;
  try {
    for (std::size_t field = 0; field < kFieldCount; ++field) {
      const GstNmsDetections::Array& array = device.arrays[field];
      if (array.data == nullptr) continue;
      void* rows = gst_nms_detections_allocate(host.get(), static_cast<GstNmsField>(field),
                                               array.row_length);
      if (rows == nullptr) throw std::bad_alloc();
      cuda::download(rows, array.data, count * device.row_bytes(field), stream);
    }
  } catch (...) {
    // Earlier copies must not land in freed memory.
    cuda::driver().stream_synchronize(stream);
    throw;
  }
  cuda::synchronize(stream);
  return host.release();
}

}  // namespace nmsgst
