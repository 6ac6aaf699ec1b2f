#include "gst/filter/device_survivors.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <utility>

#include "nms/nms.h"

namespace nmsgst {

namespace cuda = nms::cuda;

struct DeviceSurvivorBatch::Block {
  cuda::DeviceMemory memory;
  cuda::Event ready;
};

struct SurvivorStore {
  using Block = DeviceSurvivorBatch::Block;

  explicit SurvivorStore(cuda::Context own_context) : context(std::move(own_context)) {}

  std::unique_ptr<Block> take(std::size_t bytes) {
    std::unique_ptr<Block> block;
    {
      const std::lock_guard lock(spare_mutex);
      if (spare.empty()) {
        spare.reserve(++block_count);  // So that give_back() cannot throw.
      } else {
        block = std::move(spare.back());
        spare.pop_back();
      }
    }
    if (!block) block = std::make_unique<Block>(Block{{}, cuda::Event(context)});
    if (block->memory.size() < bytes) {
      const std::size_t size = cuda::grown_size(block->memory.size(), bytes);
      block->memory = {};
      block->memory = cuda::DeviceMemory(context, size);
    }
    return block;
  }

  void give_back(std::unique_ptr<Block> block) noexcept {
    const std::lock_guard lock(spare_mutex);
    spare.push_back(std::move(block));
  }

  cuda::Context context;
  cuda::Module module{context, cuda::gather_image()};
  CUfunc_st* gather = module.kernel("gather");

  std::mutex spare_mutex;
  std::vector<std::unique_ptr<Block>> spare;
  std::size_t block_count = 0;

