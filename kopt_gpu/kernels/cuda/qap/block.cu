// How the threads of a block share out work, wait for each other, and agree on a value.
//
// Every function of these kernels is called by all threads, unless it says otherwise.

namespace qap {

constexpr int LANES = 32;
constexpr int WARPS = THREADS / LANES;
constexpr u32 ALL_LANES = ~0u;

__device__ void barrier() {
  if constexpr (WARPS == 1) {
    __syncwarp();
  } else {
    __syncthreads();
  }
}

// One thread's share of a range of locations, for a range-based `for`. Counting the turns lets the
// compiler unroll the loop, which with a thread for each location leaves only an `if`.
struct Share {
  int location;
  int limit;
  int turns_left = (CAPACITY + THREADS - 1) / THREADS;

  __device__ Share begin() const {
    return *this;
  }

  __device__ int end() const {
    return limit;
  }

  __device__ bool operator!=(int end) const {
    return turns_left > 0 && location < end;
  }

  __device__ int operator*() const {
    return location;
  }

  __device__ void operator++() {
    location += THREADS;
    --turns_left;
  }
};

__device__ Share my_share(int first, int limit) {
  return {first + int(threadIdx.x), limit};
}

__device__ Share my_share(int limit) {
  return my_share(0, limit);
}

template <class T>
__device__ T warp_max(T value) {
  for (int distance = LANES / 2; distance > 0; distance /= 2) {
    value = max(value, __shfl_xor_sync(ALL_LANES, value, distance));
  }
  return value;
}

#if __CUDA_ARCH__ >= 800  // these reduce a 32-bit integer in one instruction
__device__ int warp_max(int value) {
  return __reduce_max_sync(ALL_LANES, value);
}

__device__ u32 warp_max(u32 value) {
  return __reduce_max_sync(ALL_LANES, value);
}

__device__ u64 warp_max(u64 value) {
  const u32 my_high = value >> 32;
  const u32 high = warp_max(my_high);
  const u32 low = warp_max(my_high == high ? u32(value) : 0u);
  return u64(high) << 32 | low;
}
#endif

// The largest of all threads' values. It is a barrier, and needs another one before its next call
// with the same type.
template <class T>
__device__ T block_max(T value) {
  value = warp_max(value);
  if constexpr (WARPS == 1) {
    barrier();
    return value;
  } else {
    __shared__ T of_warp[WARPS];
    if (threadIdx.x % LANES == 0) of_warp[threadIdx.x / LANES] = value;
    barrier();
    return warp_max(of_warp[threadIdx.x % WARPS]);
  }
}

// Float32 gains are whole numbers. Minus infinity becomes the lowest int.
__device__ float block_max(float value) {
  return block_max(__float2int_rn(value));
}

// As `block_max`, for the smallest value of an unsigned type.
template <class T>
__device__ T block_min(T value) {
  return ~block_max(~value);
}

// The sum of all threads' values, always added in the same order. It ends at a barrier.
__device__ Cost block_sum(Cost value) {
  __shared__ Cost of_warp[WARPS];
  for (int distance = LANES / 2; distance > 0; distance /= 2) {
    value += __shfl_xor_sync(ALL_LANES, value, distance);
  }
  if (threadIdx.x % LANES == 0) of_warp[threadIdx.x / LANES] = value;
  barrier();
  Cost total = 0;
  for (int warp = 0; warp < WARPS; ++warp) {
    total += of_warp[warp];
  }
  barrier();
  return total;
}

}  // namespace qap
