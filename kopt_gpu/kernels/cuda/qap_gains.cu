// One block's QAP solution and its gain matrix. The mathematics is that of qap_gains.py.
//
// The pair r < s has its gain at gains[r * pitch + s]. A k-opt chain works on a copy in the lower
// triangle. The pitch is odd, so that neither rows nor columns meet in one bank of shared memory.
// Every function is called by all threads, and ends at a barrier.

// Each warp takes a row at a time.
#define EACH_PAIR(r, s)                                       \
  for (int r = threadIdx.x / 32; r < n; r += blockDim.x / 32) \
    for (int s = r + 1 + threadIdx.x % 32; s < n; s += 32)

// T holds gains, and W costs.
template <class T, class W>
struct Block {
  int n, layers, pitch;
  const T *a, *b, *linear;
  T least_gain, penalty;
  T *gains, *da, *db, *d;  // da and db have a vector for each layer
  int *p, *order, *swaps;
  u32* priority;
  void* scratch;

  // `spill` has room for every block's gains, unless they are `shared`.
  __device__ Block(char* memory, const T* planes, const T* limits, T* spill, int n, int layers,
                   int instances, int shared)
      : n(n), layers(layers), pitch(n | 1), scratch(memory) {
    const i64 which = instances > 1 ? blockIdx.x : 0;
    a = planes + which * (2 * layers + 1) * n * n;
    b = a + layers * n * n;
    linear = b + layers * n * n;
    least_gain = limits[2 * which], penalty = limits[2 * which + 1];
    da = (T*)(memory + SCRATCH_BYTES), db = da + 2 * n, d = db + 2 * n;
    gains = shared ? d + n : spill + (i64)blockIdx.x * n * pitch;
    p = (int*)(d + n + (shared ? n * pitch : 0));
    order = p + n, swaps = order + n, priority = (u32*)(swaps + 2 * n);
  }

  __device__ T A(int k, int r, int s) const {
    return a[(k * n + r) * n + s];
  }
  __device__ T B(int k, int x, int y) const {
    return b[(k * n + x) * n + y];
  }
  __device__ T edge(int r, int s) const {
    return A(0, r, s) + A(layers - 1, r, s);
  }
  __device__ T& gain(int r, int s) {
    return gains[r < s ? r * pitch + s : s * pitch + r];
  }

  __device__ T change(int r, int s) const {
    T total = (da[r] - da[s]) * (db[r] - db[s]);
    if (layers > 1) total += (da[n + r] - da[n + s]) * (db[n + r] - db[n + s]);
    return total;
  }

  __device__ void copy(int* target, const int* source) {
    EACH(s, n) target[s] = source[s];
    __syncthreads();
  }

  // range(n) sorted by its draws.
  __device__ void shuffle(Key key, int* out) {
    EACH(s, n) priority[s] = draw(key, s);
    __syncthreads();
    EACH(s, n) {
      int rank = 0;
      for (int t = 0; t < n; ++t)
        rank += priority[t] < priority[s];
      out[rank] = s;
    }
    __syncthreads();
  }

  __device__ W cost() {
    W total = 0;
    EACH(s, n) total += linear[p[s] * n + s];
    for (int k = 0; k < layers; ++k)
      EACH_PAIR(r, s) total += A(k, r, s) * B(k, p[r], p[s]);
    return block_sum(total, scratch);
  }

  // The placement table first, and then the gains in its place.
  __device__ void build() {
    EACH(cell, n * n) {
      const int r = cell / n, s = cell % n, x = p[r];
      T total = linear[x * n + s];
      for (int k = 0; k < layers; ++k)
        for (int t = 0; t < n; ++t)
          total += A(k, t, s) * B(layers - 1 - k, x, p[t]);
      gains[r * pitch + s] = total;
    }
    __syncthreads();
    EACH_PAIR(r, s) {
      const T flow = B(0, p[r], p[s]) + (layers > 1 ? B(1, p[r], p[s]) : 0);
      const T saved =
          (gains[r * pitch + r] - gain(r, s)) + (gains[s * pitch + s] - gains[s * pitch + r]);
      gain(r, s) = saved - edge(r, s) * flow;
    }
    __syncthreads();
  }

  // The vectors whose differences give what swapping u and v adds to the pairs that it leaves
  // alone.
  __device__ void differences(int u, int v) {
    for (int k = 0; k < layers; ++k)
      EACH(s, n) {
        da[k * n + s] = A(k, u, s) - A(k, v, s);
        db[k * n + s] = B(k, p[v], p[s]) - B(k, p[u], p[s]);
      }
    __syncthreads();
  }

  // Swap u < v, and update every gain. `visit(r, s, gain)` sees each new one.
  template <class Visit>
  __device__ void swap(int u, int v, Visit visit) {
    differences(u, v);
    EACH(s, n) {
      T total = linear[p[v] * n + s] - linear[p[u] * n + s];
      for (int k = 0; k < layers; ++k)
        for (int t = 0; t < n; ++t)
          total += A(layers - 1 - k, t, s) * db[k * n + (t == u ? v : t == v ? u : t)];
      d[s] = total;
    }
    __syncthreads();
    if (threadIdx.x == 0) exchange(p[u], p[v]);
    __syncthreads();
    EACH_PAIR(r, s) {
      const bool first = r == u || r == v, second = s == u || s == v;
      T value = first && second ? -gain(r, s) : gain(r, s) + change(r, s);
      if (first != second) {
        const int moved = first ? r : s, other = first ? s : r;
        const T flow = db[other] + (layers > 1 ? db[n + other] : 0);
        const T relabelled = d[moved] - d[other] - edge(moved, other) * flow;
        value += moved == u ? relabelled : -relabelled;
      }
      visit(r, s, gain(r, s) = value);
    }
    __syncthreads();
  }

  // Make the first `count` of `swaps`, and bring the gains up to date by the cheaper way.
  __device__ void apply_swaps(int count) {
    if (count <= n / 6) {
      for (int i = 0; i < count; ++i) {
        const int u = swaps[2 * i], v = swaps[2 * i + 1];
        swap(u < v ? u : v, u < v ? v : u, [](int, int, T) {});
      }
      return;
    }
    if (threadIdx.x == 0)
      for (int i = 0; i < count; ++i)
        exchange(p[swaps[2 * i]], p[swaps[2 * i + 1]]);
    __syncthreads();
    build();
  }

  // Ties go to the smallest pair.
  __device__ Pick<T> pair(int r, int s, T value) const {
    return {value, u32(r * n + s), r * n + s};
  }
};
