// What each method asks of one box and of one pair, for host and device code. Engines differ in
// which pairs they look at and in what order, never in these rules.
#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "nms/nms.h"
#include "nms/overlap.h"
#include "nms/rotated.h"

namespace nms {

/// Soft-NMS: the order of survivors depends on the scores as they decay.
NMS_HOST_DEVICE inline bool is_soft(Method method) {
  return method == Method::soft_linear || method == Method::soft_gaussian;
}

NMS_HOST_DEVICE inline bool decays_scores(Method method) {
  return is_soft(method) || method == Method::matrix;
}

NMS_HOST_DEVICE inline bool moves_boxes(Method method) {
  return method == Method::vote || method == Method::merge || method == Method::merge_connected;
}

/// A box that is itself suppressed still suppresses others.
NMS_HOST_DEVICE inline bool dead_boxes_suppress(Method method) {
  return method == Method::paper || method == Method::fast;
}

/// Decay would raise a negative score, and a negative weight would push a mean out of its cluster.
NMS_HOST_DEVICE inline bool refuses_negative_scores(Method method) {
  return decays_scores(method) || method == Method::vote;
}

/// Whether every box must be counted towards the survivor that it belongs to.
NMS_HOST_DEVICE inline bool needs_clusters(const Options& options) {
  return options.cluster_sizes || options.min_neighbors != 0 || moves_boxes(options.method);
}

/// Whether any class has a cap. It reads the rules in host memory.
inline bool caps_classes(const Options& options) {
  return options.max_per_class != 0 ||
         std::any_of(options.class_rules, options.class_rules + options.class_rule_count,
                     [](const ClassRule& rule) { return rule.max_per_class > 0; });
}

NMS_HOST_DEVICE inline bool is_finite(float value) { return fabsf(value) <= FLT_MAX; }

NMS_HOST_DEVICE inline bool is_valid(const Box& box, float score) {
  return is_finite(box.x1) && is_finite(box.y1) && is_finite(box.x2) && is_finite(box.y2) &&
         is_finite(score);
}

NMS_HOST_DEVICE inline bool is_empty(const Box& box) {
  return box.x2 <= box.x1 || box.y2 <= box.y1;
}

NMS_HOST_DEVICE inline Box enclose(const Box& a, const Box& b) {
  return {scalar::lesser(b.x1, a.x1), scalar::lesser(b.y1, a.y1), scalar::greater(b.x2, a.x2),
          scalar::greater(b.y2, a.y2)};
}

/// A box with a rotated one's own sides, which the size limits are about. It is valid if that is.
NMS_HOST_DEVICE inline Box sides_of(const RotatedBox& box) {
  return {is_valid(box) ? 0 : NAN, 0, box.width, box.height};
}

/// What is_valid() and takes_part() are asked about.
NMS_HOST_DEVICE inline Box sides_of(const Candidates& candidates, std::size_t index) {
  return candidates.rotated != nullptr ? sides_of(candidates.rotated[index])
                                       : candidates.boxes[index];
}

NMS_HOST_DEVICE inline bool is_better(float score, std::uint32_t index, float other_score,
                                      std::uint32_t other_index) {
  return score > other_score || (score == other_score && index < other_index);
}

NMS_HOST_DEVICE inline std::int32_t class_of(const Candidates& candidates, std::size_t index) {
  return candidates.classes != nullptr ? candidates.classes[index] : 0;
}

/// The limits that hold for one class, with nothing left to inherit.
struct Limits {
  float iou_threshold, score_threshold;
  float min_width, min_height, max_width, max_height;
  std::uint32_t max_per_class;
};

/// Null for a class that has none.
NMS_HOST_DEVICE inline const ClassRule* rule_for(const Options& options, std::int32_t class_id) {
  std::size_t first = 0;
  for (std::size_t last = options.class_rule_count; first < last;) {
    const std::size_t middle = (first + last) / 2;
    if (options.class_rules[middle].class_id < class_id) {
      first = middle + 1;
    } else {
      last = middle;
    }
  }
  const bool is_found =
      first != options.class_rule_count && options.class_rules[first].class_id == class_id;
  return is_found ? &options.class_rules[first] : nullptr;
}

NMS_HOST_DEVICE inline Limits limits_for(const Options& options, std::int32_t class_id) {
  const Limits general{options.iou_threshold, options.score_threshold, options.min_width,
                       options.min_height,    options.max_width,       options.max_height,
                       options.max_per_class};
  const ClassRule* own_rule = rule_for(options, class_id);
  if (own_rule == nullptr) return general;
  const ClassRule& rule = *own_rule;
  // Only kInherit, a NaN, is neither below zero nor at or above it.
  const auto pick = [](float own, float inherited) {
    return own < 0 || own >= 0 ? own : inherited;
  };
  return {pick(rule.iou_threshold, general.iou_threshold),
          pick(rule.score_threshold, general.score_threshold),
          pick(rule.min_width, general.min_width),
          pick(rule.min_height, general.min_height),
          pick(rule.max_width, general.max_width),
          pick(rule.max_height, general.max_height),
          rule.max_per_class < 0 ? general.max_per_class
                                 : static_cast<std::uint32_t>(rule.max_per_class)};
}

/// For a valid box.
NMS_HOST_DEVICE inline bool takes_part(const Limits& limits, const Box& box, float score) {
  const auto within = [](float side, float least, float most) {
    return (least == 0 || side >= least) && (most == 0 || side <= most);
  };
  return score > limits.score_threshold &&
         within(box.x2 - box.x1, limits.min_width, limits.max_width) &&
         within(box.y2 - box.y1, limits.min_height, limits.max_height);
}

/// The overlap with which a box begins to act on worse boxes.
NMS_HOST_DEVICE inline float threshold_of(const Candidates& candidates, const Options& options,
                                          std::size_t index) {
  if (options.method == Method::feature) return options.feature_low;
  const float threshold = options.class_rule_count == 0
                              ? options.iou_threshold
                              : limits_for(options, class_of(candidates, index)).iou_threshold;
  return options.method == Method::adaptive
             ? scalar::greater(candidates.densities[index], threshold)
             : threshold;
}

/// The order of the additions is fixed, and lets a compiler use vectors.
NMS_HOST_DEVICE inline float embedding_distance(const float* a, const float* b, std::size_t size) {
  constexpr std::size_t kSums = 8;
  float sums[kSums] = {};
  const std::size_t whole = size - size % kSums;
  for (std::size_t first = 0; first < whole; first += kSums) {
    for (std::size_t i = 0; i < kSums; ++i) {
      const float difference = a[first + i] - b[first + i];
      sums[i] += difference * difference;
    }
  }
  float total =
      ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
  for (std::size_t i = whole; i < size; ++i) total += (a[i] - b[i]) * (a[i] - b[i]);
  return sqrtf(total);
}

NMS_HOST_DEVICE inline bool look_alike(const Candidates& candidates, const Options& options,
                                       std::size_t a, std::size_t b) {
  const std::size_t size = candidates.embedding_size;
  return embedding_distance(candidates.embeddings + a * size, candidates.embeddings + b * size,
                            size) <= options.feature_distance;
}

NMS_HOST_DEVICE inline bool compete(const Candidates& candidates, const Options& options,
                                    std::size_t a, std::size_t b) {
  return options.class_agnostic || class_of(candidates, a) == class_of(candidates, b);
}

/// The overlap u of two boxes: 0 where they are apart or do not compete.
NMS_HOST_DEVICE inline float overlap_of(const Candidates& candidates, const Options& options,
                                        std::size_t a, std::size_t b) {
  if (!compete(candidates, options, a, b)) return 0;
  if (candidates.rotated != nullptr)
    return rotated_overlap(candidates.rotated, a, b, options.overlap, 0);
  return scalar::greater(scalar::overlap(options.overlap, scalar::corners(candidates.boxes[a]),
                                         scalar::corners(candidates.boxes[b])),
                         0);
}

/// Whether `better` suppresses `worse`. Under the methods that decay scores instead, whether
/// `worse` is close enough to count in its cluster.
NMS_HOST_DEVICE inline bool suppresses(const Candidates& candidates, const Options& options,
                                       std::size_t better, std::size_t worse) {
  const float threshold = threshold_of(candidates, options, better);
  if (options.method == Method::paper) {
    const Box& a = candidates.boxes[better];
    const Box& b = candidates.boxes[worse];
    return compete(candidates, options, better, worse) && !is_empty(a) && !is_empty(b) &&
           scalar::paper_overlap(scalar::corners(a), scalar::corners(b)) >= threshold;
  }
  const float overlap = overlap_of(candidates, options, better, worse);
  if (overlap <= threshold) return false;
  return options.method != Method::feature || overlap > options.feature_high ||
         look_alike(candidates, options, better, worse);
}

/// Soft-NMS: what a score is multiplied by when a box with that overlap and threshold is taken.
NMS_HOST_DEVICE inline float soft_decay(const Options& options, float overlap, float threshold) {
  if (options.method == Method::soft_gaussian) {
    return scalar::gaussian_decay(overlap * overlap, options.sigma);
  }
  return overlap > threshold ? scalar::greater(1 - overlap, 0) : 1;
}

/// The same for the score of `worse`, when `kept` is taken.
NMS_HOST_DEVICE inline float soft_decay(const Candidates& candidates, const Options& options,
                                        std::size_t kept, std::size_t worse) {
  return soft_decay(options, overlap_of(candidates, options, kept, worse),
                    threshold_of(candidates, options, kept));
}

}  // namespace nms
