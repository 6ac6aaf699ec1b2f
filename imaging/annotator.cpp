#include "imaging/annotator.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <map>
#include <sstream>

#include "nms/rotated.h"

namespace nms::imaging {
namespace {

constexpr Colour kBlack{0, 0, 0};
constexpr Colour kWhite{255, 255, 255};
// Green under red, as in the paper's first figure.
constexpr Colour kCandidate{40, 255, 90};
constexpr Colour kSurvivor{255, 30, 50};
constexpr std::array<Colour, 8> kPalette{{{255, 214, 10},
                                          {50, 220, 255},
                                          {255, 120, 200},
                                          {130, 240, 90},
                                          {255, 150, 50},
                                          {180, 160, 255},
                                          {70, 240, 190},
                                          {255, 115, 105}}};
constexpr int kCandidateOpacity = 150;
constexpr int kPanelOpacity = 160;
constexpr int kUnsureOpacity = 110;
/// Placing tags takes quadratic time, and a frame has no room for more.
constexpr std::size_t kMostTags = 1000;
constexpr std::size_t kMostCountedLabels = 4;

/// The whole pixels that a box touches once it has grown by `margin`. Empty if it is not in sight.
Rect pixels_of(const Box& box, const Picture& picture, double margin = 0) {
  const double width = static_cast<double>(box.x2) - box.x1;
  const double height = static_cast<double>(box.y2) - box.y1;
  if (!std::isfinite(width + height) || width <= 0 || height <= 0) return {};
  const auto within = [](double value, int most) {
    return static_cast<int>(std::clamp<double>(value, 0, most));
  };
  const int x = within(std::floor(box.x1 - margin * width), picture.width);
  const int y = within(std::floor(box.y1 - margin * height), picture.height);
  return {x, y, within(std::ceil(box.x2 + margin * width), picture.width) - x,
          within(std::ceil(box.y2 + margin * height), picture.height) - y};
}

Style sized_for(const Picture& picture, Style style) {
  const int side = std::min(picture.width, picture.height);
  if (style.font_size == 0) style.font_size = std::clamp(side / 90, 10, 200);
  if (style.line_width == 0) style.line_width = std::max(2, side / 400);
  return style;
}

Colour colour_of(const Annotation& object, const Style& style) {
  if (style.show_tracks && object.track) return kPalette[*object.track % kPalette.size()];
  if (style.show_candidates) return kSurvivor;
  return kPalette[static_cast<std::uint32_t>(object.class_id) % kPalette.size()];
}

std::string score_text(float score) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << std::fixed << std::setprecision(std::abs(score) < 10 ? 2 : 1) << score;
  return text.str();
}

std::string joined(const std::vector<std::string>& parts, const char* gap) {
  std::string text;
  for (const std::string& part : parts) {
    if (!part.empty()) text += (text.empty() ? "" : gap) + part;
  }
  return text;
}

/// A tag may lie wholly inside a box, as a face's does inside a person's.
bool crosses_outline(Rect tag, Rect box) {
  const Rect shared = intersection(tag, box);
  return !shared.is_empty() && (shared.width < tag.width || shared.height < tag.height);
}

/// Above the box, else below it, wherever it is clear of the other tags and outlines.
std::optional<Rect> free_place(const Picture& picture, Rect box, const Mask& text,
                               const std::vector<Rect>& tags, const std::vector<Rect>& boxes) {
  const int x = std::max(0, std::min(box.x, picture.width - text.width));
  for (const int y : {box.y - text.height, box.bottom()}) {
    const Rect tag{x, std::max(0, std::min(y, picture.height - text.height)), text.width,
                   text.height};
    const auto covers = [&](Rect other) { return !intersection(tag, other).is_empty(); };
    const auto crosses = [&](Rect other) { return crosses_outline(tag, other); };
    if (std::none_of(tags.begin(), tags.end(), covers) &&
        std::none_of(boxes.begin(), boxes.end(), crosses)) {
      return tag;
    }
  }
  return std::nullopt;
}

void hide(Marks& marks, const Picture& picture, const Annotation& object, const Style& style) {
  Rect area = pixels_of(object.box, picture, style.margin);
  std::optional<RotatedBox> shape;
  if (std::optional<RotatedBox> grown = object.rotated; grown && !is_empty(*grown)) {
    // A pixel more on each side takes in all that the box touches.
    grown->width += 2 * (style.margin * grown->width + 1);
    grown->height += 2 * (style.margin * grown->height + 1);
    if (is_valid(*grown)) {
      shape = grown;
      area = pixels_of(upright(*grown), picture);
    }
  }
  if (style.mode == Style::Mode::fill) {
    marks.fill(area, kBlack, kOpaque, shape);
  } else {
    marks.coarsen(area, style.cells, style.mode == Style::Mode::blur, shape);
  }
}

void draw_outline(Marks& marks, const Picture& picture, const Annotation& object, int thickness,
                  Colour colour, int opacity = kOpaque) {
  if (const std::optional<RotatedBox>& box = object.rotated) {
    marks.outline(pixels_of(upright(*box), picture), *box, thickness, colour, opacity);
  } else {
    marks.outline(pixels_of(object.box, picture), thickness, colour, opacity);
  }
}

void draw_landmarks(Marks& marks, const Picture& picture, const Annotation& object,
                    const Style& style) {
  const auto radius = static_cast<float>(style.line_width) / 2;
  for (std::size_t i = 0; 2 * i + 1 < object.landmarks.size(); ++i) {
    const float x = object.landmarks[2 * i];
    const float y = object.landmarks[2 * i + 1];
    const bool is_unsure = i < object.landmark_scores.size() && object.landmark_scores[i] < 0.5F;
    marks.fill(pixels_of({x - radius, y - radius, x + radius, y + radius}, picture),
               colour_of(object, style), is_unsure ? kUnsureOpacity : kOpaque);
  }
}

}  // namespace

