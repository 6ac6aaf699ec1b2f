// nmsdecode: a detector's raw output tensors to packed candidates, where the tensors are.
//
//   gst-launch-1.0 ... ! onnxinference model-file=yolov8n.onnx ...
//     ! nmsdecode family=yolov8 labels-file=coco.txt ! nmsfilter iou-threshold=0.5 ! ...
#include "detectors/decode.h"

#include <algorithm>
#include <list>
#include <map>

#include "detectors/recognise.h"
#include "formats/tensor_scales.h"
#include "gst/common/cuda_context.h"
#include "gst/common/decoded.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/tensors/input_geometry.h"
#include "gst/tensors/sources.h"

namespace nmsgst {
namespace {

namespace detectors = nms::detectors;
using detectors::Family;
using detectors::Fit;

struct Config {
  Family family = Family::yolov8;
  float score_threshold = 0.25F;
  bool multi_label = false;
  bool normalized = false;
  int input_width = 0;
  int input_height = 0;
  Fit fit = Fit::stretch;
  bool is_fit_set = false;
  unsigned infer_id = 0;
  unsigned keypoints = 0;
  std::string labels_file;
  std::string tensor_scale, tensor_zero_point;
};

StatedInput stated_input(const Config& config) {
  return {config.input_width, config.input_height,
          config.is_fit_set ? std::optional(config.fit) : std::nullopt};
}

detectors::Decoding decoding_of(const Config& config, const Inference& inference,
                                const InputGeometry& input) {
  detectors::Decoding decoding;
  decoding.family = config.family;
  decoding.input = input.size;
  decoding.placement = place(inference.picture, input.size, input.fit, inference.x, inference.y);
  // What reaches past a tile's edge is kept, to overlap the next tile's box of the same object.
  decoding.placement.clip = {0, 0, static_cast<float>(inference.frame.width),
                             static_cast<float>(inference.frame.height)};
  decoding.score_threshold = config.score_threshold;
  decoding.normalized = config.normalized;
  decoding.multi_label = config.multi_label;
  decoding.landmark_count = config.keypoints;
  return decoding;
}

/// What is known of one model's tensors under one set of properties.
struct Model {
  detectors::Recognition recognition;
  SharedLabels labels;
  std::uint64_t frames = 0;
};

/// The frames of a buffer whose tensors are in one CUDA context.
class DeviceBatch {
 public:
  void add(const detectors::Plan& plan, const Inference& inference, SharedLabels labels,
           Detections& result) {
    frames_.push_back({plan, inference.ready_event, inference.owner});
    results_.push_back({&result, inference.frame, std::move(labels)});
  }

  void decode(detectors::DeviceDecoder& decoder) const {
    const std::vector<detectors::DeviceDecoded> decoded = decoder.enqueue(frames_);
    const auto is_held = [](const auto& frame) { return frame.tensor_owner != nullptr; };
    if (!std::all_of(frames_.begin(), frames_.end(), is_held)) decoded[0].ready->synchronize();
    for (std::size_t i = 0; i < decoded.size(); ++i) {
      *results_[i].detections = pack(decoded[i], results_[i].size, results_[i].labels);
    }
  }

 private:
  struct Result {
    Detections* detections;
    FrameSize size;
    SharedLabels labels;
  };

  std::vector<detectors::DeviceDecoder::Frame> frames_;
  std::vector<Result> results_;
};

std::string key_of(const detectors::Decoding& decoding, const Inference& inference) {
  return inference.producer + name_of(decoding.family) + (decoding.normalized ? " 1 " : " 0 ") +
         std::to_string(decoding.landmark_count) + " " + detectors::text_of(decoding.input) +
         text_of(inference.tensors);
}

std::string origin_of(const Inference& inference) {
  return inference.producer.empty() ? "" : " (gie-unique-id " + inference.producer + ")";
}

class Decode : public Configured<Config> {
  void start() override {
    has_had_buffer_ = false;
    has_warned_ = false;
    has_doubted_input_ = false;
    labels_ = read_labels_property(config().labels_file);
  }

  void stop() override {
    models_.clear();
    device_decoders_.clear();
    usable_contexts_ = {};
    inputs_ = {};
  }

