#include "gst/common/element.h"

#include <gst/base/gstbasetransform.h>

#include "gst/common/batch.h"
#include "gst/common/cuda_context.h"
#include "gst/common/delay.h"
#include "gst/common/handles.h"
#include "gst/common/original.h"
#include "gst/common/tensor_copy.h"
#include "gst/common/upstream.h"

namespace nmsgst {
namespace {

struct Description {
  ElementInfo info;
  std::unique_ptr<Element> (*create)();
};

struct Class {
  GstBaseTransformClass parent;
  const Description* description;
};

struct Instance {
  GstBaseTransform parent;
  Element* element;
};

Element& element_of(gpointer instance) { return *static_cast<Instance*>(instance)->element; }

const ElementInfo& info_of(gpointer instance) {
  return reinterpret_cast<Class*>(G_OBJECT_GET_CLASS(instance))->description->info;
}

const Property& property_of(GObject* object, guint id) {
  return info_of(object).properties[id - 1];
}

GstBaseTransformClass* parent_class() {
  return static_cast<GstBaseTransformClass*>(g_type_class_peek(GST_TYPE_BASE_TRANSFORM));
}

template <typename Work>
gboolean guarded(gpointer instance, const Work& work) {
  return static_cast<gboolean>(guard(GST_ELEMENT(instance), [&] { work(element_of(instance)); }));
}

void get_property(GObject* object, guint id, GValue* value, GParamSpec* /*spec*/) {
  guarded(object, [&](Element& element) {
    const std::lock_guard lock(element.property_mutex());
    property_of(object, id).get(element, value);
  });
}

void finalize(GObject* object) {
  delete &element_of(object);
  G_OBJECT_CLASS(parent_class())->finalize(object);
}

void complete_copy(const Element& element, GstBuffer* original, GstBuffer* copy) {
  copy_lost_tensors(original, copy);
  if (element.stream().is_nvmm) hold_original(copy, original);
}

GstFlowReturn prepare_output_buffer(GstBaseTransform* instance, GstBuffer* input,
                                    GstBuffer** output) {
  *output = nullptr;
  const auto substitute = [&](Element& element) { *output = element.substitute(input).release(); };
  if (guarded(instance, substitute) == FALSE) return GST_FLOW_ERROR;
  if (*output != nullptr) {
    copy_lost_tensors(input, *output);
    return GST_FLOW_OK;
  }
  const GstFlowReturn flow = parent_class()->prepare_output_buffer(instance, input, output);
  if (flow == GST_FLOW_OK && *output != input) complete_copy(element_of(instance), input, *output);
  return flow;
}

Owned<GstCaps> without_feature(GstCaps* caps, const char* feature) {
  Owned<GstCaps> rest(gst_caps_copy(caps));
  for (guint i = gst_caps_get_size(caps); i-- > 0;) {
    if (gst_caps_features_contains(gst_caps_get_features(caps, i), feature) != FALSE) {
      gst_caps_remove_structure(rest.get(), i);
    }
  }
  return rest;
}

void withhold_last_resort(GstBaseTransform* instance, GstQuery* query) {
  GstCaps* offered = nullptr;
  gst_query_parse_caps_result(query, &offered);
  if (offered == nullptr || awaits_source(instance->sinkpad)) return;
  const Owned<GstCaps> rest = without_feature(offered, info_of(instance).last_resort);
  if (gst_caps_get_size(rest.get()) == gst_caps_get_size(offered)) return;
  const Owned<GstCaps> upstream(gst_pad_peer_query_caps(instance->sinkpad, nullptr));
  if (gst_caps_can_intersect(upstream.get(), rest.get()) != FALSE) {
    gst_query_set_caps_result(query, rest.get());
  }
}

}  // namespace

struct ElementGlue {
  static void set_property(GObject* object, guint id, const GValue* value, GParamSpec* spec) {
    guarded(object, [&](Element& element) {
      try {
        const std::lock_guard lock(element.property_mutex());
        property_of(object, id).set(element, value);
        element.was_set_ = true;
      } catch (const std::exception& error) {
        post_warning(element.element(), std::string(spec->name) + ": " + error.what());
      }
    });
  }

