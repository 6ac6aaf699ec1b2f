// ./run data against a server on loopback, ./run without apt, and the report that ends ./run test.
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/data.h"
#include "tests/support/process.h"

namespace {

using test::Finished;

constexpr const char* kPython = "/usr/bin/python3";
constexpr const char* kSha256OfAbc =
    "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

struct Downloads {
  Downloads() {
    served.write("good", "abc");
    served.write("changed", "abd");
    const std::string before_port = " port ";
    for (int tries = 0; tries < 600 && !has(server.out(), "...\n"); ++tries) {
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
    const std::string banner = server.out();
    BOOST_TEST_REQUIRE(has(banner, before_port), server.err());
    const int port = std::stoi(banner.substr(banner.find(before_port) + before_port.size()));

    std::string list = std::string("made/here ") + kSha256OfAbc + "\n";
    for (const std::string name : {"good", "changed", "absent"}) {
      list += "files/" + name + " " + kSha256OfAbc + " http://127.0.0.1:" + std::to_string(port) +
              "/" + name + "\n";
    }
    home.write("list", list);
  }

  Finished data(const std::string& argument, const std::string& variable = "UNUSED=") const {
    return test::run({"env", "NMSFILTER_OFFLINE=", "NMSFILTER_DATA=", "no_proxy=127.0.0.1",
                      "XDG_CACHE_HOME=" + home.path("my cache"),
                      "NMSFILTER_DATA_LIST=" + home.path("list"), variable,
                      test::source_path("run"), "data", argument});
  }

  std::string cached(const std::string& name) const {
    return home.path("my cache/nmsfilter/data/" + name);
  }

  void stop_server() {
    server.signal(SIGKILL);
    server.wait();
  }

  test::TempFolder served;
  test::TempFolder home;
  test::Process server{
      {kPython, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1", "-d", served.path()}};
};

/// Runs some of report_sample.cpp's cases, logs that as Meson does, and reports on the log.
Finished report_of(const std::string& cases, const std::string& ci = "") {
  const char* sample = std::getenv("REPORT_SAMPLE");
  BOOST_TEST_REQUIRE(sample != nullptr);
  const Finished ran = test::run({"env", "NMSFILTER_TEST_REPORT=1", sample, "-t", cases});
  std::string escaped;
  for (const char c : ran.out) {
    escaped += c == '\n' ? "\\n" : c == '\t' ? "\\t" : c == '"' ? "\\\"" : std::string(1, c);
  }
  const test::TempFolder folder;
  const std::string log =
      folder.write("log.json", R"({"name": "sample", "returncode": )" + std::to_string(ran.status) +
                                   R"(, "result": ")" + (ran.status == 0 ? "OK" : "FAIL") +
                                   R"(", "stdout": ")" + escaped + "\"}\n");
  return test::run(
      {"env", "CI=" + ci, kPython, test::source_path("scripts/lib/test_report.py"), log});
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(outside_data, Downloads)

BOOST_AUTO_TEST_CASE(is_downloaded_once_and_then_found_in_the_cache) {
  BOOST_TEST(data("files/good").out == cached("files/good") + "\n");
  BOOST_TEST(test::read_file(cached("files/good")) == "abc");
  stop_server();
  BOOST_TEST(data("files/good").out == cached("files/good") + "\n");

  const std::string own = home.write("own/files/good", "mine");
  BOOST_TEST(data("files/good", "NMSFILTER_DATA=" + home.path("own")).out == own + "\n");
}

BOOST_AUTO_TEST_CASE(that_is_wrong_or_absent_is_named_and_leaves_nothing_behind) {
  const Finished changed = data("files/changed");
  BOOST_TEST(changed.status == 1);
  BOOST_TEST(has(changed.err, "refused files/changed: its SHA-256 is"), changed.err);
  const Finished absent = data("files/absent");
  BOOST_TEST(absent.status == 1);
  BOOST_TEST(has(absent.err, "404"), absent.err);
  BOOST_TEST(changed.out + absent.out == "");
  BOOST_TEST(std::filesystem::is_empty(cached("files")));
  BOOST_TEST(has(data("made/here").err, "has no address"));
  BOOST_TEST(has(data("unheard/of").err, "unheard/of is not in"));
}

BOOST_AUTO_TEST_CASE(is_not_asked_for_when_offline) {
  const Finished offline = data("files/good", "NMSFILTER_OFFLINE=1");
  BOOST_TEST(offline.status == 1);
  BOOST_TEST(has(offline.err, "NMSFILTER_OFFLINE forbids"), offline.err);
  BOOST_TEST(!has(server.err(), "GET"), server.err());
}

BOOST_AUTO_TEST_CASE(is_asked_for_once_when_there_is_no_network) {
  stop_server();
  const Finished all = data("--all");
  BOOST_TEST(all.status == 1);
  BOOST_TEST(has(all.err, "could not download files/good"), all.err);
  BOOST_TEST(has(all.err, "files/changed is missing, and the network is not reachable"), all.err);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(without_apt_each_list_of_packages_is_named) {
  const Finished asked =
      test::run({"env", "NMSFILTER_NO_INSTALL=", "NMSFILTER_OFFLINE=1", "bash", "-c",
                 R"(source "$0" && PATH=/none need_packages build runtime)",
                 test::source_path("scripts/lib/common.sh")});
  BOOST_TEST(asked.status == 0);
  BOOST_TEST(has(asked.err, "scripts/packages/build.txt scripts/packages/runtime.txt"), asked.err);
}

BOOST_AUTO_TEST_CASE(jetpacks_opencv_comes_with_its_libraries_and_without_ubuntus_data) {
  const auto installs = [](const std::string& not_on_offer, const std::string& installed) {
    const std::string with_stand_ins = R"sh(source "$0"
      absent=$1 installed=$2
      apt-get() { false; }
      as_root() { echo "$* "; }
      dpkg-query() { echo "installed $installed"; }
      is_on_offer() { [[ $1 != "$absent" ]]; }
      refresh_package_index() { true; }
      need_debian_packages build runtime 2>&1 | tail -n 1)sh";
    return test::run({"env", "NMSFILTER_NO_INSTALL=", "bash", "-c", with_stand_ins,
                      test::source_path("scripts/lib/common.sh"), not_on_offer, installed})
        .out;
  };
  const std::string debian = installs("libopencv", "bash");
  BOOST_TEST((has(debian, " opencv-data ") && !has(debian, " libopencv ")), debian);
  const std::string jetpack = installs("", "bash");
  BOOST_TEST((has(jetpack, " libopencv ") && !has(jetpack, " opencv-data ")), jetpack);
  const std::string by_hand = installs("libopencv", "libopencv");
  BOOST_TEST((has(by_hand, " meson ") && !has(by_hand, " opencv-data ")), by_hand);
}

BOOST_AUTO_TEST_CASE(gpu_check_says_when_there_is_no_gpu) {
  const test::TempFolder folder;
  const Finished check = test::run(
      {"env", "CUDA_VISIBLE_DEVICES=", "LD_LIBRARY_PATH=", "NMSFILTER_BUILD_DIR=" + folder.path(),
       test::source_path("run"), "gpu-check"});
  BOOST_TEST(check.status == 1);
  BOOST_TEST(has(check.err, "no GPU, so nothing was checked"), check.err);
  BOOST_TEST(std::filesystem::is_empty(folder.path()));
}

BOOST_AUTO_TEST_SUITE(report)

BOOST_AUTO_TEST_CASE(names_each_skip_and_its_reason) {
  const Finished report = report_of("passes,lacks_data,lacks_a_part");
  BOOST_TEST(report.status == 0);
  BOOST_TEST(report.out ==
             "\nSKIPPED sample: lacks_data (missing data: no/such.csv)\n"
             "SKIPPED sample: lacks_a_part/first (needs a part)\n"
             "SKIPPED sample: lacks_a_part/second (needs a part)\n"
             "1 passed, 0 failed, 3 skipped\n");
}

BOOST_AUTO_TEST_CASE(fails_in_ci_for_missing_data_alone) {
  const Finished report = report_of("passes,lacks_data,lacks_a_part", "true");
  BOOST_TEST(report.status == 1);
  BOOST_TEST(has(report.out, "\n1 passed, 1 failed, 2 skipped\n"), report.out);
}

BOOST_AUTO_TEST_CASE(counts_failures_exceptions_and_a_program_that_dies) {
  const Finished report = report_of("passes,fails,throws,dies");
  BOOST_TEST(report.status == 1);
  BOOST_TEST(has(report.out, "FAILED sample: dies (ended with status 9)"), report.out);
  BOOST_TEST(has(report.out, "\n1 passed, 3 failed, 0 skipped\n"), report.out);
}

BOOST_AUTO_TEST_CASE(fails_a_program_that_runs_no_case) {
  BOOST_TEST(has(report_of("no_such_case").out, "\n0 passed, 1 failed, 0 skipped\n"));
}

BOOST_AUTO_TEST_SUITE_END()
