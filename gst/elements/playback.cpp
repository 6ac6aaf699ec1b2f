#include "gst/elements/playback.h"

#include <utility>

namespace nmsgst {
namespace {

/// Matroska and FLV round timestamps to milliseconds.
constexpr std::uint64_t kSameTime = GST_MSECOND;

bool is_before(std::uint64_t a, std::uint64_t b) { return a < b && b - a > kSameTime; }

}  // namespace

Playback::Playback(std::string path, std::uint32_t source, std::size_t cache_bytes, Pack pack)
    : path_(std::move(path)),
      source_(source),
      cache_room_(cache_bytes),
      pack_(std::move(pack)),
      file_(std::make_unique<formats::RecordingFile>(path_)) {
  read_ahead();
}

std::shared_ptr<const ReplayFrame> Playback::take() {
  std::shared_ptr<const ReplayFrame> frame;
  if (is_in_cache()) {
    frame = cache_[position_];
  } else {
    read_ahead();
    if (!ahead_) return nullptr;
    frame = std::make_shared<const ReplayFrame>(pack_(*ahead_));
    ahead_.reset();
    if (frame->bytes <= cache_room_) {
      cache_room_ -= frame->bytes;
      cache_.push_back(frame);
    } else {
      cache_room_ = 0;
      cache_.clear();
    }
  }
  pass(frame->pts);
  return frame;
}

bool Playback::seek(std::uint64_t pts) {
  if (passed_pts_ && !is_before(*passed_pts_, pts)) rewind();
  while (true) {
    if (!is_in_cache()) read_ahead();
    if (!is_in_cache() && !ahead_) return false;
    const std::optional<std::uint64_t> next = is_in_cache() ? cache_[position_]->pts : ahead_->pts;
    if (!next) return false;
    if (!is_before(*next, pts)) return !is_before(pts, *next);
    if (cache_room_ != 0 || is_in_cache()) {
      take();
    } else {
      cache_.clear();
      ahead_.reset();
      pass(next);
    }
  }
}

void Playback::rewind() {
  if (position_ != 0 && cache_.empty()) {
    file_ = std::make_unique<formats::RecordingFile>(path_);
    ahead_.reset();
  }
  position_ = 0;
  passed_pts_.reset();
}

void Playback::read_ahead() {
  while (!ahead_) {
    ahead_ = file_->reader.next();
    if (!ahead_) return;
    if (ahead_->source != source_) ahead_.reset();
  }
}

void Playback::pass(std::optional<std::uint64_t> pts) {
  ++position_;
  passed_pts_ = pts;
}

}  // namespace nmsgst