  static gboolean stop(GstBaseTransform* instance) {
    return guarded(instance, [](Element& element) {
      element.workers_.reset();
      element.delayed_.clear();
      element.stream_ = {};
      element.placement_ = {};
      element.stop();
    });
  }

  static gboolean start(GstBaseTransform* instance) {
    if (guarded(instance, [](Element& element) { element.start(); }) != FALSE) return TRUE;
    stop(instance);
    return FALSE;
  }

  static GstFlowReturn transform_ip(GstBaseTransform* instance, GstBuffer* buffer) {
    if (instance->segment.format == GST_FORMAT_TIME) {
      const GstClockTime time =
          gst_segment_to_stream_time(&instance->segment, GST_FORMAT_TIME, GST_BUFFER_PTS(buffer));
      if (GST_CLOCK_TIME_IS_VALID(time)) gst_object_sync_values(GST_OBJECT(instance), time);
    }
    const auto process = [&](Element& element) {
      const auto process_frame = [&](GstBuffer* frame) {
        if (info_of(instance).reads_boxes) element.placement_.check(element.element_, frame);
        element.process(frame);
      };
      if (!element.takes_batches_) return process_frame(buffer);
      const Stream outer = element.stream_;
      for_each_frame(buffer, !info_of(instance).only_reads,
                     [&](const Stream& own, GstBuffer* frame) {
                       element.stream_ = own;
                       process_frame(frame);
                     });
      element.stream_ = outer;
    };
    return guarded(instance, process) != FALSE ? GST_FLOW_OK : GST_FLOW_ERROR;
  }

  /// Null after an error.
  static GstBuffer* take_delayed(Element& element) {
    Owned<GstBuffer> buffer = std::move(element.delayed_.front());
    element.delayed_.pop_front();
    if (gst_buffer_is_writable(buffer.get()) == FALSE) {
      const Owned<GstBuffer> original(std::move(buffer));
      buffer.reset(gst_buffer_copy(original.get()));
      complete_copy(element, original.get(), buffer.get());
    }
    const bool is_done = guard(element.element_, [&] { element.finish(buffer.get()); });
    return is_done ? buffer.release() : nullptr;
  }

  static GstFlowReturn delay_output(Element& element, GstBuffer** output) {
    element.delayed_.emplace_back(std::exchange(*output, nullptr));
    const auto check_pool = [&] {
      if (element.buffers_needed_ == 0) {
        element.buffers_needed_ =
            element.delay_ + buffers_used_after(GST_BASE_TRANSFORM_SRC_PAD(element.element_));
      }
      require_pool_of(element.delayed_.back().get(), element.buffers_needed_);
    };
    if (element.stream_.is_nvmm && !guard(element.element_, check_pool)) return GST_FLOW_ERROR;
    if (element.delayed_.size() <= element.delay_) return GST_FLOW_OK;
    *output = take_delayed(element);
    return *output != nullptr ? GST_FLOW_OK : GST_FLOW_ERROR;
  }

  static void drain_delayed(Element& element) {
    GstFlowReturn flow = GST_FLOW_OK;
    while (!element.delayed_.empty()) {
      GstBuffer* buffer = take_delayed(element);
      if (buffer != nullptr && flow == GST_FLOW_OK) {
        flow = gst_pad_push(GST_BASE_TRANSFORM_SRC_PAD(element.element_), buffer);
      } else {
        gst_clear_buffer(&buffer);
      }
    }
    // There may be no later buffer to tell the source, which would have posted this.
    if (flow == GST_FLOW_NOT_NEGOTIATED) GST_ELEMENT_FLOW_ERROR(element.element_, flow);
  }

