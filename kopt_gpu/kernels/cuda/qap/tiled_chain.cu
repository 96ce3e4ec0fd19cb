// A k-opt chain that works in the gain matrix, for any size.
//
// During the chain the matrix is indexed by slots, and the free locations are kept in the slots
// from `front` on. So the pass shrinks as the chain grows.

namespace qap {

// For one thread: the lowest rank in a tile of a pair that gains at least `floor`.
__device__ u64 lowest_rank(const GainMatrix& matrix, int tile, Gain floor) {
  const Tile gains = matrix.load(tile);
  const Corner corner = matrix.corners[tile];
  const Quad<u32> of_rows = quad_at(&shared.priority[corner.r]);
  const Quad<u32> of_columns = quad_at(&shared.priority[corner.s]);
  u64 lowest = NO_RANK;
  for (int i = 0; i < 4; ++i) {
    if (largest(gains.rows[i]) < floor) continue;
    u32 partner = ~0u;
    for (int j = 0; j < 4; ++j) {
      if (gains.rows[i].at[j] >= floor) partner = min(partner, of_columns.at[j]);
    }
    lowest = min(lowest, rank_of(of_rows.at[i], partner));
  }
  return lowest;
}

// The same over all tiles. `shared.rank` must be NO_RANK. It is a barrier.
__device__ u64 lowest_rank(const GainMatrix& matrix, Peak peak, Gain floor) {
  u64 rank = NO_RANK;
  if (peak.gain == floor) {
#pragma unroll 1
    for (int tile = peak.first_tile; tile <= peak.last_tile; tile += THREADS) {
      rank = min(rank, lowest_rank(matrix, tile, floor));
    }
  }
  if constexpr (WARPS == 1) {
    return block_min(rank);
  } else {
    if (__any_sync(ALL_LANES, peak.gain == floor)) {  // most warps have no such pair
      rank = ~warp_max(~rank);
      if (threadIdx.x % LANES == 0) atomicMin(&shared.rank, rank);
    }
    barrier();
    return shared.rank;
  }
}

template <bool FIRST_IMPROVEMENT>
struct TiledChain {
  const Run& run;
  const ChainRules<FIRST_IMPROVEMENT> rules;

  // The items and the gains are left as they were. It ends at a barrier.
  __device__ void follow() const {
    run.gains.save_to(run.scratch.gains);
    for (const int s : my_share(run.n)) {
      shared.locations[s] = s;
      shared.priority[s] = rules.priority(0, s);
    }
    if (threadIdx.x == 0) shared.rank = NO_RANK;
    clear_differences();
#pragma unroll 1
    for (int step = 0; step < run.n / 2; ++step) {
      choose(step);
      lock(step);
    }
    run.gains.restore_from(run.scratch.gains);
  }

  // Brings the free pairs up to date, and puts the next swap in `shared.chosen`.
  __device__ void choose(int step) const {
    const int front = 2 * step;
    const Peak peak = update_gains(run.gains, front, [&](Gain gain) { return rules.rating(gain); });
    const Gain floor = block_max(peak.gain);
    const u64 rank = lowest_rank(run.gains, peak, floor);
    for (const int slot : my_share(front, run.n)) {
      const bool is_lower = shared.priority[slot] == u32(rank >> 32);
      const bool is_higher = shared.priority[slot] == u32(rank);
      if (is_lower || is_higher) shared.chosen[is_higher] = {slot, shared.locations[slot]};
    }
    barrier();  // the swap is known
  }

  // Records the chosen swap, and drops the two front slots. Those of their locations that stay free
  // move into the chosen slots.
  __device__ void lock(int step) const {
    const GainMatrix& gains = run.gains;
    const Chosen one = shared.chosen[0];
    const Chosen other = shared.chosen[1];
    const Pair holes = Pair::of(one.slot, other.slot);
    const Pair locations = Pair::of(one.location, other.location);
    const Swap swap(locations);
    const Pair front = {2 * step, 2 * step + 1};
    // A hole that is itself in front is "filled" from itself.
    const int into_r = holes.r == front.s ? front.s : front.r;
    const int into_s = holes.r == front.s ? front.r : front.s;

    for (const int slot : my_share(front.s, run.n)) {
      if (slot == holes.s) {
        shared.swaps[step] = locations.code();
        shared.values[step] = gains[holes];
        gains[holes] = gains[front];
        gains[front] = no_pair();
        shared.rank = NO_RANK;
      }
      if (slot == front.s) continue;

      Gain& for_r = gains[{into_r, slot}];
      Gain& for_s = gains[{into_s, slot}];
      int source = slot;
      if (holes.has(slot)) {
        source = slot == holes.r ? into_r : into_s;
      } else {
        gains[Pair::of(holes.r, slot)] = for_r;
        gains[Pair::of(holes.s, slot)] = for_s;
      }
      for_r = no_pair();
      for_s = no_pair();

      const int location = shared.locations[source];
      shared.locations[slot] = location;
      shared.priority[slot] = rules.priority(step + 1, location);
      set_differences(run.instance, swap, slot, location);
    }
    barrier();  // the slots have moved
  }
};

}  // namespace qap
