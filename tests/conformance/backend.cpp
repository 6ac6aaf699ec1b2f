#include "tests/conformance/backend.h"

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>
#include <cstring>
#include <sstream>

#include "nms/reference.h"
#include "nms/settings.h"

namespace conformance {
namespace {

std::string describe(const nms::CandidateList& candidates, const nms::Options& options) {
  std::ostringstream text;
  text << candidates.size() << " boxes, " << options.class_rule_count << " class rules";
  for (const nms::Setting& setting : nms::all_settings()) {
    const double value = setting.get({options});
    if (value != setting.get({})) text << ", " << setting.name << '=' << value;
  }
  return text.str();
}

bool same_box(const nms::Box& a, const nms::Box& b, double tolerance) {
  const double size = std::max({std::abs(b.x1), std::abs(b.y1), std::abs(b.x2), std::abs(b.y2)});
  const auto near = [=](double x, double y) { return std::abs(x - y) <= tolerance * size; };
  return near(a.x1, b.x1) && near(a.y1, b.y1) && near(a.x2, b.x2) && near(a.y2, b.y2);
}

/// The first difference, or "".
std::string difference(const nms::SurvivorList& got, const nms::SurvivorList& right,
                       double tolerance) {
  if (got.invalid != right.invalid) return "counts " + std::to_string(got.invalid) + " invalid";
  for (std::size_t i = 0; i < std::min(got.size(), right.size()); ++i) {
    const std::string survivor = "survivor " + std::to_string(i);
    if (got.indices[i] != right.indices[i]) {
      return survivor + " is box " + std::to_string(got.indices[i]) + ", not " +
             std::to_string(right.indices[i]);
    }
    if (got.scores[i] != right.scores[i]) return survivor + " has another score";
    if (!same_box(got.boxes[i], right.boxes[i], tolerance)) return survivor + " has another box";
  }
  if (got.size() != right.size()) {
    return "keeps " + std::to_string(got.size()) + ", not " + std::to_string(right.size());
  }
  const auto is_same = [](const auto& a, const auto& b) {
    return std::memcmp(&a, &b, sizeof a) == 0;
  };
  if (!std::equal(got.rotated.begin(), got.rotated.end(), right.rotated.begin(),
                  right.rotated.end(), is_same)) {
    return "has other rotated boxes";
  }
  return got.cluster_sizes == right.cluster_sizes ? "" : "has other cluster sizes";
}

}  // namespace

nms::SurvivorList check(const nms::CandidateList& candidates, const nms::Options& options) {
  nms::SurvivorList right = nms::reference(candidates.view(), options);
  const double tolerance = options.method == nms::Method::vote ? 2 * FLT_EPSILON : 0;
  for (const Backend& backend : backends()) {
    const std::string fault =
        difference(backend.suppress(candidates.view(), options), right, tolerance);
    BOOST_CHECK_MESSAGE(fault.empty(),
                        backend.name << ": " << fault << " on " << describe(candidates, options));
  }
  return right;
}

void check_refused(const nms::Candidates& candidates, const nms::Options& options,
                   const std::string& cause) {
  std::vector<Backend> all = backends();
  all.push_back({"reference", nms::reference});
  for (const Backend& backend : all) {
    std::string message = "no error";
    try {
      backend.suppress(candidates, options);
    } catch (const nms::Error& error) {
      message = error.what();
    }
    BOOST_CHECK_MESSAGE(message.find(cause) != std::string::npos,
                        backend.name << " gives \"" << message << "\", not \"" << cause << '"');
  }
}

}  // namespace conformance
