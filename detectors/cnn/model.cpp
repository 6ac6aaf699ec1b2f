#include "detectors/cnn/model.h"

#include <algorithm>
#include <map>
#include <sstream>

#include "detectors/cnn/engine_choice.h"
#include "detectors/cnn/input.h"
#include "detectors/cnn/onnxruntime.h"
#include "detectors/decode.h"
#include "detectors/opencv/model_file.h"
#include "detectors/recognise.h"
#include "formats/numbers.h"
#include "formats/text.h"

namespace nms::detectors {
namespace {

constexpr Size kUsualInput{640, 640};
constexpr Size kOtherInput{256, 128};
constexpr std::int64_t kMostTrialPixels = std::int64_t{8192} * 4352;

void read_layout(Model& model) {
  const std::vector<Port>& inputs = model.file.inputs;
  const auto refuse = [&](const std::string& cause) {
    throw Error("its input is " + text_of(inputs) + ", " + cause);
  };
  const bool has_size_input = inputs.size() == 2 && inputs[1].name == kSizeInput;
  const char* no_picture =
      "which is not one picture. Use a detector that takes [1, 3, height, width] or [1, height, "
      "width, 3], or run this one in another element and give its tensors to nmsdecode";
  if ((inputs.size() != 1 && !has_size_input) || inputs[0].shape.size() != 4) refuse(no_picture);
  const Port& input = inputs[0];
  const auto are_channels = [](std::int64_t length) { return length == 1 || length == 3; };
  const bool is_interleaved = !are_channels(input.shape[1]) && are_channels(input.shape[3]);
  const std::int64_t channels = input.shape[is_interleaved ? 3 : 1];
  const std::int64_t height = input.shape[is_interleaved ? 1 : 2];
  const std::int64_t width = input.shape[is_interleaved ? 2 : 3];
  if (channels != -1 && !are_channels(channels)) refuse(no_picture);
  if (std::max(width, height) > kLargestSide) refuse("which is too large. Export it smaller");
  if (input.shape[0] > 1) refuse("a batch of several pictures. Export it with a batch of 1");
  if (!input.type || *input.type == DataType::int32 || *input.type == DataType::int64) {
    refuse("of a type that pixels do not have. Export it for float32, float16, int8 or uint8");
  }
  model.declared = {static_cast<int>(std::max<std::int64_t>(width, 0)),
                    static_cast<int>(std::max<std::int64_t>(height, 0))};
  model.layout = {model.declared, channels == 1 ? 1 : 3, is_interleaved ? 1 : 0, *input.type,
                  input.quantization};
  if (!(input.quantization.scale > 0)) {
    model.layout.quantization = {1, *input.type == DataType::int8 ? -128 : 0};
  }
}

/// Ultralytics writes its metadata as Python prints it.
class Metadata {
 public:
  explicit Metadata(const OnnxFile& file) : entries_(file.metadata) {}

  [[nodiscard]] std::string text(const std::string& key) const {
    const auto found = entries_.find(key);
    return found != entries_.end() ? found->second : "";
  }

  /// Such as "[17, 3]". 0 and 0 where there is none.
  [[nodiscard]] std::pair<int, int> pair(const std::string& key, int most) const {
    const std::string list = text(key);
    const auto parts = formats::split(list, "[](), ");
    const auto number = [&](std::size_t i) {
      const int value = parts.size() == 2 ? formats::parse_int32(parts[i]).value_or(0) : 0;
      return value > 0 && value <= most ? value : 0;
    };
    return {number(0), number(1)};
  }

  [[nodiscard]] formats::Labels labels() const try {
    std::istringstream names(text("names"));
    return text("names").empty() ? formats::Labels() : formats::read_labels(names);
  } catch (const Error& error) {
    throw Error(std::string("the list of names in its metadata ") + error.what() +
                ". Set labels-file");
  }

  [[nodiscard]] std::vector<Family> families() const {
    const std::map<std::string, std::vector<Family>> by_task{
        {"detect", {Family::yolov8, Family::corners, Family::detr, Family::yolov5}},
        {"pose", {Family::yolov8_pose, Family::corners}},
        {"segment", {Family::yolov8_seg, Family::corners}},
        {"obb", {Family::yolov8_obb}}};
    const auto found = by_task.find(text("task"));
    return found != by_task.end() ? found->second : std::vector<Family>();
  }

