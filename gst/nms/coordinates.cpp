#include "gst/nms/coordinates.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "gst/nms/arrays.h"
#include "nms/rules.h"

namespace nmsgst {
namespace {

constexpr const char* kGeometryName = "GstNmsGeometryMeta";

/// GstVideoMetaTransformMatrix, so that a build for an older GStreamer follows it too.
struct StockMatrix {
  const GstVideoInfo* in_info;
  GstVideoRectangle in_rectangle;
  const GstVideoInfo* out_info;
  GstVideoRectangle out_rectangle;
  float matrix[3][3];
};
#if GST_CHECK_VERSION(1, 28, 0)
static_assert(offsetof(StockMatrix, matrix) == offsetof(GstVideoMetaTransformMatrix, matrix));
#endif

bool is_matrix(GQuark type) { return type == g_quark_from_static_string("gst-video-matrix"); }

FrameSize size_of(const GstVideoInfo& info) {
  return {static_cast<unsigned>(info.width), static_cast<unsigned>(info.height)};
}

nms::Box common_part(const nms::Box& a, const nms::Box& b) {
  return {std::max(a.x1, b.x1), std::max(a.y1, b.y1), std::min(a.x2, b.x2), std::min(a.y2, b.y2)};
}

nms::Box around(const Move& move, const nms::Box& box) {
  const Point a = move({box.x1, box.y1}), b = move({box.x2, box.y1});
  const Point c = move({box.x1, box.y2}), d = move({box.x2, box.y2});
  return {std::min({a.x, b.x, c.x, d.x}), std::min({a.y, b.y, c.y, d.y}),
          std::max({a.x, b.x, c.x, d.x}), std::max({a.y, b.y, c.y, d.y})};
}

Move move_of(const StockMatrix& stock) {
  const GstVideoRectangle& in = stock.in_rectangle;
  const GstVideoRectangle& out = stock.out_rectangle;
  Move move{size_of(*stock.in_info), size_of(*stock.out_info), {}, {}};
  move.shown = clipped(to_box({out.x, out.y, out.w, out.h}), move.to);
  for (int row = 0; row < 2; ++row) {
    const float* weights = stock.matrix[row];
    // A mirror is given from pixel to pixel, with w - 1, and a box's edges lie between pixels.
    const float edge = -std::min(weights[0], 0.0F) - std::min(weights[1], 0.0F);
    move.matrix[row][0] = weights[0];
    move.matrix[row][1] = weights[1];
    move.matrix[row][2] = weights[2] + edge - weights[0] * static_cast<float>(in.x) -
                          weights[1] * static_cast<float>(in.y) +
                          static_cast<float>(row == 0 ? out.x : out.y);
  }
  return move;
}

/// Boxes carry their frame's size, so they need not move for it.
bool only_scales(const Move& move) {
  const auto [width, height] = move.from;
  const nms::Box whole = to_box({0, 0, static_cast<int>(width), static_cast<int>(height)});
  const nms::Box now = around(move, whole);
  const nms::Box scaled = Scale(move.from, move.to)(whole);
  return move.matrix[0][0] > 0 && move.matrix[1][1] > 0 &&
         std::max({std::abs(now.x1), std::abs(now.y1), std::abs(now.x2 - scaled.x2),
                   std::abs(now.y2 - scaled.y2)}) < 0.01F;
}

Detections moved(GstNmsDetections& detections, const Move& move, bool keeps_all) {
  GstNmsDetections& host = on_host(detections);
  const Scale scale(frame_size_of(host), move.from);
  std::vector<std::uint32_t> rows;
  std::vector<nms::Box> boxes;
  for (std::uint32_t row = 0; row < host.count; ++row) {
    const nms::Box box = scale(host.array<nms::Box>(GST_NMS_FIELD_BOXES)[row]);
    const std::optional<nms::Box> visible = move.visible(box);
    if (!visible && !keeps_all) continue;
    rows.push_back(row);
    boxes.push_back(visible ? *visible : around(move, box));
  }
  Detections result = gather(host, rows.data(), rows.size(), move.to);
  std::copy(boxes.begin(), boxes.end(), writable<nms::Box>(*result, GST_NMS_FIELD_BOXES));
  const std::size_t points = rows.size() * host.arrays[GST_NMS_FIELD_LANDMARKS].row_length / 2;
  Point* landmarks = points != 0 ? writable<Point>(*result, GST_NMS_FIELD_LANDMARKS) : nullptr;
  for (std::size_t i = 0; i < points; ++i) {
    landmarks[i] = move({landmarks[i].x * scale.x, landmarks[i].y * scale.y});
  }
  if (host.row_bytes(GST_NMS_FIELD_ROTATED_BOXES) != 0) {
    auto* rotated = writable<nms::RotatedBox>(*result, GST_NMS_FIELD_ROTATED_BOXES);
    for (std::size_t i = 0; i < rows.size(); ++i) rotated[i] = move.of(scale(rotated[i]));
  }
  result->is_sealed = true;
  return result;
}

void merge(GeometryMeta::History& into, const GeometryMeta::History& from) {
  into.was_redrawn |= from.was_redrawn;
  into.was_redrawn_alike |= from.was_redrawn_alike;
  into.was_reshaped |= from.was_reshaped;
  into.is_bridged |= from.is_bridged;
}

GeometryMeta& inherit(GstBuffer* target, GstBuffer* source) {
  GeometryMeta& copy = add_geometry(target);
  if (const GeometryMeta* original = geometry_of(source)) merge(copy.history, original->history);
  copy.source = source;
  copy.is_plain_copy = copy.has_move = false;
  copy.move = {};
  return copy;
}

gboolean transform_geometry(GstBuffer* target, GstMeta* /*meta*/, GstBuffer* source, GQuark type,
                            gpointer data) {
  if (!can_follow(type)) return FALSE;
  GeometryMeta& copy = inherit(target, source);
  if (GST_VIDEO_META_TRANSFORM_IS_SCALE(type)) {
    const auto& scale = *static_cast<GstVideoMetaTransform*>(data);
    copy.move.from = size_of(*scale.in_info);
    copy.history.was_reshaped |= changes_shape(*scale.in_info, *scale.out_info);
    return FALSE;  // After TRUE, GStreamer 1.20's videoscale would copy it as well.
  }
  copy.is_plain_copy = !is_matrix(type);
  copy.has_move = is_matrix(type);
  if (copy.has_move) copy.move = move_of(*static_cast<StockMatrix*>(data));
  return TRUE;
}

/// The element passed the geometry meta over, so it is put back with a note of that.
GeometryMeta& note_silence(GstBuffer* target, GstBuffer* source) {
  GeometryMeta& copy = inherit(target, source);
  if (gst_buffer_n_memory(target) == 0 || gst_buffer_n_memory(source) == 0) return copy;
  const GstMemory* now = gst_buffer_peek_memory(target, 0);
  const GstMemory* before = gst_buffer_peek_memory(source, 0);
  if (now == before) return copy;
  copy.history.was_redrawn = true;
  copy.history.was_redrawn_alike |= now->allocator == before->allocator;
  return copy;
}

const GstMetaInfo* geometry_info() {
  static const GstMetaInfo* const info =
      (gst_nms_meta_api_get_type(), gst_meta_get_info(kGeometryName));
  return info;
}

}  // namespace

nms::Box clipped(const nms::Box& box, FrameSize size) {
  const auto clip = [](float value, unsigned most) {
    constexpr unsigned kLargest = 1U << 30U;
    return value > 0 ? std::min(value, static_cast<float>(most != 0 ? most : kLargest)) : 0;
  };
  return {clip(box.x1, size.width), clip(box.y1, size.height), clip(box.x2, size.width),
          clip(box.y2, size.height)};
}

Rectangle to_pixels(const nms::Box& box, FrameSize size) {
  const nms::Box inside = clipped(box, size);
  // Adding 2^52 leaves no bits for a fraction, and spares a call to the maths library.
  const auto round = [](float value) { return static_cast<int>((value + 0x1p52) - 0x1p52); };
  const int x = round(inside.x1);
  const int y = round(inside.y1);
  return {x, y, std::max(round(inside.x2) - x, 0), std::max(round(inside.y2) - y, 0)};
}

nms::Box to_box(const Rectangle& rectangle) {
  const auto x = static_cast<float>(rectangle.x);
  const auto y = static_cast<float>(rectangle.y);
  return {x, y, x + static_cast<float>(rectangle.width), y + static_cast<float>(rectangle.height)};
}

float distance(const nms::Box& first, const nms::Box& second, FrameSize size) {
  const nms::Box a = clipped(first, size);
  const nms::Box b = clipped(second, size);
  return std::max({std::abs(a.x1 - b.x1), std::abs(a.y1 - b.y1),
                   std::abs(std::max(a.x1, a.x2) - std::max(b.x1, b.x2)),
                   std::abs(std::max(a.y1, a.y2) - std::max(b.y1, b.y2))});
}

Scale::Scale(FrameSize from, FrameSize to) {
  if (!from.is_known() || !to.is_known()) return;
  x = static_cast<float>(to.width) / static_cast<float>(from.width);
  y = static_cast<float>(to.height) / static_cast<float>(from.height);
}

bool changes_shape(const GstVideoInfo& in, const GstVideoInfo& out) {
  const auto shape = [](const GstVideoInfo& info) {
    return static_cast<double>(info.width) * info.par_n / info.height / info.par_d;
  };
  // Borders of less than a pixel are rounding.
  return std::abs(shape(in) / shape(out) - 1) * std::min(out.width, out.height) > 2;
}

Point Move::operator()(Point point) const {
  return {matrix[0][0] * point.x + matrix[0][1] * point.y + matrix[0][2],
          matrix[1][0] * point.x + matrix[1][1] * point.y + matrix[1][2]};
}

nms::RotatedBox Move::of(const nms::RotatedBox& box) const {
  const bool swaps_axes = std::abs(matrix[0][1]) > std::abs(matrix[0][0]);
  const nms::RotatedBox shape = swaps_axes
                                    ? nms::scaled(nms::transposed(box), matrix[0][1], matrix[1][0])
                                    : nms::scaled(box, matrix[0][0], matrix[1][1]);
  const Point centre = (*this)({box.cx, box.cy});
  return {centre.x, centre.y, shape.width, shape.height, shape.angle};
}

std::optional<nms::Box> Move::visible(const nms::Box& box) const {
  if (!nms::is_valid(box, 0)) return box;  // NMS counts it.
  const nms::Box whole = around(*this, box);
  nms::Box part = common_part(whole, shown);
  if (!nms::is_empty(box)) return nms::is_empty(part) ? std::nullopt : std::optional(part);
  if (part.x2 < part.x1 || part.y2 < part.y1) return std::nullopt;
  return nms::Box{part.x1, part.y1, part.x1, part.y1};
}

void move_boxes(GstNmsMeta& meta, const Move& move) {
  // Survivors name their candidates by place.
  Detections candidates = moved(*meta.candidates, move, meta.survivors != nullptr);
  Detections survivors = meta.survivors != nullptr ? moved(*meta.survivors, move, false) : nullptr;
  gst_nms_detections_unref(std::exchange(meta.candidates, candidates.release()));
  gst_nms_detections_unref(std::exchange(meta.survivors, survivors.release()));
  meta.published_size = move.to;
}

Rectangle crop_of(GstBuffer* buffer) {
  const GstVideoCropMeta* crop = gst_buffer_get_video_crop_meta(buffer);
  if (crop == nullptr) return {};
  return {static_cast<int>(crop->x), static_cast<int>(crop->y), static_cast<int>(crop->width),
          static_cast<int>(crop->height)};
}

std::optional<Move> pending_crop(GstBuffer* buffer, const GstNmsMeta& meta, FrameSize size) {
  const Rectangle now = crop_of(buffer);
  if (now == meta.crop || now.width <= 0 || now.height <= 0) return std::nullopt;
  const FrameSize to{static_cast<unsigned>(now.width), static_cast<unsigned>(now.height)};
  const GstVideoMeta* layout = gst_buffer_get_video_meta(buffer);
  // With caps of another size, the crop is only a hint for the sink.
  if (layout == nullptr || (size.is_known() && !(size == to))) return std::nullopt;
  const bool had_crop = meta.crop.width > 0 && meta.crop.height > 0;
  const FrameSize from = had_crop ? FrameSize{static_cast<unsigned>(meta.crop.width),
                                              static_cast<unsigned>(meta.crop.height)}
                                  : FrameSize{layout->width, layout->height};
  return Move{from,
              to,
              {{1, 0, static_cast<float>(meta.crop.x) - static_cast<float>(now.x)},
               {0, 1, static_cast<float>(meta.crop.y) - static_cast<float>(now.y)}},
              to_box({0, 0, now.width, now.height})};
}

void register_geometry_meta() {
  static const gchar* tags[] = {GST_META_TAG_VIDEO_STR, GST_META_TAG_VIDEO_SIZE_STR,
                                GST_META_TAG_VIDEO_ORIENTATION_STR, nullptr};
  const auto init = [](GstMeta* meta, gpointer /*params*/, GstBuffer* /*buffer*/) -> gboolean {
    std::memset(meta + 1, 0, sizeof(GeometryMeta) - sizeof(GstMeta));
    return TRUE;
  };
  gst_meta_register(gst_meta_api_type_register("GstNmsGeometryMetaAPI", tags), kGeometryName,
                    sizeof(GeometryMeta), init, nullptr, transform_geometry);
}

GeometryMeta* geometry_of(GstBuffer* buffer) {
  return reinterpret_cast<GeometryMeta*>(gst_buffer_get_meta(buffer, geometry_info()->api));
}

GeometryMeta& add_geometry(GstBuffer* buffer) {
  if (GeometryMeta* known = geometry_of(buffer)) return *known;
  return *reinterpret_cast<GeometryMeta*>(gst_buffer_add_meta(buffer, geometry_info(), nullptr));
}

bool can_follow(GQuark type) {
  return GST_META_TRANSFORM_IS_COPY(type) || GST_VIDEO_META_TRANSFORM_IS_SCALE(type) ||
         is_matrix(type);
}

const GeometryMeta& geometry_for_copy(GstBuffer* target, GstBuffer* source, GQuark type,
                                      gpointer data) {
  // A mixer tells every meta what it does.
  if (!GST_META_TRANSFORM_IS_COPY(type)) transform_geometry(target, nullptr, source, type, data);
  const GeometryMeta* known = geometry_of(target);
  return known != nullptr && known->source == source ? *known : note_silence(target, source);
}

void follow(GstNmsMeta& copy, GstBuffer* source, const GeometryMeta& geometry) {
  if (geometry.is_plain_copy) return;
  // The crop meta is tagged too, so it ends here.
  if (const auto crop = pending_crop(source, copy, geometry.move.from)) move_boxes(copy, *crop);
  copy.crop = {};
  if (geometry.has_move && !only_scales(geometry.move)) move_boxes(copy, geometry.move);
}

}  // namespace nmsgst
