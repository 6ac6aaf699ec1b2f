// Limits for single classes, from a line of text or from the config file of DeepStream's nvinfer.
// docs/class-rules.md describes both.
#pragma once

#include <iosfwd>
#include <string>
#include <string_view>
#include <vector>

#include "nms/nms.h"

namespace formats {

struct ClassRules {
  nms::ClassRule all;                 ///< For every class, in place of the options' own values.
  std::vector<nms::ClassRule> rules;  ///< In rising order of class, each class once.
  std::vector<std::string> warnings;  ///< What the source says that has no effect here.
};

/// Reads "0: iou-threshold=0.5, min-width=8; 2,3: max-per-class=10". Empty text has no rules.
/// Throws nms::Error.
ClassRules parse_class_rules(std::string_view text);

/// Reads the class-attrs groups of a key file or a YAML file. Throws nms::Error.
ClassRules read_nvinfer_config(std::istream& input);
ClassRules read_nvinfer_config_file(const std::string& path);

/// `base`, with each limit that `over` sets in place of its own.
ClassRules overridden(ClassRules base, const ClassRules& over);

/// The result points into `rules`, which must outlive it.
nms::Options with_class_rules(nms::Options options, const ClassRules& rules);

}  // namespace formats
