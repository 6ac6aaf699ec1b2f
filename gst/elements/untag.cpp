// nmsuntag drops a stream's tags, so that no muxer writes the original's thumbnail, cover, place or
// orientation beside a hidden picture. Only the language stays.
//
//   gst-launch-1.0 filesrc location=phone.mp4 ! decodebin ! videoflip video-direction=auto !
//     nmsuntag ! cascadedetect ! nmsoverlay mode=blur ! x264enc ! mp4mux ! filesink
//     location=out.mp4
#include <utility>

#include "gst/common/element.h"
#include "gst/elements/elements.h"

namespace nmsgst {
namespace {

class Untag : public Element {
  void process(GstBuffer* /*buffer*/) override {}

  Owned<GstEvent> pass_on(Owned<GstEvent> event) override {
    if (GST_EVENT_TYPE(event.get()) != GST_EVENT_TAG) return event;
    GstTagList* tags = nullptr;
    gst_event_parse_tag(event.get(), &tags);
    const gchar* language = nullptr;
    if (gst_tag_list_peek_string_index(tags, GST_TAG_LANGUAGE_CODE, 0, &language) == FALSE) {
      return nullptr;
    }
    GstTagList* kept = gst_tag_list_new(GST_TAG_LANGUAGE_CODE, language, nullptr);
    gst_tag_list_set_scope(kept, gst_tag_list_get_scope(tags));
    return Owned<GstEvent>(gst_event_new_tag(kept));
  }
};

}  // namespace

bool register_untag(GstPlugin* plugin) {
  ElementInfo info{"nmsuntag",
                   "GstNmsUntag",
                   "Tag remover",
                   "Filter/Metadata",
                   "Drops every tag but the language: thumbnails, covers, places and orientation",
                   "ANY"};
  info.only_reads = true;
  return register_element<Untag>(plugin, std::move(info));
}

}  // namespace nmsgst
