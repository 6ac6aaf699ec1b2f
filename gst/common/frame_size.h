#pragma once

namespace nmsgst {

/// In pixels. 0 by 0 where the caps give none.
struct FrameSize {
  unsigned width = 0;
  unsigned height = 0;

  [[nodiscard]] bool is_known() const { return width != 0 && height != 0; }
  bool operator==(const FrameSize& other) const {
    return width == other.width && height == other.height;
  }
};

}  // namespace nmsgst
