// nmsfilter and nmsdecode between nvinfer and nvtracker, which the tests play themselves.
#include <gst/gst.h>
#include <gstnvdsinfer.h>

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <filesystem>
#include <memory>
#include <random>

#include "gst/adapters/objects.h"
#include "gst/deepstream/batch.h"
#include "gst/deepstream/geometry.h"
#include "gst/nms/nms.h"
#include "nms/reference.h"
#include "tests/decode/textbook.h"
#include "tests/deepstream/batches.h"
#include "tests/gst/detections.h"
#include "tests/support/cuda.h"
#include "tests/support/process.h"

namespace {

namespace cuda = nms::cuda;
using nms::detectors::DataType;
using nmsgst::deepstream::items_of;
using test::add_object;
using test::mentions;
using Tensors = std::shared_ptr<test::Encoded>;
using Objects = std::vector<NvDsObjectMeta*>;
using Scores = std::vector<float>;

constexpr nmsgst::FrameSize kSize{1280, 720};
constexpr int kInputSide = 128;

struct Started {
  Started() { test::use_deepstream(); }
};

struct Stream : Started, test::Harness {
  explicit Stream(const std::string& launch)
      : Harness(launch, "video/x-raw(memory:NVMM),format=NV12,width=1280,height=720") {}

  /// The frames of the batch that run() sends next. Its buffer has no pixels to be mapped.
  std::vector<NvDsFrameMeta*> batch(unsigned frames) {
    buffer.reset(gst_buffer_new());
    return test::add_batch(buffer.get(), frames, kSize);
  }

  void run() { buffer = process(std::move(buffer)); }

  [[nodiscard]] NvDsFrameMeta* frame(std::size_t i) const {
    return items_of<NvDsFrameMeta>(gst_buffer_get_nvds_batch_meta(buffer.get())->frame_meta_list)
        .at(i);
  }

  /// Best first.
  [[nodiscard]] Objects objects(std::size_t i) const {
    Objects objects = items_of<NvDsObjectMeta>(frame(i)->obj_meta_list);
    BOOST_TEST(objects.size() == frame(i)->num_obj_meta);
    std::stable_sort(objects.rbegin(), objects.rend(),
                     [](auto* a, auto* b) { return a->confidence < b->confidence; });
    return objects;
  }

  [[nodiscard]] Scores scores(std::size_t i) const {
    Scores scores;
    for (const NvDsObjectMeta* object : objects(i)) scores.push_back(object->confidence);
    return scores;
  }

  /// Those since the last call, one a line.
  std::string warnings() {
    std::string text;
    for (const auto& one : messages(GST_MESSAGE_WARNING)) text += test::text_of(one.get()) + "\n";
    return text;
  }

  test::Buffer buffer;
};

Scores rect_of(const NvDsObjectMeta* object) {
  const NvOSD_RectParams& rect = object->rect_params;
  return {rect.left, rect.top, rect.width, rect.height};
}

Scores detector_rect_of(const NvDsObjectMeta* object) {
  const NvBbox_Coords& rect = object->detector_bbox_info.org_bbox_coords;
  return {rect.left, rect.top, rect.width, rect.height};
}

/// The frame has just the objects that the reference keeps of `candidates`, in any order.
void check_frame(const Stream& stream, std::size_t frame, const nms::CandidateList& candidates) {
  const nms::SurvivorList kept = nms::reference(candidates.view(), {});
  BOOST_TEST_REQUIRE((kept.size() > 5 && kept.size() < candidates.size()));
  Objects objects = stream.objects(frame);
  BOOST_TEST_REQUIRE(objects.size() == kept.size());
  for (const std::uint32_t i : kept.indices) {
    const nms::Box& box = candidates.boxes[i];
    const Scores rect{box.x1, box.y1, box.x2 - box.x1, box.y2 - box.y1};
    const auto match = std::find_if(objects.begin(), objects.end(), [&](const auto* object) {
      return rect_of(object) == rect && object->confidence == candidates.scores[i] &&
             object->class_id == candidates.classes[i];
    });
    BOOST_TEST_REQUIRE((match != objects.end()), "frame " << frame << " lost candidate " << i);
    objects.erase(match);
  }
}

/// In whole pixels, with many tied scores.
nms::CandidateList random_candidates(unsigned seed) {
  std::mt19937 random(seed);
  const auto whole = [&](unsigned below) { return static_cast<float>(random() % below); };
  nms::CandidateList list;
  for (unsigned i = 0; i < 200 + 50 * seed; ++i) {
    const float x = whole(300);
    const float y = whole(200);
    list.boxes.push_back({x, y, x + 40 + whole(40), y + 40 + whole(40)});
    list.scores.push_back(whole(32) / 32);
    list.classes.push_back(static_cast<int>(random() % 2));
  }
  return list;
}

/// An NvDsInferTensorMeta and what it points to. nvinfer may reuse the values once no copy is left.
struct TensorOutput {
  TensorOutput(Tensors values, bool on_device) : tensors(std::move(values)) {
    const nms::detectors::Tensor& tensor = tensors->tensors().at(0);
    layer.dataType = tensor.type == DataType::fp32 ? FLOAT : HALF;
    layer.layerName = tensor.name.c_str();
    layer.inferDims.numDims = 2;
    std::copy(tensor.shape.begin() + 1, tensor.shape.end(), layer.inferDims.d);
    (on_device ? device : host) = const_cast<void*>(tensor.data);
    meta.unique_id = 7;
    meta.num_output_layers = 1;
    meta.output_layers_info = &layer;
    meta.out_buf_ptrs_host = &host;
    meta.out_buf_ptrs_dev = &device;
    meta.network_info = {kInputSide, kInputSide, 3};
    meta.maintain_aspect_ratio = meta.symmetric_padding = TRUE;
    meta.priv_data = this;
  }

