#include "detectors/opencv/cnn.h"

#include <algorithm>
#include <array>
#include <limits>
#include <opencv2/dnn.hpp>

#include "detectors/opencv/device_convert.h"
#include "detectors/opencv/model_file.h"
#include "imaging/convert.h"

namespace nms::detectors {
namespace {

/// OpenCV runs both families only where the sides of the input are multiples of this.
constexpr int kInputStep = 32;
/// YuNet takes about 200 bytes for each pixel of its input.
constexpr std::int64_t kMostInputPixels = std::int64_t{8192} * 4352;

Family recognise(const cv::dnn::Net& net, const std::vector<std::string>& outputs) {
  const auto has = [](const auto& names, const char* name) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (has(outputs, "cls_8")) return Family::yunet;
  if (has(outputs, "scores") && has(outputs, "boxes")) {
    std::vector<std::string> layer_types;
    net.getLayerTypes(layer_types);
    if (!has(layer_types, "Exp")) return Family::ultraface;
    throw Error("it decodes its own boxes: use UltraFace's _simplified export");
  }
  std::string names;
  for (const std::string& name : outputs) names += (names.empty() ? "" : ", ") + name;
  throw Error("its outputs are [" + names + "], not YuNet's cls_8 and so on, nor UltraFace's " +
              "scores and boxes. For other models, use nmsdecode");
}

Size scaled_size(Size tile, Size limit) {
  if (limit.width == 0 && limit.height == 0) return tile;
  const auto or_any = [](int side) { return side == 0 ? std::numeric_limits<int>::max() : side; };
  return fitted_size(tile, {or_any(limit.width), or_any(limit.height)}, Fit::top_left);
}

Size padded_size(Size size) {
  if (std::int64_t{size.width} * size.height > kMostInputPixels) {
    throw Error("an input of " + std::to_string(size.width) + "x" + std::to_string(size.height) +
                " is past the limit of " + std::to_string(kMostInputPixels) +
                " pixels: set a smaller input size, or use tiles");
  }
  // Where a feature map is one cell wide, OpenCV 4.10's output depends on what is in the heap.
  // The models' coarsest cells are 64 pixels.
  constexpr int kLeastSide = 128;
  const auto pad = [](int side) {
    return std::max((side + kInputStep - 1) / kInputStep * kInputStep, int{kLeastSide});
  };
  return {pad(size.width), pad(size.height)};
}

/// Adds the time since the last lap to a total.
class Stopwatch {
 public:
  void lap(std::chrono::nanoseconds& total) {
    const auto now = std::chrono::steady_clock::now();
    total += now - last_;
    last_ = now;
  }

 private:
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

}  // namespace

struct CnnDetector::State {
  cv::dnn::Net net;
  std::vector<std::string> output_names;
  Family family = Family::yunet;
  bool on_cuda = false;
  CnnTimes times;

  imaging::Converter converter;
  std::array<cv::Mat, 3> channels;
  cv::Mat blob;
  cv::Size filled;  ///< The part of the blob that is not padding.
  std::vector<cv::Mat> outputs;

  void set_input(const cv::Mat& rgb, Size input) {
    if (rgb.size() != filled) {
      const std::array shape{1, 3, input.height, input.width};
      blob = cv::Mat::zeros(shape.size(), shape.data(), CV_32F);
      filled = rgb.size();
    }
    cv::split(rgb, channels.data());
    for (int i = 0; i < 3; ++i) {
      cv::Mat plane(filled, CV_32F, blob.ptr(0, i), blob.step[2]);
      if (family == Family::yunet) {
        channels[2 - i].convertTo(plane, CV_32F);
      } else {
        channels[i].convertTo(plane, CV_32F, 1.0 / 128, -127.0 / 128);
      }
    }
    net.setInput(blob);
  }

  [[nodiscard]] std::vector<Tensor> tensors() const {
    std::vector<Tensor> all;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const cv::Mat& output = outputs[i];
      CV_Assert(output.type() == CV_32F && output.isContinuous());
      all.push_back({output_names[i], DataType::fp32,
                     std::vector<std::int64_t>(output.size.p, output.size.p + output.dims),
                     output.data});
    }
    return all;
  }

  void detect(const imaging::Picture& picture, imaging::Rect tile, const CnnSettings& settings,
              Decoded& found) {
    Stopwatch stopwatch;
    const Size tile_size{tile.width, tile.height};
    const Size scaled = scaled_size(tile_size, settings.input);
    const Decoding decoding{family, padded_size(scaled),
                            place(tile_size, scaled, Fit::stretch, tile.x, tile.y),
                            settings.score_threshold};
    const cv::Size size(scaled.width, scaled.height);
    set_input(picture.on_device ? download_rgb(picture.crop(tile), size)
                                : converter.rgb(picture.crop(tile), size),
              decoding.input);
    stopwatch.lap(times.prepare);
    net.forward(outputs, output_names);
    stopwatch.lap(times.forward);
    decode(make_plan(decoding, tensors()), found);
    stopwatch.lap(times.decode);
  }
};

CnnDetector::CnnDetector(const std::string& model, bool force_cpu)
    : state_(std::make_unique<State>()) {
  cv::dnn::Net& net = state_->net;
  load_model(model, "a YuNet or UltraFace ONNX file", [&] {
    net = cv::dnn::readNetFromONNX(model);
    state_->output_names = net.getUnconnectedOutLayersNames();
    state_->family = recognise(net, state_->output_names);
  });
  state_->on_cuda = !force_cpu && !cv::dnn::getAvailableTargets(cv::dnn::DNN_BACKEND_CUDA).empty();
  if (state_->on_cuda) {
    net.setPreferableBackend(cv::dnn::DNN_BACKEND_CUDA);
    net.setPreferableTarget(cv::dnn::DNN_TARGET_CUDA);
  }
}

CnnDetector::~CnnDetector() = default;

Decoded CnnDetector::detect(const imaging::Picture& picture, const CnnSettings& settings) {
  Decoded found;
  const auto tiles = cut_into_tiles({picture.width, picture.height}, settings.tiling);
  for (const imaging::Rect& tile : tiles) {
    const std::size_t first = found.candidates.size();
    try {
      state_->detect(picture, tile, settings, found);
    } catch (const cv::Exception& error) {
      throw Error(std::string("OpenCV could not run the ") + name_of(family()) +
                  " model: " + error.err);
    }
    drop_slivers(found, first, tile, tiles);
  }
  return found;
}

Family CnnDetector::family() const { return state_->family; }
bool CnnDetector::runs_on_cuda() const { return state_->on_cuda; }
bool CnnDetector::reads_device_pictures() const { return can_convert_on_device(); }
CnnTimes CnnDetector::times() const { return state_->times; }

}  // namespace nms::detectors
