#include "tests/conformance/scenes.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <limits>
#include <numeric>
#include <random>

#include "nms/rotated.h"

namespace scenes {
namespace {

using nms::Box;
using nms::CandidateList;

class Dice {
 public:
  explicit Dice(unsigned seed) : engine_(seed) {}
  float between(float least, float most) {
    return least + (most - least) * static_cast<float>(engine_() >> 8) / (1 << 24);
  }
  std::size_t below(std::size_t count) { return engine_() % count; }

 private:
  std::mt19937 engine_;
};

Box square(float x, float y, float side) { return {x, y, x + side, y + side}; }

/// Random scores, on the boxes that box_at(i, dice) gives.
template <class BoxAt>
CandidateList frame_of(std::size_t count, unsigned seed, BoxAt box_at) {
  Dice dice(seed);
  CandidateList frame;
  for (std::size_t i = 0; i < count; ++i) {
    frame.boxes.push_back(box_at(static_cast<float>(i), dice));
    frame.scores.push_back(dice.between(0.01F, 1));
  }
  return frame;
}

CandidateList clusters(std::size_t count, unsigned seed, float size_octaves) {
  const float extent = 14 * std::sqrt(static_cast<float>(count));
  Box object{};
  return frame_of(count, seed, [&](float i, Dice& dice) {
    if (i == 0 || dice.below(10) == 0) {
      const float width = 20 * std::exp2(dice.between(-size_octaves, size_octaves));
      const float x = dice.between(0, 1.5F * extent);
      const float y = dice.between(0, extent / 1.5F);
      object = {x, y, x + width, y + width * dice.between(0.7F, 1.6F)};
    }
    const float slip = (object.x2 - object.x1) / 4;
    return Box{object.x1 + dice.between(-slip, slip), object.y1 + dice.between(-slip, slip),
               object.x2 + dice.between(-slip, slip), object.y2 + dice.between(-slip, slip)};
  });
}

/// A crowd, after change(box, score, dice) on each of its boxes.
template <class Change>
CandidateList changed_crowd(std::size_t count, unsigned seed, Change change) {
  CandidateList frame = crowd(count, seed);
  Dice dice(seed + 1);
  for (std::size_t i = 0; i < count; ++i) change(frame.boxes[i], frame.scores[i], dice);
  return frame;
}

CandidateList scaled_crowd(std::size_t count, unsigned seed, float scale, float shift) {
  return changed_crowd(count, seed, [=](Box& box, float& /*score*/, Dice& /*dice*/) {
    for (float* value : {&box.x1, &box.y1, &box.x2, &box.y2}) *value = *value * scale + shift;
  });
}

CandidateList mixed_sizes(std::size_t count, unsigned seed) { return clusters(count, seed, 4); }

/// Coarse coordinates put many overlaps exactly at a threshold.
CandidateList coarse_with_ties(std::size_t count, unsigned seed) {
  return changed_crowd(count, seed, [](Box& box, float& score, Dice& dice) {
    for (float* value : {&box.x1, &box.y1, &box.x2, &box.y2}) *value = std::round(*value / 4);
    score = std::floor(score * 4) / 4;
    if (score == 0 && dice.below(2) == 0) score = -0.0F;
  });
}

/// Scores of a few bits, as a network in half precision gives.
CandidateList short_scores(std::size_t count, unsigned seed) {
  return changed_crowd(count, seed, [](Box& /*box*/, float& score, Dice& dice) {
    score = std::ldexp(std::ceil(score * 32), -static_cast<int>(5 + dice.below(9)));
  });
}

CandidateList invalid_and_empty(std::size_t count, unsigned seed) {
  return changed_crowd(count, seed, [](Box& box, float& score, Dice& dice) {
    constexpr float kOdd[] = {std::numeric_limits<float>::quiet_NaN(), HUGE_VALF, -HUGE_VALF};
    float* const fields[] = {&box.x1, &box.y1, &box.x2, &box.y2, &score};
    const std::size_t fault = dice.below(30);
    if (fault == 0) *fields[dice.below(5)] = kOdd[dice.below(3)];
    if (fault == 1) box.x2 = box.x1;
    if (fault == 2) std::swap(box.y1, box.y2);
    if (fault == 3) box = {box.x2, box.y2, box.x1, box.y1};
    if (fault == 4) box = {};
  });
}

CandidateList overflowing_sides(std::size_t count, unsigned seed) {
  return changed_crowd(count, seed, [](Box& box, float& /*score*/, Dice& dice) {
    const std::size_t fault = dice.below(40);
    if (fault == 0 || fault == 1) box = {-FLT_MAX, box.y1, FLT_MAX, fault == 0 ? box.y2 : box.y1};
    if (fault == 2) box = {FLT_MAX, box.y1, -FLT_MAX, box.y2};
    if (fault == 3) box.y2 = 1e37F;
  });
}

CandidateList identical(std::size_t count, unsigned seed) {
  return frame_of(count, seed, [](float /*i*/, Dice& /*dice*/) { return square(100, 100, 50); });
}

CandidateList disjoint(std::size_t count, unsigned seed) {
  const float columns = std::ceil(std::sqrt(static_cast<float>(count)));
  return frame_of(count, seed, [=](float i, Dice& /*dice*/) {
    return square(12 * std::fmod(i, columns), 12 * std::floor(i / columns), 10);
  });
}

CandidateList all_tied(std::size_t count, unsigned seed) {
  return changed_crowd(count, seed, [](Box& /*box*/, float& score, Dice& /*dice*/) { score = 1; });
}

CandidateList nested(std::size_t count, unsigned seed) {
  return frame_of(count, seed,
                  [](float i, Dice& /*dice*/) { return square(-i - 1, -i - 1, 2 * i + 2); });
}

/// Each box suppresses the next, so whether the last is kept depends on all the others.
CandidateList chain(std::size_t count, unsigned seed) {
  CandidateList frame =
      frame_of(count, seed, [](float i, Dice& /*dice*/) { return square(4 * i, 0, 10); });
  std::iota(frame.scores.begin(), frame.scores.end(), 1.0F);
  if (seed % 2 == 1) std::reverse(frame.scores.begin(), frame.scores.end());
  return frame;
}

/// Half lie across the frame and half down it, so a quarter of all pairs cross.
CandidateList long_and_thin(std::size_t count, unsigned seed) {
  const auto extent = static_cast<float>(count);
  return frame_of(count, seed, [=](float /*i*/, Dice& dice) {
    const float along = dice.between(0, extent / 10);
    const float across = dice.between(0, extent);
    const Box flat{along, across, along + 0.9F * extent, across + 4};
    return dice.below(2) == 0 ? flat : Box{flat.y1, flat.x1, flat.y2, flat.x2};
  });
}

CandidateList one_giant(std::size_t count, unsigned seed) {
  CandidateList frame = crowd(count, seed);
  const float extent = 14 * std::sqrt(static_cast<float>(count));
  if (count > 0) frame.boxes[seed % count] = {0, 0, 1.5F * extent, extent / 1.5F};
  return frame;
}

CandidateList one_outlier(std::size_t count, unsigned seed) {
  CandidateList frame = crowd(count, seed);
  if (count > 0) frame.boxes[seed % count] = square(1e9F, 1e9F, 1024);
  return frame;
}

template <class T>
void copy_row(const std::vector<T>& from, std::size_t row, std::size_t size, std::vector<T>& to) {
  if (!from.empty()) to.insert(to.end(), &from[row * size], &from[row * size] + size);
}

}  // namespace

CandidateList crowd(std::size_t count, unsigned seed) { return clusters(count, seed, 0.5F); }

const std::vector<Scene>& awkward_crowds() {
  static const std::vector<Scene> scenes = {
      {"crowd", crowd},
      {"mixed sizes", mixed_sizes},
      {"coarse with ties", coarse_with_ties},
      {"short scores", short_scores},
      {"close scores",
       [](std::size_t n, unsigned seed) { return with_close_scores(crowd(n, seed)); }},
      {"invalid and empty", invalid_and_empty},
      {"overflowing sides", overflowing_sides},
      {"normalised", [](std::size_t n, unsigned seed) { return scaled_crowd(n, seed, 1e-3F, 0); }},
      {"far away", [](std::size_t n, unsigned seed) { return scaled_crowd(n, seed, 1, -3e7F); }},
      {"overflowing areas",
       [](std::size_t n, unsigned seed) { return scaled_crowd(n, seed, 6e17F, 0); }},
      {"underflowing areas",
       [](std::size_t n, unsigned seed) { return scaled_crowd(n, seed, 2e-24F, 0); }},
  };
  return scenes;
}

const std::vector<Scene>& hard_shapes() {
  static const std::vector<Scene> scenes = {
      {"identical", identical}, {"disjoint", disjoint},
      {"tied", all_tied},       {"nested", nested},
      {"chain", chain},         {"long and thin", long_and_thin},
      {"one giant", one_giant}, {"one outlier", one_outlier},
  };
  return scenes;
}

CandidateList with_close_scores(CandidateList frame) {
  std::vector<float> sorted = frame.scores;
  std::sort(sorted.begin(), sorted.end());
  for (float& score : frame.scores) {
    const auto below = std::lower_bound(sorted.begin(), sorted.end(), score) - sorted.begin();
    score = below == 0 ? FLT_MIN : 1 + static_cast<float>(below) * FLT_EPSILON;
  }
  return frame;
}

void add_classes(CandidateList& frame, int classes, unsigned seed) {
  Dice dice(seed);
  frame.classes.resize(frame.size());
  for (std::int32_t& class_id : frame.classes) {
    class_id = static_cast<std::int32_t>(dice.below(1 + dice.below(classes)));
  }
}

void add_densities_and_embeddings(CandidateList& frame, std::size_t size, unsigned seed) {
  Dice dice(seed);
  frame.embedding_size = size;
  const float scale = 1 / std::sqrt(static_cast<float>(size));
  for (const Box& box : frame.boxes) {
    frame.densities.push_back(dice.between(0, 0.8F));
    // Waves about two boxes long: one object's boxes look alike, and its neighbour's do not.
    for (std::size_t i = 0; i < size; ++i) {
      const auto angle = static_cast<float>(i);
      const float phase = (box.x1 + box.x2) * std::cos(angle) + (box.y1 + box.y2) * std::sin(angle);
      frame.embeddings.push_back(scale *
                                 (std::sin(phase / 16 + angle) + dice.between(-0.5F, 0.5F)));
    }
  }
}

void add_angles(CandidateList& frame, float spread, unsigned seed) {
  Dice dice(seed);
  for (Box& box : frame.boxes) {
    // Neighbours lie alike, as ships in a harbour do.
    const float angle = spread == 0 ? 0 : box.x1 / 256 + dice.between(-spread, spread);
    box = nms::upright(frame.rotated.emplace_back(nms::rotated_by(box, angle)));
  }
}

CandidateList pick(const CandidateList& frame, const std::vector<std::size_t>& indices) {
  CandidateList picked;
  picked.embedding_size = frame.embedding_size;
  for (const std::size_t index : indices) {
    copy_row(frame.boxes, index, 1, picked.boxes);
    copy_row(frame.rotated, index, 1, picked.rotated);
    copy_row(frame.scores, index, 1, picked.scores);
    copy_row(frame.classes, index, 1, picked.classes);
    copy_row(frame.densities, index, 1, picked.densities);
    copy_row(frame.embeddings, index, frame.embedding_size, picked.embeddings);
  }
  return picked;
}

CandidateList shuffled(const CandidateList& frame, unsigned seed) {
  std::vector<std::size_t> order(frame.size());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937(seed));
  return pick(frame, order);
}

}  // namespace scenes