  static TensorOutput& of(gpointer user_meta) {
    void* meta = static_cast<NvDsUserMeta*>(user_meta)->user_meta_data;
    return *static_cast<TensorOutput*>(static_cast<NvDsInferTensorMeta*>(meta)->priv_data);
  }

  Tensors tensors;
  NvDsInferTensorMeta meta{};
  NvDsInferLayerInfo layer{};
  Scores stale = Scores(10000, 1);  ///< On the host, as with disable-output-host-copy=1.
  void* host = stale.data();
  void* device = nullptr;
  int copies = 1;
};

NvDsUserMeta* add_tensors(NvDsFrameMeta* frame, const Tensors& tensors, bool on_device = false) {
  NvDsUserMeta* user = nvds_acquire_user_meta_from_pool(frame->base_meta.batch_meta);
  user->user_meta_data = &(new TensorOutput(tensors, on_device))->meta;
  user->base_meta.meta_type = NVDSINFER_TENSOR_OUTPUT_META;
  user->base_meta.copy_func = [](gpointer meta, gpointer /*data*/) -> gpointer {
    ++TensorOutput::of(meta).copies;
    return &TensorOutput::of(meta).meta;
  };
  user->base_meta.release_func = [](gpointer meta, gpointer /*data*/) {
    if (--TensorOutput::of(meta).copies == 0) delete &TensorOutput::of(meta);
  };
  nvds_add_user_meta_to_frame(frame, user);
  return user;
}

Tensors yolov8(const std::vector<test::Object>& found) {
  return std::make_shared<test::Encoded>(test::yolov8_outputs(kInputSide, 2, found));
}

/// nvinfer has synchronised by the time that it attaches its tensors.
Tensors uploaded(const Tensors& tensors) {
  static const cuda::Context context = cuda::primary_context();
  const cuda::Stream stream(context);
  tensors->upload(context, stream);
  stream.synchronize();
  return tensors;
}

nms::detectors::Decoding yolov8_decoding() {
  nms::detectors::Decoding decoding;
  decoding.input = {kInputSide, kInputSide};
  decoding.score_threshold = 0.25F;
  return decoding;
}

/// 1280x720 lies in the input as 128x72, under 28 lines of padding.
nms::CandidateList candidates_in(const test::Outputs& outputs) {
  const auto x = [](double input) {
    return static_cast<float>(std::clamp(input * 10, 0.0, 1280.0));
  };
  const auto y = [](double input) {
    return static_cast<float>(std::clamp((input - 28) * 10, 0.0, 720.0));
  };
  nms::CandidateList list;
  for (const test::Prediction& one : test::textbook_decode(yolov8_decoding(), outputs)) {
    if (y(one.box[3]) == 0 || y(one.box[1]) == 720) continue;
    list.boxes.push_back({x(one.box[0]), y(one.box[1]), x(one.box[2]), y(one.box[3])});
    list.scores.push_back(static_cast<float>(one.score));
    list.classes.push_back(one.class_id);
  }
  return list;
}

/// Returns the number of survivors.
std::size_t check_four_frames_of_tensors(Stream& stream, bool on_device) {
  std::vector<nms::CandidateList> candidates;
  for (NvDsFrameMeta* frame : stream.batch(4)) {
    const test::Outputs outputs = test::random_outputs(yolov8_decoding(), 2, frame->batch_id);
    const auto tensors = std::make_shared<test::Encoded>(
        outputs, frame->batch_id % 2 == 0 ? DataType::fp32 : DataType::fp16, true);
    add_tensors(frame, on_device ? uploaded(tensors) : tensors, on_device);
    candidates.push_back(candidates_in(outputs));
  }
  stream.run();
  std::size_t survivors = 0;
  for (std::size_t i = 0; i < 4; ++i) {
    check_frame(stream, i, candidates[i]);
    survivors += stream.frame(i)->num_obj_meta;
  }
  return survivors;
}

/// YOLOv8's for 640x640 and 80 classes, with 200 boxes on 25 objects. Some have a second class.
test::Outputs crowded_yolo_outputs(unsigned seed) {
  std::mt19937 random(seed);
  const auto below = [&](unsigned limit) { return static_cast<float>(random() % limit); };
  std::vector<test::Object> found;
  for (std::size_t i = 0; i < 200; ++i) {
    const float x = 24 * static_cast<float>(i % 25) + below(9);
    const float y = 200 + below(9);
    found.push_back({{x, y, x + 30, y + 60}, 0.3F + below(600) / 1000, i % 25 * 3});
  }
  test::Outputs outputs = test::yolov8_outputs(640, 80, found);
  for (std::size_t row = 0; row < 200; row += 10) outputs[0].values[row * 84 + 83] = 0.28F;
  return outputs;
}

Scores numbers_of(const Objects& objects) {
  Scores numbers;
  for (const NvDsObjectMeta* object : objects) {
    for (const float side : rect_of(object)) numbers.push_back(side);
    numbers.insert(numbers.end(), {object->confidence, static_cast<float>(object->class_id)});
  }
  return numbers;
}

/// A copy of the recipes and an SDK with a model, which run up to gst-launch-1.0.
struct Recipes : test::TempFolder {
  Recipes() {
    namespace fs = std::filesystem;
    fs::copy(test::source_path("pipelines/deepstream"), path());
    fs::permissions(write("gst-launch-1.0", "#!/bin/sh\necho \"$@\"\n"), fs::perms::owner_all);
    fs::create_directories(path("sdk/samples/models/Primary_Detector"));
    write("sdk/samples/models/Primary_Detector/resnet18_trafficcamnet_pruned.onnx", "cars");
    write("yolo.onnx", "weights");
  }

