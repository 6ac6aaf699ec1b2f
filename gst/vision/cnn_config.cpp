#include "gst/vision/cnn_config.h"

#include <algorithm>
#include <array>

#include "formats/numbers.h"
#include "gst/common/labels.h"
#include "gst/common/properties.h"

namespace nmsgst {
namespace {

namespace detectors = nms::detectors;

constexpr int kLargestInput = 8192;
constexpr int kMostTiles = 32;
constexpr int kMostThreads = 1024;
constexpr int kMostFrames = 64;

template <typename Enum>
std::optional<Enum> chosen(OrAutomatic choice) {
  if (choice == OrAutomatic::automatic) return std::nullopt;
  return static_cast<Enum>(static_cast<int>(choice) - 1);
}

std::vector<nms::Choice> or_automatic(std::vector<nms::Choice> choices) {
  choices.insert(choices.begin(), {"auto", "As the model's family is trained"});
  return choices;
}

std::optional<std::array<float, 3>> channels_in(const std::string& text, const char* name) try {
  if (text.empty()) return std::nullopt;
  const std::vector<float> values = formats::parse_floats(text, 3, name);
  return std::array{values[0], values[1], values[2]};
} catch (const nms::Error& error) {
  throw ElementError(GST_RESOURCE_ERROR_SETTINGS, error.what());
}

}  // namespace

detectors::ModelRequest CnnConfig::request() const {
  detectors::ModelRequest request;
  request.path = model;
  request.engine = engine;
  request.backend = backend;
  request.family = family;
  request.input = {input_width, input_height};
  request.order = chosen<detectors::ColourOrder>(colour_order);
  request.fit = chosen<detectors::Fit>(fit);
  request.mean = channels_in(mean, "mean");
  request.deviation = channels_in(deviation, "std");
  if (request.deviation &&
      *std::min_element(request.deviation->begin(), request.deviation->end()) <= 0) {
    throw ElementError(GST_RESOURCE_ERROR_SETTINGS, "std must be above 0, and is " + deviation);
  }
  request.normalized = normalized;
  request.landmark_count = keypoints;
  request.labels = read_labels_property(labels_file);
  return request;
}

detectors::CnnSettings CnnConfig::settings() const {
  return {score_threshold,
          multi_label,
          {input_width, input_height},
          {tile_columns, tile_rows, tile_overlap}};
}

std::vector<Property> cnn_properties() {
  return {
      property("model", "The detector's ONNX file", &CnnConfig::model, kWhenReady),
      property("engine", "What runs the network", &CnnConfig::engine, "GstNmsCnnEngine",
               {{"auto", "The fastest that is found and can run the model"},
                {"onnxruntime", "ONNX Runtime, or fail"},
                {"opencv", "OpenCV's dnn module"},
                {"builtin",
                 "The plugin's own, on the CPU or CUDA, for YuNet and networks of the same layers"},
                {"tensorrt", "ONNX Runtime with TensorRT, or fail. Its first start takes minutes"}},
               kWhenReady),
      property("backend", "Where the network runs", &CnnConfig::backend, "GstNmsCnnBackend",
               {{"auto", "On CUDA where the engine can, else on the CPU"},
                {"cpu", "On the CPU"},
                {"cuda", "On CUDA, or fail"}},
               kWhenReady),
      property("threads", "Threads for the network on the CPU. 0 is one for each core",
               &CnnConfig::threads, 0, kMostThreads, kWhenReady),
      property("frames-in-flight",
               "Frames that are examined side by side on the CPU. 0 follows the cores and the "
               "frame's size. A live source always has 1, which keeps to the streaming thread",
               &CnnConfig::frames_in_flight, 0, kMostFrames, kWhenReady),
      property("score-threshold", "A candidate's score is greater than this",
               &CnnConfig::score_threshold, 0, 1),
      property("input-width",
               "Scale each tile to fit this width. 0 sets no width, and with no height either, "
               "YuNet and UltraFace see the frame unscaled and other models at their own size",
               &CnnConfig::input_width, 0, kLargestInput),
      property("input-height", "Scale each tile to fit this height. 0 sets no height",
               &CnnConfig::input_height, 0, kLargestInput),
      property("tile-columns", "Tiles across the frame", &CnnConfig::tile_columns, 1, kMostTiles),
      property("tile-rows", "Tiles down the frame", &CnnConfig::tile_rows, 1, kMostTiles),
      property("tile-overlap",
               "Frame pixels that neighbouring tiles share. Make it 1.5 times the largest object",
               &CnnConfig::tile_overlap, 0, kLargestInput)};
}

std::vector<Property> model_properties() {
  return {
      property("family", "The kind of model", &CnnConfig::family, "GstNmsDecodeFamily",
               detectors::family_choices(), kWhenReady),
      property("color-order", "The order of the input's channels", &CnnConfig::colour_order,
               "GstNmsCnnColorOrder",
               or_automatic({{"rgb", "Red, green, blue"}, {"bgr", "Blue, green, red"}}),
               kWhenReady),
      property("mean",
               "The input is (level - mean) / std, for levels from 0 to 255: one number, or three "
               "between commas. Unset, it is the family's",
               &CnnConfig::mean, kWhenReady),
      property("std", "The divisor that goes with mean. 255 gives an input from 0 to 1",
               &CnnConfig::deviation, kWhenReady),
      property("fit", "How a frame is brought to the model's input", &CnnConfig::fit,
               "GstNmsCnnFit", or_automatic(detectors::fit_choices()), kWhenReady),
      property("labels-file", "The name of each class, in place of those in the model's metadata",
               &CnnConfig::labels_file, kWhenReady),
      property("normalized",
               "The model gives boxes from 0 to 1. If false, that is worked out from its output",
               &CnnConfig::normalized, kWhenReady),
      property("keypoints",
               "The number of keypoints of a pose model (0: work it out from the file)",
               &CnnConfig::keypoints, 0, detectors::kMostLandmarks, kWhenReady),
      property("multi-label", "Give a candidate for every class that passes, not only the best",
               &CnnConfig::multi_label)};
}

}  // namespace nmsgst
