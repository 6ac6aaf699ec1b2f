// cnndetect runs a detector's ONNX file on each frame, and attaches the raw candidates.
// cnnfacedetect is the same for face models alone, with fewer properties.
//
//   gst-launch-1.0 filesrc location=street.mp4 ! decodebin ! cnndetect model=yolov8n.onnx !
//     nmsfilter ! nmsoverlay ! videoconvert ! autovideosink sync=false
#include <algorithm>
#include <opencv2/core/utility.hpp>
#include <optional>

#include "detectors/cnn/detector.h"
#include "detectors/cnn/engine_choice.h"
#include "gst/common/cuda_context.h"
#include "gst/common/decoded.h"
#include "gst/vision/cnn_config.h"
#include "gst/vision/detector.h"
#include "gst/vision/elements.h"

namespace nmsgst {
namespace {

namespace detectors = nms::detectors;
using nms::imaging::Framing;
using nms::imaging::Picture;

GST_DEBUG_CATEGORY_STATIC(cnn_debug);

class CnnDetect : public Detector<CnnConfig> {
 public:
  explicit CnnDetect(bool needs_faces = false) : needs_faces_(needs_faces) {}

  [[nodiscard]] GstStructure* stats() const {
    const auto nanoseconds = [](std::chrono::nanoseconds time) -> guint64 { return time.count(); };
    GstStructure* all = gst_structure_new(
        needs_faces_ ? "application/x-cnnfacedetect-stats" : "application/x-cnndetect-stats",  //
        "family", G_TYPE_STRING, stats_.family,                                                //
        "backend", G_TYPE_STRING, stats_.backend,                                              //
        "frames", G_TYPE_UINT64, stats_.totals.frames,                                         //
        "candidates", G_TYPE_UINT64, stats_.totals.candidates,                                 //
        "prepare-ns", G_TYPE_UINT64, nanoseconds(stats_.totals.prepare),                       //
        "forward-ns", G_TYPE_UINT64, nanoseconds(stats_.totals.forward),                       //
        "decode-ns", G_TYPE_UINT64, nanoseconds(stats_.totals.decode),                         //
        "engine", G_TYPE_STRING, stats_.engine,                                                //
        "frames-in-flight", G_TYPE_UINT, stats_.frames_in_flight,                              //
        "classes", G_TYPE_UINT, stats_.classes,                                                //
        "settings", G_TYPE_STRING, stats_.settings.c_str(), nullptr);
    std::string labels;
    if (stats_.labels) {
      for (const std::string& label : *stats_.labels) labels += label + '\n';
    }
    gst_structure_set(all, "labels", G_TYPE_STRING,
                      Owned<gchar>(g_utf8_make_valid(labels.c_str(), -1)).get(), nullptr);
    return all;
  }

 private:
  struct Stats {
    const char* family = "";
    const char* engine = "";
    const char* backend = "";
    std::string settings;
    unsigned frames_in_flight = 0;
    unsigned classes = 0;
    SharedLabels labels;
    detectors::CnnTotals totals;
  };

  void start() override {
    const CnnConfig chosen = config();
    detectors::ModelRequest request = chosen.request();
    request.needs_faces = needs_faces_;
    model_ = load(chosen.model, [&] {
      try {
        return open_model(request);
      } catch (const detectors::Unavailable& error) {
        throw ElementError(GST_RESOURCE_ERROR_SETTINGS, error.what());
      }
    });
    labels_ =
        labels_for(model_.plan, model_.labels,
                   request.labels.empty() ? "the metadata of " + chosen.model : "labels-file");
    must_use_cuda_ =
        chosen.backend == nms::Backend::cuda || chosen.engine == detectors::Engine::tensorrt;
    has_run_on_device_ = false;
    for (const std::string& warning : model_.warnings) post_warning(element(), warning);
    announce();
    // The decoder that decodebin is about to make cannot ask us, since it is not linked yet.
    if (model_.stays_on_device() && model_.engine != detectors::Engine::builtin) {
      offer_primary_context(element());
    }
  }

  /// ONNX Runtime does. A decoder asks before the model has been read and an engine chosen.
  [[nodiscard]] bool needs_primary_context() const override {
    const CnnConfig chosen = config();
    return chosen.backend != nms::Backend::cpu && chosen.engine != detectors::Engine::builtin &&
           chosen.engine != detectors::Engine::opencv;
  }

  void stop() override {
    on_host_.clear();
    on_device_.reset();
  }

