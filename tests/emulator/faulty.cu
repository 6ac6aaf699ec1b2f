// Kernels that each break one of CUDA's rules when asked to, for the tests of the stand-in itself.
#include "cuda/kernel.h"

NMS_KERNEL(test_store, 64, unsigned* values, unsigned count) {
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) values[i] = i;
}

NMS_KERNEL(test_record_order, 64, unsigned* order) {
  order[1 + atomicAdd(order, 1U)] = blockIdx.x * blockDim.x + threadIdx.x;
}

NMS_KERNEL(test_barrier, 64, unsigned threads_that_wait) {
  if (threadIdx.x < threads_that_wait) __syncthreads();
}

NMS_KERNEL(test_vote, 64, unsigned lanes_that_vote) {
  if (threadIdx.x % 32 < lanes_that_vote) __ballot_sync(~0U, 1);
}

NMS_KERNEL(test_read_shared, 64, unsigned* values, unsigned offset) {
  NMS_SHARED(unsigned[64], tile);
  const unsigned* first = tile;
  values[threadIdx.x] = first[threadIdx.x + offset];
}

NMS_KERNEL(test_shared_size, 64, unsigned is_too_much) {
  NMS_SHARED(char[48 * 1024], all);
  all[threadIdx.x] = 0;
  if (is_too_much != 0) {
    NMS_SHARED(char, more);
    more = 0;
  }
}
