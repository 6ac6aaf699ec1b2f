#include "gst/elements/playhead.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace nmsgst {
namespace {

double between(GstClockTime from, GstClockTime to) {
  return static_cast<double>(GST_CLOCK_DIFF(from, to));
}

}  // namespace

std::shared_ptr<const ReplayFrame> Playhead::by_time(const Stream& stream,
                                                     const GstBuffer* buffer) {
  const std::optional<std::size_t> place = find(stream, buffer);
  return place ? playback_->frame(*place) : nullptr;
}

std::shared_ptr<const ReplayFrame> Playhead::by_order(const Stream& stream, const GstBuffer* buffer,
                                                      bool loops) {
  const bool has_time = GST_CLOCK_TIME_IS_VALID(stream.time_of(buffer));
  const bool skips =
      stream.segment.rate < 0 || (stream.segment.flags & GST_SEGMENT_FLAG_TRICKMODE) != 0;
  // A seek need not flush. A new stream, as from concat, goes on with the next line.
  const bool has_sought = last_ && last_->start_seqnum == stream.start_seqnum &&
                          last_->segment_seqnum != stream.segment_seqnum;
  if (is_lost_ || (has_time && (skips || has_sought))) {
    next_ = has_time ? place_after_jump(stream, buffer, loops) : 0;
  } else if (!last_ && has_time) {
    first_time_ = stream.time_of(buffer);
  }
  is_lost_ = false;
  last_ = stream;

  std::shared_ptr<const ReplayFrame> frame = playback_->frame(next_);
  if (!frame && loops && playback_->count() != 0) {
    next_ %= playback_->count();
    frame = playback_->frame(next_);
  }
  ++next_;
  return frame;
}

double Playhead::lateness(const Stream& stream) const {
  return between(stream.segment.start - stream.segment.time, playback_->first_bare_pts());
}

/// Early recordings name no stream time. One that begins no sooner than this video's timestamps do
/// is taken to be of this video, offset and all.
bool Playhead::is_by_pts(const Stream& stream) const {
  return GST_CLOCK_TIME_IS_VALID(playback_->first_bare_pts()) &&
         stream.segment.start != stream.segment.time && lateness(stream) >= -double{kSameTime};
}

std::optional<std::size_t> Playhead::find(const Stream& stream, const GstBuffer* buffer) {
  const GstClockTime pts = GST_BUFFER_PTS(buffer);
  const GstClockTime time = is_by_pts(stream) ? pts : stream.time_of(buffer);
  is_guessing_ = is_guessing_ || (time != stream.time_of(buffer) && lateness(stream) > kSameTime);
  const std::optional<std::size_t> place = playback_->find(time);
  if (place || pts != stream.segment.start || !GST_BUFFER_DURATION_IS_VALID(buffer)) return place;
  // A decoder cuts the frame that a seek lands in, and stamps it with the segment's start.
  const double cut = period_of(stream) - static_cast<double>(GST_BUFFER_DURATION(buffer));
  return playback_->find(time, static_cast<GstClockTime>(std::max(cut, 0.0)) + 2 * kSameTime);
}

std::size_t Playhead::place_after_jump(const Stream& stream, const GstBuffer* buffer, bool loops) {
  // Timestamps serve if the recording keeps step with this video, even at a varying rate.
  const std::optional<std::size_t> found = find(stream, buffer);
  // A loop begins with the video, whatever its own first time is.
  const double lead = between(playback_->time_at(0), first_time_.value_or(playback_->time_at(0)));
  if (found && (!loops || std::abs(lead) <= kSameTime || is_by_pts(stream))) {
    const GstClockTime next = playback_->time_at(*found + 1);
    const double step = between(playback_->time_at(*found), next);
    const auto is_step = [&](double time) { return std::abs(time - step) <= 2 * kSameTime; };
    const bool keeps_step = stream.frame_rate == 0 || is_step(stream.frame_period()) ||
                            is_step(static_cast<double>(GST_BUFFER_DURATION(buffer)));
    if (GST_CLOCK_TIME_IS_VALID(next) ? keeps_step : !loops) return *found;
  }
  const double period = period_of(stream);
  if (period == 0) return 0;
  const double time = between(first_time_.value_or(0), stream.time_of(buffer));
  constexpr double kMostFrames = 1e18;
  const double frames = (time + std::min(double{kSameTime}, period / 2)) / period;
  return static_cast<std::size_t>(std::clamp(frames, 0.0, kMostFrames));
}

double Playhead::period_of(const Stream& stream) {
  return stream.frame_rate > 0 ? stream.frame_period() : playback_->period();
}

}  // namespace nmsgst
