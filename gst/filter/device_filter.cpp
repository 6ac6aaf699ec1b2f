#include "gst/filter/device_filter.h"

#include <algorithm>
#include <utility>

#include "nms/check.h"

namespace nmsgst {

namespace cuda = nms::cuda;

void choose_kernels(cuda::Engine& engine, const nms::Settings& settings) {
  const bool is_printed = settings.cuda_kernels == nms::CudaKernels::printed;
  engine.use_printed_kernels(is_printed ? settings.cuda_partitions : 0);
}

DeviceFilter::DeviceFilter(CUctx_st* context)
    : context_(cuda::borrow_context(context)),
      engine_(context),
      stream_(context_),
      totals_(context_, sizeof(cuda::DeviceTotals)),
      store_(new_survivor_store(context_)),
      in_flight_(context_, stream_.get()) {
  const cuda::ContextScope scope(context_);
  cuda::fill(totals_.data(), 0, totals_.size(), stream_.get());
}

DeviceFilter::~DeviceFilter() = default;

void DeviceFilter::enqueue(std::vector<GstNmsMeta*> metas, const nms::Settings& settings,
                           bool downloads) {
  const cuda::ContextScope scope(context_);
  in_flight_.release_finished();
  while (!metas.empty()) metas = run(metas, settings, downloads);
}

std::vector<GstNmsMeta*> DeviceFilter::run(const std::vector<GstNmsMeta*>& metas,
                                           const nms::Settings& settings, bool downloads) {
  std::vector<DeviceSurvivorBatch::Input> inputs;
  std::vector<cuda::Frame> frames(metas.size());
  for (std::size_t i = 0; i < metas.size(); ++i) {
    // Only a download tells whether short arrays were long enough.
    GstNmsDetections& input = with_room(current_of(*metas[i]), downloads ? 0 : G_MAXUINT);
    frames[i].candidates = view_of(input);
    nms::check_candidates(frames[i].candidates, settings.options);
    frames[i].count = input.device_count;
    const std::uint32_t cap = settings.options.max_detections;
    inputs.push_back({&input, cap != 0 ? std::min(cap, input.count) : input.count,
                      metas[i]->survivors != nullptr, may_be_short(input)});
  }

  const auto batch = std::make_shared<DeviceSurvivorBatch>(store_, inputs);
  std::vector<Detections> outputs;
  std::vector<Detections> in_use;
  for (std::size_t i = 0; i < metas.size(); ++i) {
    frames[i].survivors = batch->arrays_of(i);
    outputs.push_back(batch->detections_of(i));
    // Survivors go before the candidates, whose release may be the end of the context.
    in_use.emplace_back(gst_nms_detections_ref(outputs.back().get()));
  }
  for (const GstNmsMeta* meta : metas) {
    in_use.emplace_back(gst_nms_detections_ref(&current_of(*meta)));
    in_use.emplace_back(gst_nms_detections_ref(meta->candidates));
  }

  try {
    gpointer last_event = nullptr;
    for (const DeviceSurvivorBatch::Input& input : inputs) {
      gpointer ready = input.candidates->ready_event;
      if (ready != nullptr && ready != std::exchange(last_event, ready)) {
        cuda::wait_for(stream_.get(), static_cast<CUevent_st*>(ready));
      }
    }
    choose_kernels(engine_, settings);
    engine_.enqueue(frames.data(), frames.size(), settings.options, stream_.get());
    batch->gather(totals_.data<cuda::DeviceTotals>(), downloads, stream_.get());
    if (!downloads) in_flight_.hold(std::move(in_use));
  } catch (...) {
    // What was queued must not run on memory that has been given back.
    cuda::driver().stream_synchronize(stream_.get());
    throw;
  }

  std::vector<GstNmsMeta*> again;
  for (std::size_t i = 0; i < metas.size(); ++i) {
    GstNmsDetections& given = current_of(*metas[i]);
    if (inputs[i].may_come_again) {
      const cuda::Summary& summary = batch->summary_of(i);
      if (summary.status == cuda::Status::too_many_candidates) {
        with_room(given, summary.candidates);
        again.push_back(metas[i]);
        continue;
      }
      note_enough_room(given);
    }
    gst_nms_meta_set_survivors(metas[i], outputs[i].get());
  }
  return again;
}

cuda::DeviceTotals DeviceFilter::totals() const {
  const cuda::ContextScope scope(context_);
  cuda::DeviceTotals totals{};
  cuda::download(&totals, totals_.data(), sizeof totals, stream_.get());
  cuda::synchronize(stream_.get());
  return totals;
}

}  // namespace nmsgst