  [[nodiscard]] test::Finished run(const std::string& recipe,
                                   const std::string& new_mux = "") const {
    return test::run({"env", "PATH=" + path() + ":/usr/bin:/bin", "DEEPSTREAM=" + path("sdk"),
                      "XDG_CACHE_HOME=" + path("cache"), "USE_NEW_NVSTREAMMUX=" + new_mux,
                      path(recipe), "file:///a", "file:///b"});
  }

  /// The words of its launch line from `first` up to `next`.
  [[nodiscard]] std::string part(const std::string& recipe, const std::string& first,
                                 const std::string& next) const {
    const std::string line = run(recipe).out;
    BOOST_TEST_REQUIRE(mentions(line, "uri=file:///b ! mux.sink_1 nvstreammux"));
    const std::size_t start = line.find(first) + first.size();
    return line.substr(start, line.find(next, start) - start);
  }

  [[nodiscard]] std::string our_part_of(const std::string& recipe) const {
    return "nms" + part(recipe, "! nms", "! nvtracker");
  }
};

}  // namespace

BOOST_AUTO_TEST_CASE(each_of_four_frames_of_objects_gets_its_own_result) {
  Stream stream("nmsfilter ! nmsfilter");
  for (NvDsFrameMeta* frame : stream.batch(4)) {
    test::add_objects(frame, random_candidates(frame->batch_id));
  }
  stream.run();
  guint left = 0;
  for (unsigned i = 0; i < 4; ++i) {
    check_frame(stream, i, random_candidates(i));
    left += stream.frame(i)->num_obj_meta;
  }
  const NvDsMetaPool& pool = *gst_buffer_get_nvds_batch_meta(stream.buffer.get())->obj_meta_pool;
  BOOST_TEST(pool.num_full_elements == left);
  BOOST_TEST(g_list_length(pool.full_list) == left);
}

BOOST_AUTO_TEST_CASE(the_same_boxes_in_two_frames_do_not_meet) {
  Stream stream("nmsfilter iou-threshold=0.5");
  for (NvDsFrameMeta* frame : stream.batch(2)) {
    add_object(frame, {0, 0, 10, 10}, 0.7F);
    add_object(frame, {0, 0, 10, 11}, 0.9F);
    add_object(frame, {50, 50, 60, 60}, 0.8F);
  }
  stream.run();
  BOOST_TEST(stream.scores(0) == Scores({0.9F, 0.8F}));
  BOOST_TEST(stream.scores(1) == Scores({0.9F, 0.8F}));
}

