// Which kernels a batch needs, in what order and shape. The caller owns memory and stream, and has
// made the context current.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cuda/handles.h"
#include "cuda/job.h"

namespace nms::cuda {

// Made by cuda/meson.build. They throw DeviceError in a build without nvcc.
const void* tuned_image();
const void* printed_image();

/// As many frames as one round of launches takes.
struct Plan {
  Batch batch;
  unsigned frames;
  unsigned largest_capacity;
  unsigned partitions;  ///< The printed kernels' k, or 0 for the tuned ones.
  std::size_t scratch_bytes;
};

/// Plans the first of `frames` and as many more as fit. Throws Error past the printed kernels'
/// limits.
Plan make_plan(const Frame* frames, std::size_t frame_count, const Options& options,
               unsigned partitions);

class Kernels {
 public:
  explicit Kernels(const Context& context);

  void run(Plan& plan, std::byte* scratch, const ClassRule* device_rules,
           CUstream_st* stream) const;
  void store_rules(const Options& options, ClassRule* device_rules, CUstream_st* stream) const;

 private:
  /// That many blocks a frame, but not far more than the device can run: the capacity may be much
  /// larger than the count, and blocks take further work in a loop.
  [[nodiscard]] Shape looping_grid(const Plan& plan, unsigned blocks) const;
  [[nodiscard]] Shape tile_grid(const Plan& plan) const;
  void map_small_frames(const Plan& plan, CUstream_st* stream) const;
  void arrange_large_frames(const Plan& plan, CUstream_st* stream) const;
  void map_large_frames(const Plan& plan, CUstream_st* stream) const;
  void decay_or_connect(const Plan& plan, CUstream_st* stream) const;
  void reduce_and_finish(const Plan& plan, CUstream_st* stream) const;
  void find_clusters(const Plan& plan, CUstream_st* stream) const;
  void run_printed(const Plan& plan, CUstream_st* stream) const;

  Module tuned_;
  Module printed_;
  unsigned multiprocessors_;

  CUfunc_st* map_pairs_ = tuned_.kernel("map_pairs");
  CUfunc_st* map_plain_pairs_ = tuned_.kernel("map_plain_pairs");
  CUfunc_st* sort_runs_ = tuned_.kernel("sort_runs");
  CUfunc_st* merge_runs_ = tuned_.kernel("merge_runs");
  CUfunc_st* pack_sorted_ = tuned_.kernel("pack_sorted");
  CUfunc_st* pack_unsorted_ = tuned_.kernel("pack_unsorted");
  CUfunc_st* map_tiles_ = tuned_.kernel("map_tiles");
  CUfunc_st* map_costly_tiles_ = tuned_.kernel("map_costly_tiles");
  CUfunc_st* reduce_ = tuned_.kernel("reduce");
  CUfunc_st* find_worst_overlaps_ = tuned_.kernel("find_worst_overlaps");
  CUfunc_st* decay_at_once_ = tuned_.kernel("decay_at_once");
  CUfunc_st* decay_in_turn_ = tuned_.kernel("decay_in_turn");
  CUfunc_st* decay_components_ = tuned_.kernel("decay_components");
  CUfunc_st* find_owners_ = tuned_.kernel("find_owners");
  CUfunc_st* sum_clusters_ = tuned_.kernel("sum_clusters");
  CUfunc_st* start_components_ = tuned_.kernel("start_components");
  CUfunc_st* join_components_ = tuned_.kernel("join_components");
  CUfunc_st* sum_components_ = tuned_.kernel("sum_components");
  CUfunc_st* finish_ = tuned_.kernel("finish");
  CUfunc_st* reduce_and_finish_ = tuned_.kernel("reduce_and_finish");
  CUfunc_st* store_rules_ = tuned_.kernel("store_rules");
  CUfunc_st* map_kernel_ = printed_.kernel("map_kernel");
  CUfunc_st* reduce_kernel_ = printed_.kernel("reduce_kernel");
  CUfunc_st* mask_kernel_ = printed_.kernel("mask_kernel");
};

}  // namespace nms::cuda
