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

/// One frame's survivors: a summary, and their arrays after it in the same memory.
struct GatherJob {
  static constexpr unsigned kMaxArrays = 12;
  /// Array 0 has the cluster sizes. Its `from` are those of an earlier filter, which are added.
  struct Array {
    const std::uint32_t* from;  ///< The candidates' array. Null if the rows are there already.
    std::uint32_t offset;       ///< In words, from the summary.
    std::uint32_t row_words;
  };

  Summary* summary;
  const std::uint32_t* indices;
  /// Null, or pinned memory for the summary and, if there are at most `host_rows` survivors, for
  /// the rows in use of each array in turn.
  Summary* on_host;
  std::uint32_t host_rows;
  std::uint32_t may_come_again;  ///< 1 if too many candidates lead to a second try, and no fault.
  std::uint32_t array_count;
  Array arrays[kMaxArrays];
};

/// As many frames as fit in a kernel's 4 KiB of parameters.
struct GatherBatch {
  static constexpr unsigned kMaxJobs = 16;
  GatherJob jobs[kMaxJobs];
  std::uint32_t job_count;
};

const void* gather_image();

}  // namespace nms::cuda
