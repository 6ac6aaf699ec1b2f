// nms-video, run as a user runs it. Its results are decoded again and looked at.
#include <gst/video/video.h>

#include <chrono>
#include <cmath>
#include <csignal>
#include <filesystem>
#include <thread>

#include "formats/recording.h"
#include "tests/gst/detections.h"
#include "tests/support/data.h"
#include "tests/support/process.h"

namespace {

namespace fs = std::filesystem;
using test::mentions;
using Strings = std::vector<std::string>;

constexpr const char* kYunet = "models/face_detection_yunet_2023mar.onnx";
constexpr const char* kYolox = "models/yolox_nano.onnx";
constexpr const char* kClip = "media/marathon.mkv";
/// The faces that every awkward clip shows in every frame, upright, at 640x480.
const std::vector<nms::Box> kFaces{{95, 90, 145, 155}, {250, 140, 278, 178}, {322, 188, 340, 212}};

std::string awkward(const std::string& name) { return test::data_path("awkward/" + name); }

boost::unit_test::precondition needs_awkward() { return test::needs_data("awkward/audio.mp4"); }

boost::unit_test::precondition needs_recent_vp9enc() {
  return test::needs("the vp9enc of GStreamer 1.20 or later", [] {
    test::init_gstreamer();
    return gst_registry_check_feature_version(gst_registry_get(), "vp9enc", 1, 20, 0) != FALSE;
  });
}

Strings command(Strings words) {
  test::init_gstreamer();  // Sets the path of the plugins.
  words.insert(words.begin(), {"env", "NMSFILTER_OFFLINE=1", test::source_path("video/nms-video")});
  return words;
}

test::Finished nms_video(const Strings& words, int status = 0) {
  const test::Finished ran = test::run(command(words));
  BOOST_TEST_REQUIRE(ran.status == status, ran.out << ran.err);
  BOOST_TEST((!mentions(ran.err, "Traceback") && !mentions(ran.err, "\r")), ran.err);
  return ran;
}

void make(const std::string& launch) { BOOST_TEST_REQUIRE(test::run_pipeline(launch).reached_eos); }

std::string reading(const std::string& file) {
  const nmsgst::Owned<gchar> uri(gst_filename_to_uri(file.c_str(), nullptr));
  return std::string("uridecodebin uri=") + uri.get();
}

/// Calls see(seconds, caps, bytes) for each buffer of one stream.
template <typename See>
void play(const std::string& launch, const See& see) {
  test::Pipeline pipeline(launch + " ! fakesink name=end");
  const nmsgst::Owned<GstPad> pad(gst_element_get_static_pad(pipeline.element("end"), "sink"));
  pipeline.watch("end", [&](GstBuffer* buffer) {
    const nmsgst::Owned<GstEvent> event(gst_pad_get_sticky_event(pad.get(), GST_EVENT_SEGMENT, 0));
    const GstSegment* segment = nullptr;
    gst_event_parse_segment(event.get(), &segment);
    const guint64 time = gst_segment_to_running_time(segment, GST_FORMAT_TIME, buffer->pts);
    std::string bytes(gst_buffer_get_size(buffer), '\0');
    gst_buffer_extract(buffer, 0, bytes.data(), bytes.size());
    see(static_cast<double>(time) / GST_SECOND,
        nmsgst::Owned<GstCaps>(gst_pad_get_current_caps(pad.get())).get(), std::move(bytes));
  });
  BOOST_TEST_REQUIRE(pipeline.run().reached_eos, launch);
}

struct Picture {
  double time;
  int width, height, stride;
  std::string levels;

