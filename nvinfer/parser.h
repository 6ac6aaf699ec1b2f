// One model's output tensors to its objects, frame after frame. It knows none of DeepStream's
// types.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "detectors/recognise.h"
#include "nvinfer/backends.h"
#include "nvinfer/settings.h"

namespace nms::nvinfer {

/// Prints a line on standard error, since a parser has no bus.
void say(const std::string& text);

/// For each class, a score must be at least the first and greater than the second.
struct Thresholds {
  std::vector<float> pre_cluster, post_cluster;

  bool operator==(const Thresholds& other) const {
    return pre_cluster == other.pre_cluster && post_cluster == other.post_cluster;
  }
};

/// One thread uses a parser at a time. Whatever fails throws Error.
class Parser {
 public:
  /// Reads NMSFILTER_PARSER, and then the model's own, such as NMSFILTER_PARSER_640x640_80.
  Parser(detectors::Size input, std::uint32_t class_count);

  /// The survivors of the configured classes, best first.
  std::vector<Object> parse(std::vector<detectors::Tensor> tensors, const Thresholds& thresholds);

 private:
  void apply(const Thresholds& thresholds);
  std::optional<detectors::Plan> plan_for(const std::vector<detectors::Tensor>& tensors);
  void drop_unconfigured_classes(std::vector<Object>& objects);
  void say_once(const std::string& text);

  std::string name_;
  ParserSettings settings_;
  formats::ClassRules own_rules_;
  std::optional<Thresholds> thresholds_;
  formats::ClassRules rules_;  ///< With the thresholds.
  detectors::Recognition recognition_;
  std::uint64_t frames_ = 0;
  CUctx_st* context_ = nullptr;
  std::unique_ptr<Backend> backend_;
  std::set<std::string> said_;
};

}  // namespace nms::nvinfer
