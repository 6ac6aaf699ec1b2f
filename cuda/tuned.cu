// The tuned kernels, in the order in which they run. docs/cuda.md explains them.
//
// Blocks never wait for each other, and what one writes is read by another only in a later launch,
// atomic counters aside. So nothing depends on the order of blocks, or on how many run at once.

#include "cuda/tuned/map_pairs.cuh"

#include "cuda/tuned/arrange.cuh"

#include "cuda/tuned/map_tiles.cuh"

#include "cuda/tuned/reduce.cuh"

#include "cuda/tuned/decay.cuh"

#include "cuda/tuned/decay_components.cuh"

#include "cuda/tuned/clusters.cuh"

#include "cuda/tuned/components.cuh"

#include "cuda/tuned/finish.cuh"

namespace nms::cuda {

NMS_KERNEL(store_rules, kNarrowBlock, NMS_LARGE(RulePacket) packet, ClassRule* rules) {
  rules[threadIdx.x] = packet.rules[threadIdx.x];
}

}  // namespace nms::cuda
