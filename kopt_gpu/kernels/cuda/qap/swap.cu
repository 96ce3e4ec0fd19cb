// A swap of the items x and y at the locations u and v, and what it does to the gains.
//
// Every pair changes by (da[r] - da[s]) * (db[r] - db[s]), which the pass adds to all alike. A pair
// (u, s) also changes because u now holds y: by d[u] - d[s], less the pair's own edge, where d[s]
// is what y costs more than x at s. Row v mirrors row u. Those two rows are mended before the pass.

namespace qap {

struct Swap {
  int u;
  int v;
  int x;
  int y;

  __device__ explicit Swap(Pair pair)
      : u(pair.r), v(pair.s), x(shared.items[pair.r]), y(shared.items[pair.s]) {}
};

// For one thread: sets da[slot] and db[slot] to those of a location.
__device__ void set_differences(const Instance& instance, Swap swap, int slot, int location) {
  const int item = shared.items[location];
  for (int k = 0; k < LAYERS; ++k) {
    shared.da[k][slot] = instance.a[k](swap.u, location) - instance.a[k](swap.v, location);
    shared.db[k][slot] = instance.b[k](swap.y, item) - instance.b[k](swap.x, item);
  }
}

// After the swap, d[s] is linear(y, s) - linear(x, s), plus the products of a's rows s with
// db_after. Each group of threads puts a part of those sums in `shared.values`. A thread has four
// locations, so it needs each entry of db_after only once, and reads whole quads of a's transpose.
__device__ void sum_extra_costs(const Run& run, Swap swap) {
  const int group = threadIdx.x / (CAPACITY / 4);
  const int first = 4 * (threadIdx.x % (CAPACITY / 4));
  if (group >= GROUPS || first >= run.n) return;
  Quad<Gain> sums = {};
  if (group == 0 && run.has_linear) {
    const Quad<Gain> of_y = quad_at(&run.instance.linear(swap.y, first));
    const Quad<Gain> of_x = quad_at(&run.instance.linear(swap.x, first));
    for (int j = 0; j < 4; ++j) {
      sums.at[j] = of_y.at[j] - of_x.at[j];
    }
  }
  constexpr int QUADS_IN_FLIGHT = 8 / sizeof(Gain);  // more would spill registers
#pragma unroll 1
  for (int k = 0; k < LAYERS; ++k) {
    const Gain* transposed = &run.instance.a[LAYERS - 1 - k](4 * group, first);
#pragma unroll QUADS_IN_FLIGHT
    for (int quad = group; quad < run.gains.side; quad += GROUPS) {
      const Quad<Gain> db = quad_at(&shared.db_after[k][4 * quad]);
      for (int i = 0; i < 4; ++i) {
        const Quad<Gain> a = quad_at(transposed + i * CAPACITY);
        for (int j = 0; j < 4; ++j) {
          sums.at[j] += a.at[j] * db.at[i];
        }
      }
      transposed += 4 * GROUPS * CAPACITY;
    }
  }
  reinterpret_cast<Quad<Gain>*>(shared.values)[threadIdx.x] = sums;
}

// For one thread: d[s], from its parts.
__device__ Gain extra_cost(int s) {
  Gain total = shared.values[s];
  for (int group = 1; group < GROUPS; ++group) {
    total += shared.values[group * CAPACITY + s];
  }
  return total;
}

// For one thread: what the pair (r, s) gains from r's getting y for x, given d[r] - d[s].
__device__ Gain relabelling(const Instance& instance, int r, int s, Gain difference) {
  const Gain edge = instance.a[0](r, s) + instance.a[LAYERS - 1](r, s);
  Gain flow = shared.db[0][s];
  if constexpr (LAYERS == 2) flow += shared.db[1][s];
  return difference - edge * flow;
}

// For one thread: what the pass will add to a pair.
__device__ Gain coming_change(Pair pair) {
  Gain change = 0;
  for (int k = 0; k < LAYERS; ++k) {
    const Gain da = shared.da[k][pair.r] - shared.da[k][pair.s];
    const Gain db = shared.db[k][pair.r] - shared.db[k][pair.s];
    change += da * db;
  }
  return change;
}

// Swaps a pair's items, and returns the gain of that. A barrier and `update_gains` must follow.
// Until that barrier the pairs (u, s) and (v, s) belong to the thread of s, and (u, v) to that of
// v.
__device__ Gain begin_swap(const Run& run, Pair pair) {
  const Swap swap(pair);
  for (const int s : my_share(run.n)) {
    set_differences(run.instance, swap, s, s);
    const int after = pair.has(s) ? swap.u + swap.v - s : s;
    for (int k = 0; k < LAYERS; ++k) {
      shared.db_after[k][after] = shared.db[k][s];
    }
  }
  barrier();  // the differences are complete

  const Gain gain = run.gains[pair];
  sum_extra_costs(run, swap);
  if (threadIdx.x == 0) {
    shared.items[swap.u] = swap.y;
    shared.items[swap.v] = swap.x;
  }
  barrier();  // d is complete

  const Gain d_u = extra_cost(swap.u);
  const Gain d_v = extra_cost(swap.v);
  for (const int s : my_share(run.n)) {
    if (s == swap.v) {
      run.gains[pair] = -gain - coming_change(pair);
    } else if (s != swap.u) {
      const Gain d_s = extra_cost(s);
      const Gain for_u = relabelling(run.instance, swap.u, s, d_u - d_s);
      const Gain for_v = relabelling(run.instance, swap.v, s, d_v - d_s);
      run.gains[Pair::of(swap.u, s)] += for_u;
      run.gains[Pair::of(swap.v, s)] -= for_v;
    }
  }
  return gain;
}

}  // namespace qap
