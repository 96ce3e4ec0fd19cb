// A team is the threads that do a piece of work together: a warp, or a block of whole warps.
//
// Functions of these kernels are called by all threads of a team, unless they say otherwise.

namespace tsp {

constexpr int LANES = 32;
constexpr u32 ALL_LANES = ~0u;

__device__ int lane() {
  return threadIdx.x % LANES;
}

#if __CUDA_ARCH__ >= 800
template <class Word>
__device__ Word warp_max(Word value) {
  return __reduce_max_sync(ALL_LANES, value);
}
#else
template <class Word>
__device__ Word warp_max(Word value) {
  for (int distance = LANES / 2; distance > 0; distance /= 2) {
    value = max(value, __shfl_xor_sync(ALL_LANES, value, distance));
  }
  return value;
}
#endif

__device__ i64 warp_max(i64 value) {
  const int my_high = value >> 32;
  const int high = warp_max(my_high);
  const u32 low = warp_max(my_high == high ? u32(value) : 0u);
  return i64(high) << 32 | low;
}

// Right if any value is positive, because such floats are in the order of their bits.
__device__ float warp_max(float value) {
  return __int_as_float(warp_max(__float_as_int(value)));
}

constexpr u32 NO_MOVE = ~0u;  // as a rank

// A move, by its gain and its rank.
template <class Gain>
struct alignas(2 * sizeof(Gain)) Choice {
  Gain gain;
  u32 rank;
};

struct Warp {
  __device__ static int size() {
    return LANES;
  }

  __device__ static void barrier() {
    __syncwarp();
  }

  __device__ static bool any(bool mine) {
    return __any_sync(ALL_LANES, mine);
  }

  // The highest gain, and then the lowest rank. If no gain is positive, it may be any move.
  template <class Gain>
  __device__ static Choice<Gain> best(Choice<Gain> mine) {
    const Gain gain = warp_max(mine.gain);
    const u32 rank = mine.gain == gain ? mine.rank : NO_MOVE;
    const u32 lowest_rank = ~warp_max(~rank);
    return {gain, lowest_rank};
  }
};

struct Block {
  __device__ static int size() {
    return blockDim.x;
  }

  __device__ static void barrier() {
    __syncthreads();
  }

  // It is a barrier.
  __device__ static bool any(bool mine) {
    return __syncthreads_or(mine);
  }

  // There must be a barrier, such as `any`, between two calls with the same type.
  template <class Gain>
  __device__ static Choice<Gain> best(Choice<Gain> mine) {
    __shared__ Choice<Gain> of_warp[LANES];
    mine = Warp::best(mine);
    if (lane() == 0) of_warp[threadIdx.x / LANES] = mine;
    __syncthreads();
    return Warp::best(of_warp[min(lane(), blockDim.x / LANES - 1)]);
  }
};

}  // namespace tsp
