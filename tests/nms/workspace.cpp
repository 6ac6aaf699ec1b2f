// The CPU engine: the conformance suite on every Highway target, and what only the CPU promises.
#include <hwy/targets.h>
#include <malloc.h>

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <new>
#include <string>

#include "nms/overlap.h"
#include "nms/reference.h"
#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"

namespace {
std::size_t allocations = 0;
}  // namespace

void* operator new(std::size_t size) {
  ++allocations;
  void* block = std::malloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  ++allocations;
  return std::malloc(size);
}
void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, std::size_t /*size*/) noexcept { std::free(block); }

namespace conformance {

const std::vector<Backend>& backends() {
  static const std::vector<Backend> all = [] {
    std::vector<Backend> targets;
    // One workspace for all, so that each call starts on what another left behind.
    const auto workspace = std::make_shared<nms::Workspace>();
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
      const auto suppress = [=](const nms::Candidates& candidates, const nms::Options& options) {
        hwy::SetSupportedTargetsForTest(target);
        BOOST_REQUIRE(nms::simd_target() == std::string(hwy::TargetName(target)));
        return nms::SurvivorList(workspace->suppress(candidates, options));
      };
      targets.push_back({hwy::TargetName(target), suppress});
    }
    return targets;
  }();
  return all;
}

/// NMSFILTER_SEEDS asks for a longer search.
unsigned seed_count() {
  const char* seeds = std::getenv("NMSFILTER_SEEDS");
  return seeds != nullptr ? std::stoul(seeds) : 3;
}

}  // namespace conformance

