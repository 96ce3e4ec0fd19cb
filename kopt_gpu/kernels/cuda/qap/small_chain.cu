// A k-opt chain for the smallest problems, whose few tiles would leave most lanes idle.
//
// The pairs are dealt to the lanes of the one warp, which keep their gains in registers. The gain
// matrix is only read.

namespace qap {

// Each pair takes several registers. From here on, the tiles keep most lanes busy anyway.
constexpr int SMALL_CHAIN_CAPACITY = 24;
constexpr int MOST_PAIRS = SMALL_CHAIN_CAPACITY * (SMALL_CHAIN_CAPACITY - 1) / 2;
constexpr int PAIRS_PER_LANE = (MOST_PAIRS + LANES - 1) / LANES;

template <bool FIRST_IMPROVEMENT>
struct SmallChain {
  const Run& run;
  const ChainRules<FIRST_IMPROVEMENT> rules;
  Pair pairs[PAIRS_PER_LANE];  // this lane's
  Gain gains[PAIRS_PER_LANE];  // `no_pair` once a pair is locked, and beyond the last pair

  // The items and the gain matrix are left as they were. It ends at a barrier.
  __device__ void follow() {
    deal();
#pragma unroll 1
    for (int step = 0; step < run.n / 2; ++step) {
      if (step > 0) lock(Pair::from_code(shared.swaps[step - 1]));
      choose(step);
    }
  }

  // Calls visit(i) for each index that any lane uses. Only unrolled loops can index registers.
  template <class Visit>
  __device__ void each_index(Visit visit) const {
#pragma unroll
    for (int i = 0; i < PAIRS_PER_LANE; ++i) {
      if (i * LANES >= pair_count()) break;
      visit(i);
    }
  }

  __device__ int pair_count() const {
    return run.n * (run.n - 1) / 2;
  }

  // With the locations on a circle, the first n pairs are one apart, the next n two, and so on.
  __device__ void deal() {
    const u32 n = run.n;
    each_index([&](int i) {
      const u32 number = i * LANES + threadIdx.x;
      const u32 one = number % n;
      const u32 other = (one + 1 + number / n) % n;
      pairs[i] = Pair::of(one, other);
      gains[i] = number < pair_count() ? run.gains[pairs[i]] : no_pair();
    });
  }

  __device__ u64 rank(Pair pair) const {
    if constexpr (FIRST_IMPROVEMENT) {
      return rank_of(shared.priority[pair.r], shared.priority[pair.s]);
    } else {
      return rank_of(pair.r, pair.s);
    }
  }

  // Records the next swap. It ends at a barrier.
  __device__ void choose(int step) const {
    if constexpr (FIRST_IMPROVEMENT) {
      for (const int s : my_share(run.n)) {
        shared.priority[s] = rules.priority(step, s);
      }
    }
    Gain top = no_pair();
    each_index([&](int i) { top = max(top, gains[i]); });
    const Gain floor = block_max(rules.rating(top));

    u64 my_rank = NO_RANK;
    u32 my_code = NO_CODE;
    Gain my_gain = 0;
    each_index([&](int i) {
      if (gains[i] < floor || rank(pairs[i]) >= my_rank) return;
      my_rank = rank(pairs[i]);
      my_code = pairs[i].code();
      my_gain = gains[i];
    });
    if (block_min(my_rank) == my_rank) {
      shared.swaps[step] = my_code;
      shared.values[step] = my_gain;
    }
    barrier();  // the swap is recorded
  }

  // Drops the pairs that share a location with this one, and brings the others up to date.
  __device__ void lock(Pair locked) {
    const Swap swap(locked);
    for (const int s : my_share(run.n)) {
      set_differences(run.instance, swap, s, s);
    }
    barrier();
    const u32 locked_bits = bits_of(locked);
    each_index([&](int i) {
      const Gain gain = changed(gains[i], coming_change(pairs[i]));
      gains[i] = bits_of(pairs[i]) & locked_bits ? no_pair() : gain;
    });
  }

  static __device__ u32 bits_of(Pair pair) {
    return 1u << pair.r | 1u << pair.s;
  }
};

}  // namespace qap
