#include "gst/common/placement.h"

#include <gst/base/gstbasetransform.h>
#include <gst/video/video.h>

#include <algorithm>
#include <cstring>
#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

#include "gst/common/errors.h"
#include "gst/common/upstream.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

/// What is known of the frame at hand.
enum class Evidence : std::uint8_t {
  redrawn,         ///< Its packed metas have come through an element that did not say what it did.
  none_yet,        ///< No frame has had a packed meta: boxes are in foreign metadata, or lost.
  none_this_time,  ///< Earlier frames had one, so a detector may just have skipped this one.
};

bool is_one_of(GstElement* element, std::initializer_list<std::string_view> factories) {
  const GstElementFactory* factory = gst_element_get_factory(element);
  return factory != nullptr &&
         std::find(factories.begin(), factories.end(), GST_OBJECT_NAME(factory)) != factories.end();
}

bool is_classed(GstElement* element, const char* word) {
  const gchar* classes = gst_element_get_metadata(element, GST_ELEMENT_METADATA_KLASS);
  return classes != nullptr && std::strstr(classes, word) != nullptr;
}

bool is_detector(GstElement* element) {
  return is_one_of(element, {"cnndetect", "cnnfacedetect", "cascadedetect", "nmsdecode",
                             "nmsreplay", "facedetect", "handdetect", "gvadetect"}) ||
         is_classed(element, "Tensordecoder");
}

bool is_reader(GstElement* element) {
  return is_one_of(element, {"nmscover", "nmsfilter", "nmstracker", "nmsrecord", "nmsoverlay"});
}

/// Whether it gives metas a matrix.
bool tells(GstElement* element) {
  guint major = 0, minor = 0, micro = 0, nano = 0;
  gst_version(&major, &minor, &micro, &nano);
  return minor >= 28 &&
         is_one_of(element, {"videocrop", "videobox", "videoflip", "videoscale",
                             "videoconvertscale", "compositor", "glvideomixerelement"});
}

/// A boolean, an int or an enum. 0 where the element has no such property.
int value_of(GstElement* element, const char* property) {
  const GParamSpec* spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element), property);
  int value = 0;
  if (spec != nullptr && (spec->flags & G_PARAM_READABLE) != 0 &&
      (G_IS_PARAM_SPEC_BOOLEAN(spec) || G_IS_PARAM_SPEC_INT(spec) || G_IS_PARAM_SPEC_ENUM(spec))) {
    g_object_get(element, property, &value, nullptr);
  }
  return value;
}

/// NVIDIA's converters also crop: nvvidconv by four numbers, and nvvideoconvert by "x:y:w:h".
bool is_set_to_crop(GstElement* element) {
  for (const char* side : {"left", "right", "top", "bottom"}) {
    if (value_of(element, side) != 0) return true;
  }
  for (const char* rectangle : {"src-crop", "dest-crop"}) {
    const GParamSpec* spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element), rectangle);
    if (spec == nullptr || !G_IS_PARAM_SPEC_STRING(spec)) continue;
    gchar* text = nullptr;
    g_object_get(element, rectangle, &text, nullptr);
    const Owned<gchar> owner(text);
    if (text != nullptr && std::strpbrk(text, "123456789") != nullptr) return true;
  }
  return false;
}

struct Side {
  GstVideoInfo info{};
  std::string memory;

  Side(GstElement* element, const char* name) {
    const Owned<GstPad> pad(gst_element_get_static_pad(element, name));
    const Owned<GstCaps> caps(pad ? gst_pad_get_current_caps(pad.get()) : nullptr);
    if (!caps || gst_video_info_from_caps(&info, caps.get()) == FALSE) return;
    memory = Owned<gchar>(gst_caps_features_to_string(gst_caps_get_features(caps.get(), 0))).get();
  }
};

