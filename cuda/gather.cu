// Copies each survivor's landmarks, embeddings and other rows out of the candidates' arrays, so
// that a download needs the survivors alone. A row of the grid is a frame.
#include "cuda/gather.h"
#include "cuda/kernel.h"

namespace nms::cuda {

NMS_KERNEL(gather, kGatherThreads, GatherBatch batch, DeviceTotals* totals) {
  const GatherJob& job = batch.jobs[blockIdx.y];
  const std::size_t count = job.summary->count;
  const std::size_t first = blockIdx.x * blockDim.x + threadIdx.x;
  const std::size_t step = gridDim.x * blockDim.x;

  for (std::uint32_t i = 0; i < job.array_count; ++i) {
    const std::size_t words = job.arrays[i].row_words;
    for (std::size_t word = first; word < count * words; word += step) {
      job.arrays[i].to[word] = job.arrays[i].from[job.indices[word / words] * words + word % words];
    }
  }
  if (job.earlier_cluster_sizes != nullptr) {
    for (std::size_t row = first; row < count; row += step) {
      const std::uint32_t before = job.earlier_cluster_sizes[job.indices[row]];
      if (before != 0) job.cluster_sizes[row] += before - 1;
    }
  }

  if (first != 0 || blockIdx.y != 0) return;
  for (std::uint32_t i = 0; i < batch.job_count; ++i) {
    const Summary& summary = *batch.jobs[i].summary;
    totals->candidates += summary.candidates;
    totals->survivors += summary.count;
    totals->invalid += summary.invalid;
    if (summary.status != Status::ok && totals->fault.status == Status::ok) {
      totals->fault = summary;
    }
  }
}

}  // namespace nms::cuda
