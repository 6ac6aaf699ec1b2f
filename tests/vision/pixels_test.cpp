// Reading every pixel format, and nmsoverlay's drawing in it.
#include <cmath>
#include <limits>
#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>

#include "detectors/cnn/input.h"
#include "gst/common/packed.h"
#include "gst/vision/frame.h"
#include "imaging/annotator.h"
#include "imaging/convert.h"
#include "tests/support/data.h"
#include "tests/vision/frames.h"

namespace {

using nmsgst::MappedFrame;

/// Odd sides give padded rows and half-used chroma samples.
constexpr nmsgst::FrameSize kSize{161, 121};
constexpr nms::Box kBox{60, 50, 120, 100};
constexpr std::array kColourFormats{
    "I420",      "YV12",      "NV12",      "NV21",      "Y42B",     "NV16",      "Y444",
    "YUY2",      "UYVY",      "RGB",       "BGR",       "RGBx",     "BGRx",      "xRGB",
    "xBGR",      "RGBA",      "BGRA",      "ARGB",      "ABGR",     "A420",      "NV24",
    "GBR",       "I420_10LE", "I422_10LE", "Y444_10LE", "GBR_10LE", "P010_10LE", "I420_12LE",
    "I422_12LE", "Y444_12LE", "P012_LE",   "P016_LE",   "Y444_16LE"};
constexpr const char* kNoText = " show-count=0 show-scores=0 show-labels=0";

using nmsgst::FrameFormat;
using test::format_of;

/// As a network gets it.
cv::Mat rgb_of(GstBuffer* buffer, const FrameFormat& format, int shrink = 1) {
  using namespace nms::detectors;
  const MappedFrame frame(buffer, format, MappedFrame::Access::read);
  const Size size{format.info.width / shrink, format.info.height / shrink};
  const InputRules rules = input_rules({size, 3, 1, DataType::uint8, {1, 0}},
                                       {ColourOrder::rgb, {0, 0, 0}, {1, 1, 1}, Fit::stretch, 0},
                                       frame.picture().space, {0, 0, size.width, size.height});
  HostInput input;
  const Tensor pixels = input.write(frame.picture(), {}, rules);
  return cv::Mat(size.height, size.width, CV_8UC3, const_cast<void*>(pixels.data)).clone();
}

double colour_error(const cv::Mat& rgb, int x, int y, const cv::Vec3d& expected) {
  return cv::norm(cv::Vec3d(rgb.at<cv::Vec3b>(y, x)) - expected, cv::NORM_INF);
}

void add_boxes(GstBuffer* buffer, const std::vector<nms::Box>& boxes,
               const std::string& label = "face") {
  nms::CandidateList list;
  list.boxes = boxes;
  list.scores.assign(boxes.size(), 0.9F);
  nmsgst::attach(buffer, nmsgst::pack(list, kSize, {label}), "test");
}

struct Drawing {
  cv::Mat before, after;

  [[nodiscard]] double change_in(const cv::Rect& area) const {
    return cv::norm(before(area), after(area), cv::NORM_INF);
  }
  [[nodiscard]] double change() const { return cv::norm(before, after, cv::NORM_INF); }
};

/// What a launch line makes of a frame of noise.
Drawing draw(
    const std::string& launch, const std::string& format = "RGB",
    const std::function<void(GstBuffer*)>& add = [](GstBuffer* to) { add_boxes(to, {kBox}); }) {
  const std::string caps = test::video_caps(kSize, format);
  test::Harness harness(launch, caps);
  test::Buffer buffer = harness.new_frame();
  cv::Mat noise(1, static_cast<int>(gst_buffer_get_size(buffer.get())), CV_8U);
  cv::RNG(1).fill(noise, cv::RNG::UNIFORM, 70, 190);
  // Ten or twelve bits in sixteen leave the high ones clear.
  const GstVideoFormatInfo& layout = *format_of(caps).info.finfo;
  const int bits = static_cast<int>(layout.depth[0] + layout.shift[0]);
  cv::Mat words(1, noise.cols / 2, CV_16U, noise.data);
  if (bits > 8) words /= 1 << (16 - bits);
  gst_buffer_fill(buffer.get(), 0, noise.data, noise.total());
  add(buffer.get());
  // As a decoder holds its reference frames.
  const test::Buffer held(gst_buffer_ref(buffer.get()));
  const cv::Mat before = rgb_of(held.get(), format_of(caps));
  Drawing drawing{before, rgb_of(harness.process(std::move(buffer)).get(), format_of(caps))};
  BOOST_TEST(cv::norm(before, rgb_of(held.get(), format_of(caps))) == 0);
  return drawing;
}

/// The mean difference between pixels that are side by side.
double roughness(const cv::Mat& rgb, const cv::Rect& area) {
  return cv::norm(rgb(area), rgb(area + cv::Point(1, 0)), cv::NORM_L1) / area.area();
}

}  // namespace

