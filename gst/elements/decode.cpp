// nmsdecode: a detector's raw output tensors to packed candidates, where the tensors are.
//
//   gst-launch-1.0 ... ! onnxinference model-file=yolov8n.onnx ...
//     ! nmsdecode family=yolov8 labels-file=coco.txt ! nmsfilter iou-threshold=0.5 ! ...
#include "detectors/decode.h"

#include <algorithm>
#include <list>

#include "detectors/device_decoder.h"
#include "formats/labels.h"
#include "gst/common/packed.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/nms/private.h"
#include "gst/tensors/sources.h"

namespace nmsgst {
namespace {

namespace detectors = nms::detectors;
using detectors::Family;
using detectors::Fit;
using Labels = std::shared_ptr<const std::vector<std::string>>;

struct Config {
  Family family = Family::yolov8;
  float score_threshold = 0.25F;
  bool multi_label = false;
  bool normalized = false;
  int input_width = 0;
  int input_height = 0;
  Fit fit = Fit::stretch;
  unsigned infer_id = 0;
  std::string labels_file;
};

detectors::Decoding decoding_of(const Config& config, const Inference& inference) {
  const Fit fit = inference.fit.value_or(config.fit);
  const auto side = [fit](int given, int picture) {
    return given != 0 ? given : fit == Fit::pad ? GST_ROUND_UP_32(picture) : picture;
  };
  detectors::Decoding decoding;
  decoding.family = config.family;
  decoding.input = inference.input.value_or(
      detectors::Size{side(config.input_width, inference.picture.width),
                      side(config.input_height, inference.picture.height)});
  decoding.placement = place(inference.picture, decoding.input, fit, inference.x, inference.y);
  // What reaches past a tile's edge is kept, to overlap the next tile's box of the same object.
  decoding.placement.clip = {0, 0, static_cast<float>(inference.frame.width),
                             static_cast<float>(inference.frame.height)};
  decoding.score_threshold = config.score_threshold;
  decoding.normalized = config.normalized;
  decoding.multi_label = config.multi_label;
  return decoding;
}

detectors::Plan plan_for(const Config& config, const Inference& inference) try {
  return make_plan(decoding_of(config, inference), inference.tensors);
} catch (const nms::Error& error) {
  std::string message = error.what();
  for (const std::string& name : inference.not_floats) {
    message += "; " + name + " is neither float32 nor float16";
  }
  if (!inference.producer.empty()) message += " (gie-unique-id " + inference.producer + ")";
  throw ElementError(GST_STREAM_ERROR_FORMAT, message);
}

Detections decode_on_host(const detectors::Plan& plan, const Inference& inference) {
  detectors::Decoded decoded;
  decode(plan, decoded);
  return pack(std::move(decoded.candidates), inference.frame, {}, std::move(decoded.landmarks));
}

Detections decode_on_device(detectors::DeviceDecoder& decoder, const detectors::Plan& plan,
                            const Inference& inference) {
  using Result = std::shared_ptr<const detectors::DeviceDecoded>;
  const Result result = decoder.enqueue(plan, inference.ready_event, inference.owner);
  if (!inference.owner) result->ready.synchronize();

  const detectors::DeviceArrays& arrays = result->arrays;
  Detections detections(gst_nms_detections_new_cuda(arrays.capacity, inference.frame.width,
                                                    inference.frame.height, result->context.get(),
                                                    result->ready.get(), arrays.count));
  gst_nms_detections_add_release(
      detections.get(), [](gpointer held) { delete static_cast<Result*>(held); },
      new Result(result));
  gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_BOXES, arrays.boxes, 4);
  gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_SCORES, arrays.scores, 1);
  gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_CLASSES, arrays.classes, 1);
  if (plan.landmark_values != 0) {
    gst_nms_detections_wrap(detections.get(), GST_NMS_FIELD_LANDMARKS, arrays.landmarks,
                            plan.landmark_values);
  }
  return detections;
}

class Decode : public Configured<Config> {
  void start() override {
    has_had_buffer_ = false;
    const std::string path = config().labels_file;
    if (path.empty()) return;
    try {
      labels_ = std::make_shared<const std::vector<std::string>>(formats::read_labels_file(path));
    } catch (const nms::Error& error) {
      throw ElementError(GST_RESOURCE_ERROR_READ, std::string("labels-file ") + error.what());
    }
  }

  void stop() override {
    labels_.reset();
    device_decoders_.clear();
  }

