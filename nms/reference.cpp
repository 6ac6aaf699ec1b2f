#include "nms/reference.h"

#include <algorithm>
#include <vector>

#include "nms/check.h"
#include "nms/cuts.h"
#include "nms/rules.h"

namespace nms {
namespace {

struct Entry {
  std::uint32_t index;
  float score;
};
using Entries = std::vector<Entry>;

bool comes_before(const Entry& a, const Entry& b) {
  return is_better(a.score, a.index, b.score, b.index);
}

// Each method takes the boxes that take part and gives those that it keeps, both best first.

Entries greedy(const Candidates& candidates, const Options& options, const Entries& boxes) {
  Entries kept;
  for (const Entry& box : boxes) {
    const auto beats_box = [&](const Entry& better) {
      return suppresses(candidates, options, better.index, box.index);
    };
    if (std::none_of(kept.begin(), kept.end(), beats_box)) kept.push_back(box);
  }
  return kept;
}

Entries paper_or_fast(const Candidates& candidates, const Options& options, const Entries& boxes) {
  Entries kept;
  for (auto box = boxes.begin(); box != boxes.end(); ++box) {
    const auto beats_box = [&](const Entry& better) {
      return suppresses(candidates, options, better.index, box->index);
    };
    if (std::none_of(boxes.begin(), box, beats_box)) kept.push_back(*box);
  }
  return kept;
}

bool is_above_floor(const Candidates& candidates, const Options& options, const Entry& box) {
  return box.score > limits_for(options, class_of(candidates, box.index)).score_threshold;
}

Entries soft(const Candidates& candidates, const Options& options, Entries boxes) {
  Entries kept;
  while (!boxes.empty()) {
    const Entry best = *std::min_element(boxes.begin(), boxes.end(), comes_before);
    kept.push_back(best);
    for (Entry& box : boxes) box.score *= soft_decay(candidates, options, best.index, box.index);
    const auto is_done = [&](const Entry& box) {
      return box.index == best.index || !is_above_floor(candidates, options, box);
    };
    boxes.erase(std::remove_if(boxes.begin(), boxes.end(), is_done), boxes.end());
  }
  return kept;
}

Entries matrix(const Candidates& candidates, const Options& options, const Entries& boxes) {
  Entries kept;
  std::vector<float> worst_overlap(boxes.size(), 0);  // With any better box.
  for (std::size_t j = 0; j < boxes.size(); ++j) {
    float penalty = 0;
    for (std::size_t i = 0; i < j; ++i) {
      const float overlap = overlap_of(candidates, options, boxes[i].index, boxes[j].index);
      worst_overlap[j] = std::max(worst_overlap[j], overlap);
      penalty = std::max(penalty, overlap * overlap - worst_overlap[i] * worst_overlap[i]);
    }
    const Entry box{boxes[j].index,
                    boxes[j].score * scalar::gaussian_decay(penalty, options.sigma)};
    if (is_above_floor(candidates, options, box)) kept.push_back(box);
  }
  std::sort(kept.begin(), kept.end(), comes_before);
  return kept;
}

/// A box that is not kept joins the first survivor that started out better and suppresses it.
std::vector<Entries> clusters_of(const Candidates& candidates, const Options& options,
                                 const Entries& boxes, const Entries& kept) {
  std::vector<Entries> clusters;
  std::vector<bool> is_kept(candidates.count, false);
  for (const Entry& survivor : kept) {
    clusters.push_back({{survivor.index, candidates.scores[survivor.index]}});
    is_kept[survivor.index] = true;
  }
  for (const Entry& box : boxes) {
    if (is_kept[box.index]) continue;
    const auto owner = std::find_if(clusters.begin(), clusters.end(), [&](const Entries& cluster) {
      return comes_before(cluster[0], box) &&
             suppresses(candidates, options, cluster[0].index, box.index);
    });
    if (owner != clusters.end()) owner->push_back(box);
  }
  return clusters;
}

/// The boxes that are linked, directly or through others. Each cluster has its best box first.
std::vector<Entries> components_of(const Candidates& candidates, const Options& options,
                                   Entries boxes) {
  std::vector<Entries> clusters;
  while (!boxes.empty()) {
    Entries& cluster = clusters.emplace_back(1, boxes[0]);
    boxes.erase(boxes.begin());
    for (std::size_t i = 0; i < cluster.size(); ++i) {
      const auto is_apart = [&](const Entry& box) {
        const auto [better, worse] = std::minmax(cluster[i], box, comes_before);
        return !suppresses(candidates, options, better.index, worse.index);
      };
      const auto linked = std::stable_partition(boxes.begin(), boxes.end(), is_apart);
      cluster.insert(cluster.end(), linked, boxes.end());
      boxes.erase(linked, boxes.end());
    }
  }
  return clusters;
}

Box weighted_mean(const Candidates& candidates, const Entries& cluster) {
  double x1 = 0, y1 = 0, x2 = 0, y2 = 0, total = 0;
  for (const Entry& member : cluster) {
    const Box& box = candidates.boxes[member.index];
    const double weight = member.score;
    x1 += weight * box.x1;
    y1 += weight * box.y1;
    x2 += weight * box.x2;
    y2 += weight * box.y2;
    total += weight;
  }
  if (total == 0) return candidates.boxes[cluster[0].index];
  return {static_cast<float>(x1 / total), static_cast<float>(y1 / total),
          static_cast<float>(x2 / total), static_cast<float>(y2 / total)};
}

Box enclosure(const Candidates& candidates, const Entries& cluster) {
  Box all = candidates.boxes[cluster[0].index];
  for (const Entry& member : cluster) all = enclose(all, candidates.boxes[member.index]);
  return all;
}

Box box_of(const Candidates& candidates, Method method, const Entries& cluster) {
  if (candidates.rotated != nullptr) return upright(candidates.rotated[cluster[0].index]);
  if (method == Method::vote) return weighted_mean(candidates, cluster);
  return moves_boxes(method) ? enclosure(candidates, cluster) : candidates.boxes[cluster[0].index];
}

Entries run_method(const Candidates& candidates, const Options& options, const Entries& boxes) {
  if (dead_boxes_suppress(options.method)) return paper_or_fast(candidates, options, boxes);
  if (is_soft(options.method)) return soft(candidates, options, boxes);
  if (options.method == Method::matrix) return matrix(candidates, options, boxes);
  return greedy(candidates, options, boxes);
}

}  // namespace

SurvivorList reference(const Candidates& candidates, const Options& options) {
  check_options(options);
  check_candidates(candidates, options);

  SurvivorList result;
  Entries boxes;
  for (std::uint32_t i = 0; i < candidates.count; ++i) {
    const Box box = sides_of(candidates, i);
    const float score = candidates.scores[i];
    if (!is_valid(box, score)) {
      ++result.invalid;
    } else if (takes_part(limits_for(options, class_of(candidates, i)), box, score)) {
      if (score < 0 && refuses_negative_scores(options.method)) {
        refuse_negative_score(options.method);
      }
      boxes.push_back({i, score});
    }
  }
  std::sort(boxes.begin(), boxes.end(), comes_before);

  Entries kept;
  std::vector<Entries> clusters;
  if (options.method == Method::merge_connected) {
    clusters = components_of(candidates, options, boxes);
    for (const Entries& cluster : clusters) kept.push_back(cluster[0]);
  } else {
    kept = run_method(candidates, options, boxes);
    clusters = clusters_of(candidates, options, boxes, kept);
  }

  Cuts cuts(options);
  for (std::size_t i = 0; i < kept.size(); ++i) {
    if (!cuts.keeps(class_of(candidates, kept[i].index), clusters[i].size())) continue;
    result.indices.push_back(kept[i].index);
    result.scores.push_back(kept[i].score);
    result.boxes.push_back(box_of(candidates, options.method, clusters[i]));
    if (candidates.rotated != nullptr) result.rotated.push_back(candidates.rotated[kept[i].index]);
    if (options.cluster_sizes) {
      result.cluster_sizes.push_back(static_cast<std::uint32_t>(clusters[i].size()));
    }
  }
  return result;
}

}  // namespace nms
