// Taillard's robust tabu search.
//
// A swap is tabu if it returns both items to locations that they left within their tenures. Few
// pairs are, so they are listed, and carry a penalty inside the gain matrix: the pass needs no
// test.

namespace qap {

struct alignas(8) TabuPair {
  u32 code;
  int until;  // the move at which it is free again
};

struct TabuSearchArguments {
  Batch batch;
  // For each run
  int* barred;  // [s * n + x] is the move before which item x may not return to s
  TabuPair* tabu_pairs;

  int list_size;  // no more pairs than this are ever tabu at once
  int shortest;   // tenure
  int longest;
  int horizon;  // an item is forced to a location that it has avoided for this many moves
  int moves;
};

// Gains that may drift are built anew after this many moves.
constexpr int MOVES_BETWEEN_BUILDS = 2048;
// The code of no pair, and before that of every pair.
constexpr u32 ASPIRATION_CODE = 0;

struct TabuSearch {
  const TabuSearchArguments& plan;
  Run& run;
  const Key key;
  const Gain penalty;
  int* const barred;
  TabuPair* const stored_list;
  TabuPair* const list;  // in shared memory, with its length in `shared.count`, in any order
  int& move;
  Cost& excess;

  __device__ TabuSearch(const TabuSearchArguments& plan, Run& run)
      : plan(plan),
        run(run),
        key(fold(run.key(), 1)),
        penalty(run.instance.penalty),
        barred(plan.barred + i64(run.number) * run.n * run.n),
        stored_list(plan.tabu_pairs + i64(run.number) * plan.list_size),
        list(reinterpret_cast<TabuPair*>(sized_by_host +
                                         (GAINS_IN_SHARED ? 4 * run.gains.tiles() : 0))),
        move(run.progress.step),
        excess(run.progress.excess) {}

  // Makes the moves of one launch. Returns whether the run has ended.
  __device__ bool advance() {
    if (threadIdx.x == 0) shared.count = run.progress.tabu_pairs;
    copy_list(list, stored_list);
    if (move == 0) run.store_items(run.best());
    if (move == 0) run.aim();
    int last = min(plan.moves, move + plan.batch.budget);
    if constexpr (GAINS_MAY_DRIFT) {
      last = min(last, (move / MOVES_BETWEEN_BUILDS + 1) * MOVES_BETWEEN_BUILDS);
    }
    const bool refresh = GAINS_MAY_DRIFT && move > 0 && move % MOVES_BETWEEN_BUILDS == 0;
    if (move == 0 || refresh) build_gains(run);
    if (refresh) renew_penalties_and_excess();

    clear_differences();
    while (true) {
      const Peak peak = update_gains(run.gains);
      const Gain top = block_max(peak.gain);
      if (move == last || run.has_met_target()) break;
      make_move(choose(peak, top));
    }
    run.progress.tabu_pairs = shared.count;
    copy_list(stored_list, list);
    plan.batch.records.note_steps(run.number, move);
    return move == plan.moves || run.has_met_target();
  }

  __device__ void copy_list(TabuPair* target, const TabuPair* source) const {
#pragma unroll 1
    for (int i = threadIdx.x; i < run.progress.tabu_pairs; i += THREADS) {
      target[i] = source[i];
    }
  }

  // After a build at the start of a launch, when `run.current()` is up to date.
  __device__ void renew_penalties_and_excess() {
#pragma unroll 1
    for (int i = threadIdx.x; i < shared.count; i += THREADS) {
      run.gains[Pair::from_code(list[i].code)] -= penalty;
    }
    const Cost cost = run.cost();
    run.load_items(run.best());
    excess = cost - run.cost();
    run.load_items(run.current());
  }

  // The best swap that is not tabu or gives a new best solution, unless a long-unused one is due.
  __device__ Pair choose(Peak peak, Gain top) const {
    if (move > plan.horizon) {
      // Each move looks at one location and one item, in turn.
      const int location = move / run.n % run.n;
      const int item = move % run.n;
      const bool overdue = move - barred[location * run.n + item] > plan.horizon;
      if (overdue && shared.items[location] != item) return pair_that_brings(item, location);
    }
    u32 code = my_first_pair(run.gains, peak, top);
    each_aspirant(top, [&](u32, Gain) { code = ASPIRATION_CODE; });
    code = block_min(code);
    return code == ASPIRATION_CODE ? best_with_aspirants(peak, top) : Pair::from_code(code);
  }

