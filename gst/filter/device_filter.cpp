#include "gst/filter/device_filter.h"

#include <algorithm>
#include <array>
#include <mutex>
#include <utility>

#include "nms/check.h"

namespace nmsgst {
namespace {

namespace cuda = nms::cuda;

constexpr std::array<GstNmsField, cuda::GatherJob::kMaxArrays> kGatheredFields{
    GST_NMS_FIELD_LABEL_IDS,       GST_NMS_FIELD_LANDMARKS, GST_NMS_FIELD_DENSITIES,
    GST_NMS_FIELD_EMBEDDINGS,      GST_NMS_FIELD_TRACK_IDS, GST_NMS_FIELD_INDICES,
    GST_NMS_FIELD_LANDMARK_SCORES, GST_NMS_FIELD_BOXES};

}  // namespace

/// Device memory for survivors. A block comes back when its detections go, on any thread, and
/// perhaps after the filter has.
class DeviceFilter::Pool : public std::enable_shared_from_this<Pool> {
 public:
  struct Block {
    cuda::DeviceMemory memory;
    cuda::Event ready;
    std::shared_ptr<cuda::Stream> download_stream;
    std::weak_ptr<Pool> home;
  };

  explicit Pool(cuda::Context context)
      : context_(std::move(context)), download_stream_(std::make_shared<cuda::Stream>(context_)) {}

  /// The block is the detections' until they go.
  Block& lend(GstNmsDetections& detections, std::size_t bytes) {
    std::unique_ptr<Block> block = take();
    if (block->memory.size() < bytes) {
      // Doubling keeps a count that varies from frame to frame from allocating for long.
      block->memory = cuda::DeviceMemory(context_, std::max(bytes, 2 * block->memory.size()));
    }
    gst_nms_detections_add_release(&detections, give_back, block.get());
    return *block.release();
  }

 private:
  std::unique_ptr<Block> take() {
    const std::lock_guard lock(mutex_);
    if (spare_.empty()) {
      spare_.reserve(++block_count_);  // So that give_back() cannot throw.
      return std::make_unique<Block>(
          Block{{}, cuda::Event(context_), download_stream_, weak_from_this()});
    }
    std::unique_ptr<Block> block = std::move(spare_.back());
    spare_.pop_back();
    return block;
  }

  static void give_back(gpointer data) {
    std::unique_ptr<Block> block(static_cast<Block*>(data));
    if (const std::shared_ptr<Pool> pool = block->home.lock()) {
      const std::lock_guard lock(pool->mutex_);
      pool->spare_.push_back(std::move(block));
    }
  }

