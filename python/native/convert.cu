// Packs a device array of any type and stride into what the engine reads.
#include "cuda/kernel.h"
#include "python/native/matrix.h"

namespace nms::python {

NMS_KERNEL(convert_numbers, kConvertThreads, Matrix from, float* to) {
  const std::size_t place = std::size_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (place >= from.size()) return;
  to[place] = number_at<float>(from.at(place / from.columns, place % from.columns), from.type);
}

NMS_KERNEL(convert_classes, kConvertThreads, Matrix from, std::int32_t* to, unsigned* misfits) {
  const std::size_t row = std::size_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (row >= from.rows) return;
  if (!read_class(from.at(row, 0), from.type, to[row])) atomicAdd(misfits, 1U);
}

}  // namespace nms::python
