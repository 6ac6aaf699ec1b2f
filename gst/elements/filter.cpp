// nmsfilter: keeps one box for each object, in whatever metadata the boxes come. It works in place
// and never touches pixels.
//
//   gst-launch-1.0 filesrc location=crowd.mkv ! decodebin ! cnnfacedetect model=yunet.onnx !
//       nmsfilter iou-threshold=0.3 ! nmsoverlay ! videoconvert ! autovideosink sync=false
#include <memory>
#include <string>
#include <vector>

#include "formats/class_rules.h"
#include "gst/common/handles.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/elements/file_errors.h"
#include "gst/filter/buffer_filter.h"
#include "gst/filter/messages.h"
#include "nms/check.h"

namespace nmsgst {
namespace {

using Rules = std::shared_ptr<const formats::ClassRules>;

struct Config {
  nms::Settings settings;
  unsigned outputs = kAutomaticOutputs;
  bool post_messages = false;
  std::string labels;
  std::string producers;
  std::string class_rules;
  std::string nvinfer_config;
  /// What the two above come to, and what the file alone does. Null until the element starts: a
  /// launch line sets properties before there is a bus to report a mistake on.
  Rules rules;
  Rules file_rules;
};

std::vector<std::string> split_names(const std::string& text) {
  std::vector<std::string> names;
  if (text.empty()) return names;
  const Owned<gchar*> parts(g_strsplit(text.c_str(), ",", -1));
  for (gchar** part = parts.get(); *part != nullptr; ++part) {
    if (*g_strstrip(*part) != '\0') names.emplace_back(*part);
  }
  return names;
}

void load_rules(Config& config, bool reads_file) {
  if (reads_file) {
    config.file_rules = std::make_shared<const formats::ClassRules>(
        config.nvinfer_config.empty() ? formats::ClassRules{}
                                      : formats::read_nvinfer_config_file(config.nvinfer_config));
  }
  config.rules = std::make_shared<const formats::ClassRules>(
      formats::overridden(*config.file_rules, formats::parse_class_rules(config.class_rules)));
  nms::check_options(formats::with_class_rules({}, *config.rules));
}

std::shared_ptr<const FilterJob> job_for(const Config& config) {
  auto job = std::make_shared<FilterJob>();
  job->settings = config.settings;
  job->class_rules = config.rules->rules;
  nms::Options& options = job->settings.options;
  options = formats::with_class_rules(options, *config.rules);
  options.class_rules = job->class_rules.data();
  options.cluster_sizes = true;
  job->selection = {split_names(config.labels), split_names(config.producers)};
  job->outputs = config.outputs;
  job->posts_messages = config.post_messages;
  check_available(*job);
  return job;
}

class Filter : public Configured<Config> {
 public:
  [[nodiscard]] GstStructure* stats() const {
    return to_structure(filter_ ? filter_->stats() : last_stats_);
  }

 private:
  void start() override {
    const std::lock_guard lock(property_mutex());
    with_error_code(GST_RESOURCE_ERROR_SETTINGS, [&] { load_rules(locked_config(), true); });
    job_for(locked_config());
    filter_ = std::make_unique<BufferFilter>(element());
  }

  void stop() override {
    std::unique_ptr<BufferFilter> filter;  // Release callbacks run after the lock is gone.
    const std::lock_guard lock(property_mutex());
    if (filter_) last_stats_ = filter_->stats();
    filter.swap(filter_);
    locked_config().rules = nullptr;
    warned_of_ = nullptr;
    job_ = nullptr;
  }

  void process(GstBuffer* buffer) override {
    if (have_properties_changed() || !job_) follow_properties();
    filter_->filter(buffer, frame_size(), *job_);
    if (job_->posts_messages) post_frames(element(), buffer, frame_size());
  }

  void follow_properties() {
    const Config now = config();
    if (now.file_rules != warned_of_) {
      for (const std::string& warning : now.file_rules->warnings) post_warning(element(), warning);
      warned_of_ = now.file_rules;
    }
    job_ = nullptr;  // Should this one be refused, so is the next buffer.
    job_ = job_for(now);
  }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_EOS && filter_) filter_->finish();
  }