bool draws_anew(GstElement* element) {
  return GST_IS_BASE_TRANSFORM(element) &&
         gst_base_transform_is_passthrough(GST_BASE_TRANSFORM(element)) == FALSE &&
         gst_base_transform_is_in_place(GST_BASE_TRANSFORM(element)) == FALSE;
}

bool drops_metas(GstElement* element) {
  if (is_classed(element, "Compositor")) return !tells(element);
  if (!is_one_of(element, {"deinterlace"})) return false;
  constexpr int kAlways = 1, kNever = 2;
  const int mode = value_of(element, "mode");
  const Side in(element, "sink");
  return mode == kAlways || (mode != kNever && GST_VIDEO_INFO_IS_INTERLACED(&in.info));
}

bool cuts_off(GstElement* element) {
  const auto cuts = [&](const char* side) { return value_of(element, side) > 0; };
  return is_one_of(element, {"videocrop"}) ||
         (is_one_of(element, {"videobox"}) &&
          (cuts("left") || cuts("right") || cuts("top") || cuts("bottom")));
}

constexpr const char* kDropsCutRois =
    "drops each ROI that it cuts through, though a part of its object still shows: put nmsfilter "
    "outputs=packed before it, or put it before the detector";

/// What an element does to boxes, with the cure. Null if it does no harm.
const char* harm_of(GstElement* element, Evidence evidence) {
  constexpr const char* kDrops =
      "drops metadata, so no box arrives here: put it before the detector";
  constexpr const char* kBorders =
      "adds borders without saying where, so boxes are beside their objects: set its "
      "add-borders=false, or put it before the detector";
  constexpr const char* kMoves =
      "may move the picture and does not say how, so boxes are lost or beside their objects: put "
      "it before the detector, or after the last element that reads boxes";
  if (evidence != Evidence::redrawn && drops_metas(element)) return kDrops;
  if (evidence == Evidence::none_this_time) return nullptr;
  if (!draws_anew(element)) {
    // Only a packed meta knows whether it was attached before a crop that was made in place.
    const bool crops = evidence == Evidence::none_yet && is_one_of(element, {"videocrop"}) &&
                       gst_base_transform_is_passthrough(GST_BASE_TRANSFORM(element)) == FALSE;
    return crops ? kMoves : nullptr;
  }
  if (tells(element))
    return evidence == Evidence::none_yet && cuts_off(element) ? kDropsCutRois : nullptr;
  if (value_of(element, "video-direction") != GST_VIDEO_ORIENTATION_IDENTITY ||
      value_of(element, "flip-method") != 0 || is_set_to_crop(element)) {
    return kMoves;
  }
  const Side in(element, "sink"), out(element, "src");
  if (in.memory.empty() || out.memory.empty()) return nullptr;
  if (value_of(element, "add-borders") != 0 && changes_shape(in.info, out.info)) return kBorders;
  // It copies an ROI as it is, whatever the new size.
  if (evidence == Evidence::none_yet && is_one_of(element, {"nvvidconv"}) &&
      (in.info.width != out.info.width || in.info.height != out.info.height)) {
    return kMoves;
  }
  const bool keeps_places =
      is_classed(element, "Converter") || is_classed(element, "Scaler") ||
      in.memory != out.memory ||
      is_one_of(element,
                {"alpha", "cudadownload", "cudaupload", "gaussianblur", "glcolorbalance",
                 "glcolorscale", "gldownload", "glupload", "smooth", "videoflip", "videomedian"});
  return keeps_places ? nullptr : kMoves;
}

/// What a walk up from an element has met.
struct Walk {
  std::string harm;  ///< Of the nearest harmful element, with its name.
  bool harms_only_rois = false;
  bool is_told = false;       ///< An element of ours lies after that one.
  bool has_detector = false;  ///< After it too.
  bool is_redrawn = false;    ///< By any element.
  bool spoils_boxes = false;  ///< There were boxes before the harmful element.
};

