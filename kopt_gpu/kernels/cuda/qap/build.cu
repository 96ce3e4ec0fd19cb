// All gains, from the matrices alone.
//
// Let table[r][s] be the cost of r's item at location s, with the others unmoved:
//   table[r][s] = linear(p[r], s) + the sum of flows[k](t, r) * a[k](t, s) over k and t.
// A gain is table[r][r] + table[s][s] - table[r][s] - table[s][r], but that counts the pair's own
// edge twice before the swap and never after it. A last term puts that right.

namespace qap {

// Fills `scratch.flows`, and puts the table's diagonal in `shared.values`. It ends at a barrier.
__device__ void place_flows(const Run& run) {
  const Instance& instance = run.instance;
  for (const int s : my_share(4 * run.gains.side)) {
    const int item = shared.items[s];
    Gain own = run.has_linear ? instance.linear(item, s) : 0;
#pragma unroll 1
    for (int t = 0; t < run.n; t += 4) {
      const Quad<int> others = quad_at(&shared.items[t]);
      for (int k = 0; k < LAYERS; ++k) {
        Quad<Gain> flows;
        for (int i = 0; i < 4; ++i) {
          flows.at[i] = instance.b[k](others.at[i], item);
          own += flows.at[i] * instance.a[k](t + i, s);
        }
        for (int i = 0; i < 4; ++i) {
          run.scratch.flows[k](t + i, s) = flows.at[i];
        }
      }
    }
    shared.values[s] = own;
  }
  barrier();
}

// For one thread: sums[i][j] += left[i] * right[j].
__device__ void add_outer_product(Tile& sums, const Gain* left, const Gain* right) {
  const Quad<Gain> column = quad_at(left);
  const Quad<Gain> row = quad_at(right);
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j < 4; ++j) {
      sums.rows[i].at[j] += column.at[i] * row.at[j];
    }
  }
}

// For one thread: table[r][s] + table[s][r] without the linear terms, for the pairs of a tile.
__device__ Tile swapped_flows(const Run& run, Corner corner) {
  // More rows at a time would spill registers. Beyond n, a's rows are zero.
  constexpr int ROWS = 8 / sizeof(Gain);
  Tile sums = {};
#pragma unroll 1
  for (int k = 0; k < LAYERS; ++k) {
    const Gain* a_r = &run.instance.a[k](0, corner.r);
    const Gain* a_s = &run.instance.a[k](0, corner.s);
    const Gain* flows_r = &run.scratch.flows[k](0, corner.r);
    const Gain* flows_s = &run.scratch.flows[k](0, corner.s);
#pragma unroll 1
    for (int t = 0; t < run.n; t += ROWS) {
      for (int i = 0; i < ROWS; ++i) {
        const i64 row = (i64(t) + i) * CAPACITY;
        add_outer_product(sums, flows_r + row, a_s + row);
        add_outer_product(sums, a_r + row, flows_s + row);
      }
    }
  }
  return sums;
}

// For one thread: four entries of the sum of a matrix's layers.
__device__ Quad<Gain> both_ways(const Matrix* layers, int r, int s) {
  Quad<Gain> sums = quad_at(&layers[0](r, s));
  if constexpr (LAYERS == 2) {
    const Quad<Gain> back = quad_at(&layers[1](r, s));
    for (int j = 0; j < 4; ++j) {
      sums.at[j] += back.at[j];
    }
  }
  return sums;
}

// For one thread: `swapped_flows` of r with the four locations from `first` on, with linear terms.
__device__ Quad<Gain> with_linear(const Matrix& linear, int r, int first, Quad<Gain> swapped) {
  const Quad<int> items = quad_at(&shared.items[first]);
  const Quad<Gain> linear_r = quad_at(&linear(shared.items[r], first));
  for (int j = 0; j < 4; ++j) {
    swapped.at[j] += linear_r.at[j] + linear(items.at[j], r);
  }
  return swapped;
}

// For one thread: the gains of r with the four locations from `first` on, given `swapped_flows`.
__device__ Quad<Gain> gains_from(const Run& run, int r, int first, Quad<Gain> swapped) {
  constexpr Gain DIRECTIONS = LAYERS == 1 ? 2 : 1;  // of an edge, that a layer of a stands for
  if (run.has_linear) swapped = with_linear(run.instance.linear, r, first, swapped);
  const Gain own_r = shared.values[r];
  const Quad<Gain> own_s = quad_at(&shared.values[first]);
  const Quad<Gain> edges = both_ways(run.instance.a, r, first);
  const Quad<Gain> flows = both_ways(run.scratch.flows, r, first);
  Quad<Gain> gains;
  for (int j = 0; j < 4; ++j) {
    const int s = first + j;
    const Gain before = own_r + own_s.at[j];
    const Gain gain = before - swapped.at[j] - DIRECTIONS * edges.at[j] * flows.at[j];
    gains.at[j] = r < s && s < run.n ? gain : no_pair();
  }
  return gains;
}

// It ends at a barrier.
__device__ void build_gains(const Run& run) {
  const GainMatrix& matrix = run.gains;
  place_flows(run);
#pragma unroll 1
  for (int tile = threadIdx.x; tile < matrix.tiles(); tile += THREADS) {
    const Corner corner = matrix.corners[tile];
    matrix.store(tile, swapped_flows(run, corner));
#pragma unroll 1
    for (int i = 0; i < 4; ++i) {
      Quad<Gain>& row = matrix.row_of(tile, i);
      row = gains_from(run, corner.r + i, corner.s, row);
    }
  }
  barrier();
}

}  // namespace qap
