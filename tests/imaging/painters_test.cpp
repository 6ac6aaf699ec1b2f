// The device's drawing against the host's, and the host's blur and pixelation against OpenCV's.
#include <dlfcn.h>

#include <boost/test/unit_test.hpp>
#include <limits>
#include <opencv2/imgproc.hpp>
#include <random>

#include "imaging/annotator.h"
#include "imaging/convert.h"
#include "nms/rotated.h"
#include "tests/cuda/child.h"
#include "tests/imaging/canvas.h"
#include "tests/support/cuda.h"

namespace {

namespace cuda = nms::cuda;
namespace imaging = nms::imaging;
using emulator::Code;
using imaging::Annotation;
using imaging::Annotator;
using imaging::Picture;
using imaging::Rect;
using imaging::Size;
using imaging::Style;
using test::Canvas;
using Mode = Style::Mode;

constexpr std::array kModes{Mode::boxes, Mode::blur, Mode::pixelate, Mode::fill};

class Dice {
 public:
  explicit Dice(unsigned seed) : random_(seed) {}
  int from(int least, int most) { return least + static_cast<int>(random_() % (most - least + 1)); }
  bool one_in(int count) { return from(1, count) == 1; }
  float real(double least, double most) {
    return static_cast<float>(least + (most - least) * from(0, 9999) / 9999);
  }

 private:
  std::mt19937 random_;
};

struct Scene {
  std::vector<Annotation> objects, candidates;
  Style style;