BOOST_AUTO_TEST_CASE(children_go_with_their_parent_and_survivors_stay_as_they_were) {
  Stream stream("nmsfilter producers=1");
  NvDsFrameMeta* frame = stream.batch(1)[0];
  NvDsObjectMeta* car = add_object(frame, {0, 0, 100, 100}, 0.9F);
  NvDsObjectMeta* twin = add_object(frame, {0, 0, 100, 101}, 0.8F);
  NvDsObjectMeta* twins_plate = add_object(frame, {10, 10, 40, 20}, 0.7F, 1, twin);
  add_object(frame, {10, 10, 15, 20}, 0.6F, 2, twins_plate);
  NvDsObjectMeta* plate = add_object(frame, {10, 10, 40, 20}, 0.5F, 1, car);
  car->object_id = 42;
  stream.run();
  BOOST_TEST(items_of<NvDsObjectMeta>(frame->obj_meta_list) == Objects({plate, car}));
  BOOST_TEST(plate->parent == car);
  BOOST_TEST(car->object_id == 42U);
  BOOST_TEST(car->text_params.display_text == "thing");
}

BOOST_AUTO_TEST_CASE(objects_without_a_score_rank_by_area) {
  Stream stream("nmsfilter score-threshold=0");
  NvDsFrameMeta* frame = stream.batch(1)[0];
  add_object(frame, {0, 0, 10, 10}, -0.1F);
  add_object(frame, {0, 0, 12, 12}, -0.1F);
  stream.run();
  BOOST_TEST_REQUIRE(stream.scores(0) == Scores{-0.1F});
  BOOST_TEST(rect_of(stream.objects(0)[0]) == Scores({0, 0, 12, 12}));
}

BOOST_AUTO_TEST_CASE(a_whole_frame_classifiers_result_is_no_detection) {
  Stream stream("nmsfilter score-threshold=0.5");
  NvDsFrameMeta* frame = stream.batch(1)[0];
  nvds_add_classifier_meta_to_object(
      add_object(frame, {0, 0, 1280, 720}, 0, -1),
      nvds_acquire_classifier_meta_from_pool(frame->base_meta.batch_meta));
  add_object(frame, {0, 0, 10, 10}, 0.4F);
  stream.run();
  BOOST_TEST(stream.scores(0) == Scores{0});
}

BOOST_AUTO_TEST_CASE(moved_boxes_and_decayed_scores_are_written_back) {
  const auto run = [](Stream& stream) {
    NvDsFrameMeta* frame = stream.batch(1)[0];
    add_object(frame, {20, 20, 30, 30}, 0.9F);
    add_object(frame, {20, 10, 30, 30}, 0.5F);
    stream.run();
  };
  Stream merging("nmsfilter method=merge");
  run(merging);
  BOOST_TEST(rect_of(merging.objects(0).at(0)) == Scores({20, 10, 10, 20}));
  BOOST_TEST(detector_rect_of(merging.objects(0).at(0)) == Scores({20, 10, 10, 20}));
  Stream decaying("nmsfilter method=soft-linear");
  run(decaying);
  BOOST_TEST(decaying.scores(0) == Scores({0.9F, 0.25F}));
}

BOOST_AUTO_TEST_CASE(rotation_goes_in_and_out_in_degrees) {
  Stream stream("nmsfilter");
  nms::CandidateList ships = test::ships();
  NvDsFrameMeta* frame = stream.batch(2)[0];
  nmsgst::attach(stream.buffer.get(), nmsgst::pack(ships, kSize), "", 1);
  for (std::size_t i = 0; i < ships.size(); ++i) ships.boxes[i] = nms::unrotated(ships.rotated[i]);
  test::add_objects(frame, ships);
  for (NvDsObjectMeta* object : stream.objects(0)) object->rect_params.rotation_angle = -45;
  stream.run();
  for (const std::size_t i : {0, 1}) {
    BOOST_TEST(stream.scores(i) == (Scores{0.9F, 0.8F}));
    BOOST_TEST(rect_of(stream.objects(i).at(0)) == (Scores{-10, 190, 200, 20}));
    BOOST_TEST(stream.objects(i).at(0)->rect_params.rotation_angle == -45);
    const auto objects = nmsgst::read_objects(stream.buffer.get(), kSize).at(i).objects;
    BOOST_TEST_REQUIRE(objects.size() == 2U);
    BOOST_TEST(objects[0].rotated.value().angle == ships.rotated[0].angle);
  }
  // One rectangle at two angles is two objects.
  stream.objects(0).at(1)->rect_params = stream.objects(0).at(0)->rect_params;
  stream.objects(0).at(1)->rect_params.rotation_angle = 45;
  stream.run();
  BOOST_TEST(stream.objects(0).size() == 2U);
}

