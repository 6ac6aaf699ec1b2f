// An output layer of nvinfer as a tensor, for the parser and for nmsdecode.
#pragma once

#include <nvdsinfer.h>

#include <algorithm>
#include <optional>
#include <string>

#include "detectors/tensor.h"

namespace nms::nvinfer {

inline std::string name_of(const NvDsInferLayerInfo& layer) {
  return layer.layerName != nullptr ? layer.layerName : "";
}

/// Nothing if its type cannot be decoded. Its dims have no batch, so `values` are one frame's.
inline std::optional<detectors::Tensor> tensor_of(const NvDsInferLayerInfo& layer,
                                                  const void* values) {
  using detectors::DataType;
  // By NvDsInferDataType, whose last two older releases lack.
  constexpr DataType kTypes[] = {DataType::fp32,  DataType::fp16,  DataType::int8,
                                 DataType::int32, DataType::int64, DataType::uint8};
  if (static_cast<std::size_t>(layer.dataType) >= std::size(kTypes)) return std::nullopt;
  const unsigned rank = std::min<unsigned>(layer.inferDims.numDims, NVDSINFER_MAX_DIMS);
  return detectors::Tensor{name_of(layer),
                           kTypes[layer.dataType],
                           {layer.inferDims.d, layer.inferDims.d + rank},
                           values};
}

}  // namespace nms::nvinfer