Walk walk_up(GstPad* pad, Evidence evidence, Walk walk, int steps_left) {
  const Owned<GstElement> owner(gst_pad_get_parent_element(pad));
  GstElement* element = owner.get();
  if (element != nullptr && GST_PAD_IS_SRC(pad) && !GST_IS_BIN(element)) {
    if (!walk.harm.empty()) {
      if (walk.harms_only_rois && is_classed(element, "Tensordecoder")) return {};
      walk.spoils_boxes = is_detector(element) || is_reader(element);
      if (walk.spoils_boxes) return walk;
    } else if (const char* harm = harm_of(element, evidence)) {
      walk.harm = std::string(Owned<gchar>(gst_element_get_name(element)).get()) + ' ' + harm;
      walk.harms_only_rois = harm == kDropsCutRois;
    } else {
      walk.is_told = walk.is_told || is_reader(element);
      walk.has_detector = walk.has_detector || is_detector(element);
      walk.is_redrawn = walk.is_redrawn || draws_anew(element) || is_classed(element, "Encoder");
    }
  }
  const std::vector<Owned<GstPad>> feeders = feeders_of(pad);
  Walk furthest = walk;
  for (std::size_t i = 0; i < feeders.size() && steps_left > 0 && !furthest.spoils_boxes; ++i) {
    // Sharing out the steps bounds the walk, also where a pipeline runs in a circle.
    const int share = (steps_left - 1) / static_cast<int>(feeders.size());
    furthest = walk_up(feeders[i].get(), evidence, walk, share);
  }
  return furthest;
}

Walk walk_up(GstElement* element, Evidence evidence) {
  constexpr int kMostSteps = 2048;
  return walk_up(GST_BASE_TRANSFORM_SINK_PAD(element), evidence, {}, kMostSteps);
}

bool has_analytics(GstBuffer* buffer) {
  const GType api = g_type_from_name("GstAnalyticsRelationMetaAPI");
  return api != 0 && gst_buffer_get_meta(buffer, api) != nullptr;
}

}  // namespace

void Placement::check(GstElement* element, GstBuffer* buffer) {
  constexpr std::uint64_t kFramesBetweenWalks = 25;
  bool has_packed = false;
  bool is_detected = false;
  for (guint i = 0; const GstNmsMeta* meta = is_detected ? nullptr : gst_nms_meta_get(buffer, i);
       ++i) {
    has_packed = true;
    is_detected = !meta->is_carried;
  }
  const GeometryMeta* geometry = has_packed ? geometry_of(buffer) : nullptr;
  const GeometryMeta::History history =
      geometry != nullptr ? geometry->history : decltype(history){};

  Walk walk;
  if (history.was_redrawn || history.was_reshaped) {
    walk = walk_up(element, Evidence::redrawn);
    if (walk.harm.empty() && !walk.is_redrawn &&
        (history.was_redrawn_alike || history.was_reshaped)) {
      walk.harm =
          "the picture was changed on its way here, so boxes may be beside their objects: crop, "
          "turn and add borders before the detector";
      walk.has_detector = false;
    }
    is_in_doubt_ = !walk.harm.empty() && (walk.spoils_boxes || !walk.has_detector);
  } else if (is_detected) {
    is_in_doubt_ = false;
  } else if (frames_++ % kFramesBetweenWalks == 0) {
    walk = walk_up(element, has_seen_packed_ ? Evidence::none_this_time : Evidence::none_yet);
    if (!walk.spoils_boxes || walk.has_detector || (walk.harms_only_rois && has_analytics(buffer)))
      walk.harm.clear();
    // What a tracker carries is as doubtful as what it last saw.
    is_in_doubt_ = !walk.harm.empty() || (is_in_doubt_ && has_seen_packed_);
  }
  has_seen_packed_ = has_seen_packed_ || is_detected;
  if (is_in_doubt_ && !walk.harm.empty() && !std::exchange(has_warned_, true) && !walk.is_told) {
    post_warning(element, walk.harm);
  }
}

}  // namespace nmsgst
