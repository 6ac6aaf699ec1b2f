#include "gst/elements/playback.h"

#include <algorithm>
#include <utility>

namespace nmsgst {

Playback::Playback(const std::string& path, std::uint32_t source, std::size_t cache_bytes,
                   Pack pack)
    : source_(source), cache_room_(cache_bytes), pack_(std::move(pack)), file_(path) {
  if (read_line() && !latest_[0].stream_time && latest_[0].pts.value_or(0) != 0) {
    first_bare_pts_ = lines_[0].time;
  }
}

std::shared_ptr<const ReplayFrame> Playback::frame(std::size_t place) {
  if (const auto kept = cache_.find(place); kept != cache_.end()) return kept->second;
  if (!reach(place)) return nullptr;
  const std::size_t first_held = lines_.size() - latest_.size();
  auto frame = std::make_shared<const ReplayFrame>(
      place >= first_held ? pack_(latest_[place - first_held])
                          : pack_(file_.read_again(lines_[place].bytes)));
  if (frame->bytes <= cache_room_) {
    cache_room_ -= frame->bytes;
    cache_[place] = frame;
  }
  return frame;
}

std::optional<std::size_t> Playback::find(GstClockTime time, GstClockTime earlier) {
  if (!GST_CLOCK_TIME_IS_VALID(time)) return std::nullopt;
  while (true) {
    const auto next = first_from(time);
    const bool has_next = next != by_time_.end();
    const GstClockTime after = has_next ? lines_[*next].time - time : GST_CLOCK_TIME_NONE;
    const GstClockTime before =
        next != by_time_.begin() ? time - lines_[next[-1]].time : GST_CLOCK_TIME_NONE;
    if (after <= std::min(before, kSameTime)) return *next;
    // Until a later frame has been read, a nearer one may follow. A pipe is searched no further.
    const bool is_settled = has_next && (before <= earlier || !file_.can_read_again());
    if (!is_settled && read_line()) continue;
    return before <= earlier ? std::optional(*first_from(time - before)) : std::nullopt;
  }
}

GstClockTime Playback::time_at(std::size_t place) {
  return reach(place) ? lines_[place].time : GST_CLOCK_TIME_NONE;
}

std::size_t Playback::count() {
  reach(SIZE_MAX);
  return lines_.size();
}

double Playback::period() {
  reach(SIZE_MAX);
  if (by_time_.size() < 2) return 0;
  return static_cast<double>(lines_[by_time_.back()].time - lines_[by_time_.front()].time) /
         static_cast<double>(by_time_.size() - 1);
}

bool Playback::read_line() {
  std::optional<formats::RecordedFrame> frame = file_.reader.next();
  while (frame && frame->source != source_) frame = file_.reader.next();
  if (!frame) return false;
  const GstClockTime time = frame->stream_time.value_or(frame->pts.value_or(GST_CLOCK_TIME_NONE));
  if (GST_CLOCK_TIME_IS_VALID(time)) by_time_.insert(first_from(time + 1), lines_.size());
  lines_.push_back({file_.reader.last_bytes(), time});
  latest_.push_back(std::move(*frame));
  if (latest_.size() > 2) latest_.pop_front();
  return true;
}

bool Playback::reach(std::size_t place) {
  while (lines_.size() <= place) {
    if (!read_line()) return false;
  }
  return true;
}

std::deque<std::size_t>::const_iterator Playback::first_from(GstClockTime time) const {
  return std::partition_point(by_time_.begin(), by_time_.end(),
                              [&](std::size_t place) { return lines_[place].time < time; });
}

}  // namespace nmsgst
