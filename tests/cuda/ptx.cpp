// The stand-in's PTX interpreter: its opcodes do what NVIDIA's manual says, its checks name each
// kind of fault, and the tests of the product's kernels notice when either is made wrong.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <random>
#include <sstream>

#include "cuda/job.h"
#include "tests/conformance/scenes.h"
#include "tests/cuda/device_frame.h"
#include "tests/cuda/test_kernels.h"

namespace {

using emulator::Code;
using emulator::control;
using emulator::Counters;
using nms::Method;
using nms::cuda::DeviceMemory;
using test::TestKernels;
using test::Words;

boost::test_tools::predicate_result says(const std::string& message,
                                         std::initializer_list<std::string> parts) {
  const auto is_said = [&](const std::string& part) {
    return message.find(part) != std::string::npos;
  };
  boost::test_tools::predicate_result result = std::all_of(parts.begin(), parts.end(), is_said);
  result.message() << "the message is \"" << message << '"';
  return result;
}

/// "faulty.cu:N", for the line that holds `code`.
std::string place_of(const std::string& code) {
  const std::string source = test::read_file(NMSFILTER_FAULTY_SOURCE);
  const std::string before = source.substr(0, source.find(code));
  return "faulty.cu:" + std::to_string(1 + std::count(before.begin(), before.end(), '\n'));
}

/// The line that "FILE:N" names.
std::string code_at(const std::string& place) {
  std::istringstream source(test::read_file(place.substr(0, place.rfind(':'))));
  std::string line;
  for (int left = std::stoi(place.substr(place.rfind(':') + 1)); left > 0; --left) {
    std::getline(source, line);
  }
  return line;
}

/// A kernel in which each thread runs `code` and stores the 32-bit register r or the 64-bit d.
std::string kernel_of(const std::string& code) {
  return R"(.version 7.4
      .target sm_75
      .address_size 64
      .visible .entry probe(.param .u64 results) {
      .reg .pred p, q; .reg .b16 h, k; .reg .b32 r, s, t; .reg .b64 d, at;
      .shared .align 8 .b64 cell[64];
      mov.u32 t, %tid.x; mov.b32 r, 0; mov.b64 d, 0;
      )" +
         code + R"(
      cvt.u64.u32 at, r; or.b64 d, d, at; ld.param.u64 at, [results]; mad.wide.u32 at, t, 8, at;
      st.global.u64 [at], d; ret; })";
}

std::uint64_t result_of(const std::string& code, std::size_t thread) {
  const TestKernels probe(Code::ptx, kernel_of(code));
  const DeviceMemory results = probe.words(128);
  probe.start("probe", {1}, results.data());
  const Words words = probe.read(results);
  return words[2 * thread] | std::uint64_t{words[2 * thread + 1]} << 32U;
}

/// Code that applies `atomic` to a word of this thread's own, and reads it back.
std::string on_cell(const std::string& first, const std::string& atomic) {
  return "mov.u32 s, cell; mad.lo.u32 s, t, 8, s; st.shared.b32 [s], " + first + ";" + atomic +
         "ld.shared.b32 r, [s];";
}

std::string truth_of(const std::string& code) { return code + "selp.u32 r, 1, 0, p;"; }

struct Example {
  std::string code;
  std::uint64_t result;
  std::size_t thread = 0;
};

