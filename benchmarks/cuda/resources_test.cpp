#include "benchmarks/cuda/resources.h"

#include <boost/test/unit_test.hpp>

namespace {

using bench::blocks_per_multiprocessor;
using bench::kJetsonOrin;
using bench::kTeslaT4;

/// A kernel that passes `words` values through shared memory. Volatile accesses keep their order,
/// so it holds all of them at once. It declares far more registers than that.
std::string holding(const std::string& name, int threads, int words) {
  std::string loads, stores;
  for (int i = 0; i < words; ++i) {
    const std::string value = "%r" + std::to_string(i);
    const std::string place = "[values+" + std::to_string(4 * i) + "]";
    loads += "ld.volatile.shared.u32 " + value + ", " + place + ";\n";
    stores += "st.volatile.shared.u32 " + place + ", " + value + ";\n";
  }
  const std::string array = ".shared .u32 values[" + std::to_string(words) + "];\n";
  return ".visible .entry " + name + "()\n.maxntid " + std::to_string(threads) +
         ", 1, 1\n.minnctapersm 1\n{\n.reg .b32 %r<900>;\n" + (words != 0 ? array : "") + loads +
         stores + "ret;\n}\n";
}

std::string module_for(int architecture, const std::string& kernels) {
  return ".version 7.4\n.target sm_" + std::to_string(architecture) + "\n.address_size 64\n" +
         kernels;
}

}  // namespace

BOOST_AUTO_TEST_CASE(each_kernel_has_the_figures_of_its_machine_code) {
  const std::string ptx = module_for(75, holding("hold_many", 64, 100) + holding("hold", 512, 0));
  for (const bench::Board& board : {kTeslaT4, kJetsonOrin}) {
    const auto kernels = bench::resources_of(ptx, board);
    BOOST_TEST_REQUIRE(kernels.size() == 2U);
    const bench::KernelResources &many = kernels[0], &none = kernels[1];
    BOOST_TEST((many.name == "hold_many" && many.threads == 64 && many.shared_bytes == 400));
    BOOST_TEST((many.registers >= 100 && many.registers <= 128), many.registers);
    BOOST_TEST((none.name == "hold" && none.threads == 512 && none.shared_bytes == 0));
    BOOST_TEST((none.registers > 0 && none.registers <= 32), none.registers);
  }
}

BOOST_AUTO_TEST_CASE(ptx_for_a_later_gpu_has_no_figures_and_broken_ptx_is_an_error) {
  const std::string ptx = module_for(80, holding("hold", 32, 1));
  BOOST_TEST(bench::resources_of(ptx, kTeslaT4).empty());
  BOOST_TEST(bench::resources_of(ptx, kJetsonOrin).size() == 1U);
  BOOST_CHECK_THROW(bench::resources_of(ptx + "}", kJetsonOrin), std::runtime_error);
}

BOOST_AUTO_TEST_CASE(the_scarcest_resource_limits_the_blocks) {
  // Registers are given out in eights.
  BOOST_TEST(blocks_per_multiprocessor({"", 256, 80, 0}, kTeslaT4) == 3);
  BOOST_TEST(blocks_per_multiprocessor({"", 256, 81, 0}, kTeslaT4) == 2);
  BOOST_TEST(blocks_per_multiprocessor({"", 256, 129, 0}, kJetsonOrin) == 1);
  // Threads.
  BOOST_TEST(blocks_per_multiprocessor({"", 256, 32, 0}, kTeslaT4) == 4);
  BOOST_TEST(blocks_per_multiprocessor({"", 256, 32, 0}, kJetsonOrin) == 6);
  // Shared memory. Without the driver's share, an Orin would hold 10.
  BOOST_TEST(blocks_per_multiprocessor({"", 64, 32, 16384}, kTeslaT4) == 4);
  BOOST_TEST(blocks_per_multiprocessor({"", 64, 32, 16384}, kJetsonOrin) == 9);
}
