// Recordings: one line of JSON for each frame. docs/recordings.md describes the format.
#pragma once

#include <cstdint>
#include <cstdio>
#include <fstream>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "formats/text.h"
#include "nms/nms.h"

namespace formats {

inline constexpr std::uint64_t kRecordingVersion = 1;
/// The longest line. A recording is read a line at a time, and may have any number of them.
inline constexpr std::uint64_t kMaxRecordingLine = 256 * kMebibyte;
inline constexpr std::uint64_t kNoStreamTime = UINT64_MAX;

struct RecordedDetection {
  nms::Box box{};
  std::optional<float> score;
  std::int32_t class_id = 0;
  std::string label;
  std::optional<std::uint64_t> track;
  std::optional<float> density;
  std::vector<float> embedding;
  std::vector<float> landmarks;    ///< x, y pairs.
  std::uint32_t cluster_size = 0;  ///< 0 where it is not known.
  std::string producer;
  std::vector<float> landmark_scores;           ///< One for each landmark, or none.
  std::optional<nms::RotatedBox> rotated = {};  ///< `box` is then the upright one around it.
};

struct RecordedFrame {
  std::uint64_t number = 0;
  std::optional<std::uint64_t> pts;  ///< In nanoseconds.
  std::uint32_t width = 0;           ///< 0 by 0 where the size is not known.
  std::uint32_t height = 0;
  std::uint32_t source = 0;  ///< Which stream of a batch.
  bool skipped = false;      ///< The detector did not look at this frame.
  std::vector<RecordedDetection> detections;
  /// The place in the media, where `pts` alone does not tell it. kNoStreamTime if it has none.
  std::optional<std::uint64_t> stream_time = {};
};

/// The frame's line, with its end. Throws nms::Error for one past a reader's limits.
std::string to_line(const RecordedFrame& frame);

struct CloseFile {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// Each frame is with the system when write() returns, so a kill loses at most a part of one line.
/// Every method throws nms::Error, with the path and the reason.
class RecordingWriter {
 public:
  /// Leaves what is in the file until begin() or the first write().
  explicit RecordingWriter(const std::string& path);
  /// Empties the file, once. Refuses one that a RecordingFile has open, under any name.
  void begin();
  void write(const RecordedFrame& frame);

 private:
  void check(bool has_worked) const;

  std::string path_;
  File file_;
  bool has_begun_ = false;
};

struct ByteRange {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
};

class RecordingReader {
 public:
  /// `name` starts each message.
  RecordingReader(std::istream& input, std::string name);

  /// Nothing at the end. Throws nms::Error, with the line and the cause.
  std::optional<RecordedFrame> next();

  /// Where the frame that next() last gave is in the input.
  [[nodiscard]] ByteRange last_bytes() const { return last_bytes_; }
  /// Empty, unless next() has come to a last line that is cut off.
  [[nodiscard]] const std::string& warning() const { return warning_; }

 private:
  std::optional<RecordedFrame> read_next();

  std::string name_;
  LineReader lines_;
  std::uint64_t frames_read_ = 0;
  ByteRange last_bytes_;
  std::string warning_;
};

/// A RecordingReader that owns its file, and keeps RecordingWriters from emptying it.
class RecordingFile {
 public:
  explicit RecordingFile(const std::string& path);
  RecordingFile(const RecordingFile&) = delete;
  RecordingFile& operator=(const RecordingFile&) = delete;
  ~RecordingFile() = default;

  /// False for a pipe.
  [[nodiscard]] bool can_read_again() const { return locked_ != nullptr; }
  /// A frame that `reader` has given, which stays where it is. Throws nms::Error.
  [[nodiscard]] RecordedFrame read_again(ByteRange bytes) const;

 private:
  std::string path_;
  File locked_;
  std::ifstream file_;

 public:
  RecordingReader reader;
};

/// Every whole frame.
std::vector<RecordedFrame> read_recording_file(const std::string& path);

}  // namespace formats
