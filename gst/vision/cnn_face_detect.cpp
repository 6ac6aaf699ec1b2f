// cnnfacedetect: runs YuNet or UltraFace on each frame, and attaches the raw candidates.
//
//   gst-launch-1.0 filesrc location=crowd.mkv ! decodebin !
//     cnnfacedetect model=face_detection_yunet_2023mar.onnx ! nmsfilter ! nmsoverlay !
//     videoconvert ! autovideosink sync=false
#include "detectors/opencv/cnn.h"
#include "gst/common/packed.h"
#include "gst/vision/detector.h"
#include "gst/vision/elements.h"

namespace nmsgst {
namespace {

using nms::detectors::CnnDetector;
using nms::detectors::CnnSettings;

constexpr int kLargestInput = 8192;
constexpr int kMostTiles = 32;

struct CnnConfig {
  std::string model;
  nms::Backend backend = nms::Backend::automatic;
  float score_threshold = CnnSettings{}.score_threshold;
  int input_width = 0, input_height = 0;
  int tile_columns = 1, tile_rows = 1, tile_overlap = CnnSettings{}.tiling.overlap;
  unsigned interval = 0;
};

class CnnFaceDetect : public Detector<CnnConfig> {
 public:
  [[nodiscard]] GstStructure* stats() const {
    const auto nanoseconds = [](std::chrono::nanoseconds time) -> guint64 { return time.count(); };
    return gst_structure_new("application/x-cnnfacedetect-stats",             //
                             "family", G_TYPE_STRING, stats_.family,          //
                             "backend", G_TYPE_STRING, stats_.backend,        //
                             "frames", G_TYPE_UINT64, stats_.frames,          //
                             "candidates", G_TYPE_UINT64, stats_.candidates,  //
                             "prepare-ns", G_TYPE_UINT64, nanoseconds(stats_.times.prepare),
                             "forward-ns", G_TYPE_UINT64, nanoseconds(stats_.times.forward),
                             "decode-ns", G_TYPE_UINT64, nanoseconds(stats_.times.decode), nullptr);
  }

 private:
  struct Stats {
    const char* family = "";
    const char* backend = "";
    guint64 frames = 0, candidates = 0;
    nms::detectors::CnnTimes times;
  };

  void start() override {
    const CnnConfig chosen = config();
    detector_ = load<CnnDetector>(chosen.model, chosen.backend == nms::Backend::cpu);
    if (chosen.backend == nms::Backend::cuda && !detector_->runs_on_cuda()) {
      throw ElementError(GST_RESOURCE_ERROR_SETTINGS,
                         "backend=cuda needs a GPU, and an OpenCV built with dnn's CUDA target");
    }
    const std::lock_guard lock(property_mutex());
    stats_ = {name_of(detector_->family()), detector_->runs_on_cuda() ? "cuda" : "cpu", 0, 0, {}};
  }

  void stop() override { detector_.reset(); }

  void examine(GstBuffer* buffer, const GstVideoInfo& info, const CnnConfig& config) override {
    const CnnSettings settings{config.score_threshold,
                               {config.input_width, config.input_height},
                               {config.tile_columns, config.tile_rows, config.tile_overlap}};
    const auto access = detector_->reads_device_pictures() ? MappedFrame::Access::read_where_it_is
                                                           : MappedFrame::Access::read;
    auto found = detector_->detect(MappedFrame(buffer, info, access).picture(), settings);
    const std::size_t count = found.candidates.size();
    attach(buffer,
           pack(std::move(found.candidates), frame_size(), {"face"}, std::move(found.landmarks)),
           name());

    const std::lock_guard lock(property_mutex());
    ++stats_.frames;
    stats_.candidates += count;
    stats_.times = detector_->times();
  }

  std::unique_ptr<CnnDetector> detector_;
  Stats stats_;
};

}  // namespace

bool register_cnn_face_detect(GstPlugin* plugin) {
  ElementInfo info{"cnnfacedetect",
                   "GstCnnFaceDetect",
                   "CNN face detector",
                   "Filter/Analyzer/Video",
                   "Attaches the raw face candidates of YuNet or UltraFace, for nmsfilter",
                   picture_caps()};
  info.properties = {
      property("model", "A YuNet or UltraFace ONNX file", &CnnConfig::model, kWhenReady),
      property("backend", "Where the network runs", &CnnConfig::backend, "GstNmsCnnBackend",
               {{"auto", "On CUDA where OpenCV can, else on the CPU"},
                {"cpu", "On the CPU"},
                {"cuda", "On CUDA, or fail"}},
               kWhenReady),
      property("score-threshold", "A candidate's score is greater than this",
               &CnnConfig::score_threshold, 0, 1),
      property("input-width",
               "Scale each tile to fit this width, keeping its shape. 0 sets no width, and with "
               "no height either nothing is scaled",
               &CnnConfig::input_width, 0, kLargestInput),
      property("input-height", "Scale each tile to fit this height. 0 sets no height",
               &CnnConfig::input_height, 0, kLargestInput),
      property("tile-columns", "Tiles across the frame", &CnnConfig::tile_columns, 1, kMostTiles),
      property("tile-rows", "Tiles down the frame", &CnnConfig::tile_rows, 1, kMostTiles),
      property("tile-overlap",
               "Frame pixels that neighbouring tiles share. Make it 1.5 times the largest face",
               &CnnConfig::tile_overlap, 0, kLargestInput),
      CnnFaceDetect::interval_property(),
      structure_property("stats", "Frames examined, candidates, and the time spent on each step",
                         &CnnFaceDetect::stats)};
  return register_element<CnnFaceDetect>(plugin, std::move(info));
}

}  // namespace nmsgst
