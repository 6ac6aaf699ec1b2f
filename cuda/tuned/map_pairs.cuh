// The paper's map for a small frame, with nothing sorted first. Each block fills a band of rows: it
// finds the columns that touch them, shares those pairs evenly among its threads, and lists each
// row's edges. No two blocks share a row, so no counter in global memory needs clearing.
#pragma once

#include "cuda/tuned/band.cuh"

namespace nms::cuda {

/// What a block keeps in shared memory while it fills a band.
struct BandWork {
  static constexpr unsigned kQueueCapacity = 2048;
  Band band;
  Placed boxes[kTile];
  unsigned edges[kTile];
  Key best_source[kTile];  ///< The least edge_order().
  unsigned queued;
  unsigned queue[kQueueCapacity];  ///< Pairs to test, as column * 32 + row.
};

/// Soft-NMS wants the lowest index, since that names a component.
__device__ inline Key edge_order(const Options& options, const Entry& source) {
  return is_soft(options.method) ? index_of(source.rank) : source.rank;
}

/// Never less for a better score. Scores crowd near 0, so it follows their logarithm. In Soft-NMS,
/// any box may be taken before any other.
__device__ inline float merit_of(const Options& options, float score) {
  return is_soft(options.method) ? 0 : -static_cast<float>(score_rank(score));
}

template <bool MayBeCostly>
struct BandMapper {
  const Job& job;
  const Options& options;
  BandWork& work;
  const unsigned count;

  /// For boxes that meet. In Soft-NMS, either may be taken first.
  [[nodiscard]] __device__ bool has_edge(const Entry& source, const Entry& target) const {
    if (!is_soft(options.method)) {
      return source.rank < target.rank && suppresses<MayBeCostly>(job, options, source, target);
    }
    const float harmless = options.method == Method::soft_linear ? source.threshold : 0;
    return source.rank != target.rank && overlap_of<false>(job, options, source, target) > harmless;
  }

  __device__ void test_column(unsigned column, unsigned rows) const {
    const Candidate candidate = read_candidate<MayBeCostly>(job, options, column);
    if (candidate.part != Part::takes_part) return;
    const Placed source = place(candidate.entry, options);
    const Key order = edge_order(options, source.entry);
    const volatile BandWork& latest = work;
    for (; rows != 0; rows &= rows - 1) {
      const unsigned row = lowest_bit(rows);
      // In a heap, most rows soon have more edges than they can list.
      const bool is_best_yet = order < latest.best_source[row];
      if (!is_best_yet && latest.edges[row] > job.row_capacity) continue;
      const Placed target = work.boxes[row];
      if (!meet(source, target) || !has_edge(source.entry, target.entry)) continue;
      if (is_best_yet) atomicMin(&work.best_source[row], order);
      const unsigned edge = atomicAdd(&work.edges[row], 1U);
      if (NMS_BOUND(edge < job.row_capacity)) {
        job.scratch().set_edge(index_of(target.entry.rank), edge, column);
      }
    }
  }

  /// What Band::rows_near() needs of a column.
  struct Outline {
    Box area;
    float score;
    std::int32_t class_id;
  };

  [[nodiscard]] __device__ Outline outline_of(unsigned column) const {
    if (!NMS_BOUND(column < count)) return {};
    const bool is_own_area =
        !(MayBeCostly && job.is_rotated != 0) && options.method != Method::paper;
    return {is_own_area
                ? load_box(job, column)
                : place(read_candidate<MayBeCostly>(job, options, column).entry, options).area,
            job.scores[column], competing_class(job, options, column)};
  }

