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

// For one thread: d[s], after the swap. It is linear(y, s) - linear(x, s), plus the products of
// a's rows s with db_after.
__device__ Gain extra_cost(const Run& run, Swap swap, int s) {
  constexpr int STRIDE = 8;  // locations between tests of n; it divides every capacity
  // The compiler loads ahead as far as the next test of n. More than this would spill registers,
  // which are scarcer if a thread has several locations.
  constexpr int BYTES_IN_FLIGHT = THREADS < CAPACITY && sizeof(Gain) == 4 ? 64 : 128;
  constexpr int IN_FLIGHT = BYTES_IN_FLIGHT / (LAYERS * sizeof(Gain));
  constexpr int LONGEST_UNROLLED = 256;  // longer rows would only make the code large
  Gain total = run.instance.linear(swap.y, s) - run.instance.linear(swap.x, s);
#pragma unroll(CAPACITY <= LONGEST_UNROLLED ? CAPACITY / STRIDE : IN_FLIGHT / STRIDE)
  for (int first = 0; first < CAPACITY; first += STRIDE) {
    const bool tested = first >= LEAST_N || first % IN_FLIGHT == 0;
    if (tested && first >= run.n) break;
    for (int k = 0; k < LAYERS; ++k) {
      for (int t = first; t < first + STRIDE; t += 4) {
        const Quad<Gain> a = run.instance.a_quads[k][t / 4][s];
        const Quad<Gain> db = quad_at(&shared.db_after[k][t]);
        for (int i = 0; i < 4; ++i) {
          total += a.at[i] * db.at[i];
        }
      }
    }
  }
  return total;
}

// For one thread: what the pair (r, s) gains from r's getting y for x. `shared.values` holds d.
__device__ Gain relabelling(const Instance& instance, int r, int s) {
  const Gain edge = instance.a[0](r, s) + instance.a[LAYERS - 1](r, s);
  Gain flow = shared.db[0][s];
  if constexpr (LAYERS == 2) flow += shared.db[1][s];
  return shared.values[r] - shared.values[s] - edge * flow;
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
#pragma unroll
  for (const int s : my_share(run.n)) {
    shared.values[s] = extra_cost(run, swap, s);
  }
  if (threadIdx.x == 0) {
    shared.items[swap.u] = swap.y;
    shared.items[swap.v] = swap.x;
  }
  barrier();  // d is complete

  for (const int s : my_share(run.n)) {
    if (s == swap.v) {
      run.gains[pair] = -gain - coming_change(pair);
    } else if (s != swap.u) {
      const Gain for_u = relabelling(run.instance, swap.u, s);
      const Gain for_v = relabelling(run.instance, swap.v, s);
      run.gains[Pair::of(swap.u, s)] += for_u;
      run.gains[Pair::of(swap.v, s)] -= for_v;
    }
  }
  return gain;
}

}  // namespace qap
