// BI2LS, BIKLS and FIKLS, and iterated local search over them. With no kicks it is a plain restart.

namespace qap {

enum Search { BI2LS, BIKLS, FIKLS };

struct IteratedSearchArguments {
  Batch batch;
  int kicks;
  int kick_size;    // at most n
  bool base_point;  // BasePointKick, or else NonBasePointKick
  bool from_best;   // kick the best solution, or else the current one
};

// Gains that may drift are built anew after this many kicks.
constexpr int KICKS_BETWEEN_BUILDS = 16;

// Work is counted in swaps. By their instructions, a build is about n / 5 of them.
__device__ int work_of_build(int n) {
  return n / 5 + 1;
}

// A chain has n / 2 steps, each over a part of the matrix.
__device__ int work_of_chain(int n) {
  return n / 4 + 1;
}

// Swaps that are listed in `shared.swaps`, but not yet made.
struct Pending {
  int count = 0;
  bool gains_are_stale = false;
};

template <Search SEARCH>
struct IteratedSearch {
  const IteratedSearchArguments& plan;
  Run& run;
  int budget;

  // Searches until the budget is spent. Returns whether the run has ended.
  __device__ bool advance() {
    Pending pending;
    pending.gains_are_stale = !run.progress.started;
    if (!run.progress.started) run.aim();
    while (true) {
      make_swaps(pending);
      if (budget <= 0) return false;
      pending = {};
      if constexpr (SEARCH == BI2LS) {
        if (!descend()) return false;
      } else if (may_move()) {
        pending.count = follow_chain();
        if (pending.count > 0) continue;
      }
      keep_if_best();
      if (run.progress.step == plan.kicks || run.has_met_target()) return true;
      pending = kick();
    }
  }

  // With no kicks, the records and the target go by the moves of the descent.
  __device__ bool may_move() const {
    return plan.kicks > 0 || !run.has_met_target();
  }

  __device__ void note_move(Cost gain) {
    ++run.progress.moves;
    run.progress.to_go -= gain;
  }

  // The key of the search in progress, and of the kick that began it.
  __device__ Key step_key() const {
    return fold(run.key(), run.progress.step + 1);
  }

  // Brings the gains up to date too, by the cheaper way. It ends at a barrier.
  __device__ void make_swaps(Pending pending) {
    if (pending.gains_are_stale || pending.count > work_of_build(run.n)) {
      if (threadIdx.x == 0) swap_only_items(pending.count);
      barrier();
      build_gains(run);
      budget -= work_of_build(run.n);
      return;
    }
#pragma unroll 1
    for (int i = 0; i < pending.count; ++i) {
      begin_swap(run, Pair::from_code(shared.swaps[i]));
      barrier();
      update_gains(run.gains);
      barrier();
    }
    budget -= pending.count;
  }

  // For one thread.
  __device__ void swap_only_items(int count) const {
#pragma unroll 1
    for (int i = 0; i < count; ++i) {
      const Swap swap(Pair::from_code(shared.swaps[i]));
      shared.items[swap.u] = swap.y;
      shared.items[swap.v] = swap.x;
    }
  }

  // Fig. 2: make the best swap until none improves. Returns false if the budget ends first.
  __device__ bool descend() {
    clear_differences();
    while (true) {
      const Peak peak = update_gains(run.gains);
      const Gain top = block_max(peak.gain);
      if (top < run.least_gain || !may_move()) return true;
      if (budget <= 0) return false;
      --budget;
      note_move(as_cost(top));
      const u32 code = block_min(my_first_pair(run.gains, peak, top));
      begin_swap(run, Pair::from_code(code));
      barrier();
    }
  }

  // Returns how many of the chain's swaps are worth making. It ends at a barrier.
  __device__ int follow_chain() {
    budget -= work_of_chain(run.n);
    constexpr bool FIRST_IMPROVEMENT = SEARCH == FIKLS;
    const ChainRules<FIRST_IMPROVEMENT> rules = {run, fold(step_key(), run.progress.moves + 1)};
    if constexpr (CAPACITY <= SMALL_CHAIN_CAPACITY) {
      SmallChain<FIRST_IMPROVEMENT>{run, rules}.follow();
    } else {
      TiledChain<FIRST_IMPROVEMENT>{run, rules}.follow();
    }
    const int length = best_length(run);
    if (length > 0) note_move(shared.chain_gain);
    return length;
  }

  // It is a barrier.
  __device__ void keep_if_best() {
    const Records<Cost>& records = plan.batch.records;
    const int step = plan.kicks > 0 ? run.progress.step : run.progress.moves;
    records.note_steps(run.number, step);
    Cost& best_cost = plan.batch.best_costs[run.number];
    const Cost to_beat = best_cost;
    const Cost cost = run.cost();
    run.progress.to_go = cost - records.target;
    if (run.progress.step > 0 && cost >= to_beat) return;
    records.note_best(run.number, step);
    run.store_items(run.best());
    if (threadIdx.x == 0) best_cost = cost;
  }

  // Returns whether that changed the items. It ends at a barrier.
  __device__ bool return_to_best() const {
    u32 differs = false;
    for (const int s : my_share(run.n)) {
      if (shared.items[s] != run.best()[s]) differs = true;
      shared.items[s] = run.best()[s];
    }
    return block_max(differs);
  }

  // BasePointKick swaps one location with several others; NonBasePointKick, disjoint pairs.
  __device__ Pending kick() {
    ++run.progress.step;
    run.progress.moves = 0;
    budget -= work_of_build(run.n);  // the cost and the shuffle are less than that

    Pending pending;
    pending.count = plan.base_point ? plan.kick_size - 1 : plan.kick_size / 2;
    pending.gains_are_stale = GAINS_MAY_DRIFT && run.progress.step % KICKS_BETWEEN_BUILDS == 0;
    if (plan.from_best && return_to_best()) pending.gains_are_stale = true;

    const int* order = shared.locations;
    shuffle(fold(step_key(), 0), run.n, shared.locations);
    for (const int i : my_share(pending.count)) {
      const int one = plan.base_point ? order[0] : order[2 * i];
      const int other = plan.base_point ? order[i + 1] : order[2 * i + 1];
      shared.swaps[i] = Pair::of(one, other).code();
    }
    barrier();
    return pending;
  }
};

template <Search SEARCH>
__global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
    iterated_search(const IteratedSearchArguments arguments) {
  const Batch& batch = arguments.batch;
  Run run(batch);
  run.load();
  IteratedSearch<SEARCH> search = {arguments, run, batch.budget};
  const bool finished = search.advance();
  // A first descent that is cut short is the best so far.
  if (!finished && run.progress.step == 0) run.store_items(run.best());
  run.store(finished);
}

}  // namespace qap