  [[nodiscard]] double black_share(const nms::Box& box) const {
    int black = 0;
    int all = 0;
    for (int y = static_cast<int>(box.y1); y < static_cast<int>(box.y2); ++y) {
      for (int x = static_cast<int>(box.x1); x < static_cast<int>(box.x2); ++x, ++all) {
        black += static_cast<unsigned char>(levels.at(y * stride + x)) < 26 ? 1 : 0;
      }
    }
    return static_cast<double>(black) / all;
  }
};

std::vector<Picture> pictures_in(const std::string& file) {
  std::vector<Picture> pictures;
  play(reading(file) + " ! video/x-raw ! videoconvert ! video/x-raw,format=GRAY8",
       [&](double time, GstCaps* caps, std::string bytes) {
         GstVideoInfo info;
         gst_video_info_from_caps(&info, caps);
         pictures.push_back({time, info.width, info.height, info.stride[0], std::move(bytes)});
       });
  return pictures;
}

/// When the sound first gets loud.
double first_sound_in(const std::string& file) {
  double first = -1;
  play(reading(file) + " ! audio/x-raw ! audioconvert ! audioresample" +
           " ! audio/x-raw,format=S8,channels=1,rate=8000",
       [&](double time, GstCaps* /*caps*/, const std::string& samples) {
         const auto loud = std::find_if(samples.begin(), samples.end(), [](char sample) {
           return std::abs(static_cast<signed char>(sample)) > 40;
         });
         if (first < 0 && loud != samples.end()) {
           first = time + static_cast<double>(loud - samples.begin()) / 8000;
         }
       });
  return first;
}

Strings files_in(const std::string& folder) {
  Strings names;
  for (const auto& entry : fs::directory_iterator(folder)) names.push_back(entry.path().filename());
  std::sort(names.begin(), names.end());
  return names;
}

/// Two seconds of a small picture. Its sound is silent for the first half second.
std::string make_clip(const std::string& path, const std::string& muxer, int frames = 50) {
  make("videotestsrc num-buffers=" + std::to_string(frames) +
       " ! video/x-raw,format=I420,width=64,height=48,framerate=25/1 ! x264enc key-int-max=10" +
       " speed-preset=ultrafast ! queue ! " + muxer + " name=muxer ! filesink location=" + path +
       " concat name=sound ! audio/x-raw,rate=48000,channels=1 ! audioconvert ! opusenc" +
       " ! queue ! muxer.audio_0 audiotestsrc wave=silence num-buffers=1 samplesperbuffer=24000" +
       " ! sound. audiotestsrc num-buffers=3 samplesperbuffer=24000 ! sound.");
  return path;
}

struct Right {
  const char* name;
  std::size_t frames;
  double span;
};

void check_whole_and_hidden(const test::TempFolder& folder, const Right& right) {
  BOOST_TEST_INFO_SCOPE(right.name);
  const std::vector<Picture> pictures = pictures_in(folder.path(right.name));
  BOOST_TEST_REQUIRE(pictures.size() == right.frames);
  BOOST_TEST(std::abs(pictures.back().time - pictures[0].time - right.span) < 0.002);
  // After that the people have moved, or the picture has borders.
  for (std::size_t i = 0; i < std::min<std::size_t>(right.frames, 4); ++i) {
    const float stretch = static_cast<float>(pictures[i].width) / 640;
    BOOST_TEST(std::abs(pictures[i].height - 480) <= 2);
    for (const nms::Box& face : kFaces) {
      BOOST_TEST(pictures[i].black_share({face.x1 * stretch, face.y1, face.x2 * stretch, face.y2}) >
                 0.98);
    }
    BOOST_TEST(pictures[i].black_share({60 * stretch, 280, 120 * stretch, 400}) < 0.1);
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(program, *test::needs_data(kYunet))

BOOST_AUTO_TEST_CASE(every_awkward_input_comes_out_whole_upright_and_hidden, *needs_awkward()) {
  const test::TempFolder folder;
  const test::TempFolder inputs;
  for (const char* name :
       {"anim.gif", "audio.mp4", "close-up.mp4", "exif6.jpg", "hevc10.mov", "interlaced264.ts",
        "rot180.mp4", "rot90.mp4", "sizechange.ts", "truncated.mp4", "vfr.mp4"}) {
    fs::copy(awkward(name), inputs.path());
  }
  const test::Finished ran = nms_video({inputs.path(), "--mode", "fill", "-o", folder.path()}, 1);
  BOOST_TEST(mentions(ran.err, "truncated.mp4: the input broke off after frame 9, at 0.30 s"),
             ran.err);
  // GStreamer 1.28's tsdemux throws away the key frame after a join, and that must be said.
  const std::size_t joined = pictures_in(awkward("sizechange.ts")).size();
  BOOST_TEST((joined == 16 || GST_CHECK_VERSION(1, 28, 0)));
  BOOST_TEST(mentions(ran.err, "sizechange.ts: the input is damaged") == (joined != 16), ran.err);
  BOOST_TEST(mentions(ran.out, joined == 16 ? ", 1 failed" : ", 2 failed"), ran.out);

  for (const Right& right : std::vector<Right>{{"anim.gif.mp4", 8, 0.23},
                                               {"audio.mp4", 15, 0.467},
                                               {"exif6.jpg", 1, 0},
                                               {"hevc10.mov", 8, 0.234},
                                               {"interlaced264.ts", 8, 0.234},
                                               {"rot180.mp4", 8, 0.234},
                                               {"rot90.mp4", 8, 0.234},
                                               {"sizechange.ts", joined, 0.504},
                                               {"truncated.mp4", 9, 0.267},
                                               {"vfr.mp4", 8, 2.669}}) {
    check_whole_and_hidden(folder, right);
  }
  BOOST_TEST(pictures_in(folder.path("close-up.mp4")).at(0).black_share({180, 480, 912, 1452}) >
             0.999);
  BOOST_TEST(!mentions(test::read_file(folder.path("exif6.jpg")), "Exif"));
}

BOOST_AUTO_TEST_CASE(an_odd_size_comes_out_whole_as_webm,
                     *needs_awkward() * needs_recent_vp9enc()) {
  const test::TempFolder folder;
  nms_video({awkward("odd.webm"), "--mode", "fill", "-o", folder.path("odd.webm")});
  check_whole_and_hidden(folder, {"odd.webm", 8, 0.234});
}

BOOST_AUTO_TEST_CASE(no_runner_shows_between_two_frames_that_hide_them, *test::needs_data(kClip)) {
  const test::TempFolder folder;
  nms_video({test::data_path(kClip), "--frames", "48", "--mode", "fill", "-o",
             folder.path("out.mp4"), "--detections", folder.path("in.jsonl")});
  const std::vector<Picture> pictures = pictures_in(folder.path("out.mp4"));
  const auto frames = formats::read_recording_file(folder.path("in.jsonl"));
  BOOST_TEST_REQUIRE((pictures.size() == 48U && frames.size() == 48U));
  // Whatever the detector made of a frame, a face that it saw on both sides of it is there.
  int checked = 0;
  for (std::size_t i = 1; i + 1 < frames.size(); ++i) {
    for (const auto& before : frames[i - 1].detections) {
      for (const auto& after : frames[i + 1].detections) {
        const nms::Box& a = before.box;
        const nms::Box& b = after.box;
        if (std::hypot(a.x1 - b.x1, a.y1 - b.y1) > (a.x2 - a.x1) / 2) continue;
        const nms::Box between{(a.x1 + b.x1) / 2, (a.y1 + b.y1) / 2, (a.x2 + b.x2) / 2,
                               (a.y2 + b.y2) / 2};
        BOOST_TEST(pictures[i].black_share(between) > 0.7, "frame " << i << " at " << a.x1);
        ++checked;
      }
    }
  }
  BOOST_TEST(checked > 500);
  nms_video(
      {folder.path("out.mp4"), "--threshold", "0.75", "--detections", folder.path("out.txt")});
  BOOST_TEST(test::read_file(folder.path("out.txt")).empty());
}

BOOST_AUTO_TEST_CASE(squeezed_pixels_are_stretched_for_the_detector, *test::needs_data(kClip)) {
  const test::TempFolder folder;
  make(
      reading(test::data_path(kClip)) +
      " ! video/x-raw ! identity drop-allocation=true ! queue ! identity eos-after=2 ! videoscale" +
      " ! video/x-raw,width=480,height=540,pixel-aspect-ratio=2/1 ! x264enc pass=quant" +
      " quantizer=10 ! matroskamux ! filesink location=" + folder.path("in.mkv"));
  nms_video({folder.path("in.mkv"), "--detections", folder.path("in.jsonl")});
  BOOST_TEST(formats::read_recording_file(folder.path("in.jsonl")).at(0).detections.size() >= 22U);
}

BOOST_AUTO_TEST_CASE(the_sound_stays_in_step_in_the_container_that_the_name_says,
                     *needs_recent_vp9enc()) {
  const test::TempFolder folder;
  const std::string clip = make_clip(folder.path("in.mkv"), "matroskamux");
  for (const auto& [name, mark, sound] : {std::tuple{"out.mp4", "ftypmp4", "copied"},
                                          {"out.webm", "webm", "copied"},
                                          {"out.avi", "AVI LIST", "encoded"}}) {
    const test::Finished ran = nms_video({clip, "--mode", "blur", "-o", folder.path(name)});
    BOOST_TEST(mentions(ran.out, sound), ran.out);
    BOOST_TEST(mentions(test::read_file(folder.path(name)).substr(0, 64), mark));
    const std::vector<Picture> pictures = pictures_in(folder.path(name));
    // At a fixed rate, the last frame may be repeated until the sound ends.
    BOOST_TEST_REQUIRE((pictures.size() == 50 || (pictures.size() == 51 && mentions(name, "avi"))));
    BOOST_TEST(std::abs(first_sound_in(folder.path(name)) - pictures[0].time - 0.5) < 0.04, name);
  }
}

BOOST_AUTO_TEST_CASE(names_stay_names_in_a_printed_line_and_no_cover_is_carried_over) {
  const test::TempFolder folder;
  const std::string name = R"(a "b" ! 100% \ 'c'.mp4)";
  test::Pipeline tagger(
      "filesrc location=" + make_clip(folder.path("plain.mp4"), "mp4mux") +
      " ! qtdemux ! video/x-h264 ! mp4mux name=muxer ! filesink location=" + folder.path("in.mp4"));
  const test::Buffer picture(gst_buffer_new_memdup("the original", 12));
  GstSample* cover = gst_sample_new(
      picture.get(), nmsgst::Owned<GstCaps>(gst_caps_new_empty_simple("image/jpeg")).get(), nullptr,
      nullptr);
  gst_tag_setter_add_tags(GST_TAG_SETTER(tagger.element("muxer")), GST_TAG_MERGE_REPLACE,
                          GST_TAG_IMAGE, cover, nullptr);
  gst_sample_unref(cover);
  BOOST_TEST_REQUIRE(tagger.run().reached_eos);
  const std::string input = folder.write(name, test::read_file(folder.path("in.mp4")));
  BOOST_TEST_REQUIRE(mentions(test::read_file(input), "the original"));

  const std::string output = folder.path("out " + name);
  const std::string line =
      nms_video({input, "--mode", "blur", "-o", output, "--print-pipeline"}).out;
  BOOST_TEST(!fs::exists(output));
  BOOST_TEST_REQUIRE(test::run({"sh", "-c", line}).status == 0, line);
  BOOST_TEST(pictures_in(output).size() == 50U);
  BOOST_TEST(!mentions(test::read_file(output), "the original"));
}

BOOST_AUTO_TEST_CASE(classes_are_picked_by_name_and_written_as_text,
                     *needs_awkward() * test::needs_data(kYolox)) {
  const test::TempFolder folder;
  const auto table = [&](const std::string& name, Strings words) {
    words.insert(words.end(), {awkward("exif6.jpg"), "--model", test::data_path(kYolox),
                               "--detections", folder.path(name)});
    nms_video(words);
    return test::read_file(folder.path(name));
  };
  const std::string people = table("people.csv", {"--classes", "Person,dog"});
  BOOST_TEST(people.rfind("frame,time,x1,y1,x2,y2,score,class,label,track\n0,0.000000,", 0) == 0U);
  BOOST_TEST(mentions(people, ",0,person,"), people);
  BOOST_TEST(table("dogs.txt", {"--classes", "dog"}).empty());
  BOOST_TEST(table("people.txt", {}).rfind("1,1,", 0) == 0U);

  std::string labels = "=1+1\n";
  for (int i = 1; i < 80; ++i) labels += "thing" + std::to_string(i) + "\n";
  BOOST_TEST(
      mentions(table("own.csv", {"--labels", folder.write("labels.txt", labels)}), ",'=1+1,"));
  const test::Finished unknown =
      nms_video({awkward("exif6.jpg"), "--classes", "dog", "-o", folder.path("a.jpg")}, 1);
  BOOST_TEST(mentions(unknown.err, "no class 'dog'. It has face"), unknown.err);
}

BOOST_AUTO_TEST_CASE(a_file_that_is_cut_or_ends_in_zeros_gives_what_it_has_and_says_so) {
  const test::TempFolder folder;
  const std::string mp4 = test::read_file(make_clip(folder.path("a.mp4"), "mp4mux faststart=true"));
  const std::string mkv = test::read_file(make_clip(folder.path("a.mkv"), "matroskamux"));
  folder.write("in/cut.mkv", mkv.substr(0, mkv.size() * 3 / 4));
  folder.write("in/whole.mkv", mkv);
  folder.write("in/zeros.mp4",
               mp4.substr(0, mp4.size() / 2) + std::string(mp4.size() - mp4.size() / 2, '\0'));
  const test::Finished ran =
      nms_video({folder.path("in"), "--no-sound", "-o", folder.path("out")}, 1);
  BOOST_TEST(mentions(ran.err, "cut.mkv: the input broke off after frame"), ran.err);
  BOOST_TEST(mentions(ran.err, "zeros.mp4: the input "), ran.err);
  BOOST_TEST(mentions(ran.out, "1 of 3 done, 2 failed"), ran.out);
  for (const char* name : {"out/cut.mkv", "out/zeros.mp4"}) {
    BOOST_TEST(pictures_in(folder.path(name)).size() > 10U);
  }
}

BOOST_AUTO_TEST_CASE(no_input_is_overwritten_and_a_failed_write_leaves_the_old_output) {
  const test::TempFolder folder;
  const std::string clip = make_clip(folder.path("in.mkv"), "matroskamux");
  const std::string bytes = test::read_file(clip);
  fs::create_hard_link(clip, folder.path("link.mkv"));
  for (const Strings& words : {Strings{clip, "-o", folder.path("link.mkv")},
                               {"file://" + clip, "--detections", clip, "--format", "csv"},
                               {folder.path(), "-o", folder.path()}}) {
    BOOST_TEST(mentions(nms_video(words, 1).err, "would be overwritten"));
  }
  BOOST_TEST((test::read_file(clip) == bytes));

  Strings limited = command({clip, "-o", folder.write("out.mp4", "earlier")});
  limited.insert(limited.begin(), {"prlimit", "--fsize=10000"});
  const test::Finished full = test::run(limited);
  BOOST_TEST((full.status == 1 && mentions(full.err, "No file was written")), full.err);
  BOOST_TEST(test::read_file(folder.path("out.mp4")) == "earlier");
  BOOST_TEST(files_in(folder.path()) == (Strings{"in.mkv", "link.mkv", "out.mp4"}));
}

BOOST_AUTO_TEST_CASE(ctrl_c_leaves_a_playable_part_and_says_so) {
  const test::TempFolder folder;
  const test::TempFolder results;
  constexpr int kFrames = 3000;
  test::Process running(
      command({make_clip(folder.path("in.mp4"), "mp4mux", kFrames), "--size", "640", "--mode",
               "blur", "-o", folder.path("out.mp4"), "--detections", results.path("out.jsonl")}));
  const auto has_begun = [&] {
    const Strings names = files_in(results.path());
    return !names.empty() && fs::file_size(results.path(names[0])) != 0;
  };
  for (int tries = 0; tries < 6000 && !has_begun(); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  running.signal(SIGINT);
  const test::Finished ran = running.wait();
  BOOST_TEST_REQUIRE((ran.status == 130 && mentions(ran.err, "playable")), ran.err);
  const std::size_t frames = pictures_in(folder.path("out.mp4")).size();
  BOOST_TEST((frames != 0 && frames < kFrames));
  BOOST_TEST(formats::read_recording_file(results.path("out.jsonl")).size() == frames);
}

BOOST_AUTO_TEST_SUITE_END()

namespace {

constexpr const char* kBoth = "decoding with nvv4l2decoder, encoding with nvv4l2h264enc\n";

/// This process reads results in software.
boost::unit_test::precondition needs_board() {
  return test::needs("the stand-in Jetson", [] {
    if (!test::has_element("nvv4l2decoder")) return false;
    const nmsgst::Owned<GstObject> decoder(
        GST_OBJECT_CAST(gst_element_factory_find("nvv4l2decoder")));
    gst_plugin_feature_set_rank(GST_PLUGIN_FEATURE_CAST(decoder.get()), GST_RANK_NONE);
    return true;
  });
}

struct Board {
  /// Hides the faces, checks every frame, and returns what was said.
  std::string hide(const std::string& input, std::size_t frames, const std::string& fault = "",
                   const std::string& output = "out.mkv") const {
    Strings words = command({input, "--size", "96", "--mode", "fill", "-o", folder.path(output)});
    words.insert(words.end(), more.begin(), more.end());
    if (!fault.empty()) words.insert(words.begin() + 1, "NMSFILTER_JETSON_" + fault);
    const test::Finished ran = test::run(words);
    BOOST_TEST_REQUIRE(ran.status == 0, ran.err);
    const std::vector<Picture> pictures = pictures_in(folder.path(output));
    BOOST_TEST_REQUIRE(pictures.size() == frames, ran.err);
    for (std::size_t i = 0; i < std::min<std::size_t>(frames, 8); ++i) {
      const float scale = static_cast<float>(pictures[i].width) / 640;
      const auto black_share = [&](const nms::Box& box) {
        return pictures[i].black_share(
            {box.x1 * scale, box.y1 * scale, box.x2 * scale, box.y2 * scale});
      };
      BOOST_TEST(black_share(kFaces[0]) > 0.98, "frame " << i << ": " << ran.err);
      BOOST_TEST(black_share({60, 280, 120, 400}) < 0.1);
    }
    return ran.err;
  }

  /// Eight small frames of the people.
  std::string clip(const std::string& pixels = "format=I420") const {
    make(reading(awkward("rot180.mp4")) + " ! video/x-raw ! videoflip video-direction=180" +
         " ! nmsuntag ! videoscale ! videoconvert ! video/x-raw,width=320,height=240," + pixels +
         " ! x264enc pass=quant quantizer=15 ! matroskamux ! filesink location=" +
         folder.path("in.mkv"));
    return folder.path("in.mkv");
  }

  test::TempFolder folder;
  Strings more;
};

/// The mean red, green and blue of the lower half of the first frame, where no face is.
std::vector<double> colour_of(const std::string& file) {
  std::vector<double> means;
  play(reading(file) + " ! video/x-raw ! videoconvert ! video/x-raw,format=RGBx",
       [&](double /*time*/, GstCaps* /*caps*/, const std::string& bytes) {
         if (!means.empty()) return;
         means.resize(4);
         for (std::size_t i = bytes.size() / 2; i < bytes.size(); ++i) {
           means[i % 4] +=
               8.0 * static_cast<unsigned char>(bytes[i]) / static_cast<double>(bytes.size());
         }
       });
  return means;
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(jetson, Board, *test::needs_data(kYunet) * needs_awkward() * needs_board())

BOOST_AUTO_TEST_CASE(a_turned_video_is_hidden_without_leaving_the_device) {
  more = {"--still", folder.path("still.jpg")};
  const std::string said = hide(awkward("rot90.mp4"), 8, "", "out.mp4");
  BOOST_TEST(pictures_in(folder.path("still.jpg")).at(0).black_share(kFaces[0]) > 0.98);
  BOOST_TEST((mentions(said, kBoth) && std::count(said.begin(), said.end(), '\n') == 1), said);

  // More frames than nmscover holds, with sound, from the printed line.
  const std::string line =
      nms_video({make_clip(folder.path("long.mkv"), "matroskamux", 100), "--size", "32", "--mode",
                 "blur", "-o", folder.path("out.mkv"), "--print-pipeline"})
          .out;
  BOOST_TEST((!mentions(line, "videoconvert") && mentions(line, "nvv4l2h264enc")), line);
  BOOST_TEST_REQUIRE(test::run({"timeout", "120", "sh", "-c", line}).status == 0, line);
  BOOST_TEST(pictures_in(folder.path("out.mkv")).size() == 100U);
  BOOST_TEST(std::abs(first_sound_in(folder.path("out.mkv")) - 0.5) < 0.04);
}

BOOST_AUTO_TEST_CASE(software_takes_over_from_whatever_fails_and_no_frame_is_lost) {
  const std::string input = clip();
  for (const auto& [fault, words] : std::vector<std::pair<std::string, std::string>>{
           {"ENCODER=absent", "nvv4l2decoder, encoding in software (NVIDIA's encoder is not inst"},
           {"ENCODER=broken", "nvv4l2decoder, encoding in software (NVIDIA's encoder failed"},
           {"ENCODER=fails-later", "process this frame. Starting again, encoding in software"},
           {"DECODER=broken", "failed on a test picture), encoding with nvv4l2h264enc"},
           {"DECODER=fails-later", "process this frame. Starting again, decoding in software"},
           {"DECODER=drops", "left out a frame. Starting again, decoding in software"}}) {
    BOOST_TEST_INFO_SCOPE(fault);
    const std::string said = hide(input, 8, fault);
    BOOST_TEST(mentions(said, words), said);
    BOOST_TEST(said.find("Starting") == said.rfind("Starting"), said);
  }
}

BOOST_AUTO_TEST_CASE(a_stream_that_the_decoder_cannot_give_is_decoded_in_software) {
  BOOST_TEST(mentions(hide(clip("format=Y444"), 8), "in software (NVIDIA's decoder is only for"));
  const std::size_t joined = pictures_in(awkward("sizechange.ts")).size();
  if (joined != 16) return;  // GStreamer 1.28 damages it.
  const std::string said = hide(awkward("sizechange.ts"), 16);
  BOOST_TEST(mentions(said, "changes, or has a format"), said);
}

BOOST_AUTO_TEST_CASE(colours_come_out_right_or_go_the_software_way) {
  for (const auto& [colorimetry, fault, output, words] :
       {std::tuple{"1:4:7:1", "", "out.ts", "NVIDIA's encoder changed a test picture"},
        {"bt709", "CONVERTER=bt601", "out.mkv", kBoth}}) {
    BOOST_TEST_INFO_SCOPE(colorimetry);
    const std::string input = clip(std::string("format=I420,colorimetry=") + colorimetry);
    const std::string said = hide(input, 8, fault, output);
    BOOST_TEST(mentions(said, words), said);
    const std::vector<double> right = colour_of(input);
    const std::vector<double> found = colour_of(folder.path(output));
    for (int i = 0; i < 3; ++i) BOOST_TEST(std::abs(found.at(i) - right.at(i)) < 4);
  }
}

BOOST_AUTO_TEST_CASE(a_still_or_a_photo_is_made_of_a_decoded_frame) {
  for (const auto& [flag, frames] : {std::pair{"--still", "3"}, {"-o", "1"}}) {
    const test::Finished ran = nms_video({awkward("rot90.mp4"), "--size", "96", "--mode", "fill",
                                          "--frames", frames, flag, folder.path("one.jpg")});
    BOOST_TEST(mentions(ran.err, ": decoding with nvv4l2decoder\n"), ran.err);
    BOOST_TEST(!mentions(ran.err, "Starting again"), ran.err);
    BOOST_TEST(mentions(ran.out, "back end cuda") == (flag == std::string("--still")), ran.out);
    BOOST_TEST(pictures_in(folder.path("one.jpg")).at(0).black_share(kFaces[0]) > 0.98);
    fs::remove(folder.path("one.jpg"));
  }
}

BOOST_AUTO_TEST_SUITE_END()
