#include "nms/settings.h"

#include <cfloat>
#include <cstddef>
#include <limits>
#include <type_traits>
#include <utility>

namespace nms {
namespace {

constexpr Choice kMethods[] = {
    {"greedy", "A kept box suppresses the worse boxes that overlap it"},
    {"paper", "Any better box suppresses, by the share of its own area (Oro et al.)"},
    {"fast", "Any better box suppresses, kept or not"},
    {"soft-linear", "Scores decay by 1 - overlap, past the threshold"},
    {"soft-gaussian", "Scores decay by exp(-overlap^2 / sigma)"},
    {"matrix", "Scores decay all at once, as in SOLOv2"},
    {"adaptive", "Greedy, with the threshold raised to the kept box's density"},
    {"feature", "Greedy, with embeddings deciding the overlaps that are in doubt"},
    {"vote", "Greedy, then each survivor is the score-weighted mean of its cluster"},
    {"merge", "Greedy, then each survivor encloses its cluster"},
    {"merge-connected",
     "Boxes that overlap, directly or through others, become the box around them"},
};
constexpr Choice kOverlaps[] = {
    {"iou", "Intersection over union"},
    {"ios", "Intersection over the smaller area"},
    {"diou", "IoU less the squared centre distance over the squared enclosing diagonal"},
};
constexpr Choice kBackends[] = {
    {"auto", "Where the candidates are"},
    {"cpu", "SIMD on the CPU"},
    {"cuda", "CUDA kernels"},
};
constexpr Choice kCudaKernels[] = {
    {"tuned", "This project's own kernels, for every method"},
    {"printed", "The two algorithms that Oro et al. print, as a baseline for the paper method"},
};

template <typename Value>
Value& member(Settings& settings, Value Settings::*pointer) {
  return settings.*pointer;
}

template <typename Value>
Value& member(Settings& settings, Value Options::*pointer) {
  return settings.options.*pointer;
}

template <auto Member>
Setting describe(const char* name, const char* blurb, double least, double most) {
  using Value = std::remove_reference_t<decltype(member(std::declval<Settings&>(), Member))>;
  using Number = std::conditional_t<std::is_enum_v<Value>, std::int32_t, Value>;
  constexpr Setting::Kind kKind = std::is_enum_v<Value>          ? Setting::Kind::choice
                                  : std::is_same_v<Value, bool>  ? Setting::Kind::flag
                                  : std::is_same_v<Value, float> ? Setting::Kind::real
                                                                 : Setting::Kind::whole;
  const auto get = [](const Settings& settings) {
    Settings copy = settings;
    return static_cast<double>(static_cast<Number>(member(copy, Member)));
  };
  const auto set = [](Settings& settings, double value) {
    member(settings, Member) = static_cast<Value>(static_cast<Number>(value));
  };
  return {name, blurb, kKind, least, most, {}, get, set};
}

template <auto Member, std::size_t Count>
Setting describe(const char* name, const char* blurb, const Choice (&choices)[Count]) {
  Setting setting = describe<Member>(name, blurb, 0, Count - 1);
  setting.choices.assign(choices, choices + Count);
  return setting;
}

}  // namespace

const std::vector<Setting>& all_settings() {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  constexpr double kAnyCount = std::numeric_limits<std::uint32_t>::max();
  static const std::vector<Setting> settings = {
      describe<&Options::method>("method", "How boxes suppress each other", kMethods),
      describe<&Options::overlap>("overlap", "How overlap is measured (not for the paper method)",
                                  kOverlaps),
      describe<&Options::iou_threshold>(
          "iou-threshold", "A box is suppressed when its overlap is greater than this", 0, 1),
      describe<&Options::score_threshold>("score-threshold",
                                          "A box takes part when its score is greater than this",
                                          -kInfinity, kInfinity),
      describe<&Options::class_agnostic>(
          "class-agnostic", "Let boxes of different classes suppress each other", 0, 1),
      describe<&Options::max_detections>(
          "max-detections", "Keep at most this many survivors, best first (0: all)", 0, kAnyCount),
      describe<&Options::max_per_class>(
          "max-per-class", "Keep at most this many survivors of each class (0: all)", 0, kAnyCount),
      describe<&Options::min_neighbors>(
          "min-neighbors", "Drop survivors that suppressed fewer boxes than this", 0, kAnyCount),
      describe<&Options::min_width>("min-width", "Leave out narrower boxes (0: no limit)", 0,
                                    FLT_MAX),
      describe<&Options::min_height>("min-height", "Leave out shorter boxes (0: no limit)", 0,
                                     FLT_MAX),
      describe<&Options::max_width>("max-width", "Leave out wider boxes (0: no limit)", 0, FLT_MAX),
      describe<&Options::max_height>("max-height", "Leave out taller boxes (0: no limit)", 0,
                                     FLT_MAX),
      describe<&Options::sigma>("sigma", "Width of the decay in soft-gaussian and matrix", FLT_MIN,
                                FLT_MAX),
      describe<&Options::feature_low>(
          "feature-low", "The feature method keeps a box whose overlap is at most this", 0, 1),
      describe<&Options::feature_high>(
          "feature-high", "The feature method suppresses a box whose overlap is above this", 0, 1),
      describe<&Options::feature_distance>(
          "feature-distance",
          "Between feature-low and feature-high, suppress if embeddings are at most this far apart",
          0, FLT_MAX),
      describe<&Options::work_limit>(
          "work-limit",
          "Refuse a frame after comparing this many million pairs of boxes (0: never)", 0,
          kAnyCount),
      describe<&Settings::backend>("backend", "Where suppression runs", kBackends),
      describe<&Settings::cuda_kernels>("cuda-kernels", "Which CUDA kernels run", kCudaKernels),
      describe<&Settings::cuda_partitions>(
          "cuda-partitions", "With cuda-kernels=printed, the reduce kernel's partition count k", 1,
          1024),
  };
  return settings;
}

const char* name_of(Method method) { return kMethods[static_cast<std::size_t>(method)].name; }
const char* name_of(Overlap overlap) { return kOverlaps[static_cast<std::size_t>(overlap)].name; }

}  // namespace nms
