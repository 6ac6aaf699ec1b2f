#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <sstream>
#include <utility>

#include "formats/json.h"
#include "formats/recording.h"

namespace formats {
namespace {

using Kind = JsonValue::Kind;

void check_version(const JsonValue& value) {
  const std::uint64_t version = value.as_unsigned("version", UINT64_MAX);
  if (version == kRecordingVersion) return;
  throw nms::Error("recording version " + std::to_string(version) +
                   " is unknown; this release reads version " + std::to_string(kRecordingVersion));
}

class VersionVisitor : public JsonVisitor {
 public:
  void value(const JsonPlace& place, const JsonValue& value) override {
    if (place.path.size() == 1 && place.path[0] == "version") check_version(value);
  }
  void end(const JsonPlace& /*place*/) override {}
};

/// Passes over keys that it does not know, so that later releases can add some within a version.
class FrameVisitor : public JsonVisitor {
 public:
  explicit FrameVisitor(RecordedFrame& frame) : frame_(frame) {}

  void value(const JsonPlace& place, const JsonValue& value) override {
    const std::size_t depth = place.path.size();
    if (depth == 0) {
      value.expect(Kind::object, "a frame");
    } else if (depth == 1) {
      read_frame_member(place.path[0], value);
    } else if (!in_detections_) {
      return;
    } else if (depth == 2) {
      start_detection(value);
    } else if (depth == 3) {
      read_detection_member(place.path[2], value);
    } else if (numbers_ != nullptr) {
      numbers_->push_back(value.as_float(place.path[2]));
    }
  }

  void end(const JsonPlace& place) override {
    if (place.path.empty()) end_frame();
    if (place.path.size() == 2 && in_detections_) end_detection();
  }

 private:
  void read_frame_member(std::string_view key, const JsonValue& value) {
    in_detections_ = key == "detections";
    if (in_detections_) {
      value.expect(Kind::list, key);
      has_detections_ = true;
    } else if (key == "version") {
      check_version(value);
      has_version_ = true;
    } else if (key == "frame") {
      frame_.number = value.as_unsigned(key, UINT64_MAX);
    } else if (key == "pts" && value.kind != Kind::null) {
      frame_.pts = value.as_unsigned(key, UINT64_MAX);
    } else if (key == "stream_time") {
      frame_.stream_time =
          value.kind == Kind::null ? kNoStreamTime : value.as_unsigned(key, UINT64_MAX);
    } else if (key == "width") {
      frame_.width = value.as_unsigned(key, INT32_MAX);
    } else if (key == "height") {
      frame_.height = value.as_unsigned(key, INT32_MAX);
    } else if (key == "source") {
      frame_.source = value.as_unsigned(key, UINT32_MAX);
    } else if (key == "skipped") {
      frame_.skipped = value.as_boolean(key);
    }
  }

  void end_frame() const {
    if (!has_version_) throw nms::Error("this frame has no version");
    if (!has_detections_) throw nms::Error("this frame has no list of detections");
    if ((frame_.width == 0) != (frame_.height == 0)) {
      throw nms::Error("this frame has only one of width and height");
    }
  }

  void start_detection(const JsonValue& value) {
    value.expect(Kind::object, "a detection");
    if (frame_.detections.size() == nms::kMaxCandidates) {
      throw nms::Error("more detections than the limit of " + std::to_string(nms::kMaxCandidates) +
                       " a frame");
    }
    frame_.detections.emplace_back();
    corners_.clear();
    rotated_.reset();
    has_score_key_ = false;
  }

  void read_detection_member(std::string_view key, const JsonValue& value) {
    RecordedDetection& detection = frame_.detections.back();
    numbers_ = nullptr;
    has_score_key_ = has_score_key_ || key == "score";
    if (value.kind == Kind::null) return;
    if (key == "box") {
      start_numbers(corners_, key, value);
    } else if (key == "rotated") {
      start_numbers(rotated_.emplace(), key, value);
    } else if (key == "score") {
      detection.score = value.as_float(key);
    } else if (key == "class") {
      detection.class_id = value.as_int32(key);
    } else if (key == "label") {
      detection.label = name_from(key, value);
    } else if (key == "track") {
      detection.track = value.as_unsigned(key, UINT64_MAX - 1);
    } else if (key == "density") {
      detection.density = value.as_float(key);
    } else if (key == "embedding") {
      start_numbers(detection.embedding, key, value);
    } else if (key == "landmarks") {
      start_numbers(detection.landmarks, key, value);
    } else if (key == "landmark_scores") {
      start_numbers(detection.landmark_scores, key, value);
    } else if (key == "cluster_size") {
      detection.cluster_size = value.as_unsigned(key, UINT32_MAX);
    } else if (key == "producer") {
      detection.producer = name_from(key, value);
    }
  }