BOOST_AUTO_TEST_SUITE(reading)

BOOST_AUTO_TEST_CASE(every_format_and_colorimetry_gives_the_colours_that_gstreamer_wrote) {
  std::vector<std::string> formats(kColourFormats.begin(), kColourFormats.end());
  formats.insert(formats.end(), {"I420,colorimetry=bt709", "NV12,colorimetry=bt2020",
                                 "I420,colorimetry=(string)1:4:7:1"});
  for (const std::string& format : formats) {
    const std::string caps = test::video_caps(kSize, format);
    cv::Mat whole;
    cv::Mat third;
    test::for_each_frame(
        "videotestsrc num-buffers=1 pattern=bar foreground-color=0xffd04020 "
        "background-color=0xff20a0e0 ! " +
            test::video_caps(kSize, "RGB") + " ! videoconvert ! " + caps,
        [&](GstBuffer* buffer, GstCaps* actual) {
          whole = rgb_of(buffer, nmsgst::format_of(actual));
          third = rgb_of(buffer, nmsgst::format_of(actual), 3);
        });
    BOOST_TEST_INFO_SCOPE(format);
    BOOST_TEST(colour_error(whole, 2, 120, {0xd0, 0x40, 0x20}) <= 4);
    BOOST_TEST(colour_error(whole, 158, 120, {0x20, 0xa0, 0xe0}) <= 4);
    BOOST_TEST(colour_error(third, 1, 39, {0xd0, 0x40, 0x20}) <= 4);
    BOOST_TEST(colour_error(third, 50, 0, {0x20, 0xa0, 0xe0}) <= 4);
  }
}

BOOST_AUTO_TEST_CASE(full_range_holds_where_the_matrix_is_unknown) {
  const FrameFormat info = format_of(test::video_caps({4, 2}, "I420,colorimetry=(string)1:0:0:0"));
  const test::Buffer buffer(gst_buffer_new_allocate(nullptr, info.info.size, nullptr));
  gst_buffer_memset(buffer.get(), 0, 128, info.info.size);
  gst_buffer_memset(buffer.get(), 0, 10, 8);
  BOOST_TEST(colour_error(rgb_of(buffer.get(), info), 0, 0, {10, 10, 10}) == 0);
}

BOOST_AUTO_TEST_CASE(an_unscaled_frame_has_the_colours_that_opencv_gives_it) {
  const FrameFormat info = format_of(test::video_caps({16, 8}, "I420,colorimetry=bt601"));
  cv::Mat planes(12, 16, CV_8U);
  cv::RNG(1).fill(planes, cv::RNG::UNIFORM, 70, 190);
  cv::Mat expected;
  cv::cvtColor(planes, expected, cv::COLOR_YUV2RGB_I420);
  const test::Buffer buffer(gst_buffer_new_memdup(planes.data, planes.total()));
  BOOST_TEST(cv::norm(rgb_of(buffer.get(), info), expected, cv::NORM_INF) <= 1);
}

