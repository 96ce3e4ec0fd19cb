// What all the kernels share. One block runs one search; its size is a multiple of 32, up to 1024.
// There is no #include, so that NVRTC needs no headers.

typedef unsigned int u32;
typedef long long i64;

#define EACH(i, count) for (int i = threadIdx.x; i < (count); i += blockDim.x)

// The generator of rng.py.
struct Key {
  u32 low, high;
};

__device__ inline u32 mix(u32 x) {
  x = (x ^ (x >> 16)) * 0x21F0AAADu;
  x = (x ^ (x >> 15)) * 0x735A2D97u;
  return x ^ (x >> 15);
}
__device__ inline u32 draw(Key key, u32 i) {
  return mix(mix(i + key.low) ^ key.high);
}
__device__ inline Key fold(Key key, u32 i) {
  return {draw(key, 2 * i), draw(key, 2 * i + 1)};
}
__device__ inline int below(Key key, u32 i, int limit) {
  return __umulhi(draw(key, i), limit);
}

// A candidate: the larger value wins, and then the lower rank.
template <class T>
struct Pick {
  T value;
  unsigned long long rank;
  int what;  // negative if there is no candidate

  __device__ void offer(Pick other) {
    const bool wins = other.value > value || (other.value == value && other.rank < rank);
    if (other.what >= 0 && (what < 0 || wins)) *this = other;
  }
};

template <class T>
__device__ inline T from_lane(T value, int mask) {
  return __shfl_xor_sync(0xFFFFFFFFu, value, mask);
}

const int SCRATCH_BYTES = 32 * 24;  // a Pick for each warp

// The best of all threads' picks, for all threads. It is also a barrier.
template <class T>
__device__ Pick<T> block_best(Pick<T> pick, void* scratch) {
  for (int mask = 16; mask; mask /= 2)
    pick.offer(
        {from_lane(pick.value, mask), from_lane(pick.rank, mask), from_lane(pick.what, mask)});
  Pick<T>* warps = (Pick<T>*)scratch;
  if (threadIdx.x % 32 == 0) warps[threadIdx.x / 32] = pick;
  __syncthreads();
  pick = warps[0];
  for (int warp = 1; warp < blockDim.x / 32; ++warp)
    pick.offer(warps[warp]);
  __syncthreads();
  return pick;
}

// The sum of all threads' values, for all threads. It is also a barrier.
template <class T>
__device__ T block_sum(T value, void* scratch) {
  for (int mask = 16; mask; mask /= 2)
    value += from_lane(value, mask);
  T* warps = (T*)scratch;
  if (threadIdx.x % 32 == 0) warps[threadIdx.x / 32] = value;
  __syncthreads();
  value = warps[0];
  for (int warp = 1; warp < blockDim.x / 32; ++warp)
    value += warps[warp];
  __syncthreads();
  return value;
}

template <class T>
__device__ inline void exchange(T& x, T& y) {
  const T kept = x;
  x = y;
  y = kept;
}

#ifndef SHARED_MEMORY
#define SHARED_MEMORY(name) extern __shared__ __align__(16) char name[]
#endif