BOOST_AUTO_TEST_CASE(another_branchs_batch_is_left_alone) {
  Stream stream("nmsfilter");
  NvDsFrameMeta* frame = stream.batch(1)[0];
  add_object(frame, {0, 0, 10, 10}, 0.9F);
  add_object(frame, {0, 0, 10, 11}, 0.8F);
  const test::Buffer other_branch(gst_buffer_ref(stream.buffer.get()));
  stream.run();
  BOOST_TEST(stream.scores(0) == Scores{0.9F});
  BOOST_TEST(frame->num_obj_meta == 2U);
}

BOOST_AUTO_TEST_CASE(frames_of_objects_have_the_size_in_the_caps) {
  Stream stream("nmsfilter outputs=packed ! nmstracker");
  add_object(stream.batch(1)[0], {0, 0, 10, 10}, 0.9F);
  BOOST_TEST(nmsgst::read_objects(stream.buffer.get(), kSize).at(0).size.width == kSize.width);
  stream.run();
  BOOST_TEST(gst_nms_meta_get(stream.buffer.get(), 0) != nullptr);

  stream.batch(1);  // The detector skipped it, so the tracker carries the object.
  stream.run();
  BOOST_TEST(stream.scores(0) == Scores{0.9F});
}

BOOST_AUTO_TEST_CASE(a_class_agnostic_track_gives_its_objects_its_class) {
  Stream stream("nmstracker class-agnostic=true");
  for (const int class_id : {2, 7}) {
    NvDsObjectMeta* object = add_object(stream.batch(1)[0], {0, 0, 10, 10}, 0.9F);
    object->class_id = class_id;
    g_strlcpy(object->obj_label, class_id == 2 ? "car" : "truck", MAX_LABEL_SIZE);
    stream.run();
  }
  const NvDsObjectMeta& object = *stream.objects(0).at(0);
  BOOST_TEST((object.class_id == 2 && object.object_id == 1U));
  BOOST_TEST(object.obj_label == "car");
  BOOST_TEST(object.text_params.display_text == "car");
}

BOOST_AUTO_TEST_CASE(one_box_in_two_classes_is_told_apart_in_a_copy_of_the_batch) {
  Stream first("nmsdecode multi-label=true ! nmsfilter");
  add_tensors(first.batch(1)[0],
              yolov8({{{32, 32, 64, 64}, 0.9F, 0}, {{32, 32, 64, 64}, 0.5F, 1}}));
  first.run();
  BOOST_TEST_REQUIRE(first.scores(0) == Scores({0.9F, 0.5F}));
  Stream second("nmsfilter class-agnostic=true");
  second.buffer.reset(gst_buffer_copy(first.buffer.get()));
  second.run();
  BOOST_TEST(second.scores(0) == Scores{0.9F});
}

BOOST_AUTO_TEST_CASE(each_of_four_frames_of_host_tensors_gets_its_own_result) {
  Stream stream("nmsdecode ! nmsfilter");
  check_four_frames_of_tensors(stream, false);
}

BOOST_AUTO_TEST_CASE(survivors_are_ready_for_nvtracker_and_nvdsosd) {
  const test::TempFolder folder;
  const std::string long_label = std::string(126, 'a') + "\xC3\xA9";
  Stream stream("nmsdecode labels-file=" + folder.write("labels", long_label + "\ndog\n") +
                " ! nmsfilter ! nmsfilter");
  const auto frames = stream.batch(3);
  add_tensors(frames[0], yolov8({{{8, 20, 16, 32}, 0.5F, 1}, {{64, 64, 96, 96}, 0.4F, 0}}));
  add_tensors(frames[1], yolov8({}));
  stream.run();

  BOOST_TEST_REQUIRE(stream.scores(0) == Scores({0.5F, 0.4F}));
  const NvDsObjectMeta* dog = stream.objects(0)[0];
  BOOST_TEST(rect_of(dog) == Scores({80, 0, 80, 40}));
  BOOST_TEST(detector_rect_of(dog) == rect_of(dog));
  BOOST_TEST(dog->object_id == UNTRACKED_OBJECT_ID);
  BOOST_TEST(dog->unique_component_id == 7);
  BOOST_TEST(dog->class_id == 1);
  BOOST_TEST(std::string(dog->obj_label) == "dog");
  BOOST_TEST(dog->rect_params.border_width > 0U);
  BOOST_TEST(dog->text_params.font_params.font_name == "Serif");
  BOOST_TEST(dog->text_params.y_offset == 0U);
  BOOST_TEST(std::string(stream.objects(0)[1]->obj_label) == std::string(126, 'a'));
  BOOST_TEST(stream.objects(0)[1]->text_params.display_text == long_label);

  // The detector found nothing in the second frame, and skipped the third.
  BOOST_TEST((frames[0]->bInferDone && frames[1]->bInferDone && !frames[2]->bInferDone));
}