  void draw(Annotator& annotator, const Picture& picture) const {
    annotator.draw(picture, objects, candidates, style);
  }
};

Scene scene_of(Mode mode, const std::vector<nms::Box>& boxes) {
  Scene scene;
  scene.style.mode = mode;
  scene.style.show_count = false;
  for (const nms::Box& box : boxes) scene.objects.emplace_back().box = box;
  return scene;
}

Annotation any_object(Dice& dice, Size size) {
  const auto spoiled = [&](float value) {
    using Limits = std::numeric_limits<float>;
    constexpr std::array kOdd{
        Limits::quiet_NaN(), Limits::infinity(), Limits::max(), Limits::lowest(), 1e9F, -1e9F};
    return dice.one_in(60) ? kOdd.at(dice.from(0, kOdd.size() - 1)) : value;
  };
  const double reach = dice.one_in(5) ? 0.03 : 0.8;
  const float x = dice.real(-0.3 * size.width, 1.1 * size.width);
  const float y = dice.real(-0.3 * size.height, 1.1 * size.height);
  Annotation object;
  object.box = {spoiled(x), spoiled(y), spoiled(x + dice.real(0, reach * size.width)),
                spoiled(y + dice.real(0, reach * size.height))};
  if (dice.one_in(3)) object.rotated = nms::rotated_by(object.box, spoiled(dice.real(-4, 4)));
  object.class_id = dice.from(-3, 9);
  object.score = dice.real(0, 1);
  if (dice.one_in(2)) object.label = "face";
  if (dice.one_in(2)) object.track = dice.from(0, 20);
  for (int i = dice.from(0, 3); i > 0; --i) {
    object.landmarks.push_back(spoiled(x + dice.real(0, 9)));
    object.landmarks.push_back(y + dice.real(0, 9));
    object.landmark_scores.push_back(dice.real(0, 1));
  }
  return object;
}

Scene any_scene(Dice& dice, Size size, Mode mode, int most_objects) {
  Scene scene;
  for (int i = dice.from(1, most_objects); i > 0; --i) {
    scene.objects.push_back(any_object(dice, size));
    scene.candidates.push_back(any_object(dice, size));
  }
  Style& style = scene.style;
  style.mode = mode;
  style.show_candidates = dice.one_in(3);
  style.show_count = dice.one_in(3);
  style.show_landmarks = dice.one_in(2);
  style.line_width = dice.from(0, 5);
  style.margin = dice.real(0, 0.4);
  style.cells = dice.one_in(2) ? dice.from(1, 8) : dice.from(1, 64);
  return scene;
}

/// Compares every byte, those of padding, alpha and what is outside `part` too.
bool draws_alike(Annotator& annotator, Canvas& canvas, const Scene& scene,
                 std::optional<Rect> part = {},
                 const cuda::Context& context = cuda::primary_context()) {
  const Picture on_device = canvas.upload(context);
  scene.draw(annotator, on_device.crop(part.value_or(on_device.area())));
  scene.draw(annotator, canvas.on_host().crop(part.value_or(on_device.area())));
  return canvas.download() == canvas.planes();
}

void check_scenes(unsigned first_seed, unsigned count, Size least, Size most, int most_objects) {
  Annotator annotator;
  unsigned changed = 0;
  for (unsigned seed = first_seed; seed < first_seed + count; ++seed) {
    Dice dice(seed);
    // The numbers of layouts and of modes have no common factor, so every pair comes up.
    const test::Layout& layout = test::kLayouts.at(seed % test::kLayouts.size());
    const Size size{dice.from(least.width, most.width), dice.from(least.height, most.height)};
    const Rect part{dice.from(0, 3), dice.from(0, 3), size.width, size.height};
    Canvas canvas(layout, {part.right() + dice.from(0, 1), part.bottom() + dice.from(0, 1)},
                  dice.from(0, 5), seed);
    const Canvas::Planes before = canvas.planes();
    const Scene scene = any_scene(dice, size, kModes.at(seed % kModes.size()), most_objects);
    if (emulator::control() != nullptr) emulator::control()->seed(seed);
    BOOST_TEST(draws_alike(annotator, canvas, scene, part), layout.name << ", seed " << seed);
    changed += canvas.planes() != before ? 1 : 0;
  }
  BOOST_TEST(changed > count * 3 / 4);
}

/// A pile of large boxes, which is deeper than the waves go, and a small one apart from it.
Scene pile(Mode mode, int cells) {
  Scene scene = scene_of(mode, {{-9, -9, 215, 205}, {290, 3, 310, 30}});
  for (std::size_t i = 0; i < imaging::kMostWaves + 1; ++i) {
    const auto step = static_cast<float>(7 * i);
    scene.objects.emplace_back().box = {30 + step, 20 + step, 200 + step, 190};
  }
  scene.objects[2].rotated = nms::rotated_by(scene.objects[2].box, 0.2F);
  scene.style.cells = cells;
  return scene;
}
constexpr Size kPileSize{321, 221};

Scene crowd(Mode mode, int count, Size size) {
  Dice dice(count);
  Scene scene = scene_of(mode, {});
  for (int i = 0; i < count; ++i) {
    const float x = dice.real(0, size.width - 12);
    const float y = dice.real(0, size.height - 14);
    Annotation& object = scene.objects.emplace_back();
    object.box = {x, y, x + 12, y + 14};
    object.score = 0.5F;
  }
  scene.candidates = scene.objects;
  scene.style.show_candidates = scene.style.show_count = true;
  return scene;
}

/// A context beside the primary one, as GStreamer makes.
cuda::Context new_context() {
  static void* const library = dlopen("libcuda.so.1", RTLD_NOW);
  CUctx_st* context = nullptr;
  cuda::check(reinterpret_cast<int (*)(CUctx_st**, unsigned, int)>(
                  dlsym(library, "cuCtxCreate_v2"))(&context, 0, 0),
              "create a context");
  cuda::driver().context_pop(&context);
  return {context, reinterpret_cast<int (*)(CUctx_st*)>(dlsym(library, "cuCtxDestroy_v2"))};
}

cv::Mat samples_of(const imaging::Component& component, Rect area) {
  cv::Mat samples;
  cv::extractChannel(view_of(component, area), samples, component.offset / component.bytes);
  return samples;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(on_the_host)

BOOST_AUTO_TEST_CASE(blur_and_pixelate_are_opencvs_to_within_rounding) {
  Annotator annotator;
  for (unsigned seed = 0; seed < 520; ++seed) {
    Dice dice(seed);
    const test::Layout& layout = test::kLayouts.at(seed % test::kLayouts.size());
    const Rect area{dice.from(0, 5), dice.from(0, 5), dice.from(1, 200), dice.from(1, 200)};
    Canvas canvas(layout, {area.right() + 2, area.bottom() + 2}, 0, seed);
    const Picture picture = canvas.on_host();
    const bool blurs = seed % 2 == 0;
    Scene scene = scene_of(blurs ? Mode::blur : Mode::pixelate,
                           {{static_cast<float>(area.x), static_cast<float>(area.y),
                             static_cast<float>(area.right()), static_cast<float>(area.bottom())}});
    scene.style.margin = 0;
    const int cells = scene.style.cells = dice.from(1, 64);
    const int cell = std::max(2, (std::max(area.width, area.height) + cells - 1) / cells);
    const cv::Size grid((area.width + cell - 1) / cell, (area.height + cell - 1) / cell);

    const imaging::Component& component =
        picture.components[dice.from(0, picture.component_count() - 1)];
    cv::Mat expected = samples_of(component, area);
    cv::Mat means;
    cv::resize(expected, means, grid, 0, 0, cv::INTER_AREA);
    if (blurs) cv::GaussianBlur(means, means, {3, 3}, 0);
    cv::resize(means, expected, expected.size(), 0, 0, blurs ? cv::INTER_CUBIC : cv::INTER_NEAREST);
    scene.draw(annotator, picture);
    // A mean that is half way may be rounded to either side, and cubic weights add up to over 1.
    BOOST_TEST(cv::norm(samples_of(component, area), expected, cv::NORM_INF) <=
                   (1 << layout.unused_bits) + (blurs ? 1 : 0),
               layout.name << ", seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(each_box_is_hidden_from_what_the_better_ones_left) {
  const Scene scene = pile(Mode::pixelate, 6);
  Annotator annotator;
  Canvas together(test::kNv12, kPileSize);
  scene.draw(annotator, together.on_host());
  Canvas in_turn(test::kNv12, kPileSize);
  for (const Annotation& object : scene.objects) {
    annotator.draw(in_turn.on_host(), {object}, {}, scene.style);
  }
  BOOST_TEST((together.planes() == in_turn.planes()));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(on_the_device, *test::needs_cuda())

BOOST_AUTO_TEST_CASE(any_scene_has_the_hosts_pixels) {
  check_scenes(0, 260, {1, 1}, {120, 90}, 12);
  check_scenes(1000, 26, {260, 240}, {400, 300}, 12);
}

BOOST_AUTO_TEST_CASE(any_scene_has_the_hosts_pixels_from_ptx, *test::needs_stand_in()) {
  const emulator::RunFrom ptx(Code::ptx);
  check_scenes(2000, 104, {1, 1}, {90, 60}, 8);
}

BOOST_AUTO_TEST_CASE(large_boxes_in_a_pile_keep_their_order) {
  for (const Code code : {Code::source, Code::ptx}) {
    const emulator::RunFrom from(code);
    Annotator annotator;
    Canvas nv12(test::kNv12, kPileSize);
    BOOST_TEST(draws_alike(annotator, nv12, pile(Mode::blur, 6)));
    Canvas gray(test::kLayouts.back(), kPileSize);
    BOOST_TEST(draws_alike(annotator, gray, pile(Mode::pixelate, 64)));
  }
}

BOOST_AUTO_TEST_CASE(the_longest_sides_overflow_no_sum) {
  Annotator annotator;
  for (const Size size : {Size{3, 32768}, Size{32768, 3}}) {
    for (const int cells : {1, 64}) {
      Canvas canvas(test::kLayouts.back(), size);
      view_of(canvas.on_host().components[0], canvas.on_host().area()) = 65535;
      const Canvas::Planes white = canvas.planes();
      Scene scene = scene_of(Mode::blur, {{0, 0, 32768, 32768}});
      scene.style.cells = cells;
      BOOST_TEST(draws_alike(annotator, canvas, scene));
      BOOST_TEST((canvas.planes() == white));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_frame_takes_few_launches_and_one_wait_however_many_boxes_it_has,
                     *test::needs_stand_in()) {
  constexpr Size kSize{480, 270};
  Annotator annotator;
  const auto launches_for = [&](const Scene& scene) {
    Canvas canvas(test::kNv12, kSize);
    BOOST_TEST(draws_alike(annotator, canvas, scene));
    const Picture picture = canvas.upload(cuda::primary_context());
    const emulator::Counters cost = test::cost_of([&] { scene.draw(annotator, picture); });
    BOOST_TEST(cost.copies == 1U);
    BOOST_TEST(cost.host_waits == 1U);
    BOOST_TEST(cost.allocations == 0U);
    BOOST_TEST(cost.bytes_to_host == 0U);
    return cost.launches;
  };
  BOOST_TEST(launches_for(crowd(Mode::boxes, 5000, kSize)) == 1U);
  BOOST_TEST(launches_for(crowd(Mode::fill, 500, kSize)) == 1U);
  BOOST_TEST(launches_for(crowd(Mode::blur, 20, kSize)) == 2U);
  BOOST_TEST(launches_for(scene_of(Mode::blur, {{0, 0, 480, 270}})) == 2U);
  BOOST_TEST(launches_for(crowd(Mode::pixelate, 1500, kSize)) == 10U);
}

BOOST_AUTO_TEST_CASE(nothing_in_sight_asks_nothing_of_the_device, *test::needs_stand_in()) {
  Canvas canvas(test::kNv12, {40, 40});
  const Picture picture = canvas.upload(cuda::primary_context());
  Annotator annotator;
  emulator::control()->fail("", 0, emulator::kLaunchFailed);
  for (const Mode mode : kModes) {
    BOOST_CHECK_NO_THROW(scene_of(mode, {{90, 0, 99, 9}, {9, 9, 0, 0}}).draw(annotator, picture));
  }
  BOOST_TEST(emulator::control()->failure_is_pending());
  emulator::control()->fail(nullptr, 0, 0);
}

BOOST_AUTO_TEST_CASE(one_annotator_follows_its_pictures_from_context_to_context) {
  const std::array contexts{cuda::primary_context(), new_context()};
  Annotator annotator;
  for (int turn = 0; turn < 4; ++turn) {
    Canvas canvas(test::kNv12, {64, 48});
    BOOST_TEST(
        draws_alike(annotator, canvas, crowd(Mode::blur, 5, {64, 48}), {}, contexts.at(turn % 2)));
  }
}

BOOST_AUTO_TEST_CASE(a_failure_at_any_call_throws_and_leaves_no_work_behind,
                     *test::needs_stand_in()) {
  emulator::Control& control = *emulator::control();
  const cuda::Context context = cuda::primary_context();
  const emulator::Counters before = control.counters();
  Scene scene = scene_of(Mode::pixelate, {{0, 0, 2200, 32}, {5, 5, 20, 20}});
  scene.candidates.push_back(scene.objects[1]);
  scene.style.show_candidates = true;
  int failures = 0;
  for (int calls = 0;; ++calls) {
    Annotator annotator;
    Canvas canvas(test::kGray, {2200, 32});
    const Picture picture = canvas.upload(context);
    control.fail("", calls, emulator::kOutOfMemory);
    try {
      scene.draw(annotator, picture);
    } catch (const cuda::DeviceError&) {
      ++failures;
    }
    const bool is_past_the_last_call = control.failure_is_pending();
    control.fail(nullptr, 0, 0);
    if (is_past_the_last_call) break;
    // Work that was still queued would run at the wait of the next drawing, and change this.
    const Canvas::Planes left = canvas.download();
    Canvas next(test::kGray, {32, 32});
    BOOST_TEST(draws_alike(annotator, next, scene), "after call " << calls);
    BOOST_TEST((canvas.download() == left), "after call " << calls);
  }
  BOOST_TEST(failures > 15);
  BOOST_TEST(control.counters().live_objects == before.live_objects);
  BOOST_TEST(control.counters().refusals == before.refusals);
}

BOOST_AUTO_TEST_CASE(taking_out_any_barrier_is_named_as_a_race, *test::needs_stand_in()) {
  const emulator::RunFrom ptx(Code::ptx);
  const auto is_right = [] {
    Annotator annotator;
    Canvas canvas(test::kGray, {64, 48});
    Scene scene = scene_of(Mode::blur, {{0, 0, 40, 40}, {15, 11, 60, 45}});
    scene.style.cells = 12;
    return draws_alike(annotator, canvas, scene);
  };
  BOOST_TEST_REQUIRE(is_right());
  BOOST_TEST(emulator::control()->safeguards_seen() == 4);
  for (int number = 0; number < emulator::control()->safeguards_seen(); ++number) {
    const std::string place = emulator::control()->drop_safeguard(number);
    BOOST_TEST_INFO(place);
    BOOST_TEST(test::failure_in_child(is_right).find("race in") != std::string::npos);
  }
  emulator::control()->drop_safeguard(-1);
}

BOOST_AUTO_TEST_SUITE_END()