BOOST_AUTO_TEST_CASE(a_decoders_stride_offset_and_crop_are_followed) {
  const FrameFormat info = format_of(test::video_caps({2, 2}, "GRAY8"));
  const std::array<std::uint8_t, 16> bytes{0, 0, 0, 0, 0, 0, 0, 1, 2, 0, 0, 0, 3, 4, 0, 0};
  const test::Buffer buffer(gst_buffer_new_memdup(bytes.data(), bytes.size()));
  std::array<gsize, 4> offsets{1};
  std::array<gint, 4> strides{5};
  gst_buffer_add_video_meta_full(buffer.get(), GST_VIDEO_FRAME_FLAG_NONE, GST_VIDEO_FORMAT_GRAY8, 4,
                                 3, 1, offsets.data(), strides.data());
  GstVideoCropMeta* crop = gst_buffer_add_video_crop_meta(buffer.get());
  crop->x = crop->y = 1;
  crop->width = crop->height = 2;
  const MappedFrame frame(buffer.get(), info, MappedFrame::Access::read);
  nms::imaging::Converter converter;
  BOOST_TEST(cv::norm(converter.gray(frame.picture(), {2, 2}, {}),
                      cv::Matx<uchar, 2, 2>(1, 2, 3, 4)) == 0);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(nmsoverlay)

BOOST_AUTO_TEST_CASE(outlines_have_one_colour_in_every_format) {
  for (const char* format : kColourFormats) {
    const Drawing drawing = draw(std::string("nmsoverlay line-width=8") + kNoText, format);
    BOOST_TEST_INFO_SCOPE(format);
    for (const cv::Point& on_line : {cv::Point(64, 75), {116, 75}, {90, 54}, {90, 96}}) {
      BOOST_TEST(colour_error(drawing.after, on_line.x, on_line.y, {255, 214, 10}) <= 3);
    }
    BOOST_TEST(drawing.change_in({72, 62, 36, 26}) == 0);
    BOOST_TEST(drawing.change_in({0, 0, 161, 46}) == 0);
  }
}

BOOST_AUTO_TEST_CASE(hiding_covers_the_box_and_its_margin_and_nothing_else) {
  for (const std::string mode : {"blur", "pixelate", "fill"}) {
    for (const char* format :
         {"I420", "NV12", "YUY2", "BGRx", "GRAY8", "P010_10LE", "I420_10LE", "GRAY16_LE"}) {
      const Drawing drawing = draw("nmsoverlay show-count=0 margin=0.2 mode=" + mode, format);
      BOOST_TEST_INFO_SCOPE(mode << " " << format);
      for (const cv::Rect& area : {cv::Rect(60, 50, 59, 50), {50, 42, 8, 66}}) {
        BOOST_TEST(roughness(drawing.after, area) < roughness(drawing.before, area) / 10);
      }
      BOOST_TEST(drawing.change_in({0, 0, 44, 121}) == 0);
      BOOST_TEST(drawing.change_in({0, 0, 161, 36}) == 0);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_rotated_box_is_drawn_and_hidden_as_it_lies) {
  const auto add = [](GstBuffer* buffer) {
    nms::CandidateList list;
    list.rotated = {{80, 60, 100, 24, static_cast<float>(G_PI_4)}};
    list.boxes = {nms::upright(list.rotated[0])};
    list.scores = {0.9F};
    nmsgst::attach(buffer, nmsgst::pack(list, kSize), "test");
  };
  for (const char* format : {"RGB", "I420", "P010_10LE"}) {
    for (const std::string mode : {"boxes", "fill", "blur", "pixelate"}) {
      BOOST_TEST_INFO_SCOPE(format << ' ' << mode);
      const Drawing drawing = draw("nmsoverlay mode=" + mode + kNoText, format, add);
      BOOST_TEST(drawing.change_in({112, 92, 4, 4}) > 0);  // The middle of its lower end.
      BOOST_TEST(drawing.change_in({44, 24, 4, 4}) > 0);
      BOOST_TEST((drawing.change_in({76, 56, 8, 8}) > 0) == (mode != "boxes"));
      BOOST_TEST(drawing.change_in({104, 14, 24, 24}) == 0);  // A corner of the upright box.
      BOOST_TEST(drawing.change_in({34, 84, 22, 22}) == 0);
    }
  }
}

BOOST_AUTO_TEST_CASE(suppressed_boxes_show_only_as_candidates) {
  const auto add = [](GstBuffer* to) { add_boxes(to, {kBox, {50, 50, 110, 100}}); };
  const std::string launch = std::string("nmsfilter ! nmsoverlay") + kNoText;
  const cv::Rect suppressed_side(50, 60, 1, 30);
  BOOST_TEST(draw(launch, "RGB", add).change_in(suppressed_side) == 0);
  const Drawing both = draw(launch + " show-candidates=1", "RGB", add);
  BOOST_TEST(colour_error(both.after, 50, 75, {75, 205, 105}) < 30);
  BOOST_TEST(colour_error(both.after, 60, 75, {255, 30, 50}) == 0);
}

BOOST_AUTO_TEST_CASE(roi_metadata_is_drawn_as_packed_metadata_is) {
  const auto add_roi = [](GstBuffer* to) {
    GstVideoRegionOfInterestMeta* roi =
        gst_buffer_add_video_region_of_interest_meta(to, "face", 60, 50, 60, 50);
    gst_video_region_of_interest_meta_add_param(
        roi, gst_structure_new("detection", "confidence", G_TYPE_DOUBLE, 0.9, nullptr));
  };
  const cv::Mat packed = draw("nmsoverlay").after;
  BOOST_TEST(cv::norm(packed, draw("nmsoverlay", "RGB", add_roi).after) == 0);
  // The filter's survivor is in both forms, and is counted and drawn once.
  BOOST_TEST(cv::norm(packed, draw("nmsfilter ! nmsoverlay").after) == 0);
}

BOOST_AUTO_TEST_CASE(each_text_has_its_switch_and_its_place) {
  const cv::Rect tag(60, 36, 30, 14);
  const cv::Rect corner(0, 0, 60, 34);
  const std::string plain = std::string("nmsoverlay") + kNoText;
  BOOST_TEST(draw(plain).change_in(tag | corner) == 0);
  BOOST_TEST(draw(plain + " show-count=1").change_in(corner) > 0);
  BOOST_TEST(draw(plain + " show-scores=1").change_in(tag) > 0);

  const auto tracked_as = [&](std::uint64_t id) {
    return draw(plain, "RGB", [id](GstBuffer* to) {
      add_boxes(to, {kBox});
      nmsgst::write_tracks(to, kSize, {{{id}, {}}}, "tracker");
    });
  };
  BOOST_TEST(cv::norm(tracked_as(1).after(tag), tracked_as(9).after(tag)) > 0);

  const auto labelled = [&](const std::string& label) {
    return draw(plain + " show-labels=1", "RGB",
                [&](GstBuffer* to) { add_boxes(to, {kBox}, label); });
  };
  BOOST_TEST(cv::norm(labelled("лицо").after, labelled("тело").after) > 0);
  BOOST_TEST(cv::norm(labelled("<b>a</b>").after, labelled("a").after) > 0);
  BOOST_TEST(labelled("\xff\n" + std::string(100000, 'w')).change_in(tag) > 0);
}

BOOST_AUTO_TEST_CASE(an_unsure_keypoint_is_drawn_fainter) {
  const Drawing drawing =
      draw(std::string("nmsoverlay show-landmarks=1") + kNoText, "RGB", [](GstBuffer* to) {
        nms::CandidateList list;
        list.boxes = {kBox};
        list.scores = {0.9F};
        nmsgst::attach(to, nmsgst::pack(list, kSize, {}, {80, 70, 100, 70}, {0.9F, 0.1F}), "test");
      });
  BOOST_TEST(colour_error(drawing.after, 80, 70, {255, 214, 10}) == 0);
  BOOST_TEST(colour_error(drawing.after, 100, 70, {255, 214, 10}) > 20);
  BOOST_TEST(drawing.change_in({100, 70, 1, 1}) > 20);
}

BOOST_AUTO_TEST_CASE(the_count_goes_by_label) {
  std::vector<nms::imaging::Annotation> objects(3);
  objects[0].label = objects[2].label = "face";
  BOOST_TEST(count_text(objects, 12) == "face: 2   objects: 1   candidates: 12");
  BOOST_TEST(nms::imaging::count_text({}, std::nullopt) == "objects: 0");
}

BOOST_AUTO_TEST_CASE(boxes_out_of_sight_draw_nothing_and_huge_ones_are_clipped) {
  const float nan = std::numeric_limits<float>::quiet_NaN();
  const float most = std::numeric_limits<float>::max();
  for (const std::string mode : {"boxes", "blur", "pixelate", "fill"}) {
    const auto change_by = [&](const std::vector<nms::Box>& boxes) {
      return draw("nmsoverlay show-count=0 show-candidates=1 mode=" + mode, "NV12",
                  [&](GstBuffer* to) { add_boxes(to, boxes); })
          .change();
    };
    BOOST_TEST(change_by({{nan, 0, 9, 9}, {9, 9, 0, 0}, {-90, 0, -50, 9}, {0, 500, 9, 509}}) == 0);
    BOOST_TEST(change_by({{-most, -most, most, most}, {160.5F, 120.5F, 161, 121}}) > 0);
  }
}

BOOST_AUTO_TEST_SUITE_END()
