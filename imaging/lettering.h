// Text in any script as a mask, through Pango.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <utility>

#include "imaging/marks.h"

namespace nms::imaging {

/// Remembers recent texts. One thread uses it at a time.
class Lettering {
 public:
  /// One line, with a margin around it. `size` is the font's, in pixels. The text is never taken
  /// as markup, and a very long one ends in an ellipsis. Valid until the next call.
  const Mask& render(const std::string& text, int size);

 private:
  std::shared_ptr<void> context_;  ///< A PangoContext, made on first use since fonts load slowly.
  std::map<std::pair<std::string, int>, Mask> masks_;
};

}  // namespace nms::imaging
