// One chain of BIKLS or FIKLS (Figs. 4 and 5 of Okano et al.): swap and lock pairs of locations
// until fewer than two are free. tiled_chain.cu and small_chain.cu both keep to these rules.
//
// A locked location is never used again, so no row of gains needs mending, and the items can stay
// where they are. A chain lists its swaps in `shared.swaps`, and their gains in `shared.values`.

namespace qap {

// Of the pairs whose gains rate highest, a chain takes the one of lowest rank: the lower priority
// of its two locations decides, and then the higher.
constexpr u64 NO_RANK = ~0ull;

__device__ u64 rank_of(u32 one_priority, u32 other_priority) {
  return u64(min(one_priority, other_priority)) << 32 | max(one_priority, other_priority);
}

// With FIRST_IMPROVEMENT all improving pairs rate alike and the priorities are random, which
// gives the pair at which the paper's nested random scan stops.
template <bool FIRST_IMPROVEMENT>
struct ChainRules {
  const Run& run;
  const Key key;

  __device__ Gain rating(Gain gain) const {
    return FIRST_IMPROVEMENT ? min(gain, run.least_gain) : gain;
  }

  __device__ u32 priority(int step, int location) const {
    return FIRST_IMPROVEMENT ? draw(key, step * run.n + location) : location;
  }
};

// The length of a chain's best prefix, or 0 if none gains. It ends at a barrier.
__device__ int best_length(const Run& run) {
  if (threadIdx.x == 0) {
    int length = 0;
    Cost best = 0;
    Cost beyond_best = 0;
#pragma unroll 1
    for (int step = 0; step < run.n / 2; ++step) {
      beyond_best += as_cost(shared.values[step]);
      if (beyond_best >= as_cost(run.least_gain)) {
        length = step + 1;
        best += beyond_best;
        beyond_best = 0;
      }
    }
    shared.count = length;
    shared.chain_gain = best;
  }
  barrier();
  return shared.count;
}

}  // namespace qap
