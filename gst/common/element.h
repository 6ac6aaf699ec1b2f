// An in-place element as a plain C++ class. What its methods throw becomes one bus error.
//
//   struct Config { std::string location; };
//   class Record : public Configured<Config> {
//     void start() override { open(config().location); }
//     void process(GstBuffer* buffer) override;
//   };
//   bool register_record(GstPlugin* plugin) {
//     ElementInfo info{"nmsrecord", "GstNmsRecord", "Detection recorder", "Filter/Video", "..."};
//     info.properties = {property("location", "The file to write", &Config::location, kWhenReady)};
//     return register_element<Record>(plugin, std::move(info));
//   }
#pragma once

#include <gst/gst.h>

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "gst/common/errors.h"
#include "gst/common/placement.h"
#include "gst/common/stream.h"
#include "gst/common/workers.h"

namespace nmsgst {

/// For elements that never touch pixels: video in any memory, raw or encoded, and batches of it.
std::string any_video_caps();

class Element {
 public:
  Element() = default;
  Element(const Element&) = delete;
  Element& operator=(const Element&) = delete;
  virtual ~Element() = default;

  /// From READY to PAUSED, and back. stop() also follows a start() that threw.
  virtual void start() {}
  virtual void stop() {}
  /// Before the first buffer, and whenever the caps change.
  virtual void set_caps(GstCaps* /*caps*/) {}
  /// A buffer that process() is to get in the place of one that is arriving. Null is none.
  virtual Owned<GstBuffer> substitute(GstBuffer* /*buffer*/) { return nullptr; }
  /// Gets each frame, those inside a GstAnalyticsBatchMeta one by one. The buffer is writable
  /// unless ElementInfo::only_reads is set.
  virtual void process(GstBuffer* buffer) = 0;
  /// Sees each event that keeps its place among the buffers (segment, flush-stop, EOS and so on),
  /// before it goes downstream.
  virtual void on_event(GstEvent* /*event*/) {}
  /// What goes downstream in the place of such an event. Null is nothing.
  virtual Owned<GstEvent> pass_on(Owned<GstEvent> event) { return event; }
  /// After set_delay(): gets each buffer again, in the same order, as it leaves.
  virtual void finish(GstBuffer* /*buffer*/) {}
  /// Whether it may work in no CUDA context but the device's primary one, which its neighbours are
  /// then offered. Called on any thread.
  [[nodiscard]] virtual bool needs_primary_context() const { return false; }

  /// A GstBaseTransform. Not yet set in the constructor.
  [[nodiscard]] GstElement* element() const { return element_; }
  [[nodiscard]] std::string name() const;
  /// That of the frame at hand: in a batch, the frame's own.
  [[nodiscard]] const Stream& stream() const { return stream_; }
  [[nodiscard]] FrameSize frame_size() const { return stream_.size; }
  /// Of the frame at hand, where ElementInfo::reads_boxes is set.
  [[nodiscard]] const Placement& placement() const { return placement_; }
  /// Held while a property is set or read.
  [[nodiscard]] std::mutex& property_mutex() const { return property_mutex_; }

 protected:
  /// Whether a property has been set since the last call.
  [[nodiscard]] bool have_properties_changed() { return was_set_.exchange(false); }

  /// For an element that looks ahead: a buffer leaves once process() has had so many later ones,
  /// or before new caps, a new segment or the end. A flush drops those that are held.
  void set_delay(std::size_t frames) { delay_ = frames; }

  // For an element whose buffers take long. These are for process() to call.

  /// Whether buffers may leave later and on another thread: not from a live source, nor if pulled.
  [[nodiscard]] bool can_hold_buffers() const;
  /// From this buffer on, all leave through so many Workers. 0 goes back to the streaming thread.
  void use_workers(unsigned count);
  /// Runs the job on process()'s buffer: at once as worker 0, or else on the workers, which then
  /// hold at most `most_held` buffers.
  void run(GstBuffer* buffer, std::size_t most_held, Workers::Job job);

 private:
  friend struct ElementGlue;
  std::unique_ptr<Workers> workers_;
  Workers::Job job_;
  std::size_t most_held_ = 1;
  static constexpr std::size_t kNoDelay = SIZE_MAX;
  std::atomic<std::size_t> delay_{kNoDelay};
  std::atomic<double> delay_period_{0};  ///< The frame period, for queries from other threads.
  std::deque<Owned<GstBuffer>> delayed_;
  std::size_t buffers_needed_ = 0;  ///< By the delay and all downstream. 0 until it is known.
  GstElement* element_ = nullptr;
  Stream stream_;
  Placement placement_;
  bool takes_batches_ = false;
  std::atomic<bool> was_set_{false};
  mutable std::mutex property_mutex_;
};

/// An element whose properties are the members of Config, with the defaults of Config{}.
template <typename Config>
class Configured : public Element {
 public:
  /// A copy, so that one frame sees one set of values while other threads set properties.
  [[nodiscard]] Config config() const {
    const std::lock_guard lock(property_mutex());
    return config_;
  }
  /// For code that holds property_mutex().
  Config& locked_config() { return config_; }

 private:
  Config config_;
};

/// See properties.h for the usual kinds. Both functions run under Element::property_mutex().
struct Property {
  GParamSpec* spec;
  std::function<void(Element&, GValue*)> get;
  /// Empty if read-only. What it throws is posted as a warning, and the old value stays.
  std::function<void(Element&, const GValue*)> set;
};

struct ElementInfo {
  const char* name;
  const char* type_name;  ///< "Gst" and the name in camel case: it also names unnamed instances.
  const char* long_name;
  const char* classification;
  const char* description;
  std::string caps = any_video_caps();  ///< Of both pads.
  bool only_reads = false;              ///< Buffers pass through untouched, and are never copied.
  bool reads_boxes = false;  ///< It warns of an element before it that loses or misplaces them.
  std::vector<Property> properties = {};
  /// A feature of `caps` that is offered only to a neighbour that has nothing else.
  const char* last_resort = nullptr;
};

bool register_element(GstPlugin* plugin, ElementInfo info, std::unique_ptr<Element> (*create)());

template <typename Class>
bool register_element(GstPlugin* plugin, ElementInfo info) {
  return register_element(plugin, std::move(info),
                          []() -> std::unique_ptr<Element> { return std::make_unique<Class>(); });
}

}  // namespace nmsgst
