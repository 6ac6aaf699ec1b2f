// nmsrecord writes each frame's detections as one line of JSON, from any kind of metadata.
//
//   gst-launch-1.0 videotestsrc num-buffers=50 ! cascadedetect ! nmsfilter !
//     nmsrecord location=faces.jsonl ! fakesink
#include <filesystem>
#include <memory>
#include <string>
#include <utility>

#include "formats/recording.h"
#include "gst/adapters/recorded.h"
#include "gst/common/element.h"
#include "gst/common/handles.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/elements/file_errors.h"

namespace nmsgst {
namespace {

struct RecordConfig : RecordedParts {
  std::string location;
};

Owned<GstElement> pipeline_of(GstElement* element) {
  Owned<GstElement> top(GST_ELEMENT(gst_object_ref(element)));
  while (GstObject* parent = gst_element_get_parent(top.get())) top.reset(GST_ELEMENT(parent));
  return top;
}

/// Whether an error has been posted, or the application is already stopping the pipeline for it.
bool is_given_up(GstElement* element) {
  const Owned<GstElement> pipeline = pipeline_of(element);
  GST_OBJECT_LOCK(pipeline.get());
  const bool is_over = GST_STATE_RETURN(pipeline.get()) == GST_STATE_CHANGE_FAILURE ||
                       GST_STATE_TARGET(pipeline.get()) <= GST_STATE_READY;
  GST_OBJECT_UNLOCK(pipeline.get());
  return is_over;
}

/// The file's lock cannot tell of an nmsreplay on another branch that has yet to start.
void refuse_shared_file(GstElement* recorder, const std::string& location) {
  const Owned<GstElement> pipeline = pipeline_of(recorder);
  std::error_code error;
  if (!GST_IS_BIN(pipeline.get()) || !std::filesystem::is_regular_file(location, error)) return;
  for (const char* factory : {"nmsreplay", "nmsrecord"}) {
    const std::unique_ptr<GstIterator, void (*)(GstIterator*)> others(
        gst_bin_iterate_all_by_element_factory_name(GST_BIN(pipeline.get()), factory),
        gst_iterator_free);
    for (GValue item = G_VALUE_INIT; gst_iterator_next(others.get(), &item) == GST_ITERATOR_OK;) {
      const Owned<GstElement> other(GST_ELEMENT(g_value_dup_object(&item)));
      g_value_unset(&item);
      if (other.get() == recorder || gst_element_is_locked_state(other.get()) != FALSE) continue;
      gchar* text = nullptr;
      g_object_get(other.get(), "location", &text, nullptr);
      const Owned<gchar> path(text);
      if (!path || !std::filesystem::equivalent(location, path.get(), error)) continue;
      throw nms::Error(location + ": is also the file of " +
                       Owned<gchar>(gst_element_get_name(other.get())).get() +
                       ", so it is left as it is: record to another file");
    }
  }
}

class Recorder : public Configured<RecordConfig> {
 public:
  void start() override {
    const std::string location = config().location;
    if (location.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, "set location to the file to write");
    }
    with_error_code(GST_RESOURCE_ERROR_OPEN_WRITE, [&] {
      writer_ = std::make_unique<formats::RecordingWriter>(location);
      refuse_shared_file(element(), location);
    });
  }

  void stop() override {
    writer_.reset();
    reader_ = {};
  }

  /// A video with no frames has an empty recording. But a source also sends EOS after an error.
  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_EOS && writer_ && !is_given_up(element())) {
      with_error_code(GST_RESOURCE_ERROR_WRITE, [&] { writer_->begin(); });
    }
  }

  void process(GstBuffer* buffer) override {
    for (const formats::RecordedFrame& frame : reader_.read(buffer, stream(), config())) {
      with_error_code(GST_RESOURCE_ERROR_WRITE, [&] { writer_->write(frame); });
    }
  }

 private:
  std::unique_ptr<formats::RecordingWriter> writer_;
  RecordedFrameReader reader_;
};

}  // namespace

bool register_record(GstPlugin* plugin) {
  ElementInfo info{"nmsrecord", "GstNmsRecord", "Detection recorder", "Filter/Analyzer/Video",
                   "Writes each frame's detections as one line of JSON"};
  info.only_reads = info.reads_boxes = true;
  info.properties = {
      property("location", "The file to write, in place of any that is there",
               &RecordConfig::location, kWhenReady),
  };
  add_recorded_parts<RecordConfig>(info.properties);
  return register_element<Recorder>(plugin, std::move(info));
}

}  // namespace nmsgst
