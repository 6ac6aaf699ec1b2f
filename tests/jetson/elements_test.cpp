// Our elements among a Jetson's, on the stand-in board.
#include <boost/test/data/test_case.hpp>

#include "tests/jetson/board.h"
#include "tests/jetson/footage.h"
#include "tests/support/cuda.h"

namespace {

namespace data = boost::unit_test::data;
using test::Footage;
using test::mentions;
using test::Result;

constexpr const char* kYunet = "models/face_detection_yunet_2023mar.onnx";
constexpr const char* kEnd = " ! fakesink name=end";
constexpr const char* kToHost = " ! nvvidconv ! video/x-raw,format=NV12";
constexpr const char* kFiltered = " ! identity name=detected ! nmsfilter";
constexpr const char* kBlur = " ! nmsoverlay mode=blur";

/// The candidates of a detector that finds two objects.
void plant_boxes(test::Pipeline& pipeline) {
  pipeline.edit("detected", [](GstBuffer* buffer) {
    nms::CandidateList list;
    list.boxes = {{40, 30, 90, 100}, {41, 30, 91, 100}, {200, 60, 260, 140}};
    list.scores = {0.8F, 0.9F, 0.7F};
    nmsgst::attach(buffer, nmsgst::pack(std::move(list), Footage::kSize, {"face"}), "detector");
  });
}

Result with_boxes(const std::string& launch) {
  test::Pipeline pipeline(launch + kEnd);
  plant_boxes(pipeline);
  return test::play(pipeline);
}

Result played(const std::string& launch) {
  test::Pipeline pipeline(launch + kEnd);
  return test::play(pipeline);
}

void check_same(const Result& result, const Result& expected) {
  BOOST_TEST(result.outcome.errors == std::vector<std::string>(), boost::test_tools::per_element());
  BOOST_TEST_REQUIRE(!expected.boxes.at(0).empty());
  BOOST_TEST((result.boxes == expected.boxes));
  BOOST_TEST(test::largest_difference(result, expected) == 0);
}

struct Board {
  Footage footage{3};
  std::string decoded = footage.encoded() + " ! nvv4l2decoder";
  std::string faces = " ! cnnfacedetect backend=cpu model=" + test::data_path(kYunet);

  Board() = default;
  Board(const Board&) = delete;
  Board& operator=(const Board&) = delete;
  ~Board() { BOOST_TEST(jetson::jetson_counters().live_surfaces == 0U); }

