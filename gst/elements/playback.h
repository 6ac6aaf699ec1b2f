// A place in a recording, which moves forward and can be set back.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "formats/recording.h"
#include "gst/elements/replay_frame.h"

namespace nmsgst {

class Playback {
 public:
  using Pack = std::function<ReplayFrame(const formats::RecordedFrame&)>;

  /// Plays the frames of one source. A recording that fits in `cache_bytes` once it is packed is
  /// parsed and uploaded only the first time round. Throws if the first line cannot be read.
  Playback(std::string path, std::uint32_t source, std::size_t cache_bytes, Pack pack);

  /// Gives the current frame and moves on. Null at the end.
  std::shared_ptr<const ReplayFrame> take();

  /// Moves to the first frame that is not before `pts`, and tells whether it is at `pts`.
  bool seek(std::uint64_t pts);
  void rewind();

  /// Of a last line that is cut off, once that has been reached.
  [[nodiscard]] const std::string& warning() const { return file_->reader.warning(); }

 private:
  void read_ahead();
  void pass(std::optional<std::uint64_t> pts);
  [[nodiscard]] bool is_in_cache() const { return position_ < cache_.size(); }

  std::string path_;
  std::uint32_t source_;
  std::size_t cache_room_;
  Pack pack_;
  std::unique_ptr<formats::RecordingFile> file_;
  std::optional<formats::RecordedFrame> ahead_;  ///< Read from the file, and not yet used.
  std::vector<std::shared_ptr<const ReplayFrame>> cache_;  ///< Every frame that was used, or none.
  std::size_t position_ = 0;
  std::optional<std::uint64_t> passed_pts_;
};

}  // namespace nmsgst
