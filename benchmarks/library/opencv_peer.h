// cv::dnn::NMSBoxes as a peer. Converting the boxes and splitting them by class is done beforehand,
// and is not in its time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "benchmarks/library/workloads.h"

namespace bench {

class OpenCvPeer {
 public:
  /// Beyond this its quadratic time makes a run take minutes.
  static constexpr std::size_t kMostBoxes = 40000;

  OpenCvPeer(const Copies& copies, const nms::Options& options);
  ~OpenCvPeer();

  /// Greedy or Soft-NMS, as the options say, on copy `turn`, counted round.
  void run(std::size_t turn);

  /// What the last run kept, in no order.
  [[nodiscard]] std::vector<std::uint32_t> kept() const;

  static const char* version();

 private:
  struct Group;
  std::vector<std::vector<Group>> copies_;
  nms::Options options_;
  std::size_t last_ = 0;
};

}  // namespace bench
