// Copies each survivor's landmarks, embeddings and other rows out of the candidates' arrays, and
// writes the survivors to the host. Only the device knows how many there are, so a copy that the
// host queued would need a wait for the count first. A row of the grid is a frame.
#include "cuda/gather.h"
#include "cuda/kernel.h"

namespace nms::cuda {
namespace {

__device__ void add_up(const GatherBatch& batch, DeviceTotals& totals) {
  for (std::uint32_t i = 0; i < batch.job_count; ++i) {
    const Summary& summary = *batch.jobs[i].summary;
    if (batch.jobs[i].may_come_again != 0 && summary.status == Status::too_many_candidates)
      continue;
    totals.candidates += summary.candidates;
    totals.survivors += summary.count;
    totals.invalid += summary.invalid;
    if (summary.status != Status::ok && totals.fault.status == Status::ok) totals.fault = summary;
  }
}

}  // namespace

/// `totals` is null when the frames have been counted before.
NMS_KERNEL(gather, kGatherThreads, NMS_LARGE(GatherBatch) batch, DeviceTotals* totals) {
  const GatherJob& job = batch.jobs[blockIdx.y];
  const std::uint32_t count = job.summary->count;
  const std::uint32_t first = blockIdx.x * kGatherThreads + threadIdx.x;
  if (first == 0) {
    if (job.on_host != nullptr) *job.on_host = *job.summary;
    if (blockIdx.y == 0 && totals != nullptr) add_up(batch, *totals);
  }

  const bool goes_to_host = job.on_host != nullptr && NMS_BOUND(count <= job.host_rows);
  std::uint32_t host_offset = sizeof(Summary) / sizeof(std::uint32_t);
  for (std::uint32_t i = 0; i < job.array_count; ++i) {
    const GatherJob::Array array = job.arrays[i];
    if (array.from == nullptr && !goes_to_host) continue;
    std::uint32_t* rows = reinterpret_cast<std::uint32_t*>(job.summary) + array.offset;
    const std::uint32_t words = count * array.row_words;
    for (std::uint32_t word = first; word < words; word += gridDim.x * kGatherThreads) {
      if (array.from != nullptr) {
        const std::size_t row = job.indices[word / array.row_words];
        const std::uint32_t given = array.from[row * array.row_words + word % array.row_words];
        rows[word] = i != 0 ? given : rows[word] + (given != 0 ? given - 1 : 0);
      }
      if (goes_to_host)
        reinterpret_cast<std::uint32_t*>(job.on_host)[host_offset + word] = rows[word];
    }
    host_offset += words;
  }
}

}  // namespace nms::cuda