  std::unique_ptr<BufferFilter> filter_;
  std::shared_ptr<const FilterJob> job_;
  FilterStats last_stats_;
  Rules warned_of_;
};

GType type_of(const nms::Setting& setting) {
  if (setting.kind == nms::Setting::Kind::flag) return G_TYPE_BOOLEAN;
  if (setting.kind == nms::Setting::Kind::whole) return G_TYPE_UINT;
  if (setting.kind == nms::Setting::Kind::real) return G_TYPE_FLOAT;
  std::string name = "GstNms";
  for (const char* letter = setting.name; *letter != '\0'; ++letter) {
    const bool starts_word = letter == setting.name || letter[-1] == '-';
    if (*letter != '-') name += starts_word ? g_ascii_toupper(*letter) : *letter;
  }
  return enum_type(name.c_str(), setting.choices);
}

Property setting_property(const nms::Setting& setting) {
  return {number_spec(setting.name, setting.blurb, type_of(setting), setting.least, setting.most,
                      setting.get({}), kWhenPlaying),
          [&setting](Element& element, GValue* value) {
            set_number(value, setting.get(config_of<Config>(element).settings));
          },
          [&setting](Element& element, const GValue* value) {
            nms::Settings changed = config_of<Config>(element).settings;
            setting.set(changed, get_number(value));
            nms::check_options(changed.options);
            config_of<Config>(element).settings = changed;
          }};
}

/// While playing, text that does not parse leaves the rules as they were.
Property rules_property(const char* name, const char* blurb, std::string Config::*member) {
  Property rules = property(name, blurb, member);
  rules.set = [member](Element& element, const GValue* value) {
    Config changed = config_of<Config>(element);
    const gchar* text = g_value_get_string(value);
    changed.*member = text != nullptr ? text : "";
    if (changed.rules) load_rules(changed, member == &Config::nvinfer_config);
    config_of<Config>(element) = std::move(changed);
  };
  return rules;
}

Property outputs_property() {
  const GType type = flags_type(
      "GstNmsOutputs",
      {{"auto", "Survivors of a GstNmsMeta also get the kinds that stock elements read"},
       {"packed", "GstNmsMeta. On its own it is the cheapest, and leaves survivors on the GPU"},
       {"roi", "GstVideoRegionOfInterestMeta"},
       {"analytics", "GstAnalyticsRelationMeta (GStreamer 1.24 and later)"},
       {"deepstream", "NvDsObjectMeta"}});
  return number_property("outputs", "The metadata that survivors get, besides what they came in",
                         &Config::outputs, type, 0, 0, kWhenPlaying);
}

}  // namespace

bool register_filter(GstPlugin* plugin) {
  ElementInfo info{"nmsfilter", "GstNmsFilter", "Non-maximum suppression", "Filter/Analyzer/Video",
                   "Keeps one box for each detected object, on the CPU or with CUDA"};
  info.reads_boxes = true;
  info.properties = {
      outputs_property(),
      property("labels", "Filter only objects with these labels, separated by commas",
               &Config::labels),
      property("producers",
               "Filter only objects from these detectors, by name, separated by commas",
               &Config::producers),
      rules_property("class-rules",
                     "Limits for single classes, as in \"0: iou-threshold=0.5; 2,3: min-width=8\"",
                     &Config::class_rules),
      rules_property("nvinfer-config",
                     "An nvinfer config file whose class-attrs groups give limits",
                     &Config::nvinfer_config),
      property("post-messages", "Post each frame's count and boxes on the bus",
               &Config::post_messages),
      structure_property("stats", "Counts, back end and latency since the element started",
                         &Filter::stats),
  };
  for (const nms::Setting& setting : nms::all_settings()) {
    info.properties.push_back(setting_property(setting));
  }
  return register_element<Filter>(plugin, std::move(info));
}

}  // namespace nmsgst