std::string count_text(const std::vector<Annotation>& objects,
                       std::optional<std::size_t> candidates) {
  std::map<std::string, std::size_t> counts;
  for (const Annotation& object : objects)
    ++counts[object.label.empty() ? "objects" : object.label];
  if (counts.empty() || counts.size() > kMostCountedLabels) counts = {{"objects", objects.size()}};
  std::vector<std::string> parts;
  parts.reserve(counts.size() + 1);
  for (const auto& [label, count] : counts) parts.push_back(label + ": " + std::to_string(count));
  if (candidates) parts.push_back("candidates: " + std::to_string(*candidates));
  return joined(parts, "   ");
}

void Annotator::draw(const Picture& picture, const std::vector<Annotation>& objects,
                     const std::vector<Annotation>& candidates, const Style& style) {
  marks_.start(picture);
  const Style sized = sized_for(picture, style);
  const bool hides = style.mode != Style::Mode::boxes;
  if (hides) {
    for (const Annotation& object : objects) hide(marks_, picture, object, sized);
  }
  if (style.show_candidates) {
    for (const Annotation& candidate : candidates) {
      draw_outline(marks_, picture, candidate, std::max(1, sized.line_width / 2), kCandidate,
                   kCandidateOpacity);
    }
  }
  if (!hides) draw_boxes(picture, objects, sized);
  if (style.show_count) {
    const auto raw = style.show_candidates ? std::optional(candidates.size()) : std::nullopt;
    draw_count(count_text(objects, raw), sized.font_size * 3 / 2);
  }
  if (!marks_.is_empty()) paint(picture);
}

void Annotator::paint(const Picture& picture) {
  if (!picture.on_device) return host_.paint(picture, marks_);
  const cuda::Context context = context_of(picture);
  if (!device_ || device_->context() != context) device_.emplace(context);
  device_->paint(picture, marks_);
}

void Annotator::draw_boxes(const Picture& picture, const std::vector<Annotation>& objects,
                           const Style& style) {
  std::vector<Rect> boxes;
  for (const Annotation& object : objects) {
    const Rect area = pixels_of(object.box, picture);
    draw_outline(marks_, picture, object, style.line_width, colour_of(object, style));
    if (style.show_landmarks) draw_landmarks(marks_, picture, object, style);
    if (boxes.size() < kMostTags) boxes.push_back(area);
  }
  std::vector<Rect> tags;
  for (std::size_t i = 0; i < boxes.size(); ++i) {
    const Mask* text = boxes[i].is_empty() ? nullptr : tag_text(objects[i], boxes[i].width, style);
    if (text == nullptr) continue;
    const std::optional<Rect> tag = free_place(picture, boxes[i], *text, tags, boxes);
    if (!tag) continue;
    marks_.fill(*tag, kBlack, kPanelOpacity);
    marks_.stamp(*text, tag->x, tag->y, kWhite);
    tags.push_back(*tag);
  }
}

const Mask* Annotator::tag_text(const Annotation& object, int box_width, const Style& style) {
  std::vector<std::string> parts;
  if (style.show_labels && !object.label.empty()) parts.push_back(object.label);
  if (style.show_scores && object.score) parts.push_back(score_text(*object.score));
  if (style.show_tracks && object.track) parts.push_back("#" + std::to_string(*object.track));
  // In a crowd, tags much wider than their boxes would bury it.
  for (; !parts.empty(); parts.erase(parts.begin())) {
    const Mask& text = lettering_.render(joined(parts, " "), style.font_size);
    if (parts.size() == 1 || text.width <= box_width + style.font_size) return &text;
  }
  return nullptr;
}

void Annotator::draw_count(const std::string& text, int font_size) {
  const Mask& mask = lettering_.render(text, font_size);
  const int inset = font_size / 2;
  const int padding = font_size / 4;
  marks_.fill({inset, inset, mask.width + 2 * padding, mask.height + 2 * padding}, kBlack,
              kPanelOpacity);
  marks_.stamp(mask, inset + padding, inset + padding, kWhite);
}

}  // namespace nms::imaging