  /// Each column is loaded a turn before it is needed, starting with `next`.
  __device__ void queue_near_pairs(Outline next) const {
    for (unsigned column = threadIdx.x; column < count; column += blockDim.x) {
      const Outline own = next;
      next = outline_of(column + blockDim.x);
      unsigned rows = work.band.rows_near(own.area, merit_of(options, own.score), own.class_id);
      if (rows == 0) continue;
      unsigned seat = atomicAdd(&work.queued, static_cast<unsigned>(__popc(rows)));
      for (; rows != 0 && NMS_BOUND(seat < BandWork::kQueueCapacity); rows &= rows - 1) {
        work.queue[seat++] = column * kTile + lowest_bit(rows);
      }
      // When the queue is full, every thread has plenty to do.
      if (rows != 0) test_column(column, rows);
    }
  }

  __device__ void store_row(unsigned index, Part part) const {
    const Scratch scratch = job.scratch();
    const unsigned edges = work.edges[lane()];
    const unsigned best_source = work.best_source[lane()] % kSmallFrame;
    scratch.rows()[index] = Row::of(edges, best_source, part);
    // An edge that is listed twice does no harm, and whole runs are quicker to read.
    for (unsigned edge = least<unsigned>(edges, job.row_capacity); edge % EdgeRun::kSize != 0;
         ++edge) {
      scratch.set_edge(index, edge, best_source);
    }
  }

  /// A detector gives neighbours one after another, so a band takes every `bands`th row.
  __device__ void map_band(unsigned band, unsigned bands) const {
    const unsigned index = band + lane() * bands;
    const bool has_row = NMS_BOUND(index < count);
    const bool owns_row = warp() == Band::kSides && has_row;
    Candidate own{{}, Part::left_out};
    if (warp() <= Band::kSides) {
      if (has_row) own = read_candidate<MayBeCostly>(job, options, index);
      const Bounds bounds =
          own.part == Part::takes_part ? bounds_of(own.entry, options) : no_bounds();
      work.band.fill(bounds, merit_of(options, has_row ? job.scores[index] : 0));
      if (owns_row) {
        work.boxes[lane()] = {own.entry, bounds.area};
        work.edges[lane()] = 0;
        work.best_source[lane()] = kNoKey;
      }
    }
    if (threadIdx.x == 0) work.queued = 0;
    const Outline first = outline_of(threadIdx.x);
    __syncthreads();

    queue_near_pairs(first);
    __syncthreads();
    const unsigned queued = least(work.queued, BandWork::kQueueCapacity);
    for (unsigned seat = threadIdx.x; seat < queued; seat += blockDim.x) {
      test_column(work.queue[seat] / kTile, 1U << work.queue[seat] % kTile);
    }
    __syncthreads();
    if (owns_row) store_row(index, own.part);
  }
};

/// Where full bands would leave some of the frame's `multiprocessors` idle, they are made thinner.
template <bool MayBeCostly>
__device__ inline void map_small_frame(const Job& job, const Options& options,
                                       unsigned multiprocessors) {
  NMS_SHARED(BandWork, work);
  const unsigned count = job.usable_count();
  if (!job.is_small(count)) return;
  const BandMapper<MayBeCostly> mapper{job, options, work, count};
  const unsigned bands = most(divide_up(count, kTile), least(multiprocessors, count));
  for (unsigned band = blockIdx.x; band < bands; band += gridDim.x) mapper.map_band(band, bands);
}

NMS_KERNEL(map_pairs, kBandBlock, NMS_LARGE(Batch) batch, unsigned multiprocessors) {
  map_small_frame<true>(batch.jobs[blockIdx.y], batch.options, multiprocessors);
}

/// For a batch that is_plain(). Knowing the options, the compiler leaves out every other rule, and
/// half of the registers.
NMS_KERNEL_SHARING(map_plain_pairs, kBandBlock, 2, NMS_LARGE(Batch) batch,
                   unsigned multiprocessors) {
  Options plain = batch.options;
  plain.method = Method::greedy;
  plain.overlap = Overlap::iou;
  plain.class_rule_count = 0;
  plain.min_width = plain.min_height = plain.max_width = plain.max_height = 0;
  map_small_frame<false>(batch.jobs[blockIdx.y], plain, multiprocessors);
}

}  // namespace nms::cuda
