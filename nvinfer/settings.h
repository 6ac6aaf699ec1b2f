// What nvinfer cannot tell a parser, as NAME=VALUE words: "family=yolov8 iou-threshold=0.45".
// The names are those of the properties of nmsdecode and nmsfilter.
#pragma once

#include <string>

#include "detectors/plan.h"
#include "formats/class_rules.h"
#include "nms/settings.h"

namespace nms::nvinfer {

struct ParserSettings {
  detectors::Decoding decoding{detectors::Family::automatic, {}};
  std::string tensor_scale, tensor_zero_point = "0";
  Settings suppression;
  formats::ClassRules class_rules;
  std::string nvinfer_config;
};

/// Changes the settings that `words` name. A value with spaces is in double quotes. Throws Error.
void read_settings(const std::string& words, ParserSettings& settings);

/// The class rules, over those of the config file. Throws Error.
formats::ClassRules all_class_rules(const ParserSettings& settings);

}  // namespace nms::nvinfer