  std::mutex download_mutex;
  cuda::Stream download_stream{context};
  cuda::PinnedMemory pinned;
  /// For each frame. More survivors than that take a second launch, once, and raise it.
  std::uint32_t host_rows = 1024;
};

std::shared_ptr<SurvivorStore> new_survivor_store(const cuda::Context& context) {
  return std::make_shared<SurvivorStore>(context);
}

namespace {

using Input = DeviceSurvivorBatch::Input;
constexpr std::size_t kWord = sizeof(std::uint32_t);
static_assert(kFieldCount <= cuda::GatherJob::kMaxArrays);

/// 0 for a field that the survivors do not have.
guint kept_row_length(const Input& input, std::size_t field) {
  const bool is_made = field == GST_NMS_FIELD_SCORES || field == GST_NMS_FIELD_CLUSTER_SIZES ||
                       (field == GST_NMS_FIELD_INDICES && !input.is_filtered);
  if (field == GST_NMS_FIELD_BOXES) return 4;
  return is_made ? 1 : input.candidates->arrays[field].row_length;
}

std::size_t array_bytes(const Input& input, std::size_t field) {
  return aligned(input.capacity * kept_row_length(input, field) * value_size(field));
}

/// The summary, the engine's indices and every field.
std::size_t bytes_for(const Input& input) {
  std::size_t bytes = sizeof(cuda::Summary) + aligned(input.capacity * kWord);
  for (std::size_t field = 0; field < kFieldCount; ++field) bytes += array_bytes(input, field);
  if (bytes / kWord > std::numeric_limits<std::int32_t>::max()) {
    throw nms::Error("one frame's survivors could take over 8 GiB: set max-detections");
  }
  return bytes;
}

std::size_t host_bytes(const cuda::GatherJob& job) {
  std::size_t words = 0;
  for (std::size_t i = 0; i < job.array_count; ++i) words += job.arrays[i].row_words;
  return aligned(sizeof(cuda::Summary) + job.host_rows * words * kWord);
}

}  // namespace

DeviceSurvivorBatch::DeviceSurvivorBatch(std::shared_ptr<SurvivorStore> store,
                                         const std::vector<Input>& inputs)
    : store_(std::move(store)) {
  std::size_t bytes = 0;
  for (const Input& input : inputs) bytes += bytes_for(input);
  block_ = store_->take(bytes);
  std::byte* memory = block_->memory.data();
  for (const Input& input : inputs) {
    frames_.push_back(lay_out(input, memory));
    memory += bytes_for(input);
  }
}

DeviceSurvivorBatch::~DeviceSurvivorBatch() { store_->give_back(std::move(block_)); }

DeviceSurvivorBatch::Frame DeviceSurvivorBatch::lay_out(const Input& input, std::byte* memory) {
  Frame frame{frame_size_of(*input.candidates), input.candidates->labels, {}, {}, {}, {}, {}};
  cuda::DeviceSurvivors& arrays = frame.arrays;
  cuda::GatherJob& job = frame.job;
  arrays.capacity = input.capacity;
  job.summary = arrays.summary = reinterpret_cast<cuda::Summary*>(memory);
  job.indices = arrays.indices = reinterpret_cast<std::uint32_t*>(arrays.summary + 1);
  job.may_come_again = input.may_come_again ? 1 : 0;

  std::size_t offset = sizeof(cuda::Summary) + aligned(input.capacity * kWord);
  const auto add = [&](GstNmsField field) {
    const guint length = kept_row_length(input, field);
    if (length == 0) return;
    cuda::GatherJob::Array& array = job.arrays[job.array_count++];
    array = {input.candidates->array<std::uint32_t>(field),
             static_cast<std::uint32_t>(offset / kWord),
             static_cast<std::uint32_t>(length * value_size(field) / kWord)};
    frame.fields.push_back({field, length});
    const auto leave_to_engine = [&](auto*& written) {
      written = reinterpret_cast<std::remove_reference_t<decltype(written)>>(memory + offset);
      if (field != GST_NMS_FIELD_CLUSTER_SIZES) array.from = nullptr;
    };
    if (field == GST_NMS_FIELD_CLUSTER_SIZES) leave_to_engine(arrays.cluster_sizes);
    // Those around rotated boxes are the detector's, which may have clipped them.
    const bool is_rotated = input.candidates->row_bytes(GST_NMS_FIELD_ROTATED_BOXES) != 0;
    if (field == GST_NMS_FIELD_BOXES && !is_rotated) leave_to_engine(arrays.boxes);
    if (field == GST_NMS_FIELD_ROTATED_BOXES) leave_to_engine(arrays.rotated);
    if (field == GST_NMS_FIELD_SCORES) leave_to_engine(arrays.scores);
    if (field == GST_NMS_FIELD_CLASSES) leave_to_engine(arrays.classes);
    if (field == GST_NMS_FIELD_INDICES && !input.is_filtered) {
      leave_to_engine(arrays.indices);
      job.indices = arrays.indices;
    }
    offset += array_bytes(input, field);
  };
  add(GST_NMS_FIELD_CLUSTER_SIZES);
  for (std::size_t field = 0; field < kFieldCount; ++field) {
    if (field != GST_NMS_FIELD_CLUSTER_SIZES) add(static_cast<GstNmsField>(field));
  }
  return frame;
}

Detections DeviceSurvivorBatch::detections_of(std::size_t number) {
  const Frame& frame = frames_[number];
  Detections detections = new_detections(frame.arrays.capacity, frame.size);
  detections->labels = frame.labels;
  detections->cuda_context = store_->context.get();
  detections->ready_event = block_->ready.get();
  detections->device_count = &frame.arrays.summary->count;
  for (std::size_t i = 0; i < frame.fields.size(); ++i) {
    detections->arrays[frame.fields[i].name] = {
        reinterpret_cast<const std::uint32_t*>(frame.arrays.summary) + frame.job.arrays[i].offset,
        frame.fields[i].row_length};
  }
  detections->download = [batch = shared_from_this(), number] { return batch->on_host(number); };
  return detections;
}

void DeviceSurvivorBatch::launch(cuda::DeviceTotals* totals, CUstream_st* stream) {
  constexpr unsigned kBlocksPerFrame = 4;  // Survivors are few.
  for (std::size_t first = 0; first < frames_.size(); first += cuda::GatherBatch::kMaxJobs) {
    cuda::GatherBatch batch{};
    batch.job_count = std::min<std::size_t>(frames_.size() - first, cuda::GatherBatch::kMaxJobs);
    for (std::size_t i = 0; i < batch.job_count; ++i) batch.jobs[i] = frames_[first + i].job;
    cuda::launch(store_->gather, {kBlocksPerFrame, batch.job_count}, {cuda::kGatherThreads}, stream,
                 batch, totals);
  }
  if (totals == nullptr) return;
  block_->ready.record(stream);
  for (Frame& frame : frames_) {
    for (cuda::GatherJob::Array& array : frame.job.arrays) array.from = nullptr;
  }
}

void DeviceSurvivorBatch::gather(cuda::DeviceTotals* totals, bool downloads, CUstream_st* stream) {
  if (!downloads) return launch(totals, stream);
  const std::lock_guard lock(store_->download_mutex);
  download(totals, stream);
}

void DeviceSurvivorBatch::download(cuda::DeviceTotals* totals, CUstream_st* stream) try {
  if (!try_download(totals, stream)) try_download(nullptr, stream);
  is_downloaded_ = true;
} catch (...) {
  cuda::driver().stream_synchronize(stream);  // The pinned memory is about to be someone else's.
  throw;
}

/// False if some frame had more survivors than there was room for. The next try knows how many.
bool DeviceSurvivorBatch::try_download(cuda::DeviceTotals* totals, CUstream_st* stream) {
  std::size_t bytes = 0;
  for (Frame& frame : frames_) {
    const auto guess = std::min<std::size_t>(frame.arrays.capacity, store_->host_rows);
    frame.job.host_rows = frame.summary ? frame.summary->count : guess;
    bytes += host_bytes(frame.job);
  }
  cuda::PinnedMemory& pinned = store_->pinned;
  if (pinned.size() < bytes) {
    pinned = cuda::PinnedMemory(store_->context, cuda::grown_size(pinned.size(), bytes));
  }
  std::byte* next = pinned.data();
  for (Frame& frame : frames_) {
    frame.job.on_host = reinterpret_cast<cuda::Summary*>(next);
    next += host_bytes(frame.job);
  }
  launch(totals, stream);
  cuda::synchronize(stream);

  constexpr std::uint32_t kMostGuessedRows = 16384;
  bool has_all = true;
  for (Frame& frame : frames_) {
    const std::uint32_t count = frame.summary.emplace(*frame.job.on_host).count;
    if (count > frame.job.host_rows) {
      store_->host_rows = std::clamp(2 * count, store_->host_rows, kMostGuessedRows);
      has_all = false;
      continue;
    }
    frame.on_host = new_detections(count, frame.size);
    frame.on_host->labels = frame.labels;
    const auto* rows = reinterpret_cast<const std::byte*>(frame.job.on_host + 1);
    for (const Field& field : frame.fields) {
      const std::size_t size = std::size_t{count} * field.row_length * value_size(field.name);
      std::memcpy(allocate_array(*frame.on_host, field.name, field.row_length), rows, size);
      rows += size;
    }
  }
  return has_all;
}

GstNmsDetections* DeviceSurvivorBatch::on_host(std::size_t frame) {
  const std::lock_guard lock(store_->download_mutex);
  if (!is_downloaded_) {
    const cuda::ContextScope scope(store_->context);
    cuda::wait_for(store_->download_stream.get(), block_->ready.get());
    download(nullptr, store_->download_stream.get());
  }
  cuda::check_summary(summary_of(frame));
  return gst_nms_detections_ref(frames_[frame].on_host.get());
}

}  // namespace nmsgst
