// What the TSP kernels share: a block works on one run's tour, until a launch's budget is spent.

namespace tsp {

// The runs of one launch.
struct Wave {
  const int* runs;  // the run of each block
  int* tours;       // a row for each run of the batch
  bool* finished;   // for each block
  int budget;       // of each block
  bool tours_in_shared;
  Records<i64> records;
};

// The work that is left of a launch. Its unit is about one instruction of the busiest thread.
struct Budget {
  i64 left;

  __device__ bool remains() const {
    return left > 0;
  }

  __device__ void spend(i64 work) {
    left -= work;
  }
};

// The most items that any of so many threads gets.
__device__ int share_of(int items, int threads) {
  return (items + threads - 1) / threads;
}

__device__ int* shared_memory() {
  extern __shared__ int memory[];
  return memory;
}

// Positions `first` to `first + count - 1`. It starts inside the tour, and may go round its end.
struct alignas(8) Stretch {
  int first;
  int count;
};

// A run's tour during a launch: at the start of shared memory if it fits, or else where it is kept.
struct Tour {
  int* cities;
  int* kept;
  int n;

  // It ends at a barrier.
  __device__ Tour(const Wave& wave, int run, int n) : kept(wave.tours + i64(run) * n), n(n) {
    cities = wave.tours_in_shared ? shared_memory() : kept;
    copy(cities, kept);
    __syncthreads();
  }

  __device__ void save() const {
    copy(kept, cities);
  }

  // With fixed edges counted as 0. It begins and ends at a barrier.
  template <class Ruler>
  __device__ i64 length(const Ruler& ruler) const {
    __shared__ u64 total;
    if (threadIdx.x == 0) total = 0;
    __syncthreads();
    i64 mine = 0;
#pragma unroll 1
    for (int position = threadIdx.x; position < n; position += blockDim.x) {
      mine += max(ruler.between(ruler.city(cities[position]), ruler.city(at(position + 1))), 0ll);
    }
    atomicAdd(&total, u64(mine));
    __syncthreads();
    const i64 length = total;
    __syncthreads();
    return length;
  }

  // Most moves are chosen by estimates of their gains, so a target needs the tour measured anew.
  template <class Ruler>
  __device__ bool meets_target(const Ruler& ruler, const Records<i64>& records) const {
    return records.has_target && length(ruler) <= records.target;
  }

  template <class Ruler>
  __device__ i64 target_work(const Ruler& ruler, const Records<i64>& records) const {
    return records.has_target ? i64(share_of(n, blockDim.x)) * ruler.work() : 0;
  }

  // Where the shared memory that the tour leaves free begins.
  __device__ int* spare_shared_memory() const {
    return shared_memory() + (cities == kept ? 0 : n);
  }

  // For a position below 2n. If it is below n, the unsigned difference is huge.
  __device__ int wrap(u32 position) const {
    return min(position, position - n);
  }

  __device__ int at(int position) const {
    return cities[wrap(position)];
  }

  // For the block, or its first warp. `moved(city, position)` is told where each city goes. It ends
  // at the team's barrier.
  template <class Team, class Moved>
  __device__ void reverse(Stretch stretch, Moved moved) const {
    int first = stretch.first;
    int last = first + stretch.count - 1;
    if (last >= n) {
      // Swap the outer cities until one end has crossed the tour's own. The rest is in one piece.
      last -= n;
      const int outer = min(n - first, last + 1);
      swap_ends<Team>(first, last, outer, moved);
      first = wrap(first + outer);
      last = first + stretch.count - 1 - 2 * outer;
    }
    swap_ends<Team>(first, last, (last - first + 1) >> 1, moved);
    Team::barrier();
  }

  template <class Team>
  __device__ void reverse(Stretch stretch) const {
    reverse<Team>(stretch, [](int, int) {});
  }

  // What reversing so many cities takes from the budget, with the wait for memory.
  __device__ i64 reversal_work(int count, int threads) const {
    constexpr int PER_GLOBAL_SWAP = 100;
    constexpr int PER_SHARED_SWAP = 20;
    constexpr int SETTING_UP = 2;  // swaps' worth
    const i64 per_swap = cities == kept ? PER_GLOBAL_SWAP : PER_SHARED_SWAP;
    return per_swap * (SETTING_UP + count / 2 / threads);
  }

 private:
  __device__ void copy(int* target, const int* source) const {
    if (target == source) return;
    for (int position = threadIdx.x; position < n; position += blockDim.x) {
      target[position] = source[position];
    }
  }

  template <class Team, class Moved>
  __device__ void swap_ends(int first, int last, int swaps, Moved moved) const {
    if (int(threadIdx.x) >= swaps) return;
    const int* end = cities + first + swaps;
    int* left = cities + (first + int(threadIdx.x));
    int* right = cities + (last - int(threadIdx.x));
#pragma unroll 1
    do {
      const int left_city = *left;
      const int right_city = *right;
      *left = right_city;
      *right = left_city;
      moved(right_city, left - cities);
      moved(left_city, right - cities);
      left += Team::size();
      right -= Team::size();
    } while (left < end);
  }
};

}  // namespace tsp