  /// Metadata holds C strings, which would end at the zero.
  static std::string_view name_from(std::string_view key, const JsonValue& value) {
    const std::string_view text = value.as_string(key);
    if (text.find('\0') == std::string_view::npos) return text;
    throw nms::Error(std::string(key) + " must not hold the character U+0000");
  }

  void start_numbers(std::vector<float>& numbers, std::string_view key, const JsonValue& value) {
    value.expect(Kind::list, key);
    numbers.clear();
    numbers_ = &numbers;
  }

  void end_detection() {
    RecordedDetection& detection = frame_.detections.back();
    if (corners_.size() != 4) throw nms::Error("this detection has no box of four numbers");
    if (const std::optional<std::vector<float>>& five = rotated_) {
      if (five->size() != 5) throw nms::Error("rotated must be five numbers: cx, cy, w, h, angle");
      detection.rotated = {(*five)[0], (*five)[1], (*five)[2], (*five)[3], (*five)[4]};
    }
    if (!has_score_key_) throw nms::Error("this detection has no score, nor null in its place");
    if (detection.landmarks.size() % 2 != 0) throw nms::Error("landmarks must be x, y pairs");
    const std::size_t scored = detection.landmark_scores.size();
    if (scored != 0 && 2 * scored != detection.landmarks.size()) {
      throw nms::Error("landmark_scores must have one number for each landmark");
    }
    detection.box = {corners_[0], corners_[1], corners_[2], corners_[3]};
  }

  RecordedFrame& frame_;
  std::vector<float> corners_;
  std::optional<std::vector<float>> rotated_;
  std::vector<float>* numbers_ = nullptr;
  bool in_detections_ = false;
  bool has_version_ = false;
  bool has_detections_ = false;
  bool has_score_key_ = false;
};

void parse_frame(std::string_view line, std::uint64_t line_number, RecordedFrame& frame) {
  try {
    FrameVisitor visitor(frame);
    visit_json(line, line_number, visitor);
  } catch (const JsonSyntaxError&) {
    throw;
  } catch (const nms::Error&) {
    // Another version may give the keys other meanings, and name itself after them.
    VersionVisitor visitor;
    visit_json(line, line_number, visitor);
    throw;
  }
}

/// Null for what is no regular file. A file system without locks only goes unguarded.
File open_locked(const std::string& path) {
  std::error_code error;
  File file(std::filesystem::is_regular_file(path, error) ? std::fopen(path.c_str(), "re")
                                                          : nullptr);
  if (file) flock(fileno(file.get()), LOCK_SH | LOCK_NB);
  return file;
}

}  // namespace

RecordingReader::RecordingReader(std::istream& input, std::string name)
    : name_(std::move(name)), lines_(with_context(name_, [&] {
        return LineReader(input, {kMaxRecordingLine, 0});
      })) {}

std::optional<RecordedFrame> RecordingReader::next() {
  return with_context(name_, [&] { return read_next(); });
}

std::optional<RecordedFrame> RecordingReader::read_next() {
  while (const std::optional<std::string_view> line = lines_.next()) {
    if (trim(*line).empty() || starts_with(*line, "```")) continue;
    last_bytes_ = {last_bytes_.end, lines_.offset()};
    RecordedFrame frame;
    frame.number = frames_read_++;
    try {
      parse_frame(*line, lines_.line_number(), frame);
      return frame;
    } catch (const JsonSyntaxError& error) {
      if (lines_.line_had_end() || !error.is_at_end() || line->front() != '{') throw;
      warning_ = name_ + ": line " + std::to_string(lines_.line_number()) +
                 " is cut off, so the recording ends before it";
    }
  }
  return std::nullopt;
}

RecordingFile::RecordingFile(const std::string& path)
    : path_(path),
      locked_(open_locked(path)),
      file_(with_context(path, [&] { return open_for_reading(path); })),
      reader(file_, path) {}

RecordedFrame RecordingFile::read_again(ByteRange bytes) const {
  if (!locked_) throw nms::Error(path_ + ": is no regular file, so it can only be played forward");
  std::string text(bytes.end - bytes.begin, '\0');
  const ssize_t count =
      pread(fileno(locked_.get()), text.data(), text.size(), static_cast<off_t>(bytes.begin));
  if (count < 0) throw nms::Error(path_ + ": cannot be read: " + system_reason());
  const std::string changed = path_ + ": has changed since it was opened";
  std::istringstream line(text);
  std::optional<RecordedFrame> frame;
  if (static_cast<std::size_t>(count) == text.size()) frame = RecordingReader(line, changed).next();
  if (!frame) throw nms::Error(changed);
  return std::move(*frame);
}

std::vector<RecordedFrame> read_recording_file(const std::string& path) {
  RecordingFile recording(path);
  std::vector<RecordedFrame> frames;
  while (std::optional<RecordedFrame> frame = recording.reader.next()) {
    frames.push_back(std::move(*frame));
  }
  return frames;
}

}  // namespace formats
