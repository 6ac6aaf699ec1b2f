// Clusters, for cluster sizes, min-neighbors, vote and merge: each box that is not kept finds its
// survivor and counts itself. Where boxes move, each survivor then adds up its boxes.
#pragma once

#include "cuda/tuned/neighbours.cuh"

namespace nms::cuda {

constexpr unsigned kNoOwner = ~0U;

/// A box joins the first survivor that started out better and suppresses it.
NMS_KERNEL(find_owners, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  if (job.is_small() && job.can_end_in_rows(batch.options)) return;
  Search search(job, batch.options);
  const Scratch& scratch = search.scratch;
  const auto kept_in = [&](unsigned tile) { return scratch.tiles()[tile].kept; };

  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    Key first = kNoKey;
    own.for_each_neighbour<Side::better>(
        search, own.is_present && !has_bit(kept_in(tile), lane()), kept_in,
        [&](unsigned slot, const Entry& survivor) {
          if (!suppresses(job, batch.options, survivor, own.box.entry)) return;
          first = least(first, rank_of(scratch.scores()[slot], index_of(survivor.rank)));
        });
    first = join_warps(first, [](Key a, Key b) { return least(a, b); });
    if (warp() != 0) continue;
    const unsigned owner = first == kNoKey ? kNoOwner : scratch.slot_of_index()[index_of(first)];
    scratch.owners()[own.slot] = owner;
    if (owner != kNoOwner) atomicAdd(&scratch.cluster_sizes()[owner], 1U);
  }
}

struct Cluster {
  double x1, y1, x2, y2, weight;  ///< Sums, for vote alone.
  Box enclosure;
};

__device__ inline Cluster join_clusters(const Cluster& a, const Cluster& b, bool votes) {
  Cluster both = a;
  both.enclosure = enclose(a.enclosure, b.enclosure);
  // Most GPUs are slow at doubles.
  if (!votes) return both;
  return {a.x1 + b.x1, a.y1 + b.y1, a.x2 + b.x2, a.y2 + b.y2, a.weight + b.weight, both.enclosure};
}

__device__ inline Cluster cluster_of_one(const Box& box, float score, bool votes) {
  if (!votes) return {0, 0, 0, 0, 0, box};
  const double weight = score;
  return {weight * box.x1, weight * box.y1, weight * box.x2, weight * box.y2, weight, box};
}

__device__ inline Box weighted_mean(const Cluster& cluster, const Box& otherwise) {
  if (cluster.weight == 0) return otherwise;
  const auto mean = [&](double sum) { return static_cast<float>(sum / cluster.weight); };
  return {mean(cluster.x1), mean(cluster.y1), mean(cluster.x2), mean(cluster.y2)};
}

/// No atomics: members are added in the order of their slots, so sums are the same on every run.
NMS_KERNEL(sum_clusters, kNarrowBlock, NMS_LARGE(Batch) batch) {
  Search search(batch.jobs[blockIdx.y], batch.options);
  const Scratch& scratch = search.scratch;
  const bool votes = batch.options.method == Method::vote;
  const auto join = [&](const Cluster& a, const Cluster& b) { return join_clusters(a, b, votes); };

  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const unsigned kept = scratch.tiles()[tile].kept;
    if (kept == 0) continue;
    const Viewpoint own(search, tile);
    const bool is_kept = has_bit(kept, lane());

    Cluster cluster{0, 0, 0, 0, 0, no_bounds().area};
    own.for_each_neighbour<Side::owned>(
        search, is_kept,
        [&](unsigned other) {
          return scratch.tiles()[other].present & ~scratch.tiles()[other].kept;
        },
        [&](unsigned slot, const Entry& member) {
          if (scratch.owners()[slot] != own.slot) return;
          cluster = join(cluster, cluster_of_one(member.box, scratch.scores()[slot], votes));
        });
    cluster = join_warps(cluster, join);
    if (warp() != 0 || !is_kept) continue;

    const Box& box = own.box.entry.box;
    cluster = join(cluster_of_one(box, scratch.scores()[own.slot], votes), cluster);
    scratch.moved_boxes()[own.slot] = votes ? weighted_mean(cluster, box) : cluster.enclosure;
  }
}

}  // namespace nms::cuda
