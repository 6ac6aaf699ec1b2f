// Which frame of a recording belongs to each buffer of one stream.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "gst/common/stream.h"
#include "gst/elements/playback.h"

namespace nmsgst {

class Playhead {
 public:
  explicit Playhead(std::unique_ptr<Playback> playback) : playback_(std::move(playback)) {}

  // Both give null where the recording has no frame for the buffer.

  std::shared_ptr<const ReplayFrame> by_time(const Stream& stream, const GstBuffer* buffer);
  /// The frame that the buffer would get if the video were played straight through.
  std::shared_ptr<const ReplayFrame> by_order(const Stream& stream, const GstBuffer* buffer,
                                              bool loops);

  void flush() { is_lost_ = true; }
  /// Whether a recording may or may not have the offset that the video's timestamps have.
  [[nodiscard]] bool is_guessing() const { return is_guessing_; }
  [[nodiscard]] const std::string& warning() const { return playback_->warning(); }

 private:
  /// How long after the offset of the video's timestamps the recording begins.
  [[nodiscard]] double lateness(const Stream& stream) const;
  [[nodiscard]] bool is_by_pts(const Stream& stream) const;
  std::optional<std::size_t> find(const Stream& stream, const GstBuffer* buffer);
  std::size_t place_after_jump(const Stream& stream, const GstBuffer* buffer, bool loops);
  double period_of(const Stream& stream);

  std::unique_ptr<Playback> playback_;
  std::size_t next_ = 0;
  bool is_lost_ = false;
  bool is_guessing_ = false;
  std::optional<Stream> last_;              ///< As it was for the previous buffer.
  std::optional<GstClockTime> first_time_;  ///< Of the video's first frame.
};

}  // namespace nmsgst
