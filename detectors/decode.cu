// Decodes with one thread a row. Candidates are counted first and written second, each to the
// place that the counts before it give, so their order is the host's whatever the threads' order.
#include "cuda/kernel.h"
#include "detectors/device_rows.h"
#include "detectors/rows.h"
#include "detectors/survey.h"

namespace nms::detectors {
namespace {

/// Calls work(level, row in that level) if the model has this row.
template <typename Work>
__device__ void with_row(const Plan& plan, std::uint32_t row, const Work& work) {
  for (const Level& level : plan.levels) {
    if (row < level.rows) {
      work(level, row);
      return;
    }
    row -= level.rows;
  }
}

__device__ Wholes wholes_of(const Plan& plan, const DeviceArrays& arrays) {
  if (!plan.decoding.drops_parts || arrays.pass == 0) return {};
  const std::uint32_t count = arrays.counts[0];
  return {arrays.boxes, arrays.scores, count < arrays.capacity ? count : arrays.capacity};
}

/// A thread that waited for each of many classes in turn would spend nearly all its time on that.
template <typename Emit>
__device__ void decode(const Plan& plan, const Level& level, std::uint32_t row,
                       const DeviceArrays& arrays, const Emit& emit) {
  constexpr std::uint32_t kClassesAtOnce = 12;  // More would cost a block on each multiprocessor.
  const Wholes wholes = wholes_of(plan, arrays);
  if (level.classes.count < kClassesAtOnce / 2) return decode_row(plan, level, row, wholes, emit);
  decode_row<kClassesAtOnce>(plan, level, row, wholes, emit);
}

}  // namespace

NMS_KERNEL(count_candidates, kRowsPerBlock, const DecodeJob* jobs) {
  const Plan& plan = jobs[blockIdx.y].plan;
  const DeviceArrays& arrays = jobs[blockIdx.y].arrays;
  if (blockIdx.x >= blocks_for(plan.rows)) return;
  NMS_SHARED(std::uint32_t[kRowsPerBlock], sums);
  const std::uint32_t row = blockIdx.x * kRowsPerBlock + threadIdx.x;
  std::uint32_t sum = 0;
  with_row(plan, row, [&](const Level& level, std::uint32_t level_row) {
    decode(plan, level, level_row, arrays, [&](const Box&, float, std::int32_t) { ++sum; });
  });

  // Most blocks find nothing, and have nothing to add up.
  const bool any = __syncthreads_or(sum != 0 ? 1 : 0) != 0;
  for (std::uint32_t reach = 1; any && reach < kRowsPerBlock; reach *= 2) {
    sums[threadIdx.x] = sum;
    __syncthreads();
    if (threadIdx.x >= reach) sum += sums[threadIdx.x - reach];
    __syncthreads();
  }
  arrays.row_ends[row] = sum;
}

NMS_KERNEL(write_candidates, kRowsPerBlock, const DecodeJob* jobs) {
  const Plan& plan = jobs[blockIdx.y].plan;
  const DeviceArrays& arrays = jobs[blockIdx.y].arrays;
  if (blockIdx.x >= blocks_for(plan.rows)) return;
  NMS_SHARED(std::uint32_t, block_start);
  if (threadIdx.x == 0) block_start = arrays.pass == 0 ? 0 : arrays.counts[arrays.pass - 1];
  __syncthreads();
  std::uint32_t earlier = 0;
  for (std::uint32_t block = threadIdx.x; block < blockIdx.x; block += kRowsPerBlock) {
    earlier += arrays.row_ends[(block + 1) * kRowsPerBlock - 1];
  }
  if (earlier != 0) atomicAdd(&block_start, earlier);
  __syncthreads();

  const std::uint32_t row = blockIdx.x * kRowsPerBlock + threadIdx.x;
  std::uint32_t place = block_start + (threadIdx.x == 0 ? 0 : arrays.row_ends[row - 1]);
  const std::uint32_t end = block_start + arrays.row_ends[row];
  if (row == blocks_for(plan.rows) * kRowsPerBlock - 1) arrays.counts[arrays.pass] = end;
  if (place == end) return;

  with_row(plan, row, [&](const Level& level, std::uint32_t level_row) {
    const auto write = [&](const Box& box, float score, std::int32_t class_id) {
      if (place >= arrays.capacity) return;
      arrays.boxes[place] = box;
      if (arrays.rotated != nullptr) arrays.rotated[place] = rotated_box(plan, level, level_row);
      arrays.scores[place] = score;
      arrays.classes[place] = class_id;
      const std::size_t first = std::size_t{place} * plan.landmark_count;
      write_landmarks(plan, level, level_row, arrays.landmarks + 2 * first,
                      arrays.landmark_scores + (plan.landmark_step == 3 ? first : 0));
      ++place;
    };
    decode(plan, level, level_row, arrays, write);
  });
}

NMS_KERNEL(survey_rows, kRowsPerBlock, const Plan plan, Survey* survey) {
  with_row(plan, blockIdx.x * kRowsPerBlock + threadIdx.x,
           [&](const Level& level, std::uint32_t row) {
             survey_row(plan, level, row, *survey,
                        [](std::uint32_t& counter) { atomicAdd(&counter, 1U); });
           });
}

}  // namespace nms::detectors
