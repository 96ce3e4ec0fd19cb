// Fused BI2LS, BIKLS, FIKLS, iterated local search and tabu search.
//
// A launch does at most `budget` swaps or so, and leaves each run's state in global memory for the
// next. The host only looks at whether all runs are done.

enum { BI2LS, FI2LS, BIKLS, FIKLS };
enum { DONE, STEP, CHAINS, STATE_SIZE = 4 };  // a run's counters; all 0 at first
const int REBUILD_EVERY = 2048;               // float errors must not pile up in tabu search

// Swap until nothing improves, or the budget is spent. Returns whether it reached an optimum.
template <class T, class W>
__device__ bool bi2ls(Block<T, W>& w, int& budget) {
  const int n = w.n;
  Pick<T> best = {0, 0, -1};
  const auto visit = [&](int r, int s, T gain) { best.offer(w.pair(r, s, gain)); };
  EACH_PAIR(r, s) visit(r, s, w.gain(r, s));
  for (; budget > 0; --budget) {
    const Pick<T> move = block_best(best, w.scratch);
    if (move.value < w.least_gain) return true;
    best.what = -1;
    w.swap(move.what / n, move.what % n, visit);
  }
  return false;
}

// One chain of Fig. 4 or 5. Leaves its swaps in w.swaps, and returns the length of their best
// prefix. For first improvement all gains count alike, so the first pair by random priority wins.
template <class T, class W>
__device__ int k_opt_chain(Block<T, W>& w, Key key, bool first) {
  const int n = w.n;
  int* locked = w.order;
  W gained = 0, best_gain = 0;
  int best_length = 0;
  EACH(s, n) locked[s] = 0;
  for (int step = 0; step < n / 2; ++step) {
    EACH(s, n) w.priority[s] = first ? draw(key, step * n + s) : s;
    __syncthreads();
    Pick<T> best = {0, 0, -1};
    for (int r = threadIdx.x / 32; r < n; r += blockDim.x / 32)
      for (int s = locked[r] ? n : r + 1 + threadIdx.x % 32; s < n; s += 32) {
        if (locked[s]) continue;
        T& gain = w.gains[s * w.pitch + r];
        gain = step ? gain + w.change(r, s) : w.gain(r, s);
        const unsigned long long x = w.priority[r], y = w.priority[s];
        const T value = first && gain > w.least_gain ? w.least_gain : gain;
        best.offer({value, x < y ? x << 32 | y : y << 32 | x, r * n + s});
      }
    best = block_best(best, w.scratch);
    const int u = best.what / n, v = best.what % n;
    gained += w.gains[v * w.pitch + u];
    if (gained - best_gain >= w.least_gain) best_gain = gained, best_length = step + 1;
    if (threadIdx.x == 0)
      w.swaps[2 * step] = u, w.swaps[2 * step + 1] = v, locked[u] = locked[v] = 1;
    w.differences(u, v);
  }
  return best_length;
}

template <class T, class W>
__device__ bool k_opt(Block<T, W>& w, Key key, bool first, int& chains, int& budget) {
  for (; budget > 0; budget -= w.n / 2) {
    const int length = k_opt_chain(w, fold(key, ++chains), first);
    if (length == 0) return true;
    w.apply_swaps(length);
  }
  return false;
}

// Lists the swaps of BasePointKick or NonBasePointKick, and returns their number.
template <class T, class W>
__device__ int kick(Block<T, W>& w, Key key, bool base_point, int size) {
  w.shuffle(fold(key, 0), w.order);
  size = size < w.n ? size : w.n;
  const int count = base_point ? size - 1 : size / 2;
  EACH(i, 2 * count) w.swaps[i] = w.order[base_point ? (i % 2 ? i / 2 + 1 : 0) : i];
  __syncthreads();
  return count;
}

#define QAP_ARGUMENTS                                                                            \
  const T *planes, const T *limits, T *spill, const Key *keys, int *states, int *currents,       \
      int *bests, W *best_costs, int n, int layers, int instances, int shared, int random_start, \
      int budget