  void set_caps(GstCaps* caps) override {
    Detector::set_caps(caps);
    is_arranged_ = false;
  }

  void on_event(GstEvent* event) override {
    Detector::on_event(event);
    if (GST_EVENT_TYPE(event) != GST_EVENT_EOS || !on_device_) return;
    detectors::CnnTotals totals;
    on_device_->finish(totals);
    count(totals);
  }

  void announce() {
    Stats stats;
    stats.family = name_of(model_.plan.decoding.family);
    stats.engine = name_of(model_.engine);
    stats.backend = model_.on_cuda ? "cuda" : "cpu";
    stats.settings = model_.description();
    stats.classes = model_.plan.class_count();
    stats.labels = labels_;
    GST_CAT_INFO_OBJECT(cnn_debug, element(), "%s: %s", model_.file.path.c_str(),
                        stats.settings.c_str());
    if (!needs_faces_) post_info(element(), stats.settings);
    const std::lock_guard lock(property_mutex());
    stats_ = std::move(stats);
  }

  void examine(GstBuffer* buffer, const Sight& sight, const CnnConfig& config) override {
    const detectors::CnnSettings settings = config.settings();
    if (model_.stays_on_device() && examine_on_device(buffer, sight, settings)) return;
    if (!is_arranged_) arrange(sight, config);
    // One more than there are workers is ready for the first that ends, and one is on its way out.
    constexpr std::uint64_t kMostHeld = 32;
    const std::uint64_t examined = on_host_.size() + 2;
    const std::uint64_t held = std::min(examined * (std::uint64_t{config.interval} + 1), kMostHeld);
    run(buffer, std::max(held, examined), [this, sight, settings](GstBuffer* own, unsigned worker) {
      examine_on_host(own, sight, settings, *on_host_[worker]);
    });
  }

  /// Whole frames side by side use the cores best, but each takes memory and adds delay.
  void arrange(const Sight& sight, const CnnConfig& config) {
    const unsigned cores = config.threads != 0 ? config.threads : cv::getNumberOfCPUs();
    unsigned frames = config.frames_in_flight;
    if (frames == 0) {
      constexpr double kMostFrames = 8, kMostBytes = 2e9, kBytesAPixel = 100, kCopiesOfWeights = 3;
      const GstVideoInfo& info = sight.format.info;
      const Framing whole{{0, 0, info.width, info.height}, sight.orientation};
      const detectors::Size input =
          plan_passes(model_, whole, config.settings()).back().decoding.input;
      const double bytes = kBytesAPixel * input.width * input.height +
                           kCopiesOfWeights * static_cast<double>(model_.file.size);
      frames =
          std::min(cores, static_cast<unsigned>(std::clamp(kMostBytes / bytes, 1.0, kMostFrames)));
    }
    if (model_.on_cuda || !can_hold_buffers()) frames = 1;
    if (frames != on_host_.size()) {
      use_workers(frames > 1 ? frames : 0);
      on_host_.clear();
      for (unsigned i = 0; i < frames; ++i) {
        const int threads = static_cast<int>(std::max(1U, (cores + i) / frames));
        on_host_.push_back(std::make_unique<detectors::HostDetector>(model_, threads));
      }
    }
    is_arranged_ = true;
    const std::lock_guard lock(property_mutex());
    stats_.frames_in_flight = frames;
  }

  void examine_on_host(GstBuffer* buffer, const Sight& sight,
                       const detectors::CnnSettings& settings, detectors::HostDetector& detector) {
    const auto access = detectors::can_convert_on_device() ? MappedFrame::Access::read_where_it_is
                                                           : MappedFrame::Access::read;
    sight.for_each_frame(
        buffer, access, [&](const Picture& picture, const Framing& framing, unsigned index) {
          detectors::CnnTotals totals;
          detectors::Decoded found = detector.detect(picture, framing, settings, totals);
          attach(buffer, pack(std::move(found), size_of(picture), labels_), name(), index);
          count(totals);
        });
  }