  cuda::Context context_;
  std::shared_ptr<cuda::Stream> download_stream_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Block>> spare_;
  std::size_t block_count_ = 0;
};

void choose_kernels(cuda::Engine& engine, const nms::Settings& settings) {
  const bool is_printed = settings.cuda_kernels == nms::CudaKernels::printed;
  engine.use_printed_kernels(is_printed ? settings.cuda_partitions : 0);
}

DeviceFilter::DeviceFilter(CUctx_st* context)
    : context_(cuda::borrow_context(context)),
      engine_(context),
      module_(context_, cuda::gather_image()),
      gather_(module_.kernel("gather")),
      stream_(context_),
      totals_(context_, sizeof(cuda::DeviceTotals)),
      pool_(std::make_shared<Pool>(context_)),
      in_flight_(context_, stream_.get()) {
  const cuda::ContextScope scope(context_);
  cuda::fill(totals_.data(), 0, totals_.size(), stream_.get());
}

DeviceFilter::~DeviceFilter() = default;

Detections DeviceFilter::new_survivors(const GstNmsMeta& meta, cuda::Frame& frame,
                                       cuda::GatherJob& job) {
  const GstNmsDetections& input = current_of(meta);
  const std::size_t capacity = frame.survivors.capacity;
  const auto gathered_bytes = [&](GstNmsField field) -> std::size_t {
    if (field == GST_NMS_FIELD_INDICES && meta.survivors == nullptr) return 0;
    // Those around rotated boxes are the detector's, which may have clipped them.
    if (field == GST_NMS_FIELD_BOXES && frame.candidates.rotated == nullptr) return 0;
    return aligned(capacity * input.row_bytes(field));
  };
  std::size_t offset = aligned(cuda::survivor_bytes(capacity));
  std::size_t bytes = offset;
  for (const GstNmsField field : kGatheredFields) bytes += gathered_bytes(field);

  Detections output = new_detections(capacity, frame_size_of(input));
  const Pool::Block& block = pool_->lend(*output, bytes);
  frame.survivors = cuda::survivors_in(block.memory.data(), capacity);
  const cuda::DeviceSurvivors& survivors = frame.survivors;
  output->labels = input.labels;
  output->cuda_context = context();
  output->ready_event = block.ready.get();
  output->device_count = &survivors.summary->count;
  output->device_summary = survivors.summary;
  output->download_stream = block.download_stream->get();
  output->arrays[GST_NMS_FIELD_BOXES] = {survivors.boxes, 4};
  output->arrays[GST_NMS_FIELD_SCORES] = {survivors.scores, 1};
  output->arrays[GST_NMS_FIELD_CLUSTER_SIZES] = {survivors.cluster_sizes, 1};
  if (frame.candidates.classes != nullptr) {
    output->arrays[GST_NMS_FIELD_CLASSES] = {survivors.classes, 1};
  }
  if (frame.candidates.rotated != nullptr) {
    output->arrays[GST_NMS_FIELD_ROTATED_BOXES] = {survivors.rotated, 5};
  }
  if (meta.survivors == nullptr) output->arrays[GST_NMS_FIELD_INDICES] = {survivors.indices, 1};

  job = {survivors.summary,
         survivors.indices,
         input.array<std::uint32_t>(GST_NMS_FIELD_CLUSTER_SIZES),
         survivors.cluster_sizes,
         {},
         0};
  for (const GstNmsField field : kGatheredFields) {
    if (gathered_bytes(field) == 0) continue;
    auto* rows = reinterpret_cast<std::uint32_t*>(block.memory.data() + offset);
    const auto words = static_cast<std::uint32_t>(input.row_bytes(field) / sizeof(std::uint32_t));
    job.arrays[job.array_count++] = {input.array<std::uint32_t>(field), rows, words};
    output->arrays[field] = {rows, input.arrays[field].row_length};
    offset += gathered_bytes(field);
  }
  return output;
}

void DeviceFilter::launch_gather(const std::vector<cuda::GatherJob>& jobs) {
  constexpr unsigned kBlocksPerFrame = 4;  // Survivors are few.
  for (std::size_t first = 0; first < jobs.size(); first += cuda::GatherBatch::kMaxJobs) {
    cuda::GatherBatch batch{};
    batch.job_count = std::min<std::size_t>(jobs.size() - first, cuda::GatherBatch::kMaxJobs);
    std::copy_n(&jobs[first], batch.job_count, batch.jobs);
    cuda::launch(gather_, {kBlocksPerFrame, batch.job_count}, {cuda::kGatherThreads}, stream_.get(),
                 batch, totals_.data<cuda::DeviceTotals>());
  }
}

void DeviceFilter::enqueue(const std::vector<GstNmsMeta*>& metas, const nms::Settings& settings) {
  const cuda::ContextScope scope(context_);
  in_flight_.release_finished();
  std::vector<cuda::Frame> frames(metas.size());
  std::vector<cuda::GatherJob> jobs(metas.size());
  std::vector<Detections> outputs;
  std::vector<Detections> in_use;
  for (std::size_t i = 0; i < metas.size(); ++i) {
    GstNmsDetections& input = current_of(*metas[i]);
    frames[i].candidates = view_of(input);
    nms::check_candidates(frames[i].candidates, settings.options);
    frames[i].count = input.device_count;
    const std::uint32_t cap = settings.options.max_detections;
    frames[i].survivors.capacity = cap != 0 ? std::min(cap, input.count) : input.count;
    outputs.push_back(new_survivors(*metas[i], frames[i], jobs[i]));
    // Survivors go before the candidates, whose release may be the end of the context.
    in_use.emplace_back(gst_nms_detections_ref(outputs.back().get()));
    in_use.emplace_back(gst_nms_detections_ref(&input));
    in_use.emplace_back(gst_nms_detections_ref(metas[i]->candidates));
  }

  try {
    for (const GstNmsMeta* meta : metas) {
      auto* ready = static_cast<CUevent_st*>(current_of(*meta).ready_event);
      if (ready != nullptr) cuda::wait_for(stream_.get(), ready);
    }
    choose_kernels(engine_, settings);
    engine_.enqueue(frames.data(), frames.size(), settings.options, stream_.get());
    launch_gather(jobs);
    for (const Detections& output : outputs) {
      cuda::check(
          cuda::driver().event_record(static_cast<CUevent_st*>(output->ready_event), stream_.get()),
          "record an event");
    }
    in_flight_.hold(std::move(in_use));
  } catch (...) {
    // What was queued must not run on memory that has been given back.
    cuda::driver().stream_synchronize(stream_.get());
    throw;
  }
  for (std::size_t i = 0; i < metas.size(); ++i) {
    gst_nms_meta_set_survivors(metas[i], outputs[i].get());
  }
}

cuda::DeviceTotals DeviceFilter::totals() const {
  const cuda::ContextScope scope(context_);
  cuda::DeviceTotals totals{};
  cuda::download(&totals, totals_.data(), sizeof totals, stream_.get());
  cuda::synchronize(stream_.get());
  return totals;
}

}  // namespace nmsgst
