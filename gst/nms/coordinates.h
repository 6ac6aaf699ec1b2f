// Where a box is: in the whole pixels of foreign metadata, on a scaled frame, and after an element
// has moved the picture.
#pragma once

#include <gst/video/video.h>

#include <optional>

#include "gst/common/frame_size.h"
#include "gst/nms/meta.h"
#include "nms/rotated.h"

namespace nmsgst {

struct Point {
  float x, y;
};

struct Rectangle {
  int x, y, width, height;

  bool operator==(const Rectangle& other) const {
    return x == other.x && y == other.y && width == other.width && height == other.height;
  }
};

/// A NaN becomes 0. Without a frame size, only what an int can hold bounds the box.
nms::Box clipped(const nms::Box& box, FrameSize size);
/// Clipped to the frame, with each edge at the nearest pixel.
Rectangle to_pixels(const nms::Box& box, FrameSize size);
nms::Box to_box(const Rectangle& rectangle);

/// How far the edges of two boxes are apart at most, once both are clipped.
float distance(const nms::Box& first, const nms::Box& second, FrameSize size);
/// Cutting a corner and a side to whole pixels can move the far edge by this much.
inline constexpr float kRounding = 2;

/// From the pixels of one frame size to those of another.
struct Scale {
  float x = 1, y = 1;

  Scale() = default;
  Scale(FrameSize from, FrameSize to);
  nms::Box operator()(const nms::Box& box) const {
    return {box.x1 * x, box.y1 * y, box.x2 * x, box.y2 * y};
  }
  nms::RotatedBox operator()(const nms::RotatedBox& box) const { return nms::scaled(box, x, y); }
};

/// Whether the two frames are shown in different proportions.
bool changes_shape(const GstVideoInfo& in, const GstVideoInfo& out);

/// What an element did to the picture: a point (x, y, 1) of the old frame goes to `matrix` times
/// it.
struct Move {
  FrameSize from, to;
  float matrix[2][3];
  nms::Box shown;  ///< The part of the new frame that has the picture.

  Point operator()(Point point) const;
  [[nodiscard]] nms::RotatedBox of(const nms::RotatedBox& box) const;
  /// Clipped to what is shown. Nothing for a box that is out of sight.
  [[nodiscard]] std::optional<nms::Box> visible(const nms::Box& box) const;
};

/// Gives the meta new detections, in the pixels of the new frame and without the boxes that are out
/// of sight. Downloads what is on a device, and throws if it cannot.
void move_boxes(GstNmsMeta& meta, const Move& move);

/// Of the buffer's GstVideoCropMeta. Empty without one.
Rectangle crop_of(GstBuffer* buffer);
/// The crop that was made in place since the meta's boxes were last right. `size` is that of the
/// caps, where it is known.
std::optional<Move> pending_crop(GstBuffer* buffer, const GstNmsMeta& meta, FrameSize size);

/// Stock elements copy a meta with no tags and tell it nothing, while they tell one that is tagged
/// `size` and `orientation` what they do, or drop it. So each buffer with packed metas has this
/// tagged one before them, and they learn from it as they are copied.
struct GeometryMeta {
  GstMeta meta;
  struct History {
    /// An element drew the picture anew and said nothing, as a flip does, but an uploader too.
    bool was_redrawn;
    bool was_redrawn_alike;  ///< Into the same kind of memory, so it was no uploader.
    bool was_reshaped;       ///< A scaler changed its shape, perhaps by adding borders.
    bool is_bridged;  ///< A tracker stands in for the detector, though it may have added nothing.
  } history;
  const GstBuffer* source;  ///< That it was copied from. Only compared.
  bool is_plain_copy, has_move;
  Move move;  ///< Its `from` is known for any element that said what it did.
};

/// Once, with the packed meta's API.
void register_geometry_meta();
GeometryMeta* geometry_of(GstBuffer* buffer);
/// The one that the buffer has, or a new one.
GeometryMeta& add_geometry(GstBuffer* buffer);

/// Whether a meta's transform function is asked for a copy, a scale or a matrix.
bool can_follow(GQuark type);
/// The target's geometry meta, for a packed one that is about to be copied in that way.
const GeometryMeta& geometry_for_copy(GstBuffer* target, GstBuffer* source, GQuark type,
                                      gpointer data);
/// Moves the copy's boxes as the picture moved. Throws as move_boxes() does.
void follow(GstNmsMeta& copy, GstBuffer* source, const GeometryMeta& geometry);

}  // namespace nmsgst
