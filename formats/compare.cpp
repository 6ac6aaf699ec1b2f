#include "formats/compare.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <limits>
#include <map>
#include <utility>

#include "formats/json.h"
#include "formats/numbers.h"

namespace formats {
namespace {

constexpr std::size_t kMostDifferences = 10;
constexpr std::size_t kUnpaired = SIZE_MAX;

bool is_near(float a, float b, float tolerance) {
  return a == b || std::fabs(a - b) <= tolerance || (std::isnan(a) && std::isnan(b));
}

bool is_near(std::optional<float> a, std::optional<float> b, float tolerance) {
  return a && b ? is_near(*a, *b, tolerance) : a == b;
}

template <typename List>
bool all_near(const List& a, const List& b, float tolerance) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [&](float x, float y) { return is_near(x, y, tolerance); });
}

std::array<float, 4> corners_of(const RecordedDetection& detection) {
  return {detection.box.x1, detection.box.y1, detection.box.x2, detection.box.y2};
}

/// Whether each corner of one is near a corner of the other: several angles give the same box.
bool lie_alike(const nms::RotatedBox& a, const nms::RotatedBox& b, float tolerance) {
  const auto corners = [](const nms::RotatedBox& box) {
    std::array<std::array<float, 2>, 4> points{};
    for (int i = 0; i < 4; ++i) {
      const float x = i % 2 == 0 ? box.width / 2 : -box.width / 2;
      const float y = i < 2 ? box.height / 2 : -box.height / 2;
      points[i] = {box.cx + x * std::cos(box.angle) - y * std::sin(box.angle),
                   box.cy + x * std::sin(box.angle) + y * std::cos(box.angle)};
    }
    return points;
  };
  const auto own = corners(a), others = corners(b);
  return std::all_of(own.begin(), own.end(), [&](const auto& corner) {
    return std::any_of(others.begin(), others.end(),
                       [&](const auto& other) { return all_near(corner, other, tolerance); });
  });
}

/// The first key under which the two differ, or null.
const char* differing_key(const RecordedDetection& a, const RecordedDetection& b,
                          const Tolerances& within) {
  if (!all_near(corners_of(a), corners_of(b), within.box)) return "box";
  if (a.rotated.has_value() != b.rotated.has_value() ||
      (a.rotated && !lie_alike(*a.rotated, *b.rotated, within.box))) {
    return "rotated";
  }
  if (!is_near(a.score, b.score, within.score)) return "score";
  if (a.class_id != b.class_id) return "class";
  if (a.label != b.label) return "label";
  if (a.track != b.track && !within.ignore_tracks) return "track";
  if (!is_near(a.density, b.density, within.score)) return "density";
  if (!all_near(a.embedding, b.embedding, within.score)) return "embedding";
  // These are recorded only on request.
  if (!a.landmarks.empty() && !b.landmarks.empty() &&
      !all_near(a.landmarks, b.landmarks, within.box)) {
    return "landmarks";
  }
  if (!a.landmark_scores.empty() && !b.landmark_scores.empty() &&
      !all_near(a.landmark_scores, b.landmark_scores, within.score)) {
    return "landmark_scores";
  }
  const bool both_sized = a.cluster_size != 0 && b.cluster_size != 0;
  return both_sized && a.cluster_size != b.cluster_size ? "cluster_size" : nullptr;
}

float sortable(float value) {
  return std::isnan(value) ? std::numeric_limits<float>::infinity() : value;
}

using Sorted = std::vector<const RecordedDetection*>;

Sorted from_left_to_right(const std::vector<RecordedDetection>& detections) {
  Sorted sorted;
  for (const RecordedDetection& detection : detections) sorted.push_back(&detection);
  const auto key = [](const RecordedDetection* detection) {
    return std::array{sortable(detection->box.x1), sortable(detection->box.y1),
                      sortable(detection->score.value_or(0))};
  };
  std::stable_sort(sorted.begin(), sorted.end(), [&](auto* a, auto* b) { return key(a) < key(b); });
  return sorted;
}

/// Pairs two lists of one length. Taking the first match for each would not do: within a tolerance
/// it can be the only match of another, so pairs are rearranged along augmenting paths.
class Pairing {
 public:
  Pairing(const RecordedFrame& a, const RecordedFrame& b, const Tolerances& tolerances)
      : a_(from_left_to_right(a.detections)),
        b_(from_left_to_right(b.detections)),
        tolerances_(tolerances),
        partner_of_a_(a_.size(), kUnpaired),
        partner_of_b_(a_.size(), kUnpaired) {}

  std::string first_difference() {
    for (std::size_t i = 0; i < a_.size(); ++i) {
      if (match(i, i)) partner_of_a_[i] = partner_of_b_[i] = i;
    }
    for (std::size_t i = 0; i < a_.size(); ++i) {
      if (partner_of_a_[i] == kUnpaired && !find_partner(i)) return describe(*a_[i]);
    }
    return "";
  }

 private:
  [[nodiscard]] bool match(std::size_t i, std::size_t j) const {
    return differing_key(*a_[i], *b_[j], tolerances_) == nullptr;
  }

