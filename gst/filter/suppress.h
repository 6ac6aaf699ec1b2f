// Suppression among the objects of a frame, whichever producers and metadata they come from.
#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "gst/adapters/object.h"
#include "gst/filter/stats.h"
#include "nms/nms.h"

namespace nmsgst {

/// Which objects a filter may touch. An empty list allows all.
struct Selection {
  std::vector<std::string> labels;
  std::vector<std::string> producers;

  [[nodiscard]] bool has_producer(std::string_view name) const { return allows(producers, name); }
  [[nodiscard]] bool has(const Object& object) const {
    return (labels.empty() || allows(labels, object.label)) && has_producer(object.producer);
  }

 private:
  static bool allows(const std::vector<std::string>& names, std::string_view name) {
    return names.empty() || std::find(names.begin(), names.end(), name) != names.end();
  }
};

/// The library, on the CPU or with CUDA, for candidates on the host.
using Engine = std::function<const nms::Survivors&(const nms::Candidates&, const nms::Options&)>;

/// A survivor's cluster size, where `before` is what earlier filters gave it, or 0.
inline std::uint32_t grown_cluster(std::uint32_t before, std::uint32_t now) {
  return before == 0 ? now : before + now - 1;
}

/// Flags what becomes of each object, and gives those that stay, best first.
Objects suppress(std::vector<Object>& objects, const Selection& selection,
                 const nms::Options& options, const Engine& engine, Counts& counts);

}  // namespace nmsgst
