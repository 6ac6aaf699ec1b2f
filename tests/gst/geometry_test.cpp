// Boxes against pixels, behind stock elements that move the picture and ones that do not.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>

#include "tests/gst/detections.h"
#include "tests/support/data.h"

namespace test {
namespace {

using nmsgst::FrameSize;
using nmsgst::Owned;

/// A grey object on black, with a white spot for its landmark.
constexpr nms::Box kObject{100, 60, 180, 200};
constexpr nms::Box kSpot{116, 76, 124, 84};
constexpr guint8 kGrey = 140, kWhite = 235;

bool says_what_it_does() {
  guint major = 0, minor = 0, micro = 0, nano = 0;
  gst_version(&major, &minor, &micro, &nano);
  return minor >= 28;
}

void paint(GstBuffer* buffer) {
  for (const auto& [box, level] : {std::pair{kObject, kGrey}, {kSpot, kWhite}}) {
    const nmsgst::Rectangle area = nmsgst::to_pixels(box, kFrame);
    for (int y = area.y; y < area.y + area.height; ++y) {
      gst_buffer_memset(buffer, y * kFrame.width + area.x, level, area.width);
    }
  }
}

void attach_packed(GstBuffer* buffer) {
  nms::CandidateList list;
  list.boxes = {kObject, kObject};
  list.scores = {0.9F, 0.5F};
  nmsgst::attach(buffer, nmsgst::pack(list, kFrame, {"face"}, {120, 80, 120, 80}), "detector");
}

void attach_roi(GstBuffer* buffer) { add_roi(buffer, "face", kObject, 0.9); }

/// The last frame of a run, as a sink would show it.
struct Seen {
  std::vector<std::string> warnings;
  FrameSize size;
  std::optional<nms::Box> object, spot;  ///< In the pixels.
  std::vector<nms::Box> boxes, rois;
  std::optional<nmsgst::Point> landmark;
  bool is_cropped_in_place = false;
  int lit_frames = 0;

