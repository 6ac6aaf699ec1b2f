// Hands the library benchmark's workloads to workloads.py, on standard output.
//
//   write-workloads MAKE_CANDIDATES FOLDER          a line for each
//   write-workloads MAKE_CANDIDATES FOLDER NUMBER   the shuffled copies of one
#include <iostream>
#include <string>
#include <vector>

#include "benchmarks/library/workloads.h"

namespace {

/// Its size in bytes, on a line, and then those bytes.
template <typename Value>
void write_array(const std::vector<Value>& values) {
  const auto bytes = static_cast<std::streamsize>(values.size() * sizeof(Value));
  std::cout << bytes << '\n';
  std::cout.write(reinterpret_cast<const char*>(values.data()), bytes);
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 3) return 2;
  if (!bench::have_boxes()) return 0;
  const std::vector<bench::Workload> workloads = bench::all_workloads(arguments[1], arguments[2]);
  if (count == 3) {
    for (const bench::Workload& workload : workloads) {
      std::cout << workload.name << '\t' << std::hexfloat << workload.iou_threshold << '\t'
                << workload.per_class << '\t' << workload.is_real << '\n';
    }
    return 0;
  }
  for (const nms::CandidateList& copy : workloads.at(std::stoul(arguments[3])).copies()) {
    write_array(copy.boxes);
    write_array(copy.scores);
    write_array(copy.classes);
  }
}