  void process(GstBuffer* buffer) override {
    const Config config = this->config();
    Inferences inferences = take_attached_tensors(buffer, frame_size());
    if (inferences.empty()) inferences = deepstream_tensors(buffer, frame_size(), config.infer_id);
    if (inferences.empty()) inferences = analytics_tensors(buffer, frame_size());
    // Detectors skip frames, but seldom the first.
    if (!std::exchange(has_had_buffer_, true) && inferences.empty()) {
      post_warning(
          element(),
          std::string("the first frame has no tensors. ") + analytics_tensors_advice() +
              ". nvinfer needs output-tensor-meta=1, and nmsfilter with DeepStream support");
    }

    std::vector<Detections> results(inferences.size());
    std::map<detectors::DeviceDecoder*, DeviceBatch> batches;
    for (std::size_t i = 0; i < inferences.size(); ++i) {
      Inference& inference = inferences[i];
      if (!inference.frame.is_known()) throw nms::Error("the caps give no width and height");
      if (inference.on_device && !can_decode_in_place(inference)) download_tensors(inference);
      SharedLabels labels;
      const std::optional<detectors::Plan> plan = plan_for(config, inference, labels);
      if (!plan) {
        results[i] = new_detections(0, inference.frame);
      } else if (inference.on_device && plan->rows != 0) {
        batches[&device_decoder(*plan)].add(*plan, inference, labels, results[i]);
      } else {
        detectors::Decoded decoded;
        detectors::decode(*plan, decoded);
        results[i] = pack(std::move(decoded), inference.frame, labels);
      }
    }
    for (const auto& [decoder, batch] : batches) batch.decode(*decoder);
    for (std::size_t i = 0; i < inferences.size(); ++i) {
      const Inference& inference = inferences[i];
      attach(buffer, results[i], inference.producer.empty() ? name() : inference.producer,
             inference.batch_index);
    }
  }

  bool can_decode_in_place(const Inference& inference) {
    const auto has_values = [](const detectors::Tensor& tensor) {
      return tensor.data != nullptr && std::count(tensor.shape.begin(), tensor.shape.end(), 0) == 0;
    };
    const auto tensor =
        std::find_if(inference.tensors.begin(), inference.tensors.end(), has_values);
    return tensor == inference.tensors.end() ||
           usable_contexts_.has(element(), nms::cuda::context_of(tensor->data));
  }

  std::optional<detectors::Plan> plan_for(const Config& config, Inference& inference,
                                          SharedLabels& labels) try {
    formats::apply_tensor_scales(config.tensor_scale,
                                 config.tensor_zero_point.empty() ? "0" : config.tensor_zero_point,
                                 inference.tensors);
    const InputGeometry input = inputs_.of(inference, stated_input(config));
    if (!input.doubt.empty() && !std::exchange(has_doubted_input_, true)) {
      post_warning(element(), input.doubt + origin_of(inference));
    }
    detectors::Decoding decoding = decoding_of(config, inference, input);
    decoding.class_count = formats::count_named(labels_);
    // A model that lists its boxes may give another shape on each frame.
    constexpr std::size_t kMostModels = 1024;
    if (models_.size() == kMostModels) models_.clear();
    Model& model = models_[key_of(decoding, inference)];
    const bool is_looked_at = model.recognition.is_due(model.frames++);
    if (is_looked_at) model.recognition = recognise(decoding, inference);
    const std::optional<detectors::Decoding>& known = model.recognition.decoding;
    if (!known) return std::nullopt;

    decoding.family = known->family;
    decoding.normalized = known->normalized;
    decoding.has_class_ids = known->has_class_ids;
    const detectors::Plan plan = make_plan(decoding, inference.tensors);
    if (is_looked_at) labels_and_doubts(model, plan);
    labels = model.labels;
    return plan;
  } catch (const nms::cuda::DeviceError&) {
    throw;
  } catch (const nms::Error& error) {
    std::string message = error.what();
    for (const std::string& name : inference.unreadable) {
      message += "; " + name + " has values of a type that cannot be decoded";
    }
    throw ElementError(GST_STREAM_ERROR_FORMAT, message + origin_of(inference));
  }

