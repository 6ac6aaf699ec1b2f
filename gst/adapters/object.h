// The one shape that an object has here, whatever metadata holds it.
#pragma once

#include <gst/gst.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "gst/nms/coordinates.h"

namespace nmsgst {

inline constexpr std::uint64_t kNoTrack = UINT64_MAX;
inline constexpr std::size_t kNoParent = SIZE_MAX;

/// Metadata that is not ours. Analytics comes first, because it dictates its ids and ROIs follow.
enum Kind : std::uint8_t { kAnalytics, kRoi, kDeepStream };
inline constexpr std::array kKinds{kAnalytics, kRoi, kDeepStream};
/// A bit for each Kind.
using Kinds = unsigned;

/// Its pointers last until the metadata changes.
struct Object {
  nms::Box box{};                          ///< In pixels of the frame as it is now.
  std::optional<nms::RotatedBox> rotated;  ///< If it is. `box` is then the upright one around it.
  float score = 0;
  bool has_score = true;  ///< Without one, the score is 0 and the object ranks by area.
  bool has_class = true;  ///< Without one, its label alone tells its class.
  std::int32_t class_id = 0;
  const char* label = "";
  const char* producer = "";
  std::uint64_t track_id = kNoTrack;
  std::uint32_t cluster_size = 0;  ///< 0 where it is not known, and before read_cluster_sizes().
  std::optional<float> density;
  const float* embedding = nullptr;
  std::size_t embedding_size = 0;

  /// Landmarks stay in their array, and are scaled to the frame as they are read.
  struct Landmarks {
    const float* pairs = nullptr;
    std::size_t count = 0;
    Scale scale;
    const float* scores = nullptr;  ///< One for each, or null.

    [[nodiscard]] Point operator[](std::size_t i) const {
      return {pairs[2 * i] * scale.x, pairs[2 * i + 1] * scale.y};
    }
  } landmarks;

  /// A place among the frame's objects. Following it never goes in a circle.
  std::size_t parent = kNoParent;

  // Where it is held: in a row of a packed meta, in any kinds of foreign metadata, or in several.
  GstNmsMeta* meta = nullptr;
  std::uint32_t row = 0;
  std::array<void*, kKinds.size()> handles{};
  /// The rectangle by which another kind would know it: not rotated, and not moved by a tracker.
  nms::Box anchor{};
  std::optional<guint> id;  ///< In the analytics meta, or else of its ROI.
  bool shares_id = false;   ///< Its ROI has the id of its analytics entry.

  // What update() is to do.
  bool is_removed = false, is_moved = false, is_rescored = false, is_tracked = false;
  bool is_reclassed = false;  ///< It has a new class and label.

  [[nodiscard]] bool is_changed() const {
    return is_removed || is_moved || is_rescored || is_tracked || is_reclassed;
  }

  /// Foreign metadata has a rotated box as the rectangle that it would be with no angle.
  [[nodiscard]] nms::Box rectangle() const { return rotated ? nms::unrotated(*rotated) : box; }
  /// For an object whose `box` has been read from such a rectangle.
  void turn_by(float angle) {
    if (angle != 0) box = nms::upright(rotated.emplace(nms::rotated_by(box, angle)));
  }
};

/// Some of a frame's objects.
using Objects = std::vector<Object*>;

/// A buffer, or one frame of a batch.
struct Frame {
  GstBuffer* buffer = nullptr;
  unsigned batch_index = 0;
  unsigned source_id = 0;  ///< The stream that a frame of a batch came from.
  FrameSize size;
  /// A detector ran on the frame, though it may have found nothing. False for a skipped frame.
  bool was_examined = false;
  void* deepstream = nullptr;  ///< Its NvDsFrameMeta.
  std::vector<GstNmsMeta*> metas = {};
  std::vector<Object> objects = {};
  std::shared_ptr<GstBuffer> copy =
      nullptr;  ///< `buffer`, where the original could not be changed.
};

/// One kind of foreign metadata. It only translates: which objects go is decided for it.
struct Adapter {
  bool (*has_any)(const Frame& frame);
  /// With `parent` a place in the result.
  std::vector<Object> (*read)(const Frame& frame);
  /// Carries out the flags of the frame's objects, in linear time. They hold all that read() gave.
  void (*update)(Frame& frame);
  /// Also called with none, for a frame on which a detector found nothing.
  void (*add)(const Frame& frame, const Objects& objects);
};

/// Each is null in a build without that neighbour.
const Adapter* analytics_adapter();
const Adapter* roi_adapter();
const Adapter* deepstream_adapter();

/// None if the buffer is no batch. A frame whose size is left unknown has the size in the caps.
std::vector<Frame> deepstream_frames(GstBuffer* buffer);

/// Lets a meta be removed. A pool locks the metas that its buffers were made with.
inline void unlock(GstMeta& meta) {
  meta.flags = static_cast<GstMetaFlags>(meta.flags & ~GST_META_FLAG_LOCKED);
}

}  // namespace nmsgst