BOOST_AUTO_TEST_CASE(each_survivor_is_seen_once_and_as_a_tracker_left_it) {
  Stream stream("nmsdecode ! nmsfilter");
  add_tensors(stream.batch(2)[1], yolov8({{{8, 30, 16, 40}, 0.5F}}));
  stream.run();
  stream.objects(1).at(0)->object_id = 5;
  stream.objects(1).at(0)->rect_params.left = 81;
  const test::Buffer copy(gst_buffer_copy(stream.buffer.get()));
  const std::vector<nmsgst::Frame> frames = nmsgst::read_objects(copy.get(), kSize);
  BOOST_TEST(frames.at(0).objects.empty());
  BOOST_TEST(frames.at(1).source_id == 11U);
  BOOST_TEST_REQUIRE(frames.at(1).objects.size() == 1U);
  BOOST_TEST(frames[1].objects[0].track_id == 5U);
  BOOST_TEST(frames[1].objects[0].box.x1 == 81);
}

BOOST_AUTO_TEST_CASE(the_geometry_is_nvinfers) {
  Stream stream("nmsdecode ! nmsfilter");
  const auto frames = stream.batch(3);
  const Tensors tensors = yolov8({{{32, 32, 64, 64}, 0.5F}});
  TensorOutput::of(add_tensors(frames[0], tensors)).meta.maintain_aspect_ratio = FALSE;
  TensorOutput::of(add_tensors(frames[1], tensors)).meta.symmetric_padding = FALSE;
  add_tensors(frames[2], tensors);
  frames[2]->pipeline_width = frames[2]->pipeline_height = 0;
  frames[2]->source_frame_width = 1921;
  stream.run();
  BOOST_TEST(rect_of(stream.objects(0).at(0)) == Scores({320, 180, 320, 180}));
  BOOST_TEST(rect_of(stream.objects(1).at(0)) == Scores({320, 320, 320, 320}));
  BOOST_TEST(rect_of(stream.objects(2).at(0)) == Scores({480, 60, 480, 480}));
  BOOST_TEST(mentions(stream.warnings(), "fit=stretch and now says 128x128 with fit=top-left"));
}

BOOST_AUTO_TEST_CASE(properties_that_were_set_win_over_the_meta) {
  const auto check = [](const std::string& properties, const Scores& rect, const char* warning) {
    BOOST_TEST_INFO_SCOPE(properties);
    Stream stream("nmsdecode " + properties + " ! nmsfilter");
    for (NvDsFrameMeta* frame : stream.batch(2))
      add_tensors(frame, yolov8({{{32, 32, 64, 64}, 0.5F}}));
    stream.run();
    BOOST_TEST(rect_of(stream.objects(1).at(0)) == rect);
    const std::string warnings = stream.warnings();
    BOOST_TEST(std::count(warnings.begin(), warnings.end(), '\n') == (*warning != '\0' ? 1 : 0));
    BOOST_TEST(mentions(warnings, warning));
  };
  check("", {320, 40, 320, 320}, "");
  check("input-width=128 fit=letterbox", {320, 40, 320, 320}, "");
  check("fit=stretch", {320, 180, 320, 180}, "says 128x128 with fit=letterbox");
  check("input-width=64 input-height=256 fit=stretch", {640, 90, 640, 90}, "make it 64x256");
}

BOOST_AUTO_TEST_CASE(a_copied_meta_with_no_geometry_is_named) {
  struct Left {
    NvDsInferNetworkInfo input;
    gboolean keeps_aspect, is_centred;
  };
  for (const Left& left : {Left{{0, 0, 0}, 0, 0}, Left{{0x55D3A1F0, 0x7F3C, 3}, 1, 1},
                           Left{{128, 128, 3}, 0x7F3C, 0}, Left{{128, 128, 3}, 1, -1}}) {
    const auto add_copy = [&](Stream& stream) {
      NvDsInferTensorMeta& meta =
          TensorOutput::of(add_tensors(stream.batch(1)[0], yolov8({{{32, 32, 64, 64}, 0.5F}})))
              .meta;
      meta.network_info = left.input;
      meta.maintain_aspect_ratio = left.keeps_aspect;
      meta.symmetric_padding = left.is_centred;
    };
    Stream told("nmsdecode input-width=128 input-height=128 fit=letterbox ! nmsfilter");
    add_copy(told);
    told.run();
    BOOST_TEST(rect_of(told.objects(0).at(0)) == Scores({320, 40, 320, 320}));
    BOOST_TEST(told.warnings() == "");

    Stream half_told("nmsdecode input-width=128 input-height=128");
    add_copy(half_told);
    half_told.run();
    BOOST_TEST(mentions(half_told.warnings(), "after a tee. Boxes are placed as for fit=stretch"));

    Stream untold("nmsdecode");
    add_copy(untold);
    BOOST_TEST(mentions(untold.refusal(std::move(untold.buffer)), "after a tee: set input-width"));
  }
}