  void process(GstBuffer* buffer) override {
    const Config config = this->config();
    Inferences inferences = take_attached_tensors(buffer, frame_size());
    if (inferences.empty()) inferences = deepstream_tensors(buffer, frame_size(), config.infer_id);
    if (inferences.empty()) inferences = analytics_tensors(buffer, frame_size());
    // Detectors skip frames, but seldom the first.
    if (!std::exchange(has_had_buffer_, true) && inferences.empty()) {
      post_warning(element(),
                   "the first frame has no tensors. nvinfer needs output-tensor-meta=1 and a build "
                   "of nmsfilter with DeepStream; onnxinference needs one with GStreamer 1.26");
    }

    for (const Inference& inference : inferences) {
      if (!inference.frame.is_known()) throw nms::Error("the caps give no width and height");
      const detectors::Plan plan = plan_for(config, inference);
      const Labels labels = labels_for(plan);
      const Detections candidates = inference.on_device
                                        ? decode_on_device(device_decoder(plan), plan, inference)
                                        : decode_on_host(plan, inference);
      candidates->labels = labels;
      attach(buffer, candidates, inference.producer.empty() ? name() : inference.producer,
             inference.batch_index);
    }
  }

  [[nodiscard]] Labels labels_for(const detectors::Plan& plan) const {
    if (!labels_) {
      const Family family = plan.decoding.family;
      return family == Family::yunet || family == Family::ultraface ? face_label_ : nullptr;
    }
    if (labels_->size() == plan.class_count) return labels_;
    throw ElementError(GST_STREAM_ERROR_FORMAT,
                       "labels-file has " + std::to_string(labels_->size()) + " labels, but as " +
                           name_of(plan.decoding.family) + " the tensors have " +
                           std::to_string(plan.class_count) + " classes");
  }

  detectors::DeviceDecoder& device_decoder(const detectors::Plan& plan) {
    nms::cuda::Context context = nms::cuda::context_of(plan.levels[0].boxes.data);
    const auto found =
        std::find_if(device_decoders_.begin(), device_decoders_.end(),
                     [&](const auto& decoder) { return decoder.context() == context; });
    return found != device_decoders_.end() ? *found
                                           : device_decoders_.emplace_back(std::move(context));
  }

  const Labels face_label_ = std::make_shared<const std::vector<std::string>>(1, "face");
  Labels labels_;
  std::list<detectors::DeviceDecoder> device_decoders_;
  bool has_had_buffer_ = false;
};

}  // namespace

bool register_decode(GstPlugin* plugin) {
  ElementInfo info{"nmsdecode", "GstNmsDecode", "Detector tensor decoder",
                   "Tensordecoder/Filter/Video",
                   "Turns a detector's raw output tensors into candidates for nmsfilter"};
  info.properties = {
      property("family", "The kind of model that made the tensors", &Config::family,
               "GstNmsDecodeFamily",
               {{"yunet", "YuNet, with five landmarks"},
                {"ultraface", "UltraFace"},
                {"yolov5", "YOLOv5: box, objectness and classes"},
                {"yolov8", "YOLOv8 and YOLO11: box and classes"},
                {"yolox", "YOLOX: box relative to its grid cell, objectness and classes"}}),
      property("score-threshold", "A candidate's score is greater than this",
               &Config::score_threshold, 0, 1),
      property("multi-label", "Give a candidate for every class that passes, not only the best",
               &Config::multi_label),
      property("normalized", "The model gives finished boxes from 0 to 1, not in input pixels",
               &Config::normalized),
      property("labels-file", "A text file with the name of each class, one a line",
               &Config::labels_file, kWhenReady),
      property("input-width",
               "The width of the model's input (0: the frame's). nvinfer tells its own",
               &Config::input_width, 0, detectors::kLargestSide),
      property("input-height",
               "The height of the model's input (0: the frame's). nvinfer tells its own",
               &Config::input_height, 0, detectors::kLargestSide),
      property("fit", "How the frame was brought to the model's input. nvinfer tells its own",
               &Config::fit, "GstNmsDecodeFit",
               {{"stretch", "Scaled to fill it"},
                {"letterbox", "Scaled with its aspect ratio kept, and centred"},
                {"top-left", "Scaled with its aspect ratio kept, and padded right and below"},
                {"pad", "Not scaled, and padded right and below"}}),
      property("infer-id",
               "Decode only the tensors of the nvinfer with this gie-unique-id (0: any)",
               &Config::infer_id, 0, G_MAXINT)};
  return register_element<Decode>(plugin, std::move(info));
}

}  // namespace nmsgst