  detectors::Recognition recognise(const detectors::Decoding& decoding,
                                   const Inference& inference) {
    return detectors::recognise(decoding, inference.tensors, [&](const detectors::Plan& plan) {
      return inference.on_device && plan.rows != 0
                 ? device_decoder(plan).survey(plan, inference.ready_event)
                 : detectors::survey(plan);
    });
  }

  /// Labels that do not fit a family that is itself in doubt make one error of the two.
  void labels_and_doubts(Model& model, const detectors::Plan& plan) {
    const std::string doubt = model.recognition.doubt;
    try {
      model.labels = labels_for(plan, labels_);
    } catch (const ElementError& error) {
      model = {};
      throw nms::Error(error.what() + (doubt.empty() ? "" : ". " + doubt));
    }
    if (!doubt.empty() && !std::exchange(has_warned_, true)) post_warning(element(), doubt);
  }

  detectors::DeviceDecoder& device_decoder(const detectors::Plan& plan) {
    nms::cuda::Context context = nms::cuda::context_of(plan.levels[0].boxes.data);
    const auto found =
        std::find_if(device_decoders_.begin(), device_decoders_.end(),
                     [&](const auto& decoder) { return decoder.context() == context; });
    return found != device_decoders_.end() ? *found
                                           : device_decoders_.emplace_back(std::move(context));
  }

  formats::Labels labels_;
  std::map<std::string, Model> models_;
  std::list<detectors::DeviceDecoder> device_decoders_;
  UsableContexts usable_contexts_;
  InputGeometries inputs_;
  bool has_had_buffer_ = false;
  bool has_warned_ = false;
  bool has_doubted_input_ = false;
};

/// Setting it to its default is a choice too, and overrules nvinfer.
Property fit_property() {
  Property fit =
      property("fit", "How the frame was brought to the model's input. Unless set, nvinfer's own",
               &Config::fit, "GstNmsDecodeFit", detectors::fit_choices());
  fit.set = [set = fit.set](Element& element, const GValue* value) {
    set(element, value);
    config_of<Config>(element).is_fit_set = true;
  };
  return fit;
}

}  // namespace

bool register_decode(GstPlugin* plugin) {
  ElementInfo info{"nmsdecode", "GstNmsDecode", "Detector tensor decoder",
                   "Tensordecoder/Filter/Video",
                   "Turns a detector's raw output tensors into candidates for nmsfilter"};
  info.properties = {
      property("family", "The kind of model that made the tensors", &Config::family,
               "GstNmsDecodeFamily", detectors::family_choices()),
      property("score-threshold", "A candidate's score is greater than this",
               &Config::score_threshold, 0, 1),
      property("multi-label", "Give a candidate for every class that passes, not only the best",
               &Config::multi_label),
      property("normalized", "The model gives finished boxes from 0 to 1, not in input pixels",
               &Config::normalized),
      property("labels-file", "The name of each class: one a line, numbered, YAML or JSON",
               &Config::labels_file, kWhenReady),
      property("keypoints",
               "The number of keypoints of a pose model (0: work it out from the shapes)",
               &Config::keypoints, 0, detectors::kMostLandmarks),
      property("tensor-scale",
               "The scale of int8 and uint8 tensors that come without one: a number, or one for "
               "each tensor between commas",
               &Config::tensor_scale),
      property("tensor-zero-point",
               "The byte that stands for 0, given in the same way as tensor-scale",
               &Config::tensor_zero_point),
      property("input-width",
               "The width of the model's input (0: what nvinfer tells, or else the frame's)",
               &Config::input_width, 0, detectors::kLargestSide),
      property("input-height",
               "The height of the model's input (0: what nvinfer tells, or else the frame's)",
               &Config::input_height, 0, detectors::kLargestSide),
      fit_property(),
      property("infer-id",
               "Decode only the tensors of the nvinfer with this gie-unique-id (0: any)",
               &Config::infer_id, 0, G_MAXINT)};
  return register_element<Decode>(plugin, std::move(info));
}

}  // namespace nmsgst
