#include "nms/check.h"

#include <cfloat>
#include <cmath>
#include <sstream>
#include <string>

#include "nms/rules.h"
#include "nms/settings.h"

namespace nms {
namespace {

template <typename... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);
  throw Error(message.str());
}

void check_share(const char* name, float value) {
  if (!(value >= 0 && value <= 1)) refuse(name, " must be from 0 to 1, not ", value);
}

void check_length(const char* name, float value) {
  if (!(value >= 0)) refuse(name, " must be 0 or more, not ", value);
}

void check_limits(const Limits& limits) {
  check_share("iou-threshold", limits.iou_threshold);
  if (std::isnan(limits.score_threshold)) refuse("score-threshold must be a number, not NaN");
  check_length("min-width", limits.min_width);
  check_length("min-height", limits.min_height);
  check_length("max-width", limits.max_width);
  check_length("max-height", limits.max_height);
}

void check_class_rules(const Options& options) {
  if (options.class_rule_count > kMaxClassRules) {
    refuse(options.class_rule_count, " class rules are more than the limit of ", kMaxClassRules);
  }
  if (options.class_rules == nullptr) refuse("class rules are counted, but their array is null");
  const ClassRule* rules = options.class_rules;
  for (std::size_t i = 1; i < options.class_rule_count; ++i) {
    if (rules[i].class_id <= rules[i - 1].class_id) {
      refuse("class rules must be in rising order of class, each class once: class ",
             rules[i].class_id, " follows class ", rules[i - 1].class_id);
    }
  }
  for (std::size_t i = 0; i < options.class_rule_count; ++i) {
    try {
      check_limits(limits_for(options, rules[i].class_id));
    } catch (const Error& error) {
      refuse("class ", rules[i].class_id, ": ", error.what());
    }
  }
}

void check_rotated(const Options& options) {
  if (options.method == Method::paper || moves_boxes(options.method)) {
    refuse("method ", name_of(options.method),
           " is for upright boxes, and these are rotated; choose another, such as greedy");
  }
  if (options.overlap == Overlap::diou) {
    refuse("overlap diou is for upright boxes, and these are rotated; choose iou or ios");
  }
}

}  // namespace

void check_options(const Options& options) {
  if (options.method < Method::greedy || options.method > Method::merge_connected) {
    refuse("unknown method ", static_cast<int>(options.method));
  }
  if (options.overlap < Overlap::iou || options.overlap > Overlap::diou) {
    refuse("unknown overlap ", static_cast<int>(options.overlap));
  }
  check_limits({options.iou_threshold, options.score_threshold, options.min_width,
                options.min_height, options.max_width, options.max_height, options.max_per_class});
  if (!(options.sigma >= FLT_MIN && options.sigma <= FLT_MAX)) {
    refuse("sigma must be a finite number above 0, not ", options.sigma);
  }
  check_share("feature-low", options.feature_low);
  check_share("feature-high", options.feature_high);
  check_length("feature-distance", options.feature_distance);
  if (options.class_rule_count != 0) check_class_rules(options);
}

void check_candidates(const Candidates& candidates, const Options& options) {
  if (candidates.count > kMaxCandidates) {
    refuse(candidates.count, " candidates are more than the limit of ", kMaxCandidates,
           " a frame; raise the detector's score threshold");
  }
  if (candidates.count == 0) return;
  if (candidates.rotated != nullptr) check_rotated(options);
  if ((candidates.boxes == nullptr && candidates.rotated == nullptr) ||
      candidates.scores == nullptr) {
    refuse("candidates are counted, but their boxes or scores are null");
  }
  if (options.method == Method::adaptive && candidates.densities == nullptr) {
    refuse("method adaptive needs a density for each box, and these candidates have none");
  }
  if (options.method == Method::feature &&
      (candidates.embeddings == nullptr || candidates.embedding_size == 0)) {
    refuse("method feature needs an embedding for each box, and these candidates have none");
  }
}

void refuse_negative_score(Method method) {
  refuse("method ", name_of(method),
         " makes no sense on negative scores; set score-threshold to 0 or more to leave them out");
}

}  // namespace nms
