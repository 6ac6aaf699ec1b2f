// Marks or hides a frame's objects.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "imaging/device_painter.h"
#include "imaging/host_painter.h"
#include "imaging/lettering.h"
#include "imaging/marks.h"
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
  /// `objects` are best first. A picture in CUDA memory is drawn there, in the context that owns
  /// it, and gets the pixels that the host would give it. Other work on it must have ended, and the
  /// drawing has ended when this returns. Throws cuda::DeviceError if the device fails.
  void draw(const Picture& picture, const std::vector<Annotation>& objects,
            const std::vector<Annotation>& candidates, const Style& style);

 private:
  void draw_boxes(const Picture& picture, const std::vector<Annotation>& objects,
                  const Style& style);
  /// Null where there is nothing to say.
  const Mask* tag_text(const Annotation& object, int box_width, const Style& style);
  void draw_count(const std::string& text, int font_size);
  void paint(const Picture& picture);

  Lettering lettering_;
  Marks marks_;
  HostPainter host_;
  std::optional<DevicePainter> device_;  ///< For the context of the latest picture on a device.
};

}  // namespace nms::imaging
