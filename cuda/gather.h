// The parameters of the kernel in gather.cu.
#pragma once

#include <cstdint>

#include "cuda/engine.h"

namespace nms::cuda {

inline constexpr unsigned kGatherThreads = 256;

/// What the device has filtered since the last reset. The host reads it only when asked for stats.
struct DeviceTotals {
  unsigned long long candidates, survivors, invalid;
  Summary fault;  ///< Of the first frame that was refused.
};

/// One frame: the arrays that the engine does not carry over to the survivors itself.
struct GatherJob {
  static constexpr unsigned kMaxArrays = 8;
  struct Array {
    const std::uint32_t* from;
    std::uint32_t* to;
    std::uint32_t row_words;
  };

  const Summary* summary;
  const std::uint32_t* indices;
  const std::uint32_t* earlier_cluster_sizes;  ///< Null before the first filter.
  std::uint32_t* cluster_sizes;
  Array arrays[kMaxArrays];
  std::uint32_t array_count;
};

/// As many frames as fit in a kernel's 4 KiB of parameters.
struct GatherBatch {
  static constexpr unsigned kMaxJobs = 16;
  GatherJob jobs[kMaxJobs];
  std::uint32_t job_count;
};

const void* gather_image();

}  // namespace nms::cuda