  static GstFlowReturn generate_output(GstBaseTransform* instance, GstBuffer** output) {
    GstFlowReturn flow = parent_class()->generate_output(instance, output);
    Element& element = element_of(instance);
    if (flow != GST_FLOW_OK || *output == nullptr) return flow;
    if (element.delay_ != Element::kNoDelay) return delay_output(element, output);
    if (!element.workers_) return flow;
    // The base class follows the position only through the buffers that it pushes itself.
    if (instance->segment.format == GST_FORMAT_TIME && GST_BUFFER_PTS_IS_VALID(*output)) {
      instance->segment.position = GST_BUFFER_PTS(*output);
    }
    const bool is_queued = guard(GST_ELEMENT(instance), [&] {
      flow = element.workers_->submit(Owned<GstBuffer>(std::exchange(*output, nullptr)),
                                      std::exchange(element.job_, nullptr), element.most_held_);
    });
    return is_queued ? flow : GST_FLOW_ERROR;
  }

  static gboolean sink_event(GstBaseTransform* instance, GstEvent* event) {
    if (!GST_EVENT_IS_SERIALIZED(event)) return parent_class()->sink_event(instance, event);
    Owned<GstEvent> passed(event);
    const auto see = [&](Element& element) {
      if (element.workers_) element.workers_->drain_for(event);
      if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP) element.delayed_.clear();
      if (ends_delay(event)) drain_delayed(element);
      if (GST_EVENT_TYPE(event) != GST_EVENT_CAPS) element.stream_.see(event);
      element.on_event(event);
      // A gap would say that there is nothing before it, while those buffers are still here.
      const bool is_early = GST_EVENT_TYPE(event) == GST_EVENT_GAP && !element.delayed_.empty();
      passed = is_early ? nullptr : element.pass_on(std::move(passed));
    };
    if (guarded(instance, see) == FALSE) return FALSE;
    return passed ? parent_class()->sink_event(instance, passed.release()) : TRUE;
  }

  static gboolean query(GstBaseTransform* instance, GstPadDirection direction, GstQuery* query) {
    const bool is_from_upstream = direction == GST_PAD_SINK;
    Element& element = element_of(instance);
    if (is_from_upstream && GST_QUERY_IS_SERIALIZED(query) && element.workers_) {
      element.workers_->drain();
    }
    if (is_from_upstream && GST_QUERY_TYPE(query) == GST_QUERY_DRAIN) drain_delayed(element);
    const bool is_answered = parent_class()->query(instance, direction, query) != FALSE;
    const std::size_t delay = element.delay_;
    const bool needs_buffers =
        delay != Element::kNoDelay && GST_QUERY_TYPE(query) == GST_QUERY_ALLOCATION;
    if (!is_answered && GST_QUERY_TYPE(query) == GST_QUERY_CONTEXT) {
      bool has_context = false;
      guard(element.element_, [&] {
        has_context =
            element.needs_primary_context() && offer_primary_context(element.element_, query);
      });
      return has_context ? TRUE : FALSE;
    }
    if (!is_answered && !needs_buffers) return FALSE;
    if (delay != Element::kNoDelay) add_delay(query, delay, element.delay_period_);
    if (is_from_upstream && GST_QUERY_TYPE(query) == GST_QUERY_CAPS &&
        info_of(instance).last_resort != nullptr) {
      withhold_last_resort(instance, query);
    }
    return TRUE;
  }

  static gboolean set_caps(GstBaseTransform* instance, GstCaps* caps, GstCaps* /*same*/) {
    return guarded(instance, [&](Element& element) {
      element.stream_.set_caps(caps);
      element.delay_period_ = element.stream_.frame_period();
      element.placement_.look_again();
      element.buffers_needed_ = 0;
      element.takes_batches_ =
          gst_structure_has_name(gst_caps_get_structure(caps, 0), kBatchType) != FALSE;
      element.set_caps(caps);
    });
  }

