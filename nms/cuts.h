// The last steps of a call: min-neighbors, and then the caps.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>

#include "nms/rules.h"

namespace nms {

class Cuts {
 public:
  explicit Cuts(const Options& options) : options_(options) {}

  /// Ask for each survivor, best first.
  bool keeps(std::int32_t class_id, std::size_t cluster_size) {
    if (cluster_size <= options_.min_neighbors) return false;
    const std::uint32_t cap = limits_for(options_, class_id).max_per_class;
    if (cap != 0 && ++kept_of_class_[class_id] > cap) return false;
    return options_.max_detections == 0 || kept_++ < options_.max_detections;
  }

 private:
  const Options& options_;
  std::map<std::int32_t, std::uint32_t> kept_of_class_;
  std::size_t kept_ = 0;
};

}  // namespace nms
