#include <cstddef>
#include <new>

#include "cuda/handles.h"
#include "gst/common/handles.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

namespace cuda = nms::cuda;

guint rows_in_use(const GstNmsDetections& device, CUstream_st* stream) {
  if (device.ready_event != nullptr) {
    cuda::wait_for(stream, static_cast<CUevent_st*>(device.ready_event));
  }
  guint32 count = device.count;
  if (device.device_count == nullptr) return count;
  cuda::download(&count, device.device_count, sizeof count, stream);
  cuda::synchronize(stream);
  return count;
}

}  // namespace

GstNmsDetections* download(GstNmsDetections& given) {
  if (given.download) return given.download();
  const cuda::Context context = cuda::borrow_context(static_cast<CUctx_st*>(given.cuda_context));
  const cuda::ContextScope scope(context);
  CUstream_st* stream = cuda::thread_stream();
  guint count = rows_in_use(given, stream);
  const GstNmsDetections& device = with_room(given, count);
  if (&device != &given) count = rows_in_use(device, stream);
  if (count > device.count) {
    cuda::check_summary({0, count, 0, cuda::Status::too_many_candidates, {}, 0, {}});
  }
  note_enough_room(given);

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