BOOST_AUTO_TEST_CASE(the_meta_of_deepstream_6_3_leaves_the_padding_in_doubt) {
  struct OldMeta {
    NvDsInferNetworkInfo network_info;
    gboolean maintain_aspect_ratio;
  };
  for (const gboolean keeps_aspect : {0, 1}) {
    nmsgst::Inference inference(kSize);
    nmsgst::deepstream::read_geometry(OldMeta{{640, 384, 3}, keeps_aspect}, inference);
    BOOST_TEST((inference.input == nms::detectors::Size{640, 384}));
    using nms::detectors::Fit;
    BOOST_TEST((inference.fit == (keeps_aspect != FALSE ? Fit::top_left : Fit::stretch)));
    BOOST_TEST((inference.gap != nullptr) == (keeps_aspect != FALSE));
  }
}

BOOST_AUTO_TEST_CASE(another_models_tensors_are_named_and_can_be_left_out) {
  const auto add_two_models = [](NvDsFrameMeta* frame) {
    add_tensors(frame, yolov8({{{32, 32, 64, 64}, 0.5F}}));
    TensorOutput& other = TensorOutput::of(add_tensors(frame, yolov8({})));
    other.meta.unique_id = 8;
    other.layer.dataType = INT8;
  };
  Stream both("nmsdecode");
  add_two_models(both.batch(1)[0]);
  const std::string error = both.refusal(std::move(both.buffer));
  BOOST_TEST(error.find("set tensor-scale and tensor-zero-point (gie-unique-id 8)") !=
             std::string::npos);
  Stream one("nmsdecode infer-id=7 ! nmsfilter");
  add_two_models(one.batch(1)[0]);
  one.run();
  BOOST_TEST(one.scores(0) == Scores{0.5F});
}

BOOST_AUTO_TEST_CASE(the_objects_recipe_takes_its_thresholds_from_nvinfers_config) {
  const Recipes recipes;
  Stream stream(recipes.our_part_of("objects.sh"));
  NvDsFrameMeta* frame = stream.batch(1)[0];
  for (const int class_id : {0, 2}) {
    add_object(frame, {0, 0, 100, 100}, 0.9F, class_id);
    add_object(frame, {0, 0, 100, 55}, class_id == 0 ? 0.8F : 0.7F, class_id);
  }
  stream.run();
  BOOST_TEST(stream.scores(0) == Scores({0.9F, 0.9F, 0.7F}));
}

BOOST_AUTO_TEST_CASE(the_tensors_recipe_gives_labelled_objects) {
  const Recipes recipes;
  recipes.write("labels.txt", "cat\ndog\n");
  Stream stream(recipes.our_part_of("tensors.sh"));
  add_tensors(stream.batch(1)[0], yolov8({{{32, 32, 64, 64}, 0.5F}, {{32, 32, 64, 65}, 0.4F}}));
  stream.run();
  BOOST_TEST_REQUIRE(stream.scores(0) == Scores{0.5F});
  BOOST_TEST(std::string(stream.objects(0)[0]->obj_label) == "cat");
}

BOOST_FIXTURE_TEST_CASE(a_recipe_builds_an_engine_once_for_each_model_and_batch_size, Recipes) {
  const std::string folder = part("tensors.sh", "config-file-path=", "config.txt");
  BOOST_TEST(test::read_file(folder + "model.onnx") == "weights");
  BOOST_TEST(mentions(test::read_file(folder + "config.txt"), "\nonnx-file=model.onnx\n"));
  const auto save_as_nvinfer_does = [&](const std::string& batch) {
    std::string engine = folder + "model.onnx_b" + batch + "_gpu0_fp16.engine";
    std::filesystem::copy(folder + "model.onnx", engine);
    return engine;
  };
  save_as_nvinfer_does("20");
  BOOST_TEST(!mentions(run("tensors.sh").out, "model-engine-file"));
  const std::string engine = save_as_nvinfer_does("2");
  BOOST_TEST(part("tensors.sh", "model-engine-file=", " ") == engine);

  write("yolo.onnx", "other weights");
  BOOST_TEST(!mentions(run("tensors.sh").out, "model-engine-file"));
  std::filesystem::remove(path("yolo.onnx"));
  const test::Finished missing = run("tensors.sh");
  BOOST_TEST((missing.status != 0 && missing.out.empty() && mentions(missing.err, "yolo.onnx")));

  BOOST_TEST(mentions(test::read_file(part("objects.sh", "config-file-path=", " ")),
                      "labelfile-path=" + path("sdk/samples/")));
}

