#include "benchmarks/race.h"

#include <benchmark/benchmark.h>
#include <sched.h>

#include <algorithm>
#include <cstdint>
#include <ctime>
#include <fstream>
#include <sstream>

namespace bench {
namespace {

constexpr double kTurnSeconds = 0.008;
constexpr int kTurns = 21;
constexpr double kSlowSeconds = 0.1;
constexpr int kSlowTurns = 5;

class Medians : public benchmark::BenchmarkReporter {
 public:
  explicit Medians(std::size_t count) : microseconds(count) {}

  bool ReportContext(const Context& /*context*/) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.aggregate_name != "median") continue;
      microseconds.at(std::stoul(run.run_name.function_name)) = run.GetAdjustedCPUTime();
    }
  }

  std::vector<double> microseconds;
};

bool initialise() {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  CPU_SET(sched_getcpu(), &cores);
  sched_setaffinity(0, sizeof cores, &cores);

  static char program[] = "race";
  static char interleave[] = "--benchmark_enable_random_interleaving=true";
  static char* arguments[] = {program, interleave, nullptr};
  int count = 2;
  benchmark::Initialize(&count, arguments);
  return true;
}

/// Warms the call up too.
double rough_seconds(const Call& call) {
  const std::clock_t start = std::clock();
  for (std::size_t turn = 0;; ++turn) {
    call(turn);
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    if (seconds > kTurnSeconds) return seconds / static_cast<double>(turn + 1);
  }
}

std::string verdict(bool met, double target) {
  std::ostringstream text;
  text << "  (target " << target << (met ? ": met)" : ": MISSED)");
  return text.str();
}

}  // namespace

std::vector<double> race(const std::vector<Call>& calls) {
  [[maybe_unused]] static const bool initialised = initialise();
  std::vector<std::size_t> turns(calls.size());
  for (std::size_t i = 0; i < calls.size(); ++i) {
    const double seconds = rough_seconds(calls[i]);
    const auto body = [&call = calls[i], &turn = turns[i]](benchmark::State& state) {
      while (state.KeepRunning()) call(turn++);
    };
    benchmark::RegisterBenchmark(std::to_string(i).c_str(), body)
        ->Iterations(static_cast<std::int64_t>(std::max(kTurnSeconds / seconds, 1.0)))
        ->Repetitions(seconds > kSlowSeconds ? kSlowTurns : kTurns)
        ->Unit(benchmark::kMicrosecond);
  }
  Medians medians(calls.size());
  benchmark::RunSpecifiedBenchmarks(&medians);
  benchmark::ClearRegisteredBenchmarks();
  return medians.microseconds;
}

std::string at_least(double figure, double target) { return verdict(figure >= target, target); }
std::string at_most(double figure, double target) { return verdict(figure <= target, target); }

std::string machine() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    if (line.rfind("model name", 0) == 0) return line.substr(line.find(':') + 2);
  }
  return "an unnamed processor";
}

}  // namespace bench