/// Worked out from the manual, at the edges where C++ or the host's processor does otherwise.
std::vector<Example> examples() {
  return {
      {"shl.b32 r, 1, 32;", 0},
      {"shl.b64 d, 1, 64;", 0},
      {"shr.u32 r, -1, 32;", 0},
      {"shr.s32 r, -8, 40;", 0xFFFFFFFF},
      {"shr.s16 h, 0x8000, 3; cvt.u32.u16 r, h;", 0xF000},
      {"shf.l.wrap.b32 r, 0x80000000, 1, 33;", 3},
      {"shf.r.clamp.b32 r, 1, 2, 40;", 2},
      {"bfind.u32 r, 0;", 0xFFFFFFFF},
      {"bfind.shiftamt.u32 r, 0;", 0xFFFFFFFF},
      {"bfind.shiftamt.u32 r, 0x100;", 23},
      {"bfind.s32 r, -256;", 7},
      {"bfind.u64 r, 0x10000000000;", 40},
      {"clz.b32 r, 0;", 32},
      {"popc.b32 r, -1;", 32},
      {"brev.b32 r, 0x12345678;", 0x1E6A2C48},
      {"bfe.u32 r, 0xABCD1234, 28, 8;", 0xA},
      {"bfe.s32 r, 0x0F00, 8, 4;", 0xFFFFFFFF},
      {"bfe.s32 r, -1, 8, 0;", 0},
      {"bfi.b32 r, 0xFF, 1, 28, 8;", 0xF0000001},
      {"bfi.b64 d, 5, 7, 32, 32;", 0x500000007},
      {"prmt.b32 r, 0x33221180, 0x77665544, 0x8071;", 0xFF807711},
      {"mul.hi.u64 d, -1, -1;", 0xFFFFFFFFFFFFFFFE},
      {"mul.hi.s32 r, -2, 3;", 0xFFFFFFFF},
      {"mul.wide.s32 d, -2, 3;", 0xFFFFFFFFFFFFFFFA},
      {"mul.wide.u16 r, -1, -1;", 0xFFFE0001},
      {"div.s32 r, -7, 2;", 0xFFFFFFFD},
      {"div.s32 r, 0x80000000, -1;", 0x80000000},
      {"rem.s32 r, -7, 2;", 0xFFFFFFFF},
      {"abs.s32 r, -7;", 7},
      {"min.s32 r, -1, 1;", 0xFFFFFFFF},
      {"min.u32 r, -1, 1;", 1},
      {"min.f32 r, 0f7FC00000, 0f3F800000;", 0x3F800000},
      {"max.f32 r, 0f3F800000, 0f7FC00000;", 0x3F800000},
      {"min.f32 r, 0f00000000, 0f80000000;", 0x80000000},
      {"max.f32 r, 0f80000000, 0f00000000;", 0},
      {"add.rn.f32 r, 0f3F800000, 0f33800000;", 0x3F800000},
      {"add.rp.f32 r, 0f3F800000, 0f33800000;", 0x3F800001},
      {"mul.rn.f32 r, 0f00800000, 0f3F000000;", 0x00400000},
      {"div.rn.f32 r, 0f3F800000, 0f40400000;", 0x3EAAAAAB},
      {"div.rz.f32 r, 0f3F800000, 0f40400000;", 0x3EAAAAAA},
      {"fma.rn.f32 r, 0f3F800001, 0f3F800001, 0fBF800002;", 0x28800000},
      {"cvt.rzi.s32.f32 r, 0fC0200000;", 0xFFFFFFFE},
      {"cvt.rni.s32.f32 r, 0f40200000;", 2},
      {"cvt.rmi.s32.f32 r, 0fC0200000;", 0xFFFFFFFD},
      {"cvt.rzi.s32.f32 r, 0f7F000000;", 0x7FFFFFFF},
      {"cvt.rzi.s32.f32 r, 0fFF800000;", 0x80000000},
      {"cvt.rzi.u32.f32 r, 0fBF800000;", 0},
      {"cvt.rzi.s32.f32 r, 0f7FC00000;", 0},
      {"cvt.rzi.s64.f32 d, 0f7FC00000;", 0x8000000000000000},
      {"cvt.rn.f32.u32 r, -1;", 0x4F800000},
      {"cvt.rz.f32.u32 r, -1;", 0x4F7FFFFF},
      {"cvt.rn.f32.s64 r, 0x4000004000000001;", 0x5E800001},
      {"cvt.rm.f32.f64 r, 0d3FB999999999999A;", 0x3DCCCCCC},
      {"cvt.sat.f32.f32 r, 0f7FC00000;", 0},
      {"cvt.s32.s8 r, 0x180;", 0xFFFFFF80},
      {"cvt.u64.u32 d, -1;", 0xFFFFFFFF},
      {"mov.b64 d, {1, 2};", 0x200000001},
      {"mov.b32 {h, k}, 0x12345678; cvt.u32.u16 r, k;", 0x1234},
      {truth_of("setp.ne.f32 p, 0f7FC00000, 0f00000000;"), 0},
      {truth_of("setp.geu.f32 p, 0f7FC00000, 0f00000000;"), 1},
      {truth_of("setp.num.f32 p, 0f7FC00000, 0f00000000;"), 0},
      {truth_of("setp.lt.s16 p, 0x8000, 0;"), 1},
      {"shfl.sync.idx.b32 r, t, 35, 31, -1;", 35, 40},
      {"shfl.sync.idx.b32 r, t, 1, 0x181F, -1;", 17, 20},
      {"shfl.sync.bfly.b32 r, t, 5, 31, -1;", 3, 6},
      {"shfl.sync.up.b32 r, t, 2, 0, -1;", 3, 5},
      {"shfl.sync.up.b32 r, t, 2, 0x1800, -1;", 9, 9},
      {"shfl.sync.down.b32 r, t, 2, 31, -1;", 30, 30},
      {truth_of("shfl.sync.down.b32 s|p, t, 2, 31, -1;"), 1, 29},
      {truth_of("shfl.sync.down.b32 s|p, t, 2, 31, -1;"), 0, 30},
      {"setp.lt.u32 q, t, 3; vote.sync.ballot.b32 r, !q, -1;", 0xFFFFFFF8},
      {truth_of("setp.lt.u32 q, t, 3; vote.sync.all.pred p, q, -1;"), 0},
      {truth_of("setp.lt.u32 q, t, 3; vote.sync.uni.pred p, q, -1;"), 1, 32},
      {"setp.lt.u32 q, t, 40; bar.red.popc.u32 r, 0, q;", 40},
      {truth_of("setp.lt.u32 q, t, 63; bar.red.and.pred p, 0, q;"), 0},
      {"setp.lt.u32 q, t, 3; @q activemask.b32 r;", 7},
      {"and.b32 s, t, 1; ways: .branchtargets even, odd; brx.idx s, ways; odd: mov.b32 r, 9; even:",
       9, 1},
      {on_cell("1", "atom.shared.min.s32 r, [s], -1;"), 0xFFFFFFFF},
      {on_cell("1", "atom.shared.min.u32 r, [s], -1;"), 1},
      {on_cell("1", "atom.shared.cas.b32 r, [s], 1, 7;"), 7},
      {on_cell("2", "atom.shared.cas.b32 r, [s], 1, 7;"), 2},
      {on_cell("5", "atom.shared.inc.u32 r, [s], 5;"), 0},
      {on_cell("0", "atom.shared.dec.u32 r, [s], 5;"), 5},
      {on_cell("0f3F800000", "red.shared.add.f32 [s], 0f3F800000;"), 0x40000000},
  };
}

