// Fused sequential k-opt, as in sequential_kopt.py. Each thread prices some of a step's candidates.
// Compile with --fmad=false: a fused multiply-add would round some lengths differently.

enum { EUCLIDEAN, CEIL, ATT, MANHATTAN, MAXIMUM, GEO, SPHERE, MATRIX };

// T holds lengths.
template <class T>
struct Space {
  const double* points;
  const T* matrix;
  const int* partners;
  int n, dimensions, kind, hub;
  double radius;
  T bonus;

  template <bool SPHERICAL>
  __device__ T length(int a, int b) const {
    if (bonus && (partners[2 * a] == b || partners[2 * a + 1] == b)) return -bonus;
    if (kind == MATRIX) return matrix[(i64)a * n + b];
    if (a == hub || b == hub) return 0;
    const double *p = points + (i64)a * dimensions, *q = points + (i64)b * dimensions;
    if (SPHERICAL && kind == GEO) {
      const double q1 = cos(p[1] - q[1]), q2 = cos(p[0] - q[0]), q3 = cos(p[0] + q[0]);
      return 6378.388 * acos(fmin(fmax(0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3), -1.0), 1.0)) +
             1.0;
    }
    double total = 0;
    for (int axis = 0; axis < dimensions; ++axis) {
      const double step = fabs(p[axis] - q[axis]);
      total =
          kind == MAXIMUM ? fmax(total, step) : total + (kind == MANHATTAN ? step : step * step);
    }
    if (SPHERICAL) return 2 * radius * asin(fmin(0.5 * sqrt(total), 1.0)) + 0.5;
    if (kind == CEIL || kind == ATT) return ceil(sqrt(kind == ATT ? total / 10.0 : total));
    return (kind == EUCLIDEAN ? sqrt(total) : total) + 0.5;
  }
};

// The tour position of a place on the path. `opening` is twice the anchor, plus the direction.
__device__ inline int position(int n, int opening, int place) {
  const int at = (opening >> 1) + (opening & 1 ? -1 - place : 1 + place);
  return at < 0 ? at + n : at >= n ? at - n : at;
}

// Does steps `first` to `last`. The tour is worked on in shared memory if it is `shared`, and each
// thread's cuts are kept there if `cached`; otherwise they are drawn again.
template <class T, bool SPHERICAL>
__global__ void sequential_kopt(const double* points, const T* matrix, const int* partners,
                                const Key* keys, int* tours, double radius, T bonus, int n,
                                int dimensions, int kind, int hub, int instances, int shared,
                                int cached, int k, int samples, int first, int last) {
  SHARED_MEMORY(memory);
  const i64 which = instances > 1 ? blockIdx.x : 0;
  const Space<T> space = {kind == MATRIX ? points : points + which * n * dimensions,
                          kind == MATRIX ? matrix + which * n * n : matrix,
                          bonus ? partners + which * n * 2 : partners,
                          n,
                          dimensions,
                          kind,
                          hub,
                          radius,
                          bonus};
  int *stored = tours + (i64)blockIdx.x * n, *spare = (int*)(memory + SCRATCH_BYTES);
  int *tour = shared ? spare : stored, *cuts = spare + (shared ? n : 0) + threadIdx.x;
  if (shared) EACH(i, n) tour[i] = stored[i];
  __syncthreads();
  for (int step = first; step < last; ++step) {
    const Key key = fold(keys[blockIdx.x], step + 1);
    const auto drawn = [&](int turn, int i) { return 1 + below(key, turn * samples + i, n - 1); };
    Pick<T> best = {0, 0, -1};
    EACH(i, samples) {
      const int opening = below(key, i, 2 * n), anchor = tour[opening >> 1];
      int loose = tour[position(n, opening, 0)];
      T gain = space.template length<SPHERICAL>(anchor, loose);
      for (int turn = 1; turn < k; ++turn) {
        int outer = drawn(turn, i), inner = outer - 1;
        if (cached) cuts[turn * blockDim.x] = outer;
        for (int earlier = turn - 1; earlier > 0; --earlier) {
          const int cut = cached ? cuts[earlier * blockDim.x] : drawn(earlier, i);
          inner = inner < cut ? cut - 1 - inner : inner;
          outer = outer < cut ? cut - 1 - outer : outer;
        }
        inner = tour[position(n, opening, inner)], outer = tour[position(n, opening, outer)];
        gain += space.template length<SPHERICAL>(inner, outer) -
                space.template length<SPHERICAL>(loose, outer);
        loose = inner;
      }
      best.offer({gain - space.template length<SPHERICAL>(loose, anchor), u32(i), i});
    }
    best = block_best(best, memory);
    const int opening = below(key, best.what, 2 * n);
    for (int turn = 1; turn < k && best.value > 0; ++turn) {
      const int cut = drawn(turn, best.what);
      EACH(i, cut / 2)
      exchange(tour[position(n, opening, i)], tour[position(n, opening, cut - 1 - i)]);
      __syncthreads();
    }
  }
  if (shared) EACH(i, n) stored[i] = tour[i];
}
