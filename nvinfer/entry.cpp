// The function that DeepStream's nvinfer loads by name. Its config file says:
//
//   custom-lib-path=libnmsfilter-nvinfer.so
//   parse-bbox-func-name=NvDsInferParseNmsfilter
//   cluster-mode=4
#include <nvdsinfer_custom_impl.h>

#include <cstdio>
#include <map>
#include <type_traits>

#include "nvinfer/layer.h"
#include "nvinfer/parser.h"

namespace nms::nvinfer {
namespace {

using detectors::Tensor;

std::vector<Tensor> tensors_of(const std::vector<NvDsInferLayerInfo>& layers) {
  std::vector<Tensor> tensors;
  for (const NvDsInferLayerInfo& layer : layers) {
    std::optional<Tensor> tensor = tensor_of(layer, layer.buffer);
    if (!tensor)
      throw Error("layer " + name_of(layer) + " has values of a type that cannot be decoded");
    tensors.push_back(std::move(*tensor));
  }
  return tensors;
}

template <typename Info, typename = void>
constexpr bool kHasAngle = false;
template <typename Info>
constexpr bool kHasAngle<Info, std::void_t<decltype(Info::rotation_angle)>> = true;

/// A release with no angle gets the upright box around a rotated object.
template <typename Info>
Info info_of(const Object& object) {
  Info info{};
  info.classId = static_cast<unsigned>(object.class_id);
  info.detectionConfidence = object.score;
  info.left = object.box.x1;
  info.top = object.box.y1;
  info.width = object.box.x2 - object.box.x1;
  info.height = object.box.y2 - object.box.y1;
  if constexpr (kHasAngle<Info>) {
    if (const std::optional<RotatedBox>& box = object.rotated) {
      info.left = box->cx - box->width / 2;
      info.top = box->cy - box->height / 2;
      info.width = box->width;
      info.height = box->height;
      info.rotation_angle = box->angle;
    }
  }
  return info;
}

/// Each nvinfer calls from a thread of its own, so none waits for another, and a parser's memory
/// goes when its nvinfer stops. The address of its parameters tells a model from the one before it.
Parser& parser_for(const std::vector<Tensor>& tensors, const NvDsInferNetworkInfo& network,
                   const NvDsInferParseDetectionParams& parameters) {
  constexpr std::size_t kMostModels = 16;
  thread_local std::map<std::pair<const void*, std::string>, Parser> parsers;
  const detectors::Size input{static_cast<int>(network.width), static_cast<int>(network.height)};
  const unsigned classes = parameters.numClassesConfigured;
  const std::pair<const void*, std::string> key{
      &parameters, detectors::text_of(input) + " " + std::to_string(classes) + text_of(tensors)};
  if (parsers.size() == kMostModels && parsers.count(key) == 0) parsers.clear();
  return parsers.try_emplace(key, input, classes).first->second;
}

/// The same cause would come on every frame.
void report(const char* cause) noexcept try {
  thread_local std::string last;
  if (last != cause) say("error: " + (last = cause));
} catch (const std::bad_alloc&) {
  std::fputs("nmsfilter parser: error: out of memory\n", stderr);
}

}  // namespace
}  // namespace nms::nvinfer

// NOLINTNEXTLINE(readability-identifier-naming): DeepStream's parsers are named so.
extern "C" NMS_API bool NvDsInferParseNmsfilter(
    const std::vector<NvDsInferLayerInfo>& layers, const NvDsInferNetworkInfo& network,
    const NvDsInferParseDetectionParams& parameters,
    std::vector<NvDsInferObjectDetectionInfo>& objects) try {
  using namespace nms::nvinfer;
  const std::vector<Tensor> tensors = tensors_of(layers);
  const Thresholds thresholds{parameters.perClassPreclusterThreshold,
                              parameters.perClassPostclusterThreshold};
  for (const Object& object : parser_for(tensors, network, parameters).parse(tensors, thresholds)) {
    objects.push_back(info_of<NvDsInferObjectDetectionInfo>(object));
  }
  return true;
} catch (const std::exception& error) {
  nms::nvinfer::report(error.what());
  return false;
}

static_assert(std::is_same_v<decltype(&NvDsInferParseNmsfilter), NvDsInferParseCustomFunc>);
