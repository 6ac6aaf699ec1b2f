// Exact non-maximum suppression on the CPU.
//
//   nms::Workspace workspace;
//   nms::Options options;
//   options.iou_threshold = 0.5F;
//   const nms::Survivors& kept = workspace.suppress({count, boxes, scores}, options);
//
// docs/semantics.md defines the result. It is the same on every back end, SIMD width and run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <stdexcept>

#define NMS_API __attribute__((visibility("default")))

namespace nms {

/// The most candidates that one call takes.
inline constexpr std::size_t kMaxCandidates = 1048576;
/// The most class rules that one call takes.
inline constexpr std::size_t kMaxClassRules = 4096;
/// In a ClassRule, leaves a limit as the Options have it.
inline constexpr float kInherit = std::numeric_limits<float>::quiet_NaN();

/// Corners in any one unit, such as frame pixels. The width is x2 - x1, with no +1.
struct Box {
  float x1, y1, x2, y2;
};

/// A rectangle that is turned about its centre by `angle` radians, from +x towards +y.
struct RotatedBox {
  float cx, cy, width, height, angle;
};

/// One frame's candidates: arrays of `count` entries that the caller owns.
struct Candidates {
  std::size_t count = 0;
  const Box* boxes = nullptr;
  const float* scores = nullptr;
  const std::int32_t* classes = nullptr;  ///< Any values. Null puts every box in class 0.
  const float* densities = nullptr;       ///< Needed by Method::adaptive.
  const float* embeddings = nullptr;      ///< Needed by Method::feature: one row a box.
  std::size_t embedding_size = 0;         ///< Floats in a row of `embeddings`.
  /// In place of `boxes`, which is then not read. Method::paper, Overlap::diou and the methods that
  /// move boxes refuse them.
  const RotatedBox* rotated = nullptr;
  const void* reserved[4] = {};
};

/// M is a kept box, b a worse one, u their overlap and t the threshold.
enum class Method : std::int32_t {
  greedy,           ///< M suppresses b when u > t.
  paper,            ///< Any better box, kept or not, with at least t of its own area covered by b.
  fast,             ///< Any better box, kept or not, with u > t.
  soft_linear,      ///< M scales b's score by 1 - u when u > t.
  soft_gaussian,    ///< M scales b's score by exp(-u * u / sigma).
  matrix,           ///< Every score decays at once, as in SOLOv2.
  adaptive,         ///< Greedy, with the threshold max(t, density of M).
  feature,          ///< Greedy, with embeddings deciding the overlaps that are in doubt.
  vote,             ///< Greedy, then M becomes the score-weighted mean of its cluster.
  merge,            ///< Greedy, then M becomes the box that encloses its cluster.
  merge_connected,  ///< Boxes with u > t, directly or through others, become the box around them.
};

/// How u is measured. Method::paper has its own measure and ignores this.
enum class Overlap : std::int32_t {
  iou,   ///< Intersection over union.
  ios,   ///< Intersection over the smaller area.
  diou,  ///< IoU less the squared centre distance over the squared enclosing diagonal.
};

/// Limits for one class, in place of the Options members of the same names.
struct ClassRule {
  std::int32_t class_id = 0;
  float iou_threshold = kInherit;  ///< Applies when a box of this class is the better of a pair.
  float score_threshold = kInherit;
  float min_width = kInherit;
  float min_height = kInherit;
  float max_width = kInherit;
  float max_height = kInherit;
  std::int32_t max_per_class = -1;  ///< Negative inherits.
  std::uint32_t reserved[4] = {};
};

struct Options {
  Method method = Method::greedy;
  Overlap overlap = Overlap::iou;
  float iou_threshold = 0.3F;  ///< From 0 to 1.
  /// A box takes part when its score is greater than this.
  float score_threshold = -std::numeric_limits<float>::infinity();
  std::uint32_t max_detections = 0;  ///< Cuts after NMS. 0 is no limit.
  std::uint32_t max_per_class = 0;   ///< Cuts each class after NMS. 0 is no limit.
  std::uint32_t min_neighbors = 0;   ///< Drops survivors that suppressed fewer boxes than this.
  bool class_agnostic = false;
  bool cluster_sizes = false;  ///< Asks for Survivors::cluster_sizes.

  /// A box takes part when its sides are within these limits. 0 is no limit.
  float min_width = 0, min_height = 0, max_width = 0, max_height = 0;

  float sigma = 0.5F;             ///< Width of the decay in soft_gaussian and matrix.
  float feature_low = 0.1F;       ///< Method::feature keeps b when u <= feature_low,
  float feature_high = 0.9F;      ///< else suppresses it when u > feature_high,
  float feature_distance = 1.0F;  ///< else suppresses it when the L2 distance is at most this.

  /// A frame that needs more than this many million pair tests is refused. 0 is no limit.
  std::uint32_t work_limit = 2000;

  /// In rising order of class_id, each class once. The caller owns them.
  const ClassRule* class_rules = nullptr;
  std::size_t class_rule_count = 0;

  std::uint64_t reserved[8] = {};
};

/// What a call keeps, best first: arrays of `count` entries.
struct Survivors {
  std::size_t count = 0;
  const std::uint32_t* indices = nullptr;  ///< Places in the Candidates.
  const Box* boxes = nullptr;     ///< Moved by vote and the merges, else the candidates' own.
  const float* scores = nullptr;  ///< Decayed by soft and matrix, else the candidates' own.
  /// The survivor and the boxes that it suppressed. Null unless Options::cluster_sizes is set.
  const std::uint32_t* cluster_sizes = nullptr;
  std::size_t invalid = 0;  ///< Candidates dropped for a NaN or infinite score or coordinate.
  /// For rotated candidates, else null. `boxes` are then the upright boxes around these.
  const RotatedBox* rotated = nullptr;
  const void* reserved[3] = {};
};

/// Input that cannot be processed. what() names the cause.
class NMS_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Scratch memory and results, reused from call to call. One thread uses a workspace at a time.
class NMS_API Workspace {
 public:
  Workspace();
  ~Workspace();
  Workspace(Workspace&&) noexcept;
  Workspace& operator=(Workspace&&) noexcept;
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// Suppresses one frame. The result is valid until the next call on this workspace, and must not
  /// be that call's input. Memory is O(count), and nothing is allocated once the workspace has
  /// seen as many candidates of that kind, upright or rotated.
  ///
  /// Throws Error for options out of range, more than kMaxCandidates, an input that the method
  /// needs and lacks or cannot take, negative scores where they are decayed or used as weights, and
  /// a frame past Options::work_limit. The workspace stays usable.
  const Survivors& suppress(const Candidates& candidates, const Options& options);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The instruction set that Workspace::suppress runs on here, such as "AVX2".
NMS_API const char* simd_target();

}  // namespace nms
