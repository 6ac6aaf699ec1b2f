#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "formats/json.h"
#include "formats/recording.h"

namespace formats {
namespace {

void append_list(std::string& line, const char* key, const std::vector<float>& values) {
  if (values.empty()) return;
  line += key;
  append_json_floats(line, values.data(), values.size());
}

void append_detection(std::string& line, const RecordedDetection& detection) {
  const nms::Box& box = detection.box;
  const float corners[] = {box.x1, box.y1, box.x2, box.y2};
  line += R"({"box":)";
  append_json_floats(line, corners, 4);
  if (const std::optional<nms::RotatedBox>& turned = detection.rotated) {
    append_list(line, R"(,"rotated":)",
                {turned->cx, turned->cy, turned->width, turned->height, turned->angle});
  }
  line += R"(,"score":)";
  if (detection.score) {
    append_json_float(line, *detection.score);
  } else {
    line += "null";
  }
  line.append(R"(,"class":)").append(std::to_string(detection.class_id)).append(R"(,"label":)");
  append_json_string(line, detection.label);
  if (detection.track) line.append(R"(,"track":)").append(std::to_string(*detection.track));
  if (detection.density) append_json_float(line.append(R"(,"density":)"), *detection.density);
  append_list(line, R"(,"embedding":)", detection.embedding);
  append_list(line, R"(,"landmarks":)", detection.landmarks);
  append_list(line, R"(,"landmark_scores":)", detection.landmark_scores);
  if (detection.cluster_size != 0) {
    line.append(R"(,"cluster_size":)").append(std::to_string(detection.cluster_size));
  }
  if (!detection.producer.empty()) {
    append_json_string(line.append(R"(,"producer":)"), detection.producer);
  }
  line += '}';
}

[[noreturn]] void refuse(const RecordedFrame& frame, const std::string& cause) {
  throw nms::Error("frame " + std::to_string(frame.number) + " cannot be recorded: " + cause);
}

}  // namespace

std::string to_line(const RecordedFrame& frame) {
  if (frame.detections.size() > nms::kMaxCandidates) {
    refuse(frame, "more detections than the limit of " + std::to_string(nms::kMaxCandidates));
  }
  std::string line = R"({"version":)" + std::to_string(kRecordingVersion);
  line.append(R"(,"frame":)").append(std::to_string(frame.number));
  line.append(R"(,"pts":)").append(frame.pts ? std::to_string(*frame.pts) : "null");
  if (const std::optional<std::uint64_t> time = frame.stream_time) {
    line.append(R"(,"stream_time":)")
        .append(time != kNoStreamTime ? std::to_string(*time) : "null");
  }
  line.append(R"(,"width":)").append(std::to_string(frame.width));
  line.append(R"(,"height":)").append(std::to_string(frame.height));
  if (frame.source != 0) line.append(R"(,"source":)").append(std::to_string(frame.source));
  if (frame.skipped) line += R"(,"skipped":true)";
  line += R"(,"detections":[)";
  for (const RecordedDetection& detection : frame.detections) {
    if (line.back() == '}') line += ',';
    append_detection(line, detection);
    if (line.size() + 2 > kMaxRecordingLine) {
      refuse(frame, "its line is longer than " + limit_in_words(kMaxRecordingLine));
    }
  }
  line += "]}\n";
  return line;
}

RecordingWriter::RecordingWriter(const std::string& path)
    : path_(path), file_(std::fopen(path.c_str(), "ae")) {
  check(file_ != nullptr);
}

void RecordingWriter::begin() {
  if (has_begun_) return;
  const int file = fileno(file_.get());
  struct stat status {};
  check(fstat(file, &status) == 0);
  if (S_ISREG(status.st_mode)) {
    if (flock(file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
      throw nms::Error(path_ +
                       ": is being replayed, so it is left as it is: record to another file");
    }
    check(ftruncate(file, 0) == 0);
    flock(file, LOCK_UN);
  }
  has_begun_ = true;
}

void RecordingWriter::write(const RecordedFrame& frame) {
  const std::string line = to_line(frame);
  begin();
  check(std::fwrite(line.data(), 1, line.size(), file_.get()) == line.size() &&
        std::fflush(file_.get()) == 0);
}

void RecordingWriter::check(bool has_worked) const {
  if (!has_worked) throw nms::Error(path_ + ": cannot be written: " + system_reason());
}

}  // namespace formats