  void look_at(GstBuffer* buffer, GstCaps* caps) {
    GstVideoInfo info;
    gst_video_info_from_caps(&info, caps);
    size = {static_cast<unsigned>(info.width), static_cast<unsigned>(info.height)};
    const nmsgst::Rectangle crop = nmsgst::crop_of(buffer);
    is_cropped_in_place = crop.width != 0;
    GstVideoFrame frame;
    gst_video_frame_map(&frame, &info, buffer, GST_MAP_READ);
    const auto around = [&](guint8 least) {
      std::optional<nms::Box> box;
      for (int y = 0; y < static_cast<int>(size.height); ++y) {
        const guint8* row = GST_VIDEO_FRAME_COMP_DATA(&frame, 0) +
                            std::ptrdiff_t{y + crop.y} * GST_VIDEO_FRAME_COMP_STRIDE(&frame, 0);
        for (int x = 0; x < static_cast<int>(size.width); ++x) {
          if (row[x + crop.x] < least) continue;
          const nms::Box pixel = nmsgst::to_box({x, y, 1, 1});
          const nms::Box all = box.value_or(pixel);
          box = {std::min(all.x1, pixel.x1), all.y1, std::max(all.x2, pixel.x2), pixel.y2};
        }
      }
      return box;
    };
    object = around(kGrey / 2);
    spot = around((kGrey + kWhite) / 2);
    gst_video_frame_unmap(&frame);
    lit_frames += object ? 1 : 0;

    boxes = rois = {};
    for (const nmsgst::Object& found : objects_of(buffer, size)) {
      boxes.push_back(found.box);
      if (found.landmarks.count != 0) landmark = found.landmarks[0];
    }
    for (const Roi* roi : rois_of(buffer)) {
      const Floats corners = corners_of(roi);
      rois.push_back({corners[0], corners[1], corners[2], corners[3]});
    }
  }
};

struct Run {
  std::string elements;
  std::function<void(GstBuffer*)> attach = attach_packed;
  std::string sink = "fakesink";
  std::string caps = "";
  int frames = 3;
};

Seen seen_after(const Run& run) {
  Pipeline pipeline("videotestsrc pattern=black num-buffers=" + std::to_string(run.frames) + " ! " +
                    video_caps(kFrame, "I420") + ",pixel-aspect-ratio=1/1" + run.caps +
                    " ! identity name=start ! " + run.elements + " ! " + run.sink +
                    " name=end sync=false");
  pipeline.edit("start", [&](GstBuffer* buffer) {
    paint(buffer);
    run.attach(buffer);
  });
  Seen seen;
  const Owned<GstPad> pad(gst_element_get_static_pad(pipeline.element("end"), "sink"));
  pipeline.watch("end", [&](GstBuffer* buffer) {
    seen.look_at(buffer, Owned<GstCaps>(gst_pad_get_current_caps(pad.get())).get());
  });
  Outcome outcome = pipeline.run();
  BOOST_TEST_REQUIRE(outcome.reached_eos,
                     run.elements << ": " << (outcome.errors.empty() ? "" : outcome.errors[0]));
  seen.warnings = std::move(outcome.warnings);
  return seen;
}

void check_on_its_object(const Seen& seen) {
  BOOST_TEST(seen.warnings.empty(), (seen.warnings.empty() ? "" : seen.warnings[0]));
  BOOST_TEST_REQUIRE(seen.boxes.size() == 1U);
  BOOST_TEST(nmsgst::distance(seen.boxes[0], seen.object.value(), seen.size) <= 1);
  BOOST_TEST(seen.rois.size() <= 1U);
  for (const nms::Box& roi : seen.rois) {
    BOOST_TEST(nmsgst::distance(roi, seen.object.value(), seen.size) <= nmsgst::kRounding);
  }
  const nms::Box spot = seen.spot.value();
  BOOST_TEST(std::hypot(seen.landmark.value().x - (spot.x1 + spot.x2) / 2,
                        seen.landmark.value().y - (spot.y1 + spot.y2) / 2) <= 1);
}

void check_one_warning(const Seen& seen, const std::string& cause) {
  BOOST_TEST_REQUIRE(seen.warnings.size() == 1U);
  BOOST_TEST(mentions(seen.warnings[0], cause), seen.warnings[0]);
  BOOST_TEST(mentions(seen.warnings[0], "before "), seen.warnings[0]);
}

const std::string kBordered =
    "videoscale name=it ! video/x-raw,width=400,height=400,pixel-aspect-ratio=1/1";
const std::string kConverted = " ! videoconvert ! video/x-raw,format=Y444";
const std::string kMixed =
    "compositor name=it background=black sink_0::xpos=80 sink_0::ypos=30 sink_0::width=320"
    " sink_0::height=240";
const std::vector<std::string> kMovers{"videocrop name=it left=40 top=20 right=100",
                                       "videocrop name=it left=110 bottom=300",
                                       "videobox name=it left=-50 top=20 bottom=-30",
                                       "videoflip name=it video-direction=90r",
                                       "videoflip name=it video-direction=180",
                                       "videoflip name=it video-direction=horiz",
                                       "videoflip name=it video-direction=ur-ll",
                                       kBordered,
                                       kMixed,
                                       "videoscale ! video/x-raw,width=320,height=240 ! videoflip "
                                       "name=it video-direction=90l ! queue" +
                                           kConverted};

boost::unit_test::precondition needs_overlay() {
  return needs("nmsoverlay", [] { return has_element("nmsoverlay"); });
}

const std::string kHide = "nmsoverlay mode=fill show-count=false";

/// GStreamer 1.20's videoscale asks a size-tagged meta to scale, and takes TRUE as "copy it".
Buffer scaled_as_in_1_20(const Buffer& source, FrameSize to) {
  GstVideoInfo in, out;
  gst_video_info_set_format(&in, GST_VIDEO_FORMAT_GRAY8, kFrame.width, kFrame.height);
  gst_video_info_set_format(&out, GST_VIDEO_FORMAT_GRAY8, to.width, to.height);
  Buffer target(gst_buffer_new_allocate(nullptr, out.size, nullptr));
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta(source.get(), &state)) {
    const auto transform = [&](GQuark type, auto data) {
      return meta->info->transform_func(target.get(), meta, source.get(), type, &data) != FALSE;
    };
    const GQuark size = g_quark_from_static_string(GST_META_TAG_VIDEO_SIZE_STR);
    if (gst_meta_api_type_has_tag(meta->info->api, size) == FALSE) {
      transform(_gst_meta_transform_copy, GstMetaTransformCopy{FALSE, 0, G_MAXSIZE});
    } else if (transform(gst_video_meta_transform_scale_get_quark(),
                         GstVideoMetaTransform{&in, &out})) {
      // Later versions keep the params of a scaled ROI.
      if (meta->info == GST_VIDEO_REGION_OF_INTEREST_META_INFO) {
        g_list_free_full(std::exchange(rois_of(target.get()).back()->params, nullptr),
                         [](gpointer param) { gst_structure_free(GST_STRUCTURE(param)); });
      }
      transform(_gst_meta_transform_copy, GstMetaTransformCopy{FALSE, 0, G_MAXSIZE});
    }
  }
  return target;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(geometry)

BOOST_AUTO_TEST_CASE(boxes_follow_where_gstreamer_says_how_and_else_there_is_one_warning) {
  for (const std::string& mover : kMovers) {
    for (const char* before : {"nmsfilter ! ", "nmsfilter outputs=packed ! nmstracker ! "}) {
      BOOST_TEST_CONTEXT(before << mover) {
        const Seen seen = seen_after({before + mover + " ! nmsfilter ! nmstracker"});
        says_what_it_does() ? check_on_its_object(seen) : check_one_warning(seen, "it ");
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(raw_candidates_follow_too) {
  const Seen seen = seen_after({"videoflip video-direction=vert ! nmsfilter"});
  says_what_it_does() ? check_on_its_object(seen) : check_one_warning(seen, "videoflip");
}

BOOST_AUTO_TEST_CASE(rois_that_are_lost_or_left_behind_bring_the_warning) {
  for (const std::string& mover : kMovers) {
    BOOST_TEST_CONTEXT(mover) {
      const Seen seen = seen_after({"nmsfilter ! " + mover + " ! nmsfilter", attach_roi});
      if (!says_what_it_does() || mentions(mover, "videocrop") || mentions(mover, "videobox")) {
        check_one_warning(seen, "it ");
        continue;
      }
      BOOST_TEST(seen.warnings.empty());
      BOOST_TEST_REQUIRE(seen.boxes.size() == 1U);
      BOOST_TEST(nmsgst::distance(seen.boxes[0], seen.object.value(), seen.size) <= 2);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_crop_in_place_is_followed_on_every_version) {
  for (const char* elements :
       {"videocrop left=40 top=20 ! nmsfilter", "nmsfilter ! videocrop left=110 top=20 ! nmsfilter",
        "nmsfilter ! videocrop left=20 ! nmstracker ! videocrop left=20 top=70 ! nmsfilter"}) {
    BOOST_TEST_CONTEXT(elements) {
      const Seen seen = seen_after({elements, attach_packed, "fakevideosink"});
      BOOST_TEST(seen.is_cropped_in_place);
      check_on_its_object(seen);
    }
  }
  check_one_warning(
      seen_after({"nmsfilter ! videocrop left=40 ! nmsfilter", attach_roi, "fakevideosink"}),
      "videocrop");
}

BOOST_AUTO_TEST_CASE(an_object_that_is_cropped_away_is_gone) {
  const Seen seen =
      seen_after({"nmsfilter ! videocrop left=200 ! nmsfilter", attach_packed, "fakevideosink"});
  BOOST_TEST((!seen.object && seen.boxes.empty() && seen.rois.empty() && seen.warnings.empty()));
}

BOOST_AUTO_TEST_CASE(deinterlace_is_named_only_where_it_is_at_work) {
  const std::string elements = "nmsfilter ! deinterlace ! nmsfilter ! nmstracker";
  check_on_its_object(seen_after({elements}));
  check_one_warning(
      seen_after({elements, attach_packed, "fakesink", ",interlace-mode=interleaved"}),
      "deinterlace");
}

BOOST_AUTO_TEST_CASE(an_effect_that_never_says_what_it_does_is_named) {
  check_one_warning(seen_after({"nmsfilter ! videoconvert ! rotate angle=0.5 ! videoconvert ! " +
                                video_caps(kFrame, "I420") + " ! nmsfilter"}),
                    "rotate");
}

BOOST_AUTO_TEST_CASE(harmless_elements_lose_nothing_and_bring_no_warning) {
  for (const char* harmless :
       {"queue ! tee ! queue", "videoconvert ! video/x-raw,format=NV12", "videorate",
        "videoscale ! video/x-raw,width=320,height=240", "videoscale ! video/x-raw,width=1280",
        "videoscale add-borders=false ! video/x-raw,width=400,height=400,pixel-aspect-ratio=1/1",
        "videobalance brightness=0.01", "videomedian", "videoflip ! videocrop ! videobox",
        "jpegenc ! jpegdec", "x264enc tune=zerolatency qp-max=10 ! nmsfilter ! avdec_h264"}) {
    BOOST_TEST_CONTEXT(harmless) {
      check_on_its_object(seen_after({std::string("nmsfilter ! ") + harmless + " ! nmsfilter"}));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_change_in_another_pipeline_is_not_missed) {
  Harness first("nmsfilter ! videoflip video-direction=180"), second("nmsfilter");
  const Buffer result = second.process(first.process(frame_with(first, three_boxes())));
  BOOST_TEST(second.messages(GST_MESSAGE_WARNING).size() == (says_what_it_does() ? 0U : 1U));
  BOOST_TEST(objects_of(result.get()).at(0).box.x1 == (says_what_it_does() ? 520 : 20));
}

BOOST_AUTO_TEST_CASE(the_doubled_rois_of_1_20s_videoscale_are_one_object_each) {
  const FrameSize half{320, 240};
  for (const bool is_packed : {true, false}) {
    Harness before("nmsfilter outputs=roi"), after("nmsfilter", video_caps(half));
    Buffer buffer = is_packed ? frame_with(before, three_boxes(), {"face"}) : before.new_frame();
    for (int i = 0; i < 3 && !is_packed; ++i) {
      add_roi(buffer.get(), "face", three_boxes().boxes[i], three_boxes().scores[i], i);
    }
    buffer = scaled_as_in_1_20(before.process(std::move(buffer)), half);
    BOOST_TEST(rois_of(buffer.get()).size() == 4U);
    BOOST_TEST(objects_of(buffer.get(), half).size() == 2U);
    buffer = after.process(std::move(buffer));
    const std::vector<Roi*> rois = rois_of(buffer.get());
    BOOST_TEST_REQUIRE(rois.size() == 2U);
    BOOST_TEST(corners_of(rois[0]) == (Floats{10, 5, 60, 55}));
    BOOST_TEST(confidence_of(rois[0]) == 0.9, boost::test_tools::tolerance(1e-6));
    BOOST_TEST(after.messages(GST_MESSAGE_WARNING).empty());
  }
}

BOOST_AUTO_TEST_CASE(a_hiding_overlay_hides_or_warns_and_can_blank, *needs_overlay()) {
  for (const std::string& mover : kMovers) {
    BOOST_TEST_CONTEXT(mover) {
      const Seen usual = seen_after({"nmsfilter ! " + mover + " ! " + kHide});
      BOOST_TEST(usual.warnings.size() == (says_what_it_does() ? 0U : 1U));
      if (says_what_it_does()) BOOST_TEST(usual.lit_frames == 0);
      const Run blanking{"nmsfilter ! " + mover + " ! nmstracker ! " + kHide +
                         " blank-in-doubt=true"};
      BOOST_TEST(seen_after(blanking).lit_frames == 0);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_hiding_overlay_with_no_detector_says_so_once, *needs_overlay()) {
  const auto nothing = [](GstBuffer* /*buffer*/) {};
  for (const int frames : {1, 20}) {
    const Seen seen = seen_after({"nmstracker ! " + kHide, nothing, "fakesink", "", frames});
    check_one_warning(seen, "no detector's result");
    BOOST_TEST(seen.lit_frames == frames);
  }
  BOOST_TEST(seen_after({"nmstracker ! " + kHide + " blank-in-doubt=true", nothing}).lit_frames ==
             0);
  const Seen drawn = seen_after({"nmsoverlay show-count=false blank-in-doubt=true", nothing});
  BOOST_TEST((drawn.warnings.empty() && drawn.lit_frames == 3));
}

BOOST_AUTO_TEST_CASE(only_frames_that_nothing_vouches_for_are_blanked, *needs_overlay()) {
  const auto lit_frames = [](const std::string& elements) {
    bool is_first = true;
    const auto find_nothing_once = [&](GstBuffer* buffer) {
      if (std::exchange(is_first, false)) nmsgst::attach(buffer, nmsgst::pack({}, kFrame, {}), "");
    };
    const Seen seen = seen_after(
        {elements + kHide + " blank-in-doubt=true", find_nothing_once, "fakesink", "", 6});
    BOOST_TEST(seen.warnings.empty());
    return seen.lit_frames;
  };
  BOOST_TEST(lit_frames("") == 1);
  BOOST_TEST(lit_frames("nmstracker ! ") == 6);
  BOOST_TEST(lit_frames("nmstracker carry-skipped=2 ! videoconvert ! video/x-raw,format=NV12 ! ") ==
             3);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
