#include "nms/cpu/result.h"

#include <algorithm>

#include "nms/cpu/rank.h"
#include "nms/rules.h"

namespace nms::cpu {

Result::Result(const Frame& frame)
    : frame_(frame),
      indices_(frame.scratch.kept_indices.data()),
      boxes_(frame.scratch.kept_boxes.data()),
      scores_(frame.scratch.reals[0].data()),
      cluster_sizes_(frame.scratch.words[0].data()) {}

void Result::take_ranks(std::size_t count) {
  count_ = count;
  const Candidates candidates = frame_.candidates;
  const Rank* ranks = frame_.scratch.ranks.data();
  const bool decayed = decays_scores(frame_.options.method);
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint32_t index = index_in(ranks[i]);
    indices_[i] = index;
    boxes_[i] = candidates.boxes[index];
    scores_[i] = decayed ? score_in(ranks[i]) : candidates.scores[index];
  }
}

Survivors Result::finish(std::size_t invalid) {
  const Options& options = frame_.options;
  if (options.min_neighbors != 0) {
    keep_if([&](std::size_t i) { return cluster_sizes_[i] > options.min_neighbors; });
  }
  if (caps_classes(options)) cap_classes();
  if (options.max_detections != 0) count_ = std::min<std::size_t>(count_, options.max_detections);
  return {count_,
          indices_,
          boxes_,
          scores_,
          options.cluster_sizes ? cluster_sizes_ : nullptr,
          invalid,
          frame_.candidates.rotated != nullptr ? take_rotated() : nullptr};
}

const RotatedBox* Result::take_rotated() {
  const Scratch& scratch = frame_.scratch;
  for (std::size_t i = 0; i < count_; ++i) {
    scratch.kept_rotated[i] = frame_.candidates.rotated[indices_[i]];
    boxes_[i] = polygon::box_around(scratch.rectangles[indices_[i]], 0);
  }
  return scratch.kept_rotated.data();
}

template <class Keep>
void Result::keep_if(Keep keep) {
  const bool has_sizes = needs_clusters(frame_.options);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < count_; ++i) {
    if (!keep(i)) continue;
    indices_[kept] = indices_[i];
    boxes_[kept] = boxes_[i];
    scores_[kept] = scores_[i];
    if (has_sizes) cluster_sizes_[kept] = cluster_sizes_[i];
    ++kept;
  }
  count_ = kept;
}

void Result::cap_classes() {
  // Classes are any numbers, so they are counted by sorting and not in a table.
  const auto class_at = [this](std::size_t i) { return class_of(frame_.candidates, indices_[i]); };
  Rank* by_class = frame_.scratch.ranks.data();
  for (std::uint32_t i = 0; i < count_; ++i) by_class[i] = rank_of(class_at(i), i);
  std::sort(by_class, by_class + count_);

  std::uint32_t* place_in_class = frame_.scratch.words[1].data();
  for (std::uint32_t i = 0, place = 0; i < count_; ++i) {
    const bool continues =
        i > 0 && class_at(index_in(by_class[i - 1])) == class_at(index_in(by_class[i]));
    place = continues ? place + 1 : 0;
    place_in_class[index_in(by_class[i])] = place;
  }
  keep_if([&](std::size_t i) {
    const std::uint32_t cap = limits_for(frame_.options, class_at(i)).max_per_class;
    return cap == 0 || place_in_class[i] < cap;
  });
}

}  // namespace nms::cpu