// Set up the block's `w`, `state`, `current` and `best`, and load its solution; or return if it is
// done.
#define LOAD_RUN                                                                            \
  SHARED_MEMORY(memory);                                                                    \
  int *state = states + STATE_SIZE * blockIdx.x, *current = currents + (i64)blockIdx.x * n; \
  int* best = bests + (i64)blockIdx.x * n;                                                  \
  if (state[DONE]) return;                                                                  \
  Block<T, W> w(memory, planes, limits, spill, n, layers, instances, shared);               \
  if (random_start)                                                                         \
    w.shuffle(fold(keys[blockIdx.x], 0), w.p);                                              \
  else                                                                                      \
    w.copy(w.p, current)

// Step 0 is the first search, and the others kick first. With no kicks it is a plain restart.
template <class T, class W>
__global__ void iterated_search(QAP_ARGUMENTS, int search, int kicks, int base_point, int kick_size,
                                int from_best) {
  LOAD_RUN;
  int step = state[STEP], chains = state[CHAINS];
  W best_cost = best_costs[blockIdx.x];
  w.build();
  while (step <= kicks) {
    const Key key = fold(keys[blockIdx.x], step + 1);
    const bool ended =
        search == BI2LS ? bi2ls(w, budget) : k_opt(w, key, search == FIKLS, chains, budget);
    if (!ended) break;
    const W cost = w.cost();
    const bool improved = step == 0 || cost < best_cost;
    if (improved) best_cost = cost, w.copy(best, w.p);
    if (++step > kicks) break;
    chains = 0, budget -= n / 2;
    if (from_best && !improved) {
      int moved = 0;
      EACH(s, n) moved += w.p[s] != best[s];
      if (block_sum(moved, w.scratch)) w.copy(w.p, best), w.build();
    }
    w.apply_swaps(kick(w, fold(keys[blockIdx.x], step + 1), base_point, kick_size));
  }
  if (step == 0) w.copy(best, w.p);
  w.copy(current, w.p);
  if (threadIdx.x == 0)
    state[DONE] = step > kicks, state[STEP] = step, state[CHAINS] = chains,
    best_costs[blockIdx.x] = best_cost;
}

// barred[s * n + x] is the move before which item x may not return to s.
template <class T, class W>
__global__ void tabu_search(QAP_ARGUMENTS, int* barreds, int shortest, int longest, int horizon,
                            int moves) {
  LOAD_RUN;
  int* barred = barreds + (i64)blockIdx.x * n * n;
  const Key key = fold(keys[blockIdx.x], 1);
  int move = state[STEP];
  W cost = w.cost(), best_cost = move ? best_costs[blockIdx.x] : cost;
  if (move == 0) w.copy(best, w.p);
  Pick<T> pick;
  const auto visit = [&](int r, int s, T gain) {
    if (pick.what >= 0 && gain < pick.value) return;  // spares most reads of global memory
    const bool tabu = barred[r * n + w.p[s]] > move && barred[s * n + w.p[r]] > move;
    pick.offer(
        w.pair(r, s, tabu && gain - (cost - best_cost) < w.least_gain ? gain - w.penalty : gain));
  };
  for (const int first = move; move < moves && budget-- > 0;) {
    if (move == first || move % REBUILD_EVERY == 0) {
      cost = w.cost(), pick = {0, 0, -1};
      w.build();
      EACH_PAIR(r, s) visit(r, s, w.gain(r, s));
    }
    int chosen = block_best(pick, w.scratch).what;
    const int r = move / n % n, x = move % n;  // each move looks at one (location, item), in turn
    if (move - barred[r * n + x] > horizon && w.p[r] != x) {
      int s = 0;
      while (w.p[s] != x)
        ++s;
      chosen = r < s ? r * n + s : s * n + r;
    }
    const int u = chosen / n, v = chosen % n;
    cost -= w.gain(u, v);
    const bool improved = best_cost - cost >= w.least_gain;
    if (improved) best_cost = cost;
    __syncthreads();
    if (threadIdx.x < 2) {
      const int s = threadIdx.x ? v : u,
                tenure = shortest + below(key, 2 * move + threadIdx.x, longest - shortest + 1);
      barred[s * n + w.p[s]] = move + 1 + tenure;
    }
    ++move, pick.what = -1;
    w.swap(u, v, visit);
    if (improved) w.copy(best, w.p);
  }
  w.copy(current, w.p);
  if (threadIdx.x == 0)
    state[DONE] = move == moves, state[STEP] = move, best_costs[blockIdx.x] = best_cost;
}
