// Marks or hides a frame's objects.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "imaging/lettering.h"
#include "imaging/picture.h"
#include "nms/nms.h"

namespace nms::imaging {

struct Annotation {
  Box box{};  ///< In the picture's pixels. Any values are safe.
  std::optional<float> score;
  std::int32_t class_id = 0;
  std::string label;
  std::optional<std::uint64_t> track;
  std::vector<float> landmarks;            ///< x, y pairs.
  std::vector<float> landmark_scores;      ///< One for each, or none.
  std::optional<RotatedBox> rotated = {};  ///< Drawn or hidden in place of `box`.
};

struct Style {
  enum class Mode { boxes, blur, pixelate, fill };

  Mode mode = Mode::boxes;
  bool show_candidates = false;
  bool show_count = true;
  bool show_labels = true;
  bool show_landmarks = false;
  bool show_scores = true;
  bool show_tracks = true;
  int font_size = 0;            ///< In pixels. 0 follows the picture's size.
  int line_width = 0;           ///< Likewise.
  float margin = 0.15F;         ///< Hidden beyond each side of a box, as a share of the box's size.
  int cells = 6;                ///< What blur and pixelate keep along a box's longer side.
  bool blank_in_doubt = false;  ///< The caller hides all of a frame whose boxes it cannot trust.
};

/// The line in the corner, such as "face: 36   candidates: 157".
std::string count_text(const std::vector<Annotation>& objects,
                       std::optional<std::size_t> candidates);

class Annotator {
 public:
  /// `objects` are best first.
  void draw(const Picture& picture, const std::vector<Annotation>& objects,
            const std::vector<Annotation>& candidates, const Style& style);

 private:
  void draw_boxes(const Picture& picture, const std::vector<Annotation>& objects,
                  const Style& style);
  /// Null where there is nothing to say.
  const Mask* tag_text(const Annotation& object, int box_width, const Style& style);
  void draw_count(const Picture& picture, const std::string& text, int font_size);

  Lettering lettering_;
};

}  // namespace nms::imaging
