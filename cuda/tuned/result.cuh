// Writing a frame's result into the caller's arrays.
#pragma once

#include "cuda/tuned/entries.cuh"

namespace nms::cuda {

/// For the whole block. Applies max-detections, and returns how many survivors are to be written.
__device__ inline unsigned write_summary(const Job& job, const Options& options, unsigned count,
                                         unsigned invalid, Status status) {
  if (options.max_detections != 0) count = least(count, options.max_detections);
  const unsigned given = job.given_count();
  if (given > job.capacity) status = Status::too_many_candidates;
  if (status == Status::ok && !NMS_BOUND(count <= job.kept_capacity)) {
    status = Status::too_many_survivors;
  }
  if (status != Status::ok) count = 0;
  if (threadIdx.x == 0) {
    *job.summary = {count, given, invalid, status, options.method, job.is_rotated, {}};
  }
  return count;
}

struct Survivor {
  unsigned index;
  float score;
  std::int32_t class_id;
  Box box;  ///< Not used for a rotated one.
  unsigned cluster_size;
};

__device__ inline void write_survivor(const Job& job, const Options& options, unsigned row,
                                      const Survivor& kept) {
  if (job.kept_indices != nullptr) job.kept_indices[row] = kept.index;
  if (job.kept_scores != nullptr) job.kept_scores[row] = kept.score;
  if (job.kept_classes != nullptr) job.kept_classes[row] = kept.class_id;
  if (job.kept_cluster_sizes != nullptr && options.cluster_sizes) {
    job.kept_cluster_sizes[row] = kept.cluster_size;
  }
  if (job.is_rotated != 0) {
    const RotatedBox box = job.rotated()[kept.index];
    if (job.kept_rotated != nullptr) job.kept_rotated[row] = box;
    if (job.kept_boxes != nullptr) job.kept_boxes[row] = upright(box);
  } else if (job.kept_boxes != nullptr) {
    job.kept_boxes[row] = kept.box;
  }
}

}  // namespace nms::cuda
