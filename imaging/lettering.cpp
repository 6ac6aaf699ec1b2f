#include "imaging/lettering.h"

#include <pango/pangocairo.h>

#include <algorithm>

namespace nms::imaging {
namespace {

constexpr std::size_t kMostRemembered = 1024;
constexpr int kLongestLineInEms = 40;
/// Far more than such a line holds. Pango would shape the rest only to cut it off.
constexpr std::size_t kMostBytes = 1024;

template <typename Object, typename Free>
auto own(Object* object, Free free) {
  return std::unique_ptr<Object, Free>(object, free);
}

std::shared_ptr<void> new_context() {
  // The default font map belongs to one thread, and streaming threads come and go.
  const auto fonts = own(pango_cairo_font_map_new(), g_object_unref);
  return {pango_font_map_create_context(fonts.get()), g_object_unref};
}

Mask draw(PangoContext* context, const std::string& text, int size) {
  const auto font =
      own(pango_font_description_from_string("Sans Bold"), pango_font_description_free);
  pango_font_description_set_absolute_size(font.get(), size * PANGO_SCALE);
  const auto layout = own(pango_layout_new(context), g_object_unref);
  pango_layout_set_font_description(layout.get(), font.get());
  pango_layout_set_single_paragraph_mode(layout.get(), TRUE);
  pango_layout_set_width(layout.get(), kLongestLineInEms * size * PANGO_SCALE);
  pango_layout_set_ellipsize(layout.get(), PANGO_ELLIPSIZE_END);
  const auto valid = own(g_utf8_make_valid(text.substr(0, kMostBytes).c_str(), -1), g_free);
  pango_layout_set_text(layout.get(), valid.get(), -1);

  PangoRectangle extent;
  pango_layout_get_pixel_extents(layout.get(), nullptr, &extent);
  const int margin = size / 4;
  Mask mask;
  mask.width = cairo_format_stride_for_width(CAIRO_FORMAT_A8, extent.width + 2 * margin);
  mask.height = std::max(extent.height, size);
  mask.opacities.resize(static_cast<std::size_t>(mask.width) * mask.height);

  const auto surface =
      own(cairo_image_surface_create_for_data(mask.opacities.data(), CAIRO_FORMAT_A8, mask.width,
                                              mask.height, mask.width),
          cairo_surface_destroy);
  const auto pen = own(cairo_create(surface.get()), cairo_destroy);
  const int left = (mask.width - extent.width) / 2 - extent.x;
  cairo_move_to(pen.get(), left, 0);
  pango_cairo_show_layout(pen.get(), layout.get());
  cairo_surface_flush(surface.get());
  return mask;
}

}  // namespace

const Mask& Lettering::render(const std::string& text, int size) {
  auto key = std::make_pair(text, size);
  if (const auto found = masks_.find(key); found != masks_.end()) return found->second;
  if (masks_.size() == kMostRemembered) masks_.clear();
  if (!context_) context_ = new_context();
  Mask mask = draw(static_cast<PangoContext*>(context_.get()), text, size);
  return masks_.emplace(std::move(key), std::move(mask)).first->second;
}

}  // namespace nms::imaging
