#include "cuda/dispatch.h"

#include <algorithm>
#include <string>

#include "nms/settings.h"

namespace nms::cuda {
namespace {

/// With 136 bytes a link and 94 a box, scratch memory stays under 256 MiB.
constexpr std::size_t kMaxLinks = std::size_t{1} << 20U;
/// Real scenes use a tenth of this or less.
constexpr std::size_t kLinksPerTile = 128;
/// One thread reads a row. Its edges fit in the memory of kLinksPerTile.
constexpr unsigned kMaxRowEdges = 256;
/// The printed kernels' matrix takes a byte a pair.
constexpr std::size_t kMaxPrintedCapacity = 15000;

bool is_greedy(Method method) {
  return !dead_boxes_suppress(method) && !decays_scores(method) &&
         method != Method::merge_connected;
}

/// Matrix NMS and merge-connected use no list of edges, and Soft-NMS's wide block has too few
/// registers to clip polygons.
bool may_be_small(Method method, bool is_rotated) {
  return is_soft(method) ? !is_rotated : is_greedy(method) || dead_boxes_suppress(method);
}

void describe(const Frame& frame, Method method, Job& job) {
  const Candidates& candidates = frame.candidates;
  job.is_rotated = candidates.rotated != nullptr ? 1 : 0;
  job.shapes =
      job.is_rotated != 0 ? static_cast<const void*>(candidates.rotated) : candidates.boxes;
  job.scores = candidates.scores;
  job.classes = candidates.classes;
  job.extras = method == Method::adaptive ? candidates.densities : candidates.embeddings;
  job.count = frame.count;
  job.capacity = candidates.count;
  job.embedding_size = candidates.embedding_size;

  const DeviceSurvivors& survivors = frame.survivors;
  job.kept_capacity = std::min(survivors.capacity, kMaxCandidates);
  job.summary = survivors.summary;
  job.kept_indices = survivors.indices;
  job.kept_boxes = survivors.boxes;
  job.kept_rotated = survivors.rotated;
  job.kept_scores = survivors.scores;
  job.kept_classes = survivors.classes;
  job.kept_cluster_sizes = survivors.cluster_sizes;
}

// With a count on the device, both can be true.
bool could_be_small(const Job& job) {
  return job.may_be_small != 0 && (job.capacity <= kSmallFrame || job.count != nullptr);
}
bool could_be_large(const Job& job) { return job.may_be_small == 0 || job.capacity > kSmallFrame; }

bool is_rotated(const Job& job) { return job.is_rotated != 0; }

template <typename Condition>
bool any_job(const Plan& plan, Condition condition) {
  return std::any_of(plan.batch.jobs, plan.batch.jobs + plan.frames, condition);
}

/// Greedy with IoU on upright boxes, and no class rules or size limits.
bool is_plain(const Plan& plan) {
  const Options& options = plan.batch.options;
  const bool limits_sizes = options.min_width != 0 || options.min_height != 0 ||
                            options.max_width != 0 || options.max_height != 0;
  return options.method == Method::greedy && options.overlap == Overlap::iou &&
         options.class_rule_count == 0 && !limits_sizes && !any_job(plan, is_rotated);
}

/// The paper's D_max: k partitions of equal size that hold the capacity.
unsigned padded_capacity(const Plan& plan) {
  return std::max(divide_up(plan.largest_capacity, plan.partitions), 1U) * plan.partitions;
}

void check_printed(const Plan& plan) {
  const Method method = plan.batch.options.method;
  if (method != Method::paper) {
    throw Error(std::string("the printed CUDA kernels run method paper alone, not ") +
                name_of(method));
  }
  const std::size_t limit =
      std::min(kMaxPrintedCapacity, std::size_t{plan.partitions} * kWideBlock);
  if (plan.largest_capacity > limit) {
    throw Error(std::to_string(plan.largest_capacity) +
                " candidates are more than the printed CUDA kernels' limit of " +
                std::to_string(limit) + " with " + std::to_string(plan.partitions) +
                " partitions; use the tuned kernels");
  }
}

Shape grid(const Plan& plan, unsigned slots_in_block) {
  return {std::max(divide_up(plan.largest_capacity, slots_in_block), 1U), plan.frames};
}

}  // namespace

Plan make_plan(const Frame* frames, std::size_t frame_count, const Options& options,
               unsigned partitions) {
  Plan plan{};
  plan.batch.options = options;
  plan.batch.caps_classes = caps_classes(options);
  plan.partitions = partitions;

  const std::size_t most_frames = partitions != 0 ? 1 : kBatchFrames;
  std::size_t all_tiles = 0;
  for (; plan.frames < std::min(frame_count, most_frames); ++plan.frames) {
    const unsigned capacity = frames[plan.frames].candidates.count;
    if (all_tiles + divide_up(capacity, kTile) > kMaxCandidates / kTile) break;
    all_tiles += divide_up(capacity, kTile);
    plan.largest_capacity = std::max(plan.largest_capacity, capacity);
    Job& job = plan.batch.jobs[plan.frames];
    describe(frames[plan.frames], options.method, job);
    job.may_be_small = partitions == 0 && may_be_small(options.method, is_rotated(job)) ? 1 : 0;
  }

  for (unsigned frame = 0; frame < plan.frames; ++frame) {
    Job& job = plan.batch.jobs[frame];
    const std::size_t tiles = divide_up(job.capacity, kTile);
    std::size_t linked_tiles = 0;
    if (is_greedy(options.method)) {
      linked_tiles = tiles;
    } else if (could_be_small(job) && (is_soft(options.method) || needs_clusters(options))) {
      linked_tiles = std::min<std::size_t>(tiles, kSmallFrame / kTile);
    }
    if (linked_tiles != 0) {
      const std::size_t links =
          std::min(linked_tiles * kLinksPerTile, tiles * kMaxLinks / all_tiles);
      job.link_capacity = divide_up(links, kTile) * kTile;
      const Scratch scratch = job.scratch();
      job.row_capacity =
          std::min(scratch.edge_runs().size / scratch.rows().size * EdgeRun::kSize, kMaxRowEdges);
    }
    plan.scratch_bytes += job.scratch().bytes();
  }

  if (partitions != 0) {
    check_printed(plan);
    const std::size_t d_max = padded_capacity(plan);
    plan.scratch_bytes += d_max * d_max + d_max;
  }
  return plan;
}

Kernels::Kernels(const Context& context)
    : tuned_(context, tuned_image()),
      printed_(context, printed_image()),
      multiprocessors_(multiprocessor_count()) {}

Shape Kernels::looping_grid(const Plan& plan, unsigned blocks) const {
  // A batch shares the device, but one of its frames may have all the work.
  return {std::min(blocks, multiprocessors_ * std::max(8 / plan.frames, 1U)), plan.frames};
}

Shape Kernels::tile_grid(const Plan& plan) const { return looping_grid(plan, grid(plan, kTile).x); }

void Kernels::run(Plan& plan, std::byte* scratch, const ClassRule* device_rules,
                  CUstream_st* stream) const {
  Batch& batch = plan.batch;
  batch.options.class_rules = device_rules;
  for (unsigned frame = 0; frame < plan.frames; ++frame) {
    batch.jobs[frame].memory = scratch;
    scratch += batch.jobs[frame].scratch().bytes();
  }

  if (plan.partitions != 0) {
    run_printed(plan, stream);
  } else {
    map_small_frames(plan, stream);
    arrange_large_frames(plan, stream);
    const Method method = batch.options.method;
    if (is_greedy(method) || dead_boxes_suppress(method)) {
      map_large_frames(plan, stream);
      return reduce_and_finish(plan, stream);
    }
    decay_or_connect(plan, stream);
  }
  find_clusters(plan, stream);
  launch(finish_, {1, plan.frames}, {kWideBlock}, stream, batch);
}

void Kernels::reduce_and_finish(const Plan& plan, CUstream_st* stream) const {
  const Batch& batch = plan.batch;
  const Options& options = batch.options;
  const bool takes_turns = is_greedy(options.method) && any_job(plan, [&](const Job& job) {
                             return job.has_costly_tests(options);
                           });
  const bool may_end_in_tiles = any_job(
      plan, [&](const Job& job) { return could_be_large(job) || !job.can_end_in_rows(options); });
  const unsigned reduces_first =
      takes_turns || (needs_clusters(options) && may_end_in_tiles) ? 1 : 0;
  if (reduces_first != 0) {
    launch(reduce_, {1, plan.frames}, {kWideBlock}, stream, batch);
    if (takes_turns) launch(decay_in_turn_, {1, plan.frames}, {kNarrowBlock}, stream, batch);
    find_clusters(plan, stream);
  }
  launch(reduce_and_finish_, {1, plan.frames}, {kWideBlock}, stream, batch, reduces_first);
}

void Kernels::find_clusters(const Plan& plan, CUstream_st* stream) const {
  const Batch& batch = plan.batch;
  if (!needs_clusters(batch.options) || batch.options.method == Method::merge_connected) return;
  launch(find_owners_, tile_grid(plan), {kNarrowBlock}, stream, batch);
  if (moves_boxes(batch.options.method)) {
    launch(sum_clusters_, tile_grid(plan), {kNarrowBlock}, stream, batch);
  }
}

void Kernels::map_small_frames(const Plan& plan, CUstream_st* stream) const {
  if (!any_job(plan, could_be_small)) return;
  const unsigned share = std::max(multiprocessors_ / plan.frames, 1U);
  const unsigned full_bands = divide_up(std::min(plan.largest_capacity, kSmallFrame), kTile);
  const Shape bands = looping_grid(plan, std::max(full_bands, share));
  // A large block is done sooner, but a batch keeps the device busier with more and smaller ones.
  const unsigned threads = plan.frames < 4 ? kBandBlock : kNarrowBlock;
  launch(is_plain(plan) ? map_plain_pairs_ : map_pairs_, bands, {threads}, stream, plan.batch,
         share);
}

void Kernels::arrange_large_frames(const Plan& plan, CUstream_st* stream) const {
  if (!any_job(plan, could_be_large)) return;
  const Batch& batch = plan.batch;
  launch(sort_runs_, grid(plan, kGroup), {kWideBlock}, stream, batch);
  unsigned merges = 0;
  for (unsigned run = kGroup; run < plan.largest_capacity; run *= kMergeWays, ++merges) {
    launch(merge_runs_, grid(plan, kNarrowBlock), {kNarrowBlock}, stream, batch, merges, run);
  }
  launch(pack_sorted_, grid(plan, kGroup), {kWideBlock}, stream, batch, merges);
}

void Kernels::map_large_frames(const Plan& plan, CUstream_st* stream) const {
  for (const bool is_costly : {false, true}) {
    const auto is_for_it = [&](const Job& job) {
      return could_be_large(job) && job.has_costly_tests(plan.batch.options) == is_costly;
    };
    if (!any_job(plan, is_for_it)) continue;
    launch(is_costly ? map_costly_tiles_ : map_tiles_, tile_grid(plan), {kNarrowBlock}, stream,
           plan.batch);
  }
}

void Kernels::decay_or_connect(const Plan& plan, CUstream_st* stream) const {
  const Batch& batch = plan.batch;
  if (is_soft(batch.options.method)) {
    if (any_job(plan, could_be_small)) {
      launch(decay_components_, {1, plan.frames}, {kWideBlock}, stream, batch);
    }
    if (any_job(plan, could_be_large)) {
      launch(decay_in_turn_, {1, plan.frames}, {kNarrowBlock}, stream, batch);
    }
  } else if (batch.options.method == Method::matrix) {
    launch(find_worst_overlaps_, tile_grid(plan), {kNarrowBlock}, stream, batch);
    launch(decay_at_once_, tile_grid(plan), {kNarrowBlock}, stream, batch);
  } else {
    for (CUfunc_st* kernel : {start_components_, join_components_, sum_components_}) {
      launch(kernel, tile_grid(plan), {kNarrowBlock}, stream, batch);
    }
  }
}

void Kernels::run_printed(const Plan& plan, CUstream_st* stream) const {
  const Scratch frame = plan.batch.jobs[0].scratch();
  const unsigned d_max = padded_capacity(plan);
  auto* matrix = reinterpret_cast<std::uint8_t*>(frame.base + frame.bytes());
  std::uint8_t* survives = matrix + std::size_t{d_max} * d_max;

  fill(frame.base, 0, sizeof(Tally), stream);
  launch(pack_unsorted_, grid(plan, kGroup), {kWideBlock}, stream, plan.batch);
  fill(matrix, 1, std::size_t{d_max} * d_max, stream);
  const unsigned side = divide_up(d_max, 16);
  launch(map_kernel_, {side, side}, {16, 16}, stream, frame, matrix, d_max);
  launch(reduce_kernel_, {d_max}, {d_max / plan.partitions}, stream, matrix, plan.partitions,
         survives, d_max);
  launch(mask_kernel_, {divide_up(d_max, 256)}, {256}, stream, frame, survives);
}

void Kernels::store_rules(const Options& options, ClassRule* device_rules,
                          CUstream_st* stream) const {
  for (std::size_t first = 0; first < options.class_rule_count; first += RulePacket::kCapacity) {
    const auto count = static_cast<unsigned>(
        std::min<std::size_t>(options.class_rule_count - first, RulePacket::kCapacity));
    RulePacket packet;
    std::copy_n(options.class_rules + first, count, packet.rules);
    launch(store_rules_, {1}, {count}, stream, packet, device_rules + first);
  }
}

}  // namespace nms::cuda