  __device__ Pair pair_that_brings(int item, int location) const {
    u32 code = NO_CODE;
    for (const int s : my_share(run.n)) {
      if (shared.items[s] == item) code = Pair::of(location, s).code();
    }
    return Pair::from_code(block_min(code));
  }

  // Calls visit(code, gain) for this thread's share of the tabu pairs that gain at least `floor`
  // and would give a new best solution.
  template <class Visit>
  __device__ void each_aspirant(Gain floor, Visit visit) const {
#pragma unroll 1
    for (int i = threadIdx.x; i < shared.count; i += THREADS) {
      const u32 code = list[i].code;
      const Gain gain = run.gains[Pair::from_code(code)] + penalty;
      if (gain >= floor && as_cost(gain) - excess >= as_cost(run.least_gain)) visit(code, gain);
    }
  }

  // The rare choice in which a tabu pair competes.
  __device__ Pair best_with_aspirants(Peak peak, Gain top) const {
    each_aspirant(top, [&](u32, Gain gain) { top = max(top, gain); });
    top = block_max(top);
    u32 first = my_first_pair(run.gains, peak, top);
    each_aspirant(top, [&](u32 code, Gain) { first = min(first, code); });
    return Pair::from_code(block_min(first));
  }

  // All of a move but the pass. It ends at a barrier.
  __device__ void make_move(Pair pair) {
    if (threadIdx.x < LANES) {
      bar_returns(pair);
      release(pair);
    }
    excess -= as_cost(begin_swap(run, pair));
    for (const int s : my_share(run.n)) {
      if (s != pair.r) forbid_if_barred(pair.r, s);
      if (!pair.has(s)) forbid_if_barred(pair.s, s);
    }
    if (-excess >= as_cost(run.least_gain)) {
      run.progress.to_go += excess;
      plan.batch.records.note_best(run.number, move + 1);
      excess = 0;
      run.store_items(run.best());
    }
    ++move;
    barrier();  // the two rows are ready for the pass
  }

  // For the first warp: each of the pair's items draws a tenure.
  __device__ void bar_returns(Pair pair) const {
    if (threadIdx.x >= 2) return;
    const int s = threadIdx.x == 0 ? pair.r : pair.s;
    const int extra = below(key, 2 * move + threadIdx.x, plan.longest - plan.shortest + 1);
    barred[s * run.n + shared.items[s]] = move + 1 + plan.shortest + extra;
  }

  // For the first warp: frees the pairs whose time is up after this move, and those that share a
  // location with it, which must be judged anew. The others close ranks.
  __device__ void release(Pair moved) const {
    const int lane = threadIdx.x;
    const int count = shared.count;
    int kept = 0;
#pragma unroll 1
    for (int first = 0; first < count; first += LANES) {
      TabuPair entry = {};
      bool stays = false;
      if (first + lane < count) {
        entry = list[first + lane];
        const Pair pair = Pair::from_code(entry.code);
        stays = entry.until > move + 1 && !pair.has(moved.r) && !pair.has(moved.s);
        if (!stays) run.gains[pair] += penalty;
      }
      const u32 staying = __ballot_sync(ALL_LANES, stays);
      __syncwarp();  // all have read their entries, and the count
      if (stays) list[kept + __popc(staying & ((1u << lane) - 1))] = entry;
      kept += __popc(staying);
    }
    if (lane == 0 && kept < count) shared.count = kept;
  }

  // For the thread of s, after a swap at r: lists and penalises the pair if it is tabu next move.
  __device__ void forbid_if_barred(int r, int s) const {
    int until = barred[r * run.n + shared.items[s]];
    if (until <= move + 1) return;  // spares nearly all the scattered reads of the next line
    until = min(until, barred[s * run.n + shared.items[r]]);
    if (until <= move + 1) return;
    const Pair pair = Pair::of(r, s);
    run.gains[pair] -= penalty;
    list[atomicAdd(&shared.count, 1)] = {pair.code(), until};
  }
};

__global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
    tabu_search(const TabuSearchArguments arguments) {
  const Batch& batch = arguments.batch;
  Run run(batch);
  run.load();
  const bool finished = TabuSearch(arguments, run).advance();
  run.store(finished);
  if (!finished) return;
  run.load_items(run.best());
  const Cost cost = run.cost();
  if (threadIdx.x == 0) batch.best_costs[run.number] = cost;
}

}  // namespace qap