  bool find_partner(std::size_t start) {
    std::map<std::size_t, std::size_t> reached_from;
    for (std::deque<std::size_t> queue{start}; !queue.empty(); queue.pop_front()) {
      const std::size_t i = queue.front();
      const float left = sortable(a_[i]->box.x1);
      const auto first = std::partition_point(b_.begin(), b_.end(), [&](const auto* other) {
        return left - sortable(other->box.x1) > tolerances_.box;
      });
      for (std::size_t j = first - b_.begin(); j < b_.size(); ++j) {
        if (sortable(b_[j]->box.x1) - left > tolerances_.box) break;
        if (!match(i, j) || !reached_from.emplace(j, i).second) continue;
        if (partner_of_b_[j] == kUnpaired) {
          swap_partners(j, reached_from);
          return true;
        }
        queue.push_back(partner_of_b_[j]);
      }
    }
    return false;
  }

  void swap_partners(std::size_t j, const std::map<std::size_t, std::size_t>& reached_from) {
    while (j != kUnpaired) {
      const std::size_t i = reached_from.at(j);
      partner_of_b_[j] = i;
      j = std::exchange(partner_of_a_[i], j);
    }
  }

  [[nodiscard]] std::string describe(const RecordedDetection& lone) const {
    const RecordedDetection* nearest = nullptr;
    float least = 0;
    for (std::size_t j = 0; j < b_.size(); ++j) {
      if (partner_of_b_[j] != kUnpaired) continue;
      const float distance =
          sortable(std::fabs(b_[j]->box.x1 - lone.box.x1) + std::fabs(b_[j]->box.y1 - lone.box.y1));
      if (nearest != nullptr && distance >= least) continue;
      nearest = b_[j];
      least = distance;
    }
    // The lists have one length, so B has an unpaired detection too, and it is no match.
    const char* key = nearest != nullptr ? differing_key(lone, *nearest, tolerances_) : nullptr;
    if (key == nullptr) throw std::logic_error("a match was left unpaired");
    return "A has " + in_words(lone) + "; the nearest left in B, " + in_words(*nearest) +
           ", differs in " + key;
  }

  static std::string in_words(const RecordedDetection& detection) {
    std::string words;
    append_json_floats(words, corners_of(detection).data(), 4);
    return detection.score ? words + " at " + format_float(*detection.score) : words;
  }

  Sorted a_, b_;
  Tolerances tolerances_;
  std::vector<std::size_t> partner_of_a_, partner_of_b_;
};

bool times_match(const RecordedFrame& a, const RecordedFrame& b, std::uint64_t tolerance) {
  if (!a.pts || !b.pts) return a.pts == b.pts;
  return std::max(*a.pts, *b.pts) - std::min(*a.pts, *b.pts) <= tolerance;
}

void count_frame(Comparison& comparison, const RecordedFrame& frame, const std::string& cause) {
  ++comparison.frames;
  if (cause.empty() || ++comparison.differing_frames > kMostDifferences) return;
  const std::string source = frame.source != 0 ? " of source " + std::to_string(frame.source) : "";
  comparison.first_differences.push_back("frame " + std::to_string(frame.number) + source + ": " +
                                         cause);
}

/// Frames of one recording that wait for the other's: batches need not hold sources in one order.
struct Side {
  RecordingReader& reader;
  const char* only_here;
  std::map<std::uint32_t, std::deque<RecordedFrame>> waiting = {};
  bool has_ended = false;
};

}  // namespace

std::string difference(const RecordedFrame& a, const RecordedFrame& b,
                       const Tolerances& tolerances) {
  const auto both = [&](const auto& in_words) {
    return in_words(a) + " in A, " + in_words(b) + " in B";
  };
  if (a.width != b.width || a.height != b.height) {
    return both([](const RecordedFrame& frame) {
      return std::to_string(frame.width) + "x" + std::to_string(frame.height);
    });
  }
  if (tolerances.pts && !times_match(a, b, *tolerances.pts)) {
    return both([](const RecordedFrame& frame) {
      return frame.pts ? "pts " + std::to_string(*frame.pts) : "no pts";
    });
  }
  if (a.detections.size() != b.detections.size()) {
    return "detections: " +
           both([](const RecordedFrame& frame) { return std::to_string(frame.detections.size()); });
  }
  if (a.skipped != b.skipped) return a.skipped ? "skipped in A only" : "skipped in B only";
  return Pairing(a, b, tolerances).first_difference();
}

Comparison compare(RecordingReader& a, RecordingReader& b, const Tolerances& tolerances) {
  Comparison comparison;
  std::array sides{Side{a, "only in A"}, Side{b, "only in B"}};
  for (std::size_t turn = 0; !sides[0].has_ended || !sides[1].has_ended; turn = 1 - turn) {
    Side& side = sides[turn];
    Side& other = sides[1 - turn];
    if (side.has_ended) continue;
    std::optional<RecordedFrame> frame = side.reader.next();
    if (!frame) {
      side.has_ended = true;
      for (const auto& [source, frames] : std::exchange(other.waiting, {})) {
        for (const RecordedFrame& lone : frames) count_frame(comparison, lone, other.only_here);
      }
    } else if (auto& partners = other.waiting[frame->source]; !partners.empty()) {
      const RecordedFrame& from_a = turn == 0 ? *frame : partners.front();
      const RecordedFrame& from_b = turn == 0 ? partners.front() : *frame;
      count_frame(comparison, from_a, difference(from_a, from_b, tolerances));
      partners.pop_front();
    } else if (other.has_ended) {
      count_frame(comparison, *frame, side.only_here);
    } else {
      side.waiting[frame->source].push_back(std::move(*frame));
    }
  }
  return comparison;
}

}  // namespace formats
