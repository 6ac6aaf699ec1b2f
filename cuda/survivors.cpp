#include <string>

#include "cuda/engine.h"
#include "nms/check.h"

namespace nms::cuda {

void check_summary(const Summary& summary) {
  switch (summary.status) {
    case Status::ok:
      return;
    case Status::too_many_candidates:
      throw Error("the count on the device, " + std::to_string(summary.candidates) +
                  ", is more than the capacity of the candidates' arrays");
    case Status::negative_score:
      refuse_negative_score(summary.method);
    case Status::too_many_survivors:
      throw Error("there are more survivors than the capacity of the arrays given for them");
    case Status::too_much_work:
      throw Error(
          "so many boxes overlap that the frame passed the work-limit; raise that, or the "
          "score-threshold");
  }
  throw Error("the summary on the device was not written by the CUDA engine");
}

std::size_t survivor_bytes(std::size_t capacity) {
  return sizeof(Summary) +
         capacity * (sizeof(Box) + sizeof(RotatedBox) + 4 * sizeof(std::uint32_t));
}

DeviceSurvivors survivors_in(void* memory, std::size_t capacity) {
  DeviceSurvivors survivors;
  survivors.capacity = capacity;
  survivors.summary = static_cast<Summary*>(memory);
  survivors.boxes = reinterpret_cast<Box*>(survivors.summary + 1);
  survivors.indices = reinterpret_cast<std::uint32_t*>(survivors.boxes + capacity);
  survivors.scores = reinterpret_cast<float*>(survivors.indices + capacity);
  survivors.classes = reinterpret_cast<std::int32_t*>(survivors.scores + capacity);
  survivors.cluster_sizes = reinterpret_cast<std::uint32_t*>(survivors.classes + capacity);
  survivors.rotated = reinterpret_cast<RotatedBox*>(survivors.cluster_sizes + capacity);
  return survivors;
}

}  // namespace nms::cuda