/// Whether a new engine gives the CPU's results, on frames that reach every kind of barrier.
bool engine_is_right() {
  test::Gpu gpu;
  const auto matches = [&](const nms::CandidateList& boxes, Method method) {
    nms::Options options = test::with_method(method);
    options.score_threshold = 0;
    return test::same(nms::SurvivorList(gpu.engine.suppress(boxes.view(), options)),
                      test::on_cpu(boxes, options));
  };
  // Merge is first because it ends even when it goes wrong. Its warps each visit several tiles.
  nms::CandidateList large = scenes::crowd(nms::cuda::kSmallFrame + 1, 1);
  std::fill(large.scores.begin() + 100, large.scores.end(), -1);
  return matches(test::heap(300), Method::merge) && matches(large, Method::soft_linear);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(ptx_opcodes)

BOOST_AUTO_TEST_CASE(give_the_manuals_results) {
  for (const Example& example : examples()) {
    BOOST_TEST_INFO(example.code);
    BOOST_TEST(result_of(example.code, example.thread) == example.result);
  }
}

BOOST_AUTO_TEST_CASE(that_are_unknown_are_refused_by_name) {
  for (const std::string opcode : {"sin.approx.f32", "neg.ftz.f32", "cvt.f32.f16", "ld.mmio.u32"}) {
    const std::string message =
        test::failure_in_child([&] { return result_of(opcode + " r, s;", 0) == 0; });
    BOOST_TEST(says(message, {"kernel probe: unknown opcode " + opcode + " (PTX line 8)"}));
  }
}

BOOST_AUTO_TEST_CASE(agree_with_the_hosts_compiler_on_plain_code) {
  Words inputs(512);
  std::generate(inputs.begin(), inputs.end(), std::mt19937(1));
  const auto results_from = [&](Code code) {
    const TestKernels plain(code, test::fat_binary("plain"));
    const DeviceMemory given = plain.words(inputs.size());
    const DeviceMemory results = plain.words(8 * inputs.size());
    nms::cuda::upload(given.data(), inputs.data(), given.size(), plain.stream.get());
    plain.start("test_plain", {4}, given.data(), results.data());
    return plain.read(results);
  };
  BOOST_TEST(results_from(Code::ptx) == results_from(Code::source),
             boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(are_counted_by_thread_by_warp_and_along_the_longest_warp) {
  // Three lanes of the first warp execute two instructions more, and then join the others again.
  const Counters before = control()->counters();
  result_of("setp.ge.u32 p, t, 3; @p bra join; not.b32 r, r; not.b32 r, r; join:", 0);
  const Counters after = control()->counters();
  constexpr unsigned kCommon = 11;
  BOOST_TEST(after.thread_instructions - before.thread_instructions == 64 * kCommon + 3 * 2);
  BOOST_TEST(after.warp_instructions - before.warp_instructions == 2 * kCommon + 2);
  BOOST_TEST(after.longest_warp_instructions - before.longest_warp_instructions == kCommon + 2);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(ptx_checks, test::FromPtx)

BOOST_AUTO_TEST_CASE(name_a_race_in_global_memory) {
  const DeviceMemory sum = words(1);
  const std::string place = place_of("*sum += 1");
  BOOST_TEST(runs("test_add", {1}, sum.data(), 1U, 1U));
  for (const unsigned step : {1U, 32U}) {
    BOOST_TEST(says(fault_of("test_add", {1}, sum.data(), 2U, step),
                    {"race in global memory", "kernel test_add,", place}));
  }
  BOOST_TEST(says(fault_of("test_add", {2}, sum.data(), 1U, 1U), {"of another block", place}));
}

BOOST_AUTO_TEST_CASE(name_a_race_in_shared_memory) {
  const DeviceMemory sum = words(1);
  BOOST_TEST(runs("test_add_shared", {1}, sum.data(), 0U));
  // One plain sum races with the atomic ones, and two race with each other.
  for (const unsigned plain_adders : {1U, 2U}) {
    BOOST_TEST(
        says(fault_of("test_add_shared", {1}, sum.data(), plain_adders),
             {"race in shared variable total", "kernel test_add_shared,", place_of("total += 1")}));
  }
}

BOOST_AUTO_TEST_CASE(name_a_write_that_any_reader_may_come_after) {
  const DeviceMemory values = words(65);
  for (const unsigned writer : {0U, 31U, 32U, 63U}) {
    BOOST_TEST(runs("test_overwrite", {1}, values.data(), writer, 1U));
    BOOST_TEST(says(fault_of("test_overwrite", {1}, values.data(), writer, 0U),
                    {"race", place_of("values[0] = 0"), place_of("= values[0];")}));
  }
}

BOOST_AUTO_TEST_CASE(tell_the_bytes_of_a_word_apart) {
  const DeviceMemory bytes = words(16);
  BOOST_TEST(runs("test_store_bytes", {1}, bytes.data(), 1U));
  BOOST_TEST(says(fault_of("test_store_bytes", {1}, bytes.data(), 2U), {"race"}));
}

BOOST_AUTO_TEST_CASE(name_a_vote_that_is_used_as_a_fence) {
  const DeviceMemory values = words(64);
  BOOST_TEST(runs("test_exchange", {1}, values.data(), ~0U, 1U));
  BOOST_TEST(says(fault_of("test_exchange", {1}, values.data(), 0U, 1U),
                  {"race in shared variable tile", "kernel test_exchange,", place_of("^ distance]"),
                   place_of("tile[threadIdx.x] = threadIdx.x")}));
}

BOOST_AUTO_TEST_CASE(let_a_warp_barrier_order_its_own_lanes_alone) {
  const DeviceMemory values = words(64);
  BOOST_TEST(runs("test_exchange", {1}, values.data(), 0xFFFFU, 8U));
  BOOST_TEST(says(fault_of("test_exchange", {1}, values.data(), 0xFFFFU, 16U), {"race"}));
  BOOST_TEST(says(fault_of("test_exchange", {1}, values.data(), ~0U, 32U), {"race"}));
}

BOOST_AUTO_TEST_CASE(name_a_read_in_an_allocations_padding) {
  const DeviceMemory values = words(10);
  BOOST_TEST(runs("test_read", {1}, values.data(), 9));
  BOOST_TEST(says(fault_of("test_read", {1}, values.data(), 10),
                  {"at byte 40 of an allocation, which has 40", "kernel test_read,",
                   place_of("values[index]"), "thread 7,0"}));
  BOOST_TEST(says(fault_of("test_read", {1}, values.data(), -1), {"at byte -4"}));
}

BOOST_AUTO_TEST_CASE(name_a_shared_access_below_its_array) {
  const DeviceMemory values = words(64);
  BOOST_TEST(says(
      fault_of("test_read_shared", {1}, values.data(), -1),
      {"at byte -4 of shared variable tile", "kernel test_read_shared,", place_of("+ offset]")}));
}

BOOST_AUTO_TEST_CASE(name_a_misaligned_store) {
  const DeviceMemory values = words(64);
  BOOST_TEST(says(fault_of("test_store", {1}, values.data() + 2, 1U),
                  {"st.global.u32: misaligned", "kernel test_store,", place_of("values[i] = i")}));
}

BOOST_AUTO_TEST_SUITE_END()

struct PtxChosen : emulator::RunFrom {
  PtxChosen() : RunFrom(Code::ptx) {}
};

BOOST_FIXTURE_TEST_SUITE(product_from_ptx, PtxChosen)

BOOST_AUTO_TEST_CASE(a_wrong_opcode_is_noticed) {
  BOOST_TEST_REQUIRE(test::succeeds_in_child(engine_is_right));
  for (const auto& mistake : {std::pair{"mul.rn.f32", "mul.rz.f32"},
                              {"bfind.shiftamt.u32", "bfind.u32"},
                              {"shfl.sync.bfly", "shfl.sync.up"}}) {
    const std::string failure = test::failure_in_child([&] {
      control()->mistake_opcode(mistake.first, mistake.second);
      return engine_is_right();
    });
    BOOST_TEST_INFO(mistake.second << ": " << failure);
    BOOST_TEST((!failure.empty() && !says(failure, {"unknown"})));
  }
}

BOOST_AUTO_TEST_CASE(taking_out_any_warp_barrier_is_named_as_a_race) {
  BOOST_TEST_REQUIRE(engine_is_right());
  int warp_barriers = 0;
  for (int number = 0; number < control()->safeguards_seen(); ++number) {
    const std::string place = control()->drop_safeguard(number);
    if (code_at(place).find("__syncwarp") == std::string::npos) continue;
    ++warp_barriers;
    BOOST_TEST_INFO(place);
    BOOST_TEST(says(test::failure_in_child(engine_is_right), {"race in", ".cuh:", "(kernel "}));
  }
  control()->drop_safeguard(-1);
  BOOST_TEST(warp_barriers >= 3);
}

BOOST_AUTO_TEST_CASE(the_tuned_kernels_execute_a_quarter_of_the_printed_ones_instructions) {
  test::Gpu gpu;
  const nms::CandidateList boxes = scenes::crowd(1027, 1);
  const auto executed = [&](Method method, unsigned partitions) {
    gpu.engine.use_printed_kernels(partitions);
    const std::uint64_t before = control()->counters().warp_instructions;
    gpu.engine.suppress(boxes.view(), test::with_method(method));
    return control()->counters().warp_instructions - before;
  };
  const std::uint64_t printed = executed(Method::paper, 32);
  BOOST_TEST(4 * executed(Method::paper, 0) <= printed);
  BOOST_TEST(4 * executed(Method::greedy, 0) <= printed);
}

BOOST_AUTO_TEST_CASE(no_warp_has_much_of_a_small_frame_to_itself) {
  control()->set_multiprocessors(40);
  test::Gpu gpu;
  control()->set_multiprocessors(2);
  const auto longest_warps = [&](std::size_t count, Method method) {
    const std::uint64_t before = control()->counters().longest_warp_instructions;
    gpu.engine.suppress(scenes::crowd(count, 1).view(), test::with_method(method));
    return control()->counters().longest_warp_instructions - before;
  };
  BOOST_TEST(longest_warps(1027, Method::greedy) <= 3500U);
  BOOST_TEST(longest_warps(2895, Method::greedy) <= 6000U);
  // One box at a time would take over 200 instructions for each.
  BOOST_TEST(longest_warps(1000, Method::soft_linear) <= 50U * 1000);
}

BOOST_AUTO_TEST_SUITE_END()
