// Algorithms 1 and 2 of Oro et al., "Work-Efficient Parallel Non-Maximum Suppression Kernels", as
// printed and under the paper's names. They are the baseline for the kernels in tuned/.
//
// D is the vector of detections, padded to d_max. B is the d_max by d_max matrix, all ones at the
// start. V says which detections survive.
#include "cuda/job.h"

namespace nms::cuda {

__device__ inline bool is_padding(const Scratch& frame, unsigned i) {
  return i / kTile >= frame.tally().tiles ||
         (frame.tiles()[i / kTile].present >> i % kTile & 1U) == 0;
}

/// Algorithm 1, on any rectangle and within a class. Two faults are mended: the rank gives a tie
/// of scores to the lower index, and padding suppresses nothing.
NMS_KERNEL(map_kernel, 256, Scratch frame, std::uint8_t* B, unsigned d_max) {
  const Span<Entry> D = frame.entries();
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  const unsigned j = blockIdx.y * blockDim.y + threadIdx.y;
  if (is_padding(frame, i) || is_padding(frame, j)) return;

  if (D[j].rank < D[i].rank) {  // D[i].s < D[j].s
    NMS_COUNT_PAIR_TEST();
    const bool compete =
        D[i].class_id == D[j].class_id && !is_empty(D[i].box) && !is_empty(D[j].box);
    const float wh_over_a =
        scalar::paper_overlap(scalar::corners(D[j].box), scalar::corners(D[i].box));
    const float theta = D[j].threshold;
    B[i * d_max + j] = compete && wh_over_a >= theta ? 0 : 1;
  }
}

/// Algorithm 2. A block of d_max / k threads reduces row i in k steps. Every thread gets the result
/// of a step, so V[i] stays in a register until the end, where the paper has all threads write it.
NMS_KERNEL(reduce_kernel, 1024, const std::uint8_t* B, unsigned k, std::uint8_t* V,
           unsigned d_max) {
  const unsigned i = blockIdx.x;
  unsigned j = i * d_max + threadIdx.x;
  const unsigned n = d_max / k;

  int v = __syncthreads_and(B[j]);
  for (unsigned step = 1; step < k; ++step) {
    j += n;
    v = __syncthreads_and(v != 0 && B[j] != 0);
  }
  if (threadIdx.x == 0) V[i] = v != 0 ? 1 : 0;
}

/// The paper's last step: D masked by V.
NMS_KERNEL(mask_kernel, 256, Scratch frame, const std::uint8_t* V) {
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  const unsigned kept = __ballot_sync(~0U, !is_padding(frame, i) && V[i] != 0);
  if (i % kTile == 0 && kept != 0) frame.tiles()[i / kTile].kept = kept;
}

}  // namespace nms::cuda
