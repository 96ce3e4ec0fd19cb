// The gain of every swap, and the one pass that both updates them all and finds the largest.
//
// The pairs r < s are cut into tiles of 4 x 4, which are numbered row by row. A thread works on a
// tile at a time. The cells of a tile that are not above the diagonal, or are beyond n, hold
// `no_pair`, so the pass needs no test. Memory has the first rows of all tiles, then their second
// rows, and so on: neighbouring threads move neighbouring quads, and each row of the matrix is in
// one piece.

namespace qap {

struct Tile {
  Quad<Gain> rows[4];
};

// The largest gain in one thread's tiles, and the first and the last tile that has it.
struct Peak {
  Gain gain;
  int first_tile;
  int last_tile;
};

struct GainMatrix {
  Gain* cells;
  const Corner* corners;
  int side;  // in tiles

  __device__ int tiles() const {
    return side * (side + 1) / 2;
  }

  // The tile on the diagonal that row r begins in.
  __device__ int first_tile(int r) const {
    const int above = r >> 2;
    return above * (2 * side + 1 - above) >> 1;
  }

  __device__ Gain& operator[](Pair pair) const {
    const int above = pair.r >> 2;
    const int row = (pair.r & 3) * (4 * tiles()) + 2 * above * (2 * side - 1 - above);
    return cells[row + pair.s];
  }

  __device__ Quad<Gain>& row_of(int tile, int i) const {
    return reinterpret_cast<Quad<Gain>*>(cells)[i * tiles() + tile];
  }

  __device__ Tile load(int tile) const {
    Tile gains;
    for (int i = 0; i < 4; ++i) {
      gains.rows[i] = row_of(tile, i);
    }
    return gains;
  }

  __device__ void store(int tile, const Tile& gains) const {
    for (int i = 0; i < 4; ++i) {
      row_of(tile, i) = gains.rows[i];
    }
  }

  __device__ void copy(Gain* target, const Gain* source) const {
#pragma unroll 1
    for (int i = threadIdx.x; i < 4 * tiles(); i += THREADS) {
      reinterpret_cast<Quad<Gain>*>(target)[i] = quad_at(source + 4 * i);
    }
    barrier();
  }

  // These two end at a barrier.
  __device__ void save_to(Gain* target) const {
    copy(target, cells);
  }

  __device__ void restore_from(const Gain* source) const {
    copy(cells, source);
  }
};

// Makes the next pass change nothing, so that it only finds the largest gain. It ends at a barrier.
__device__ void clear_differences() {
  for (const int s : my_share(CAPACITY)) {
    for (int k = 0; k < LAYERS; ++k) {
      shared.da[k][s] = 0;
      shared.db[k][s] = 0;
    }
  }
  barrier();
}

// For one thread: adds to each pair of a tile what `shared.da` and `shared.db` say.
__device__ void add_differences(Tile& gains, Corner corner) {
  for (int k = 0; k < LAYERS; ++k) {
    const Quad<Gain> da_r = quad_at(&shared.da[k][corner.r]);
    const Quad<Gain> da_s = quad_at(&shared.da[k][corner.s]);
    const Quad<Gain> db_r = quad_at(&shared.db[k][corner.r]);
    const Quad<Gain> db_s = quad_at(&shared.db[k][corner.s]);
    for (int i = 0; i < 4; ++i) {
      for (int j = 0; j < 4; ++j) {
        Gain& gain = gains.rows[i].at[j];
        gain = changed(gain, (da_r.at[i] - da_s.at[j]) * (db_r.at[i] - db_s.at[j]));
      }
    }
  }
}

__device__ Gain largest(const Quad<Gain>& gains) {
  return max(max(gains.at[0], gains.at[1]), max(gains.at[2], gains.at[3]));
}

__device__ Gain largest(const Tile& gains) {
  const auto& rows = gains.rows;
  return max(max(largest(rows[0]), largest(rows[1])), max(largest(rows[2]), largest(rows[3])));
}

// The pass, over the rows from `first_row` on. `rate` maps a tile's largest gain to the number by
// which tiles are compared, and must keep their order. There is no barrier at the end.
template <class Rate>
__device__ Peak update_gains(const GainMatrix& matrix, int first_row, Rate rate) {
  Peak peak = {no_pair(), 0, 0};
#pragma unroll 1
  for (int tile = matrix.first_tile(first_row) + threadIdx.x; tile < matrix.tiles();
       tile += THREADS) {
    Tile gains = matrix.load(tile);
    add_differences(gains, matrix.corners[tile]);
    matrix.store(tile, gains);
    const Gain top = rate(largest(gains));
    if (top > peak.gain) peak.first_tile = tile;
    if (top >= peak.gain) peak.last_tile = tile;
    peak.gain = max(peak.gain, top);
  }
  return peak;
}

__device__ Peak update_gains(const GainMatrix& matrix) {
  return update_gains(matrix, 0, [](Gain gain) { return gain; });
}

// For one thread: the code of the first of its pairs that gains `top`, or NO_CODE. No two of its
// tiles are side by side, so that pair is in the first tile of its peak.
__device__ u32 my_first_pair(const GainMatrix& matrix, Peak peak, Gain top) {
  static_assert(THREADS >= CAPACITY / 4, "a row must have no more tiles than there are threads");
  if (peak.gain != top) return NO_CODE;
  const Tile gains = matrix.load(peak.first_tile);
  const Corner corner = matrix.corners[peak.first_tile];
  u32 within_tile = Pair{3, 3}.code();
  for (int i = 3; i >= 0; --i) {
    for (int j = 3; j >= 0; --j) {
      if (gains.rows[i].at[j] == top) within_tile = Pair{i, j}.code();
    }
  }
  return Pair{corner.r, corner.s}.code() + within_tile;
}

}  // namespace qap