  static void init_instance(GTypeInstance* object, gpointer klass) noexcept {
    const Description& description = *static_cast<Class*>(klass)->description;
    auto* instance = reinterpret_cast<Instance*>(object);
    instance->element = description.create().release();
    instance->element->element_ = GST_ELEMENT(object);
    gst_base_transform_set_in_place(&instance->parent, TRUE);
    gst_base_transform_set_passthrough(&instance->parent, description.info.only_reads ? 1 : 0);
  }

  static void init_class(gpointer klass, gpointer data) {
    const auto* description = static_cast<const Description*>(data);
    const ElementInfo& info = description->info;
    static_cast<Class*>(klass)->description = description;

    auto* object = G_OBJECT_CLASS(klass);
    object->set_property = set_property;
    object->get_property = get_property;
    object->finalize = finalize;
    guint id = 0;
    for (const Property& property : info.properties) {
      g_object_class_install_property(object, ++id, property.spec);
    }

    auto* element = GST_ELEMENT_CLASS(klass);
    gst_element_class_set_metadata(element, info.long_name, info.classification, info.description,
                                   "The nmsfilter project");
    const Owned<GstCaps> caps(gst_caps_from_string(info.caps.c_str()));
    GST_MINI_OBJECT_FLAG_SET(caps.get(), GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
    gst_element_class_add_pad_template(
        element, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, caps.get()));
    gst_element_class_add_pad_template(
        element, gst_pad_template_new("src", GST_PAD_SRC, GST_PAD_ALWAYS, caps.get()));

    auto* transform = GST_BASE_TRANSFORM_CLASS(klass);
    transform->start = start;
    transform->stop = stop;
    transform->set_caps = set_caps;
    transform->prepare_output_buffer = prepare_output_buffer;
    transform->transform_ip = transform_ip;
    transform->generate_output = generate_output;
    transform->sink_event = sink_event;
    transform->query = query;
  }
};

std::string any_video_caps() {
  const std::string video =
      "video/x-raw(ANY); video/x-bayer(ANY); video/x-h264(ANY); video/x-h265(ANY); video/x-vp8;"
      " video/x-vp9; video/x-av1(ANY); image/jpeg(ANY)";
  return video + (can_read_batches() ? std::string("; ") + kBatchType + "(ANY)" : "");
}

std::string Element::name() const { return Owned<gchar>(gst_element_get_name(element_)).get(); }

bool Element::can_hold_buffers() const {
  GstPad* sink = GST_BASE_TRANSFORM_SINK_PAD(element_);
  const Owned<GstQuery> query(gst_query_new_latency());
  gboolean is_live = FALSE;
  if (gst_pad_peer_query(sink, query.get()) != FALSE) {
    gst_query_parse_latency(query.get(), &is_live, nullptr, nullptr);
  }
  return is_live == FALSE && GST_PAD_MODE(sink) == GST_PAD_MODE_PUSH;
}

void Element::use_workers(unsigned count) {
  if (workers_) workers_->drain();
  workers_ = count != 0 ? std::make_unique<Workers>(element_, count) : nullptr;
}

void Element::run(GstBuffer* buffer, std::size_t most_held, Workers::Job job) {
  if (!workers_) return job(buffer, 0);
  job_ = std::move(job);
  most_held_ = most_held;
}

bool register_element(GstPlugin* plugin, ElementInfo info, std::unique_ptr<Element> (*create)()) {
  register_original_meta();
  // A static type is never unloaded, so its class keeps the description for good.
  const auto* description = new Description{std::move(info), create};
  GTypeInfo type_info{};
  type_info.class_size = sizeof(Class);
  type_info.class_init = ElementGlue::init_class;
  type_info.class_data = description;
  type_info.instance_size = sizeof(Instance);
  type_info.instance_init = ElementGlue::init_instance;
  const GType type = g_type_register_static(GST_TYPE_BASE_TRANSFORM, description->info.type_name,
                                            &type_info, GTypeFlags{});
  return gst_element_register(plugin, description->info.name, GST_RANK_NONE, type) != FALSE;
}

}  // namespace nmsgst
