#include "tracking/score_scale.h"

#include <algorithm>
#include <utility>

#include "tracking/quantile.h"

namespace tracking {
namespace {

constexpr std::size_t kRemembered = 4096;
constexpr double kConfidentLevel = 0.55;
/// An empty scene has nothing but weak scores, which must not come to look confident. So scores
/// from 0 to 1 are first taken to be those of a usual detector, with the weight of so many scores,
/// and some stay weak for good.
constexpr double kUsualClear = 0.9;
constexpr double kUsualWeight = 100;
constexpr double kAlwaysWeak = 0.25;
/// What continues no track is clutter, or else a newcomer: so a low quantile is taken, and clutter
/// is never thought to score more than this share of a clear object.
constexpr double kClutterQuantile = 0.4;
constexpr double kHighestClutter = 0.55;

/// Without the few that are far out. Where scores end at 1, the highest may be the only objects.
std::pair<float, float> range_of(const std::vector<float>& scores) {
  float highest = quantile(scores, 0.99);
  for (const float score : scores) {
    if (score <= 1) highest = std::max(highest, score);
  }
  return {quantile(scores, 0.01), highest};
}

}  // namespace

void ScoreScale::learn(const std::vector<Sighting>& sightings) {
  bool is_off_the_scale = false;
  for (const Sighting& seen : sightings) {
    if (!is_trackable(seen.box, seen.score)) continue;
    latest_.push_back(seen.score);
    ++unsorted_;
    is_off_the_scale = is_off_the_scale || seen.score - zero_ > 1.25 * (clear_ - zero_);
  }
  while (latest_.size() > kRemembered) latest_.pop_front();
  if (is_off_the_scale || 8 * unsorted_ > latest_.size()) refresh();
}

void ScoreScale::learn_clutter(std::vector<float> scores) {
  clutter_.pop_front();
  clutter_.push_back(scores.empty() ? 0 : quantile(std::move(scores), kClutterQuantile));
}

void ScoreScale::refresh() {
  unsorted_ = 0;
  const auto [lowest, highest] = range_of({latest_.begin(), latest_.end()});
  zero_ = std::min(lowest, 0.0F);
  upper_half_.clear();
  for (const float score : latest_) {
    if (score >= (zero_ + highest) / 2 && score <= highest) upper_half_.push_back(score);
  }
  std::sort(upper_half_.begin(), upper_half_.end());
  clear_ = upper_half_[upper_half_.size() * 9 / 10];
  const double clutter = quantile({clutter_.begin(), clutter_.end()}, 0.5);
  if (clutter != 0) zero_ = std::clamp(clutter, zero_, zero_ + kHighestClutter * (clear_ - zero_));

  double least = zero_ + kConfidentLevel * (clear_ - zero_);
  // A detector with no scores gives 0 for all.
  if (lowest >= 0 && highest > 0 && highest <= 1) {
    const double trust = square(static_cast<double>(latest_.size()));
    least += (kConfidentLevel * kUsualClear - least) * square(kUsualWeight) /
             (square(kUsualWeight) + trust);
    least = std::max(least, kAlwaysWeak);
  }
  least_confident_ = static_cast<float>(least);
}

float ScoreScale::level(float score) const {
  if (score >= clear_) return 1;
  return score <= zero_ ? 0 : static_cast<float>((score - zero_) / (clear_ - zero_));
}

float ScoreScale::rank(float score) const {
  const auto above = std::upper_bound(upper_half_.begin(), upper_half_.end(), score);
  return static_cast<float>(above - upper_half_.begin()) / static_cast<float>(upper_half_.size());
}

}  // namespace tracking