namespace {

struct BestTarget {
  BestTarget() { hwy::SetSupportedTargetsForTest(0); }
};

std::size_t heap_bytes() {
  const struct mallinfo2 heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

boost::test_tools::assertion_result heap_is_visible(boost::unit_test::test_unit_id /*test*/) {
  const std::size_t before = heap_bytes();
  const std::string block(1 << 20, ' ');
  boost::test_tools::assertion_result visible(heap_bytes() > before);
  visible.message() << "a sanitizer has replaced the allocator";
  return visible;
}

std::vector<nms::Options> every_method() {
  std::vector<nms::Options> all(static_cast<int>(nms::Method::merge) + 1);
  for (std::size_t method = 0; method < all.size(); ++method) {
    all[method].method = static_cast<nms::Method>(method);
    all[method].cluster_sizes = true;
    all[method].max_per_class = 100;
  }
  return all;
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(workspace, BestTarget)

BOOST_AUTO_TEST_CASE(deep_trees_match_the_reference) {
  for (const auto* scenes : {&scenes::awkward_crowds(), &scenes::hard_shapes()}) {
    for (const scenes::Scene& scene : *scenes) {
      if (scene.name == std::string("underflowing areas")) continue;  // Denormals are slow.
      BOOST_TEST_CONTEXT(scene.name) { conformance::check(scene.make(4100, 1), {}); }
    }
  }
}

// The suite's workspace has room to spare, in which AddressSanitizer sees no overrun.
BOOST_AUTO_TEST_CASE(a_new_workspace_has_just_enough_room) {
  for (const scenes::Scene& scene : scenes::hard_shapes()) {
    for (const std::size_t count : {1, 15, 17, 257, 321, 4096}) {
      nms::CandidateList frame = scene.make(count, 1);
      scenes::add_densities_and_embeddings(frame, 9, 1);
      std::vector<nms::Options> methods = every_method();
      methods.resize(count < 1000 ? methods.size() : 2);
      for (const nms::Options& options : methods) {
        const nms::SurvivorList kept(nms::Workspace().suppress(frame.view(), options));
        BOOST_TEST((kept.indices == nms::reference(frame.view(), options).indices), scene.name);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(the_most_candidates_give_each_tile_its_own_result) {
  // Whole coordinates, so that shifting a tile rounds nothing.
  nms::CandidateList tile = scenes::crowd(1024, 1);
  for (nms::Box& box : tile.boxes) {
    for (float* value : {&box.x1, &box.y1, &box.x2, &box.y2}) *value = std::round(*value);
  }
  const std::vector<std::uint32_t> kept = conformance::check(tile, {}).indices;
  const std::uint32_t tiles = nms::kMaxCandidates / tile.size();
  nms::CandidateList frame;
  for (std::uint32_t i = 0; i < tiles; ++i) {
    const std::uint32_t row = i / 32;
    const auto x = static_cast<float>(i % 32 * 800);
    const auto y = static_cast<float>(row * 400);
    for (const nms::Box& box : tile.boxes) {
      frame.boxes.push_back({box.x1 + x, box.y1 + y, box.x2 + x, box.y2 + y});
    }
    frame.scores.insert(frame.scores.end(), tile.scores.begin(), tile.scores.end());
  }
  std::vector<std::uint32_t> right;
  for (const std::uint32_t index : kept) {
    for (std::uint32_t i = 0; i < tiles; ++i) right.push_back(i * tile.size() + index);
  }
  nms::Workspace workspace;
  BOOST_TEST((nms::SurvivorList(workspace.suppress(frame.view(), {})).indices == right));
}

// The limit counts pair tests, so this bounds the work without timing anything.
BOOST_AUTO_TEST_CASE(hard_shapes_take_linear_work) {
  nms::Workspace workspace;
  nms::Options options;
  options.work_limit = 40;
  for (const scenes::Scene& scene : scenes::hard_shapes()) {
    if (scene.name == std::string("long and thin")) continue;
    for (const unsigned seed : {0, 1}) {
      const nms::CandidateList frame = scene.make(100000, seed);
      BOOST_TEST_CONTEXT(scene.name) {
        const nms::SurvivorList kept(workspace.suppress(frame.view(), options));
        const nms::CandidateList close = scenes::with_close_scores(frame);
        BOOST_TEST(
            (nms::SurvivorList(workspace.suppress(close.view(), options)).indices == kept.indices));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_frame_past_the_work_limit_is_refused_and_the_next_works) {
  const nms::CandidateList identical = scenes::hard_shapes().front().make(2000, 1);
  nms::Options options;
  options.method = nms::Method::matrix;
  options.work_limit = 1;
  nms::Workspace workspace;
  BOOST_CHECK_EXCEPTION(
      workspace.suppress(identical.view(), options), nms::Error, [](const nms::Error& error) {
        return std::string(error.what()).find("work-limit of 1 million") != std::string::npos;
      });
  options.work_limit = 0;
  BOOST_TEST(workspace.suppress(identical.view(), options).count == 2000U);
}

BOOST_AUTO_TEST_CASE(memory_is_under_100_bytes_a_box_and_then_steady,
                     *boost::unit_test::precondition(heap_is_visible)) {
  nms::CandidateList frame = scenes::crowd(20000, 1);
  scenes::add_classes(frame, 5, 1);
  scenes::add_densities_and_embeddings(frame, 4, 1);
  const std::vector<nms::Options> methods = every_method();
  const std::size_t before = heap_bytes();
  nms::Workspace workspace;
  workspace.suppress(frame.view(), {});
  const std::size_t held = heap_bytes() - before;
  const std::size_t allocations_before = allocations;
  for (const nms::Options& options : methods) workspace.suppress(frame.view(), options);
  const std::size_t held_later = heap_bytes() - before;
  const std::size_t allocations_later = allocations - allocations_before;
  BOOST_TEST(allocations_later == 0U);
  BOOST_TEST(held < 100 * frame.size());
  BOOST_TEST(held_later == held);
}

BOOST_AUTO_TEST_CASE(the_gaussian_decay_is_within_two_units_of_exp) {
  BOOST_TEST(nms::scalar::gaussian_decay(0, 0.5F) == 1.0F);
  double worst = 0;
  for (int step = 0; step < 80000; ++step) {
    const float x = static_cast<float>(step) / 1000;
    worst = std::max(worst, std::abs(nms::scalar::gaussian_decay(x, 1) / std::exp(-double{x}) - 1));
  }
  BOOST_TEST(worst < 2 * FLT_EPSILON);
}

BOOST_AUTO_TEST_SUITE_END()
