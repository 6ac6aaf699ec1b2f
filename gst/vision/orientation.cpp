#include "gst/vision/orientation.h"

#include <gst/tag/tag.h>
#include <gst/video/video.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <string>

#include "gst/common/upstream.h"

namespace nmsgst {
namespace {

using nms::imaging::Orientation;

/// In the order of the choices. The tag mirrors first, and then turns clockwise.
constexpr std::array<Orientation, 8> kTagged{{{false, false, false},
                                              {false, true, true},
                                              {true, true, false},
                                              {true, false, true},
                                              {true, false, false},
                                              {true, true, true},
                                              {false, true, false},
                                              {false, false, true}}};
/// For each GstVideoOrientationMethod that is one fixed turn, its place in kTagged.
constexpr std::array<int, 8> kByMethod{0, 1, 2, 3, 4, 6, 7, 5};

std::optional<Orientation> orientation_in(const GstTagList* tags) {
  gchar* value = nullptr;
  if (gst_tag_list_get_string_index(tags, GST_TAG_IMAGE_ORIENTATION, 0, &value) == FALSE) return {};
  const std::string name = Owned<gchar>(value).get();
  for (std::size_t i = 0; i < kTagged.size(); ++i) {
    if (name == orientation_choices()[i + 1].name) return kTagged[i];
  }
  return {};
}

/// What is left of `wanted` once `done` has been done.
Orientation left_after(Orientation wanted, Orientation done) {
  const bool x = wanted.mirrors_x != done.mirrors_x;
  const bool y = wanted.mirrors_y != done.mirrors_y;
  return {done.swaps_axes ? y : x, done.swaps_axes ? x : y, wanted.swaps_axes != done.swaps_axes};
}

/// What lies between the decoder and a pad.
struct Upstream {
  std::vector<int> directions;  ///< Of each videoflip and the like, the nearest first.
  Owned<GstPad> jpeg;           ///< The decoder's input, if that is a JPEG.

  explicit Upstream(GstPad* sink) {
    for (Owned<GstPad> pad = feeder_of(sink); pad; pad = feeder_of(pad.get())) {
      const Owned<GstCaps> caps(gst_pad_get_current_caps(pad.get()));
      const GstStructure* kind = caps ? gst_caps_get_structure(caps.get(), 0) : nullptr;
      if (kind != nullptr && gst_structure_has_name(kind, "video/x-raw") == FALSE) {
        if (gst_structure_has_name(kind, "image/jpeg") != FALSE) jpeg = std::move(pad);
        return;
      }
      const Owned<GstElement> element(gst_pad_get_parent_element(pad.get()));
      if (!element || !GST_PAD_IS_SRC(pad.get()) || !GST_IS_VIDEO_DIRECTION(element.get()))
        continue;
      // A bin that turns does so with a child, which comes next.
      if (GST_IS_BIN(element.get())) continue;
      g_object_get(element.get(), "video-direction", &directions.emplace_back(), nullptr);
    }
  }
};

std::string local_file_of(GstPad* pad) {
  const Owned<GstQuery> query(gst_query_new_uri());
  const Owned<GstPad> source = GST_PAD_IS_SINK(pad) ? feeder_of(pad) : nullptr;
  gchar* uri = nullptr;
  if (gst_pad_query(source ? source.get() : pad, query.get()) != FALSE) {
    gst_query_parse_uri(query.get(), &uri);
  }
  if (uri == nullptr) return "";
  const Owned<gchar> path(g_filename_from_uri(Owned<gchar>(uri).get(), nullptr, nullptr));
  std::error_code unknown;
  return path && std::filesystem::is_regular_file(path.get(), unknown) ? path.get() : "";
}

/// Only jpegparse makes a tag of a photo's EXIF, and decodebin leaves that element out.
std::optional<Orientation> orientation_of_photo(const std::string& path) {
  constexpr int kMarker = 0xFF, kStart = 0xD8, kExif = 0xE1, kScan = 0xDA;
  constexpr std::string_view kExifName{"Exif\0\0", 6};
  std::ifstream file(path, std::ios::binary);
  if (file.get() != kMarker || file.get() != kStart) return {};
  while (file.get() == kMarker) {
    const int kind = file.get();
    const int high = file.get();
    const int length = high * 256 + file.get() - 2;
    if (kind == kScan || length < 0) break;
    std::string segment(length, '\0');
    if (!file.read(segment.data(), length)) break;
    if (kind != kExif || segment.compare(0, kExifName.size(), kExifName) != 0) continue;
    const Owned<GstBuffer> exif(
        gst_buffer_new_memdup(segment.data() + kExifName.size(), length - kExifName.size()));
    const Owned<GstTagList> tags(gst_tag_list_from_exif_buffer_with_tiff_header(exif.get()));
    return tags ? orientation_in(tags.get()) : std::nullopt;
  }
  return {};
}

Orientation orientation_at(GstPad* sink, std::optional<Orientation> tagged) {
  const Upstream upstream(sink);
  if (!tagged && upstream.jpeg) {
    // A videoflip that follows the tag has not seen this either.
    tagged = orientation_of_photo(local_file_of(upstream.jpeg.get()));
  } else if (std::count(upstream.directions.begin(), upstream.directions.end(),
                        GST_VIDEO_ORIENTATION_AUTO) != 0) {
    return {};  // Up to GStreamer 1.22, it turns the picture and passes the old tag on.
  }
  if (!tagged || tagged->is_upright()) return {};
  for (auto method = upstream.directions.rbegin(); method != upstream.directions.rend(); ++method) {
    if (static_cast<std::size_t>(*method) < kByMethod.size()) {
      tagged = left_after(*tagged, kTagged[kByMethod[*method]]);
    }
  }
  return *tagged;
}

}  // namespace

const std::vector<nms::Choice>& orientation_choices() {
  static const std::vector<nms::Choice> choices{
      {"auto", "As the image-orientation tag or a photo's EXIF says"},
      {"rotate-0", "Upright as it is"},
      {"rotate-90", "Upright after a quarter turn clockwise"},
      {"rotate-180", "Upside down"},
      {"rotate-270", "Upright after a quarter turn anticlockwise"},
      {"flip-rotate-0", "Mirrored"},
      {"flip-rotate-90", "Mirrored, then as rotate-90"},
      {"flip-rotate-180", "Mirrored, then as rotate-180"},
      {"flip-rotate-270", "Mirrored, then as rotate-270"}};
  return choices;
}

void StreamOrientation::see(GstEvent* event) {
  const GstEventType type = GST_EVENT_TYPE(event);
  if (type == GST_EVENT_STREAM_START) tagged_.reset();
  if (type == GST_EVENT_TAG) {
    GstTagList* tags = nullptr;
    gst_event_parse_tag(event, &tags);
    const std::optional<Orientation> orientation = orientation_in(tags);
    if (!orientation) return;
    tagged_ = orientation;
  }
  if (type == GST_EVENT_STREAM_START || type == GST_EVENT_TAG || type == GST_EVENT_CAPS) {
    known_.reset();
  }
}

Orientation StreamOrientation::at(GstPad* sink, OrientationChoice choice) {
  if (choice != OrientationChoice::automatic) return kTagged.at(static_cast<int>(choice) - 1);
  if (!known_) known_ = orientation_at(sink, tagged_);
  return *known_;
}

}  // namespace nmsgst