 private:
  const std::map<std::string, std::string>& entries_;
};

/// The outputs for an even grey, which is that on either scale, since the family is not yet known.
struct Trial {
  std::unique_ptr<Network> network;
  std::vector<Tensor> outputs;

  Trial(const Model& model, Size size) {
    if (std::int64_t{size.width} * size.height > kMostTrialPixels) {
      throw Error("an input of " + text_of(size) +
                  " is too large: set input-width and input-height");
    }
    NetworkOptions options;
    options.has_other_size = !model.is_declared(size);
    network = model.open(options);
    InputRules rules{model.layout, {0, 0, 1, 1}, {}};
    rules.layout.size = size;
    for (ChannelRule& rule : rules.channels) rule = {{}, 0, -1, 0.45F, 0.45F};
    std::uint8_t black = 0;
    imaging::Picture dot{1, 1, {imaging::ColourSpace::Kind::gray}, {}};
    dot.components[0] = {&black, 1};
    HostInput input;
    outputs = network->run(input.write(dot, {}, rules));
  }
};

bool runs_at_other_sizes(const Model& model) {
  if (model.declared.width == 0 && model.declared.height == 0) return true;
  // A model that finishes its boxes has the grid of its one size built in.
  if (model.plan.box_coding == BoxCoding::centre || model.plan.box_coding == BoxCoding::corners) {
    return false;
  }
  try {
    Decoding decoding = model.plan.decoding;
    decoding.input = kOtherInput;
    make_plan(decoding, Trial(model, kOtherInput).outputs);
    return true;
  } catch (const Error&) {
    return false;
  }
}

void choose_preparation(const ModelRequest& request, Model& model) {
  Preparation& preparation = model.preparation = info_of(model.plan.decoding.family).preparation;
  const auto has_output = [&](const char* name) {
    return std::any_of(model.file.outputs.begin(), model.file.outputs.end(),
                       [&](const Port& port) { return port.name == name; });
  };
  const bool takes_levels =
      is_quantized(model.layout.type) && !(model.file.inputs[0].quantization.scale > 0);
  if (takes_levels) {
    preparation.mean = {0, 0, 0};
    preparation.deviation = {1, 1, 1};
  } else if (model.plan.score_coding == ScoreCoding::logit) {
    if (!has_output("dets") && !request.mean && !request.deviation) {
      throw Error("DETRs with the outputs " + text_of(model.file.outputs) +
                  " differ in their scaling. Set mean=0 std=255 for RT-DETR and D-FINE, or "
                  "mean=123.675,116.28,103.53 std=58.395,57.12,57.375 for RF-DETR");
    }
    if (has_output("dets")) {
      preparation.mean = {123.675F, 116.28F, 103.53F};  // ImageNet's.
      preparation.deviation = {58.395F, 57.12F, 57.375F};
    }
  }
  const bool is_open = model.declared.width == 0 && model.declared.height == 0;
  if (is_open && preparation.fit == Fit::top_left && finds_faces(model.plan)) {
    preparation.fit = Fit::pad;
  }
  if (model.file.inputs.size() == 2 || (preparation.fit == Fit::pad && !model.is_resizable)) {
    preparation.fit = Fit::stretch;
  }
  preparation.order = request.order.value_or(preparation.order);
  preparation.mean = request.mean.value_or(preparation.mean);
  preparation.deviation = request.deviation.value_or(preparation.deviation);
  preparation.fit = request.fit.value_or(preparation.fit);
}

void examine(const ModelRequest& request, Model& model) {
  read_layout(model);
  const Metadata metadata(model.file);
  const auto [noted_height, noted_width] = metadata.pair("imgsz", kLargestSide);
  const auto side = [](std::initializer_list<int> sides) {
    return *std::find_if(sides.begin(), sides.end(), [](int length) { return length != 0; });
  };
  const bool is_sized = request.input.width != 0 && request.input.height != 0;
  const Size given = is_sized && !request.needs_faces ? request.input : Size{};
  model.layout.size = {
      side({model.declared.width, given.width, noted_width, kUsualInput.width}),
      side({model.declared.height, given.height, noted_height, kUsualInput.height})};
  model.labels = request.labels.empty() ? metadata.labels() : request.labels;

  Decoding wanted;
  wanted.family = request.family;
  wanted.input = model.layout.size;
  wanted.normalized = request.normalized;
  wanted.class_count = formats::count_named(model.labels);
  wanted.landmark_count = request.landmark_count != 0
                              ? request.landmark_count
                              : metadata.pair("kpt_shape", kMostLandmarks).first;
  const Trial trial(model, wanted.input);
  const Recognition found = recognise(wanted, trial.outputs, survey, {metadata.families(), true});
  model.plan = make_plan(found.decoding.value(), trial.outputs);
  if (!found.doubt.empty()) model.warnings.push_back(found.doubt);
  if (request.needs_faces && !finds_faces(model.plan)) {
    throw Error("its outputs are " + text_of(trial.outputs) + ", those of " +
                name_of(model.plan.decoding.family) + " and not of a face model. Use cnndetect");
  }

  model.is_resizable = runs_at_other_sizes(model);
  choose_preparation(request, model);
  if (model.engine == Engine::builtin && model.preparation.mean == std::array<float, 3>{} &&
      model.preparation.deviation == std::array<float, 3>{1, 1, 1}) {
    // The same values, in a quarter of the memory.
    model.layout.type = DataType::uint8;
    model.layout.quantization = {1, 0};
  }
  const bool knows_size = (model.declared.width != 0 && model.declared.height != 0) ||
                          noted_width != 0 || request.input != Size{};
  if (!knows_size && model.preparation.fit != Fit::pad && !finds_faces(model.plan)) {
    throw Error("its input is " + text_of(model.file.inputs) +
                ", and it does not say which size it was trained at. Set input-width and "
                "input-height");
  }
}

std::string text_of(const std::array<float, 3>& values) {
  if (values[0] == values[1] && values[1] == values[2]) return formats::format_float(values[0]);
  return formats::format_float(values[0]) + "," + formats::format_float(values[1]) + "," +
         formats::format_float(values[2]);
}

}  // namespace

const char* name_of(Engine engine) {
  constexpr std::array kNames{"auto", "onnxruntime", "opencv", "builtin", "tensorrt"};
  return kNames.at(static_cast<std::size_t>(engine));
}

bool Model::is_declared(Size input) const {
  return (declared.width == 0 || declared.width == input.width) &&
         (declared.height == 0 || declared.height == input.height);
}

std::unique_ptr<Network> Model::open(const NetworkOptions& options) const {
  if (engine == Engine::builtin) {
    return options.on_cuda ? open_on_builtin_cuda(file, options) : open_on_builtin(file, options);
  }
  if (engine == Engine::tensorrt && options.on_cuda) return open_on_tensorrt(file, options);
  return engine == Engine::opencv ? open_on_opencv(file, options)
                                  : open_on_onnxruntime(file, options);
}

std::string Model::description() const {
  const std::string size = preparation.fit == Fit::pad
                               ? ""
                               : " input-width=" + std::to_string(layout.size.width) +
                                     " input-height=" + std::to_string(layout.size.height);
  return std::string("family=") + name_of(plan.decoding.family) + size +
         " fit=" + fit_choices().at(static_cast<std::size_t>(preparation.fit)).name +
         " color-order=" + (preparation.order == ColourOrder::rgb ? "rgb" : "bgr") +
         " mean=" + text_of(preparation.mean) + " std=" + text_of(preparation.deviation) +
         (plan.decoding.normalized ? " normalized=true" : "") +
         (plan.landmark_count != 0 ? " keypoints=" + std::to_string(plan.landmark_count) : "") +
         " engine=" + name_of(engine) + " backend=" + (on_cuda ? "cuda" : "cpu") + ", with " +
         std::to_string(formats::count_named(labels)) + " labels";
}

Model open_model(const ModelRequest& request) {
  Model model;
  load_model(request.path, "an ONNX model", [&] { model.file = read_onnx_file(request.path); });
  choose_engine(request, model);
  try {
    examine(request, model);
  } catch (const Error& error) {
    const bool lacks_runtime =
        request.engine == Engine::automatic && model.engine == Engine::opencv && !model.on_cuda;
    throw Error("model " + request.path + ": " + error.what() +
                (lacks_runtime ? std::string(". To get ONNX Runtime, ") + ort::kHowToGetIt : ""));
  }
  return model;
}

}  // namespace nms::detectors