  [[nodiscard]] Result blurred_on_host() const {
    return with_boxes(decoded + kToHost + kFiltered + kBlur);
  }
};

/// nvvidconv with the two properties by which DeepStream's nvvideoconvert crops.
void register_nvvideoconvert() {
  nmsgst::Owned<GstElement> model(gst_element_factory_make("nvvidconv", nullptr));
  gst_object_ref_sink(model.get());
  GTypeQuery parent;
  g_type_query(G_OBJECT_TYPE(model.get()), &parent);
  const auto init_class = [](gpointer klass, gpointer /*data*/) {
    const auto* base = G_OBJECT_CLASS(g_type_class_peek_parent(klass));
    G_OBJECT_CLASS(klass)->set_property = base->set_property;
    G_OBJECT_CLASS(klass)->get_property = base->get_property;
    guint id = 0;
    for (const char* name : {"src-crop", "dest-crop"}) {
      g_object_class_install_property(
          G_OBJECT_CLASS(klass), ++id,
          g_param_spec_string(name, name, name, "0:0:0:0", G_PARAM_READWRITE));
    }
  };
  gst_element_register(
      nullptr, "nvvideoconvert", GST_RANK_NONE,
      g_type_register_static_simple(parent.type, "TestNvVideoConvert", parent.class_size,
                                    init_class, parent.instance_size, nullptr, GTypeFlags{}));
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(jetson_elements, Board,
                         *test::needs_data(kYunet) * test::needs_file(test::kSolvay))

BOOST_DATA_TEST_CASE(the_drivers_type_decides_the_kind_of_memory,
                     data::make({"nvgpu", "old", "rm"}), driver) {
  const test::Variable machine("NMSFILTER_JETSON_DRIVER", driver);
  const Result expected = blurred_on_host();
  const jetson::Counters before = jetson::jetson_counters();
  check_same(with_boxes(decoded + kFiltered + kBlur + kToHost), expected);
  // A pool's frames in CUDA memory are drawn on where they are.
  BOOST_TEST(jetson::jetson_counters().transforms - before.transforms ==
             (jetson::has_surface_arrays() ? 3U : 0U));
  BOOST_TEST(jetson::jetson_counters().syncs_for_cpu == before.syncs_for_cpu);
}

BOOST_DATA_TEST_CASE(detectors_on_the_cpu_read_nvmm, data::make({"nvgpu", "rm"}), driver) {
  const test::Variable machine("NMSFILTER_JETSON_DRIVER", driver);
  for (const std::string& detector : {faces, std::string(" ! cascadedetect")}) {
    check_same(played(decoded + detector + " ! nmsfilter" + kToHost),
               played(decoded + kToHost + detector + " ! nmsfilter"));
  }
}

BOOST_DATA_TEST_CASE(each_format_and_layout_is_drawn_on,
                     data::make({"NV12", "I420", "RGBA", "P010_10LE"}) *
                         data::make({"true", "false"}),
                     format, is_block_linear) {
  const std::string plain = std::string(" ! nvvidconv ! video/x-raw,format=") + format;
  const std::string nvmm = footage.raw() + " ! nvvidconv bl-output=" + is_block_linear +
                           " ! video/x-raw(memory:NVMM),format=" + format;
  check_same(with_boxes(nvmm + kFiltered + kBlur + " ! nmsoverlay" + plain),
             with_boxes(nvmm + plain + kFiltered + kBlur + " ! nmsoverlay"));
}

BOOST_AUTO_TEST_CASE(the_cpu_draws_where_the_gpu_is_too_old_for_the_kernels) {
  const Result expected = blurred_on_host();
  const test::Variable gpu("NMSFILTER_EMULATOR_CAPABILITY", "35");
  const Result result = with_boxes(decoded + kFiltered + kBlur + kToHost);
  check_same(result, expected);
  BOOST_TEST_REQUIRE(result.outcome.warnings.size() == 1U);
  BOOST_TEST(mentions(result.outcome.warnings[0], "on the CPU"));
}

BOOST_AUTO_TEST_CASE(no_frame_gets_by_when_egl_fails) {
  const test::Variable egl("NMSFILTER_JETSON_EGL", "broken");
  const Result result = with_boxes(decoded + kFiltered + kBlur + kToHost);
  BOOST_TEST(result.pixels.empty());
  BOOST_TEST(mentions(result.outcome.errors.at(0), "unset DISPLAY"));
}

BOOST_AUTO_TEST_CASE(decodebin_links_to_the_line) {
  check_same(played(footage.encoded() + " ! decodebin" + faces + " ! nmsfilter" + kBlur + kToHost),
             played(decoded + kToHost + faces + " ! nmsfilter" + kBlur));
}

BOOST_AUTO_TEST_CASE(nvvidconv_keeps_each_object_once_and_in_its_place) {
  for (const char* filter : {" ! nmsfilter ! nvvidconv ! video/x-raw,width=640,height=320",
                             " ! nvvidconv ! video/x-raw,width=640,height=320 ! nmsfilter"}) {
    const Result result = with_boxes(decoded + " ! identity name=detected" + filter + kBlur);
    const test::Floats expected{82, 60, 182, 200, 400, 120, 520, 280};
    BOOST_TEST(result.boxes.at(2) == expected, boost::test_tools::per_element());
    BOOST_TEST(result.outcome.warnings.empty());
  }
}

BOOST_AUTO_TEST_CASE(a_crop_before_the_overlay_is_warned_of_and_can_be_blanked) {
  test::init_gstreamer();
  register_nvvideoconvert();
  const auto through = [&](const std::string& converter) {
    return with_boxes(decoded + kFiltered + " ! " + converter +
                      " name=cropper ! video/x-raw(memory:NVMM),format=I420" + kBlur +
                      " blank-in-doubt=true" + kToHost);
  };
  for (const char* converter :
       {"nvvidconv left=20", "nvvidconv bottom=100", "nvvideoconvert src-crop=8:0:99:99",
        "nvvidconv flip-method=2", "nvvideoconvert dest-crop=0:8:99:99"}) {
    const Result result = through(converter);
    BOOST_TEST(mentions(result.outcome.warnings.at(0), "cropper may move the picture"), converter);
    const std::vector<std::uint8_t>& pixels = result.pixels.at(0);
    BOOST_TEST(*std::max_element(pixels.begin(), pixels.begin() + pixels.size() / 2) == 16);
  }
  BOOST_TEST(through("nvvideoconvert").outcome.warnings.empty());
}

BOOST_DATA_TEST_CASE(after_a_tee_the_surface_is_held_and_the_other_branch_is_untouched,
                     data::make({"nvgpu", "rm"}), driver) {
  const test::Variable machine("NMSFILTER_JETSON_DRIVER", driver);
  // With no queues, the first branch gets a buffer that is shared, and reads it a frame later.
  const std::string hiding =
      std::string(" ! nmsfilter ! nmscover frames-before=1 max-gap=1") + kBlur;
  test::Pipeline hidden(decoded + " ! identity name=detected ! tee name=split" + hiding + kToHost +
                        kEnd + " async=false split." + kToHost + " ! fakesink async=false");
  plant_boxes(hidden);
  check_same(test::play(hidden),
             with_boxes(decoded + kToHost + " ! identity name=detected" + hiding));

  // The overlay gets the shared buffer itself, or nmsfilter's copy of it.
  for (const char* before : {"", " ! nmsfilter"}) {
    test::Pipeline bare(decoded + " ! identity name=detected ! tee name=split" + before + kBlur +
                        " ! fakesink async=false split." + kToHost + kEnd + " async=false");
    plant_boxes(bare);
    BOOST_TEST(test::largest_difference(test::play(bare), played(decoded + kToHost)) == 0);
  }
}

BOOST_AUTO_TEST_CASE(a_pool_too_small_for_nmscover_is_an_error_whose_advice_works) {
  const Footage longer(12);
  const auto run = [&](const std::string& setting, const std::string& between) {
    test::Pipeline pipeline(longer.raw() + " ! nvvidconv " + setting +
                            " ! video/x-raw(memory:NVMM) ! identity name=detected" + between +
                            " ! nmsfilter ! nmscover max-gap=6 frames-before=2 ! nvv4l2h264enc" +
                            kEnd + " async=false");
    plant_boxes(pipeline);
    return pipeline.run(30);
  };
  for (const char* between : {"", " ! tee name=split ! fakesink async=false split."}) {
    const std::string error = run("output-buffers=7", between).errors.at(0);
    const std::size_t start = error.find("output-buffers=");
    BOOST_TEST_REQUIRE(start != std::string::npos, error);
    BOOST_TEST(run(error.substr(start, error.find(' ', start) - start), between).reached_eos);
  }
}

BOOST_AUTO_TEST_SUITE_END()
