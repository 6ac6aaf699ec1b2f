#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "gst/adapters/object.h"

namespace nmsgst {

/// Which objects a filter may touch. An empty list allows all.
struct Selection {
  std::vector<std::string> labels;
  std::vector<std::string> producers;

  [[nodiscard]] bool has_producer(std::string_view name) const { return allows(producers, name); }
  [[nodiscard]] bool has(const Object& object) const {
    return (labels.empty() || allows(labels, object.label)) &&
           (producers.empty() || allows(producers, object.producer));
  }

 private:
  static bool allows(const std::vector<std::string>& names, std::string_view name) {
    return names.empty() || std::find(names.begin(), names.end(), name) != names.end();
  }
};

}  // namespace nmsgst
