// The entry point of every test program. Under ./run test it also prints a line as each case
// starts and ends, for scripts/lib/test_report.py.
#define BOOST_TEST_MODULE nmsfilter
#include <boost/test/results_collector.hpp>
#include <boost/test/tree/traverse.hpp>
#include <boost/test/tree/visitor.hpp>
#include <boost/test/unit_test.hpp>
#include <cstdlib>
#include <iostream>
#include <string>
#include <utility>

namespace {

namespace ut = boost::unit_test;

// Taken out of the environment, since a program that a test starts has no cases to add.
const bool kReports =
    std::getenv("NMSFILTER_TEST_REPORT") != nullptr && unsetenv("NMSFILTER_TEST_REPORT") == 0;

void report(const char* outcome, const ut::test_unit& unit, const std::string& reason = "") {
  if (!kReports) return;
  std::cout << "@case " + (outcome + ('\t' + unit.full_name())) + '\t' + reason + '\n'
            << std::flush;
}

class SkipReporter : public ut::test_tree_visitor {
 public:
  explicit SkipReporter(std::string reason) : reason_(std::move(reason)) {}
  void visit(const ut::test_case& unit) override { report("skipped", unit, reason_); }

 private:
  std::string reason_;
};

class CaseReporter : public ut::global_configuration {
 public:
  void test_unit_start(const ut::test_unit& unit) override {
    if (unit.p_type == ut::TUT_CASE) report("started", unit);
  }

  void test_unit_finish(const ut::test_unit& unit, unsigned long /*microseconds*/) override {
    if (unit.p_type != ut::TUT_CASE) return;
    report(ut::results_collector.results(unit.p_id).passed() ? "passed" : "failed", unit);
  }

  void test_unit_skipped(const ut::test_unit& unit, ut::const_string reason) override {
    if (!unit.is_enabled()) return;  // Left out by --run_test.
    std::string text(reason.begin(), reason.end());
    const std::string prefix = "precondition failed: ";
    if (text.rfind(prefix, 0) == 0) text.erase(0, prefix.size());
    SkipReporter reporter(text);
    ut::traverse_test_tree(unit, reporter);
  }
};

CaseReporter case_reporter;  // It registers itself.

}  // namespace

#ifdef __SANITIZE_ADDRESS__
// GLib allocates its first table of quarks as it loads, and abandons it on purpose when it is full.
// Its stack shows only g_malloc, so a suppression would hide our own leaks too. This keeps the
// first block of that size reachable instead.
extern "C" void __sanitizer_malloc_hook(const volatile void* block, std::size_t size) {
  static const volatile void* volatile first_quark_table = nullptr;
  if (first_quark_table == nullptr && size == 2048 * sizeof(char*)) first_quark_table = block;
}
#endif
