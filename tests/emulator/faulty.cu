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

NMS_KERNEL(test_read_shared, 64, unsigned* values, int offset) {
  NMS_SHARED(unsigned[64], tile);
  const unsigned* first = tile;
  values[threadIdx.x] = first[static_cast<int>(threadIdx.x) + offset];
}

/// Each half of a warp goes its own way, and then the even lanes of both meet.
NMS_KERNEL(test_partial_masks, 64, unsigned* values, unsigned low_half) {
  NMS_SHARED(unsigned[64], tile);
  const unsigned lane = threadIdx.x % 32;
  const unsigned half = lane < 16 ? low_half : 0xFFFF0000U;
  tile[threadIdx.x] = lane;
  __syncwarp(half);
  unsigned value = __shfl_xor_sync(half, tile[threadIdx.x ^ 1U], 2);
  if (lane < 16) value += __ballot_sync(half, lane % 4 == 0);
  if (lane % 2 == 0) value += __shfl_sync(0x55555555U, value, 30);
  values[threadIdx.x] = value;
}

NMS_KERNEL(test_add, 64, unsigned* sum, unsigned adders_in_block, unsigned step) {
  if (threadIdx.x % step == 0 && threadIdx.x / step < adders_in_block) *sum += 1;
}

NMS_KERNEL(test_add_shared, 64, unsigned* sum, unsigned plain_adders) {
  NMS_SHARED(unsigned, total);
  if (threadIdx.x == 0) total = 0;
  __syncthreads();
  if (threadIdx.x < plain_adders) {
    total += 1;
  } else if (plain_adders < 2) {
    atomicAdd(&total, 1U);
  }
  __syncthreads();
  if (threadIdx.x == 0) *sum = total;
}

/// Each lane reads what the lane at `distance` wrote, after a vote and perhaps a warp barrier.
NMS_KERNEL(test_exchange, 64, unsigned* values, unsigned lanes_that_sync, unsigned distance) {
  NMS_SHARED(unsigned[64], tile);
  tile[threadIdx.x] = threadIdx.x;
  const unsigned all = __ballot_sync(~0U, 1);
  if ((lanes_that_sync >> threadIdx.x % 32 & 1U) != 0) __syncwarp(lanes_that_sync);
  if ((lanes_that_sync >> threadIdx.x % 32 & 1U) != 0 || lanes_that_sync == 0) {
    values[threadIdx.x] = tile[threadIdx.x ^ distance] & all;
  }
}

/// All threads read a word, and then one overwrites it.
NMS_KERNEL(test_overwrite, 64, unsigned* values, unsigned writer, unsigned waits) {
  values[1 + threadIdx.x] = values[0];
  __syncwarp();
  if (waits != 0) __syncthreads();
  if (threadIdx.x == writer) values[0] = 0;
}

NMS_KERNEL(test_store_bytes, 64, unsigned char* bytes, unsigned threads_a_byte) {
  bytes[threadIdx.x / threads_a_byte] = threadIdx.x;
}

NMS_KERNEL(test_read, 64, unsigned* values, int index) {
  if (threadIdx.x == 7) values[0] = values[index] + 1;
}

#ifndef __CUDACC__  // nvcc refuses it.
NMS_KERNEL(test_shared_size, 64, unsigned is_too_much) {
  NMS_SHARED(char[48 * 1024], all);
  all[threadIdx.x] = 0;
  if (is_too_much != 0) {
    NMS_SHARED(char, more);
    more = 0;
  }
}
#endif
