// The conformance suite, with the Python package as its back end.
//
//   python-conformance -- PYTHON serve.py
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstdio>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "nms/check.h"
#include "nms/rotated.h"
#include "nms/settings.h"
#include "tests/conformance/backend.h"
#include "tests/support/process.h"

namespace {

/// The settings that are not at their defaults, as Python's JSON.
std::string keywords_of(const nms::Options& options) {
  std::ostringstream text;
  text.precision(17);
  text << "\"cluster_sizes\": " << options.cluster_sizes;
  for (const nms::Setting& setting : nms::all_settings()) {
    const double value = setting.get({options});
    if (value == setting.get({})) continue;
    std::string name = setting.name;
    std::replace(name.begin(), name.end(), '-', '_');
    text << ", \"" << name << "\": ";
    if (!setting.choices.empty()) {
      text << '"' << setting.choices.at(static_cast<std::size_t>(value)).name << '"';
    } else if (std::isfinite(value)) {
      text << value;
    } else {
      text << (std::isnan(value) ? "NaN" : value > 0 ? "Infinity" : "-Infinity");
    }
  }
  return "{" + text.str() + "}";
}

std::string class_rules_of(const nms::Options& options) {
  // Text cannot put rules in a wrong order, so these refusals are the library's own.
  if (options.class_rule_count != 0) nms::check_options(options);
  std::ostringstream text;
  text.precision(9);
  for (std::size_t i = 0; i < options.class_rule_count; ++i) {
    const nms::ClassRule& rule = options.class_rules[i];
    const auto limit = [&](const char* name, double value) {
      if (!std::isnan(value)) text << rule.class_id << ": " << name << '=' << value << ';';
    };
    limit("iou-threshold", rule.iou_threshold);
    limit("score-threshold", rule.score_threshold);
    limit("min-width", rule.min_width);
    limit("min-height", rule.min_height);
    limit("max-width", rule.max_width);
    limit("max-height", rule.max_height);
    if (rule.max_per_class >= 0) limit("max-per-class", rule.max_per_class);
  }
  return text.str();
}

/// serve.py, beside the test. Each part of a message is its size on a line, then its bytes.
class Server {
 public:
  Server() {
    const auto& suite = boost::unit_test::framework::master_test_suite();
    BOOST_REQUIRE(suite.argc == 3);
    int ends[2] = {};
    BOOST_REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    fcntl(ends[0], F_SETFD, FD_CLOEXEC);
    process_.emplace(
        std::vector<std::string>{suite.argv[1], suite.argv[2], std::to_string(ends[1])});
    close(ends[1]);
    from_ = fdopen(ends[0], "r");
    to_ = fdopen(dup(ends[0]), "w");
  }

  nms::SurvivorList suppress(const nms::Candidates& candidates, const nms::Options& options) {
    for (const std::string& text : {keywords_of(options), class_rules_of(options)}) {
      send(text.data(), text.size());
    }
    const std::size_t count = candidates.count;
    send(candidates.boxes, count);
    send(candidates.rotated, count);
    send(candidates.scores, count);
    send(candidates.classes, count);
    send(candidates.densities, count);
    send(candidates.embeddings, count * candidates.embedding_size);
    std::fflush(to_);

    const std::vector<char> error = receive<char>();
    if (!error.empty()) throw nms::Error(std::string(error.begin(), error.end()));
    nms::SurvivorList kept;
    kept.indices = receive<std::uint32_t>();
    kept.cluster_sizes = receive<std::uint32_t>();
    kept.invalid = receive<std::uint32_t>().at(0);
    kept.scores = receive<float>();
    if (candidates.rotated == nullptr) {
      kept.boxes = receive<nms::Box>();
      return kept;
    }
    kept.rotated = receive<nms::RotatedBox>();
    for (const nms::RotatedBox& box : kept.rotated) kept.boxes.push_back(nms::upright(box));
    return kept;
  }

 private:
  template <typename Value>
  void send(const Value* values, std::size_t count) {
    if (values == nullptr) count = 0;
    std::fprintf(to_, "%zu\n", count * sizeof(Value));
    if (count != 0) std::fwrite(values, sizeof(Value), count, to_);
  }

  template <typename Value>
  std::vector<Value> receive() {
    char line[32] = {};
    if (std::fgets(line, sizeof line, from_) == nullptr) BOOST_FAIL(process_->err());
    std::vector<Value> values(std::stoul(line) / sizeof(Value));
    BOOST_REQUIRE(std::fread(values.data(), sizeof(Value), values.size(), from_) == values.size());
    return values;
  }

  std::optional<test::Process> process_;
  std::FILE* from_ = nullptr;
  std::FILE* to_ = nullptr;
};

}  // namespace

namespace conformance {

const std::vector<Backend>& backends() {
  static Server server;
  static const std::vector<Backend> all = {
      {"Python", [](const auto&... arguments) { return server.suppress(arguments...); }}};
  return all;
}

unsigned seed_count() { return 1; }

}  // namespace conformance