BOOST_FIXTURE_TEST_CASE(the_new_nvstreammux_is_given_no_size, Recipes) {
  BOOST_TEST(mentions(run("objects.sh").out, "name=mux batch-size=2 width=1920 height=1080"));
  BOOST_TEST(mentions(run("objects.sh", "yes").out, "name=mux batch-size=2 ! nvinfer"));
}

BOOST_AUTO_TEST_CASE(each_of_four_frames_of_device_tensors_gets_its_own_result,
                     *test::needs_cuda()) {
  Stream stream("nmsdecode ! nmsfilter");
  check_four_frames_of_tensors(stream, true);
}

BOOST_AUTO_TEST_CASE(sixteen_yolo_frames_take_eleven_launches_one_copy_and_one_wait,
                     *test::needs_stand_in()) {
  std::vector<Tensors> on_host, on_device;
  for (unsigned seed = 0; seed < 3; ++seed) {
    const test::Outputs outputs = crowded_yolo_outputs(seed);
    on_host.push_back(std::make_shared<test::Encoded>(outputs, DataType::fp32, true));
    on_device.push_back(uploaded(std::make_shared<test::Encoded>(outputs, DataType::fp32, true)));
  }
  const auto add_batch = [](Stream& stream, const std::vector<Tensors>& tensors, bool is_uploaded) {
    for (NvDsFrameMeta* frame : stream.batch(16)) {
      TensorOutput::of(add_tensors(frame, tensors[frame->batch_id % 3], is_uploaded))
          .meta.network_info = {640, 640, 3};
    }
  };
  for (const std::string multi_label : {"false", "true"}) {
    BOOST_TEST_INFO_SCOPE("multi-label=" << multi_label);
    const std::uint64_t bytes_before = emulator::control()->counters().live_bytes;
    Stream stream("nmsdecode multi-label=" + multi_label + " ! nmsfilter");
    add_batch(stream, on_device, true);
    stream.run();  // The first tensors are checked against the family.
    add_batch(stream, on_device, true);
    emulator::control()->fail("cuStreamCreate", 0, emulator::kOutOfMemory);
    const emulator::Counters cost = test::cost_of([&] {
      stream.run();
      for (guint i = 0; i < 16; ++i) {
        gst_nms_meta_get_candidates(gst_nms_meta_get(stream.buffer.get(), i));
      }
    });
    emulator::control()->fail(nullptr, 0, 0);
    BOOST_TEST(cost.launches <= 11U);
    BOOST_TEST((cost.copies <= 1 && cost.host_waits == 1));
    BOOST_TEST((cost.allocations == 0 && cost.bytes_to_host == 0));
    const std::uint64_t bytes = cost.live_bytes - bytes_before;
    BOOST_TEST_MESSAGE(cost.launches << " launches, " << (bytes >> 20U) << " MiB");
    BOOST_TEST(bytes + 16 * on_host[0]->bytes(0) < std::uint64_t{200} << 20U);

    Stream host("nmsdecode multi-label=" + multi_label + " ! nmsfilter");
    add_batch(host, on_host, false);
    host.run();
    for (std::size_t frame = 0; frame < 16; ++frame) {
      BOOST_TEST(host.objects(frame).size() > 20U);
      BOOST_TEST(numbers_of(stream.objects(frame)) == numbers_of(host.objects(frame)));
    }
  }
}

BOOST_AUTO_TEST_CASE(device_tensors_are_held_until_they_are_decoded, *test::needs_stand_in()) {
  for (const bool can_be_copied : {true, false}) {
    Stream stream("nmsdecode");
    // The first tensors are checked against the family, which waits.
    add_tensors(stream.batch(1)[0], uploaded(yolov8({{{32, 32, 64, 64}, 0.5F}})), true);
    stream.run();
    NvDsUserMeta* user =
        add_tensors(stream.batch(1)[0], uploaded(yolov8({{{32, 32, 64, 64}, 0.5F}})), true);
    if (!can_be_copied) user->base_meta.copy_func = nullptr;
    const std::weak_ptr<test::Encoded> tensors = TensorOutput::of(user).tensors;
    const std::uint64_t waits = emulator::control()->counters().host_waits;
    stream.run();
    BOOST_TEST(emulator::control()->counters().host_waits - waits == (can_be_copied ? 0U : 1U));

    nmsgst::Owned<GstNmsDetections> candidates(gst_nms_detections_ref(
        gst_nms_meta_get_candidates(gst_nms_meta_get(stream.buffer.get(), 0))));
    stream.buffer.reset();
    BOOST_TEST(tensors.expired() == !can_be_copied);
    BOOST_TEST(
        gst_nms_detections_get_count(gst_nms_detections_on_host(candidates.get(), nullptr)) == 1U);
    candidates.reset();
    BOOST_TEST(tensors.expired());
  }
}
