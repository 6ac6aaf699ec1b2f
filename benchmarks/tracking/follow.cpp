// bench-follow LAUNCH WIDTH HEIGHT FRAME_RATE FRAMES
// Plays the lines "frame x1 y1 x2 y2 score" of standard input through a tracking element. Prints
// "frame id x1 y1 x2 y2" for each object with an id, and last the CPU seconds of the element.
#include <cmath>
#include <ctime>
#include <iostream>
#include <stdexcept>

#include "tests/gst/detections.h"

namespace {

double thread_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) / GST_SECOND;
}

std::vector<nms::CandidateList> read_frames(std::size_t count) {
  std::vector<nms::CandidateList> frames(count);
  std::size_t number = 0;
  nms::Box box{};
  float score = 0;
  while (std::cin >> number >> box.x1 >> box.y1 >> box.x2 >> box.y2 >> score) {
    frames.at(number - 1).boxes.push_back(box);
    frames.at(number - 1).scores.push_back(score);
  }
  if (!std::cin.eof()) throw std::runtime_error("a line is not: frame x1 y1 x2 y2 score");
  return frames;
}

void follow(const std::string& launch, nmsgst::FrameSize size, double rate, std::size_t count) {
  test::Harness harness(launch, "video/x-raw,format=GRAY8,width=" + std::to_string(size.width) +
                                    ",height=" + std::to_string(size.height) + ",framerate=" +
                                    std::to_string(std::lround(rate * 1000)) + "/1000");
  double seconds = 0;
  std::size_t number = 0;
  for (const nms::CandidateList& detections : read_frames(count)) {
    test::Buffer buffer(gst_buffer_new());
    GST_BUFFER_PTS(buffer.get()) = std::llround(static_cast<double>(number++) * GST_SECOND / rate);
    nmsgst::attach(buffer.get(), nmsgst::pack(detections, size), "detector");
    const double start = thread_seconds();
    buffer = harness.process(std::move(buffer));
    seconds += thread_seconds() - start;
    for (const nmsgst::Object& object : test::objects_of(buffer.get(), size)) {
      if (object.track_id == nmsgst::kNoTrack) continue;
      std::cout << number << ' ' << object.track_id << ' ' << object.box.x1 << ' ' << object.box.y1
                << ' ' << object.box.x2 << ' ' << object.box.y2 << '\n';
    }
  }
  std::cout << seconds << '\n';
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 6) throw std::runtime_error("usage: LAUNCH WIDTH HEIGHT FRAME_RATE FRAMES");
  std::ios::sync_with_stdio(false);
  const auto whole = [&](int place) { return static_cast<unsigned>(std::stoul(arguments[place])); };
  follow(arguments[1], {whole(2), whole(3)}, std::stod(arguments[4]), whole(5));
} catch (const std::exception& error) {
  std::cerr << "bench-follow: " << error.what() << '\n';
  return 1;
}
