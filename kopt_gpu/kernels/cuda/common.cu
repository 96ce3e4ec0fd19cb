// What all the kernels share. There is no #include, so that NVRTC needs no headers.

using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;

// The generator of rng.py: a random number is a function of a key and a counter.
struct Key {
  u32 low;
  u32 high;
};

__device__ inline u32 mix(u32 x) {
  x = (x ^ (x >> 16)) * 0x21F0AAADu;
  x = (x ^ (x >> 15)) * 0x735A2D97u;
  return x ^ (x >> 15);
}

// The key's number i. No two of one key's numbers are equal.
__device__ inline u32 draw(Key key, u32 i) {
  return mix(mix(i + key.low) ^ key.high);
}

// The key's child i.
__device__ inline Key fold(Key key, u32 i) {
  return {draw(key, 2 * i), draw(key, 2 * i + 1)};
}

// The key's number i, scaled to range(limit).
__device__ inline int below(Key key, u32 i, int limit) {
  return __umulhi(draw(key, i), limit);
}

// How many of n numbers are below `mine`. They are in whole, aligned quads, padded with ~0u.
__device__ inline int count_below(u32 mine, const u32* numbers, int n) {
  int count = 0;
#pragma unroll 1
  for (int first = 0; first < n; first += 4) {
    const uint4 quad = *reinterpret_cast<const uint4*>(numbers + first);
    count += (quad.x < mine) + (quad.y < mine) + (quad.z < mine) + (quad.w < mine);
  }
  return count;
}

// What is noted of each run, and the cost at which it ends.
template <class Cost>
struct Records {
  int2* counts;  // for each run: its steps, and the step that gave its best. They begin as zeros
  Cost target;
  bool has_target;

  // These two are for the whole block.
  __device__ void note_steps(int run, int steps) const {
    if (threadIdx.x == 0) counts[run].x = steps;
  }

  __device__ void note_best(int run, int step) const {
    if (threadIdx.x == 0) counts[run].y = step;
  }
};
