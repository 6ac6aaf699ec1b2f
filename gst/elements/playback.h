// The frames of one source of a recording, by their place or their time, in any order.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "formats/recording.h"
#include "gst/elements/replay_frame.h"

namespace nmsgst {

/// Matroska and FLV round timestamps to milliseconds.
inline constexpr GstClockTime kSameTime = GST_MSECOND;

/// Reads on only as far as it is asked, and notes where each line is, to read it alone again.
class Playback {
 public:
  using Pack = std::function<ReplayFrame(const formats::RecordedFrame&)>;

  /// Packed frames are kept up to `cache_bytes`, so that those are parsed and uploaded only once.
  /// Throws if the first line cannot be read.
  Playback(const std::string& path, std::uint32_t source, std::size_t cache_bytes, Pack pack);

  /// Null past the end.
  std::shared_ptr<const ReplayFrame> frame(std::size_t place);
  /// The place of the frame that is nearest to `time`, and at most `earlier` before it.
  std::optional<std::size_t> find(GstClockTime time, GstClockTime earlier = kSameTime);
  /// None past the end too.
  GstClockTime time_at(std::size_t place);
  /// For a recording that does not begin at 0 and names no stream time, its first timestamp.
  [[nodiscard]] GstClockTime first_bare_pts() const { return first_bare_pts_; }

  // These two read to the end.
  std::size_t count();
  /// The mean time between frames, or 0.
  double period();

  /// Of a last line that is cut off, once that has been reached.
  [[nodiscard]] const std::string& warning() const { return file_.reader.warning(); }

 private:
  struct Line {
    formats::ByteRange bytes;
    GstClockTime time;
  };

  bool read_line();
  bool reach(std::size_t place);
  [[nodiscard]] std::deque<std::size_t>::const_iterator first_from(GstClockTime time) const;

  std::uint32_t source_;
  std::size_t cache_room_;
  Pack pack_;
  formats::RecordingFile file_;
  std::deque<Line> lines_;
  std::deque<std::size_t> by_time_;  ///< Reverse play and encoders record frames out of order.
  std::deque<formats::RecordedFrame> latest_;  ///< Of the last `lines_`, as a search looks ahead.
  GstClockTime first_bare_pts_ = GST_CLOCK_TIME_NONE;
  std::map<std::size_t, std::shared_ptr<const ReplayFrame>> cache_;
};

}  // namespace nmsgst