  /// False if the network does not start on CUDA, and the CPU is to take over.
  bool examine_on_device(GstBuffer* buffer, const Sight& sight,
                         const detectors::CnnSettings& settings) {
    const auto see = [&](const Picture& picture, const Framing& framing, unsigned index) {
      if (!model_.on_cuda) return;
      detectors::CnnTotals totals;
      const auto found = has_run_on_device_ ? detect_on_device(picture, framing, settings, totals)
                                            : try_device(picture, framing, settings, totals);
      if (!found) return;
      // Candidates are where the frame is, so that whoever has host frames can read them as they
      // are.
      const FrameSize size = size_of(picture);
      attach(
          buffer,
          picture.on_device ? pack(*found, size, labels_) : pack(download(*found), size, labels_),
          name(), index);
      if (!picture.on_device) on_device_->finish(totals);
      count(totals);
    };
    sight.for_each_frame(buffer, MappedFrame::Access::read_where_it_is, see);
    return model_.on_cuda;
  }

  detectors::DeviceDecoded detect_on_device(const Picture& picture, const Framing& framing,
                                            const detectors::CnnSettings& settings,
                                            detectors::CnnTotals& totals) {
    if (!on_device_ || !on_device_->suits(picture)) {
      on_device_.reset();
      on_device_ = std::make_unique<detectors::DeviceDetector>(model_, picture);
    }
    return on_device_->detect(picture, framing, settings, totals);
  }

  /// An engine is trusted only once a whole frame has come through it: ONNX Runtime, for one, looks
  /// for cuDNN at its first convolution. Gives nothing if the CPU is to take over.
  std::optional<detectors::DeviceDecoded> try_device(const Picture& picture, const Framing& framing,
                                                     const detectors::CnnSettings& settings,
                                                     detectors::CnnTotals& totals) {
    plan_passes(model_, framing, settings);  // What this refuses, the CPU would refuse too.
    try {
      detectors::DeviceDecoded found = detect_on_device(picture, framing, settings, totals);
      on_device_->finish(totals);
      has_run_on_device_ = true;
      return found;
    } catch (const nms::Error& error) {
      const std::string cause = std::string("the network cannot start on CUDA: ") + error.what() +
                                cure_for(model_.engine, error.what());
      on_device_.reset();
      if (must_use_cuda_) throw ElementError(GST_RESOURCE_ERROR_SETTINGS, cause);
      post_warning(element(), cause + ". It runs on the CPU; backend=cpu stops this warning");
    }
    model_.on_cuda = false;
    announce();
    return std::nullopt;
  }

  void count(const detectors::CnnTotals& totals) {
    const std::lock_guard lock(property_mutex());
    stats_.totals.frames += totals.frames;
    stats_.totals.candidates += totals.candidates;
    stats_.totals.prepare += totals.prepare;
    stats_.totals.forward += totals.forward;
    stats_.totals.decode += totals.decode;
  }

  const bool needs_faces_;
  detectors::Model model_;
  SharedLabels labels_;
  std::vector<std::unique_ptr<detectors::HostDetector>> on_host_;  ///< One for each worker.
  std::unique_ptr<detectors::DeviceDetector> on_device_;
  bool is_arranged_ = false, must_use_cuda_ = false, has_run_on_device_ = false;
  Stats stats_;
};

class CnnFaceDetect : public CnnDetect {
 public:
  CnnFaceDetect() : CnnDetect(true) {}
};

ElementInfo with_shared_parts(ElementInfo info) {
  GST_DEBUG_CATEGORY_INIT(cnn_debug, "cnndetect", 0, "What cnndetect and cnnfacedetect chose");
  info.caps = picture_caps();
  info.last_resort = kNvmm;
  info.properties = cnn_properties();
  CnnDetect::add_shared_properties(info);
  info.properties.push_back(structure_property(
      "stats", "What was chosen, frames examined, candidates, and the time spent on each step",
      &CnnDetect::stats));
  return info;
}

}  // namespace

bool register_cnn_detect(GstPlugin* plugin) {
  ElementInfo info = with_shared_parts(
      {"cnndetect", "GstCnnDetect", "CNN detector", "Filter/Analyzer/Video",
       "Attaches the raw candidates of a YOLO, DETR or face model's ONNX file, for nmsfilter"});
  for (Property& property : model_properties()) info.properties.push_back(std::move(property));
  return register_element<CnnDetect>(plugin, std::move(info));
}

bool register_cnn_face_detect(GstPlugin* plugin) {
  return register_element<CnnFaceDetect>(
      plugin, with_shared_parts({"cnnfacedetect", "GstCnnFaceDetect", "CNN face detector",
                                 "Filter/Analyzer/Video",
                                 "Attaches the raw face candidates of YuNet, UltraFace, SCRFD or "
                                 "RetinaFace, for nmsfilter"}));
}

}  // namespace nmsgst
