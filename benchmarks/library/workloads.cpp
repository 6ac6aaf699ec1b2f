#include "benchmarks/library/workloads.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <iostream>
#include <numeric>

#include "formats/csv.h"
#include "formats/numbers.h"
#include "tests/conformance/scenes.h"
#include "tests/support/data_path.h"
#include "tests/support/process.h"

namespace bench {
namespace {

using nms::CandidateList;

constexpr std::size_t kCopies = 16;
constexpr std::size_t kPaperCount = 2997;
constexpr std::size_t kHardCount = 3000;

CandidateList leftmost(const CandidateList& frame, std::size_t count) {
  std::vector<std::size_t> order(frame.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return frame.boxes[a].x1 < frame.boxes[b].x1;
  });
  order.resize(count);
  return scenes::pick(frame, order);
}

CandidateList tiled(const CandidateList& frame, std::size_t tiles) {
  float width = 0;
  float height = 0;
  for (const nms::Box& box : frame.boxes) {
    width = std::max(width, box.x2);
    height = std::max(height, box.y2);
  }
  const auto columns = static_cast<std::size_t>(std::sqrt(tiles));
  CandidateList all;
  for (std::size_t tile = 0; tile < tiles; ++tile) {
    const std::size_t row = tile / columns;
    const float x = width * static_cast<float>(tile % columns);
    const float y = height * static_cast<float>(row);
    for (const nms::Box& box : frame.boxes) {
      all.boxes.push_back({box.x1 + x, box.y1 + y, box.x2 + x, box.y2 + y});
    }
    all.scores.insert(all.scores.end(), frame.scores.begin(), frame.scores.end());
  }
  return all;
}

Workload named(const std::string& source, std::function<Copies()> frames, float iou_threshold,
               const char* classes) {
  const std::string name = source + ", IoU " + formats::format_float(iou_threshold) + classes;
  return {name, std::move(frames), iou_threshold, classes == std::string(", per class")};
}

/// The frames that make-candidates wrote under a name such as "yolox-0.002".
std::function<Copies()> model_frames(const std::string& folder, const std::string& name) {
  return [=] {
    Copies frames;
    for (const char* frame : {"-0.csv", "-1.csv", "-2.csv"}) {
      frames.push_back(formats::read_csv_file(folder + "/" + name + frame));
    }
    return frames;
  };
}

bool have_candidates(const std::string& make_candidates, const std::string& folder) {
  if (std::filesystem::exists(folder)) return true;
  std::cerr << "Running YuNet and YOLOX on the marathon clip, once\n";
  const std::string unfinished = folder + ".part";
  std::filesystem::create_directories(unfinished);
  const auto outcome = test::run({make_candidates, test::data_path("media/marathon.mkv"),
                                  test::data_path("models/face_detection_yunet_2023mar.onnx"),
                                  test::data_path("models/yolox_nano.onnx"), unfinished});
  if (outcome.status != 0) {
    std::cerr << "Left out the models' workloads: " << outcome.err << '\n';
    return false;
  }
  std::filesystem::rename(unfinished, folder);
  return true;
}

}  // namespace

Copies Workload::copies() const {
  const Copies originals = frames();
  Copies all;
  for (unsigned copy = 0; copy < kCopies; ++copy) {
    all.push_back(scenes::shuffled(originals[copy % originals.size()], copy));
  }
  return all;
}

nms::Options Workload::options() const {
  nms::Options options;
  options.iou_threshold = iou_threshold;
  options.class_agnostic = !per_class;
  return options;
}

bool have_boxes(const std::string& file) { return !test::data_path("boxes/" + file).empty(); }

CandidateList read_boxes(const std::string& file) {
  return formats::read_csv_file(test::data_path("boxes/" + file));
}

Workload paper_boxes(std::size_t count) {
  const std::size_t tiles = (count + kPaperCount - 1) / kPaperCount;
  const bool is_whole = count % kPaperCount == 0;
  const std::string name = !is_whole   ? "paper, leftmost " + std::to_string(count)
                           : tiles > 1 ? "paper, tiled " + std::to_string(tiles) + " times"
                                       : "paper";
  return {name, [=] {
            const CandidateList all = tiled(read_boxes("oscars-paper.txt"), tiles);
            return Copies{is_whole ? all : leftmost(all, count)};
          }};
}

std::vector<Workload> all_workloads(const std::string& make_candidates, const std::string& folder) {
  std::vector<Workload> all;
  for (const std::size_t count : {10, 50, 200, 1000, 2997, 11988, 119880, 1000998}) {
    all.push_back(paper_boxes(count));
  }
  // Unlike the leftmost, which are one face or a few, these nearly all survive.
  for (const std::size_t count : {10, 50}) {
    all.push_back({"paper, any " + std::to_string(count), [=] {
                     std::vector<std::size_t> first(count);
                     std::iota(first.begin(), first.end(), 0);
                     return Copies{scenes::pick(paper_boxes(kPaperCount).copies()[0], first)};
                   }});
  }

  const bool have_models = have_candidates(make_candidates, folder);
  for (const char* name : {"marathon-0.5", "marathon-0.1", "mosaic-0.5", "mosaic-0.1"}) {
    const std::string file = std::string("yunet-") + name;
    if (have_models) all.push_back(named(file, model_frames(folder, file), 0.3F, ""));
  }
  for (const std::string source : {"yolox-0.002", "yolov5.csv", "yolov8.csv", "mmcv.csv"}) {
    const bool is_file = source.find(".csv") != std::string::npos;
    if (is_file ? !have_boxes(source) : !have_models) {
      std::cerr << "Left out " << source << ", which is not to be had\n";
      continue;
    }
    for (const bool per_class : {false, true}) {
      for (const float iou : {0.3F, 0.5F, 0.7F}) {
        const auto file_frames = [=] { return Copies{read_boxes(source)}; };
        all.push_back(named(source, is_file ? file_frames : model_frames(folder, source), iou,
                            per_class ? ", per class" : ", agnostic"));
      }
    }
  }

  for (const scenes::Scene& shape : scenes::hard_shapes()) {
    const auto frames = [=] {
      return Copies{shape.make(kHardCount, 0), shape.make(kHardCount, 1)};
    };
    all.push_back({shape.name, frames, 0.3F, false, false});
  }
  return all;
}

}  // namespace bench
