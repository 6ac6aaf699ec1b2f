#include "nvinfer/parser.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "formats/tensor_scales.h"
#include "formats/text.h"
#include "nms/check.h"

namespace nms::nvinfer {
namespace {

using detectors::Tensor;

constexpr const char* kVariable = "NMSFILTER_PARSER";
constexpr float kInfinity = std::numeric_limits<float>::infinity();

void read_variable(const std::string& name, ParserSettings& settings) {
  const char* words = std::getenv(name.c_str());
  if (words != nullptr) formats::with_context(name, [&] { read_settings(words, settings); });
}

}  // namespace

void say(const std::string& text) { std::fprintf(stderr, "nmsfilter parser: %s\n", text.c_str()); }

Parser::Parser(detectors::Size input, std::uint32_t class_count)
    : name_(detectors::text_of(input) + "_" + std::to_string(class_count)) {
  if (class_count == 0) throw Error("set num-detected-classes, or nvinfer drops every object");
  read_variable(kVariable, settings_);
  read_variable(kVariable + ("_" + name_), settings_);
  own_rules_ = all_class_rules(settings_);
  for (const std::string& warning : own_rules_.warnings) say_once(warning);
  settings_.decoding.input = input;
  settings_.decoding.placement = place(input, input, detectors::Fit::stretch);
  settings_.decoding.class_count = class_count;
}

std::vector<Object> Parser::parse(std::vector<Tensor> tensors, const Thresholds& thresholds) try {
  if (!(thresholds_ == thresholds)) apply(thresholds);
  formats::apply_tensor_scales(settings_.tensor_scale, settings_.tensor_zero_point, tensors);
  if (CUctx_st* context = context_holding(tensors); !backend_ || context != context_) {
    backend_ = backend_for(context);
    context_ = context;
  }
  backend_->take(tensors);
  const std::optional<detectors::Plan> plan = plan_for(tensors);
  if (!plan) return {};
  std::vector<Object> objects =
      backend_->detect(*plan, with_class_rules(settings_.suppression.options, rules_));
  drop_unconfigured_classes(objects);
  return objects;
} catch (const cuda::DeviceError&) {
  backend_.reset();  // Waits for what was queued, before nvinfer reuses the tensors.
  throw;
}

/// A box must pass nvinfer's threshold, which nvinfer checks again, as well as the settings' own.
void Parser::apply(const Thresholds& thresholds) {
  const std::size_t count = settings_.decoding.class_count;
  if (thresholds.pre_cluster.size() < count) throw Error("nvinfer gives too few thresholds");
  const float general = with_class_rules(settings_.suppression.options, own_rules_).score_threshold;
  std::vector<float> floors(count, general);
  for (const ClassRule& rule : own_rules_.rules) {
    const auto id = static_cast<std::size_t>(rule.class_id);
    if (id < count && !std::isnan(rule.score_threshold)) floors[id] = rule.score_threshold;
  }
  for (std::size_t id = 0; id < count; ++id) {
    floors[id] = std::fmax(floors[id], std::nextafter(thresholds.pre_cluster[id], -kInfinity));
    // nvinfer's default of 0 stands for no threshold.
    if (id < thresholds.post_cluster.size() && thresholds.post_cluster[id] > 0) {
      floors[id] = std::fmax(floors[id], thresholds.post_cluster[id]);
    }
  }

  formats::ClassRules limits;
  limits.all.score_threshold = *std::min_element(floors.begin(), floors.end());
  const auto has_own_rule = [&](std::int32_t id) {
    return std::any_of(own_rules_.rules.begin(), own_rules_.rules.end(),
                       [id](const ClassRule& rule) { return rule.class_id == id; });
  };
  for (std::size_t id = 0; id < count; ++id) {
    ClassRule rule;
    rule.class_id = static_cast<std::int32_t>(id);
    rule.score_threshold = floors[id];
    if (floors[id] != limits.all.score_threshold || has_own_rule(rule.class_id)) {
      limits.rules.push_back(rule);
    }
  }
  rules_ = formats::overridden(own_rules_, limits);
  check_options(with_class_rules(settings_.suppression.options, rules_));
  settings_.decoding.score_threshold = limits.all.score_threshold;
  thresholds_ = thresholds;
}

std::optional<detectors::Plan> Parser::plan_for(const std::vector<Tensor>& tensors) {
  if (recognition_.is_due(frames_++)) {
    detectors::Decoding wanted = settings_.decoding;
    wanted.score_threshold = std::nextafter(wanted.score_threshold, kInfinity);  // As it was set.
    recognition_ = recognise(wanted, tensors,
                             [&](const detectors::Plan& plan) { return backend_->survey(plan); });
    if (!recognition_.doubt.empty()) say_once("warning: " + recognition_.doubt);
  }
  if (!recognition_.decoding) return std::nullopt;
  detectors::Decoding decoding = *recognition_.decoding;
  decoding.score_threshold = settings_.decoding.score_threshold;
  say_once(std::string("family=") + name_of(decoding.family) + ", " + backend_->place());
  return make_plan(decoding, tensors);
}

/// nvinfer would do so without a word.
void Parser::drop_unconfigured_classes(std::vector<Object>& objects) {
  const std::uint32_t count = settings_.decoding.class_count;
  const auto end = std::remove_if(objects.begin(), objects.end(), [count](const Object& object) {
    return static_cast<std::uint32_t>(object.class_id) >= count;
  });
  if (end == objects.end()) return;
  objects.erase(end, objects.end());
  say_once("warning: objects are dropped because the model has more classes than " +
           ("num-detected-classes=" + std::to_string(count)));
}

void Parser::say_once(const std::string& text) {
  if (said_.insert(text).second) say(name_ + ": " + text);
}

}  // namespace nms::nvinfer
