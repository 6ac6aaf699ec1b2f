#include "cuda/dispatch.h"

#include <algorithm>
#include <string>

#include "nms/settings.h"

namespace nms::cuda {
namespace {

/// With 136 bytes a link and 94 a box, scratch memory stays under 256 MiB.
constexpr std::size_t kMaxLinks = std::size_t{1} << 20U;
/// Room for the whole matrix up to 4,096 boxes. Real scenes use a tenth of it or less.
constexpr std::size_t kLinksPerTile = 128;
/// The printed kernels' matrix takes a byte a pair.
constexpr std::size_t kMaxPrintedCapacity = 15000;

bool stores_links(Method method) {
  return !dead_boxes_suppress(method) && !decays_scores(method) &&
         method != Method::merge_connected;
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

bool is_surely_small(const Job& job) { return job.may_be_small != 0 && job.capacity <= kGroup; }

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

unsigned count_multiprocessors() {
  int count = 0;
  check(driver().device_attribute(&count, kMultiprocessorCount, current_device()),
        "describe the device");
  return count;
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
    // A wide block has too few registers for polygons, or for the sums of a vote.
    const bool is_plain = !decays_scores(options.method) && !moves_boxes(options.method);
    job.may_be_small = partitions == 0 && is_plain && job.is_rotated == 0 ? 1 : 0;
  }
  plan.is_small = std::all_of(plan.batch.jobs, plan.batch.jobs + plan.frames, is_surely_small);
  if (plan.is_small) return plan;

  for (unsigned frame = 0; frame < plan.frames; ++frame) {
    Job& job = plan.batch.jobs[frame];
    const std::size_t tiles = divide_up(job.capacity, kTile);
    if (stores_links(options.method) && tiles != 0) {
      const std::size_t links =
          std::min({tiles * tiles, tiles * kLinksPerTile, tiles * kMaxLinks / all_tiles});
      job.link_capacity = divide_up(links, kTile) * kTile;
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
      multiprocessors_(count_multiprocessors()) {}

Shape Kernels::tile_grid(const Plan& plan) const {
  // A batch shares the device, but one of its frames may have all the work.
  const unsigned most = multiprocessors_ * std::max(8 / plan.frames, 1U);
  return {std::min(grid(plan, kTile).x, most), plan.frames};
}

void Kernels::run(Plan& plan, std::byte* scratch, const ClassRule* device_rules,
                  CUstream_st* stream) const {
  Batch& batch = plan.batch;
  batch.options.class_rules = device_rules;
  if (plan.is_small) {
    const unsigned threads = std::max(divide_up(plan.largest_capacity, kTile), 1U) * kTile;
    return launch(finish_, {1, plan.frames}, {threads}, stream, batch);
  }
  for (unsigned frame = 0; frame < plan.frames; ++frame) {
    batch.jobs[frame].memory = scratch;
    scratch += batch.jobs[frame].scratch().bytes();
  }

  if (plan.partitions != 0) {
    run_printed(plan, stream);
  } else {
    run_tuned(plan, stream);
  }
  if (needs_clusters(batch.options) && batch.options.method != Method::merge_connected) {
    launch(find_owners_, tile_grid(plan), {kNarrowBlock}, stream, batch);
    if (moves_boxes(batch.options.method)) {
      launch(sum_clusters_, tile_grid(plan), {kNarrowBlock}, stream, batch);
    }
  }
  launch(finish_, {1, plan.frames}, {kWideBlock}, stream, batch);
}

void Kernels::run_tuned(const Plan& plan, CUstream_st* stream) const {
  const Batch& batch = plan.batch;
  launch(sort_runs_, grid(plan, kGroup), {kWideBlock}, stream, batch);
  unsigned merges = 0;
  for (unsigned run = kGroup; run < plan.largest_capacity; run *= kMergeWays, ++merges) {
    launch(merge_runs_, grid(plan, kNarrowBlock), {kNarrowBlock}, stream, batch, merges, run);
  }
  launch(pack_sorted_, grid(plan, kGroup), {kWideBlock}, stream, batch, merges);

  const Method method = batch.options.method;
  if (is_soft(method)) {
    launch(decay_in_turn_, {1, plan.frames}, {kNarrowBlock}, stream, batch);
  } else if (method == Method::matrix) {
    launch(find_worst_overlaps_, tile_grid(plan), {kNarrowBlock}, stream, batch);
    launch(decay_at_once_, tile_grid(plan), {kNarrowBlock}, stream, batch);
  } else if (method == Method::merge_connected) {
    for (CUfunc_st* kernel : {start_components_, join_components_, sum_components_}) {
      launch(kernel, tile_grid(plan), {kNarrowBlock}, stream, batch);
    }
  } else {
    launch(map_tiles_, tile_grid(plan), {kNarrowBlock}, stream, batch);
    if (!stores_links(method)) return;
    launch(reduce_greedy_, {1, plan.frames}, {kWideBlock}, stream, batch);
    if (std::any_of(batch.jobs, batch.jobs + plan.frames,
                    [](const Job& job) { return job.is_rotated; })) {
      launch(decay_in_turn_, {1, plan.frames}, {kNarrowBlock}, stream, batch);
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
