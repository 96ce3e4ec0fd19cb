// 2-opt that makes the best of all exchanges at each step, with the moves of two_opt.py.
//
// Edge i leaves position i. The pairs of edges i < j form a triangle, which is scanned in bands of
// rows, so that a launch can end inside the scan of a long tour.

namespace tsp {

constexpr int LENGTHS_PER_PAIR = 3;  // the fourth is the same for a whole column

// How far a run's scan has come. It starts as zeros.
struct Scan {
  i64 best_gain;
  i64 next_row;
  Stretch best;  // what the best exchange so far reverses
};

struct PairArguments {
  Instances instances;
  Wave wave;
  Scan* scans;
};

// The exchanges of the rows from `first_row` up to `end_row`. They are ranked row by row.
struct Band {
  Tour tour;
  int first_row;
  int end_row;

  __device__ i64 work(int per_length) const {
    const i64 pairs = i64(end_row - first_row + 1) * share_of(tour.n - first_row, blockDim.x);
    return LENGTHS_PER_PAIR * pairs * per_length;
  }

  // A thread takes whole columns. Edges that share a city have no exchange.
  template <class Ruler, class Tally>
  __device__ void price(const Ruler& ruler, Tally& tally) const {
    const int n = tour.n;
    for (int j = n - 1 - threadIdx.x; j >= first_row + 2; j -= blockDim.x) {
      const auto c = ruler.city(tour.cities[j]);
      const auto d = ruler.city(tour.at(j + 1));
      const auto cd = ruler.between(c, d);
      const int first = max(first_row, j == n - 1 ? 1 : 0);
      const int end = min(end_row, j - 1);
      auto a = ruler.city(tour.cities[first]);
#pragma unroll 1
      for (int i = first; i < end; ++i) {
        const auto b = ruler.city(tour.cities[i + 1]);
        const auto gain = ruler.between(a, b) + cd - ruler.between(a, c) - ruler.between(b, d);
        tally.offer(gain, (i - first_row) * n + j);
        a = b;
      }
    }
  }

  __device__ Stretch stretch_of(u32 rank) const {
    const int i = first_row + rank / tour.n;
    const int j = rank % tour.n;
    return {i + 1, j - i};
  }
};

template <class Ruler>
__device__ i64 gain_of_reversing(const Ruler& ruler, const Tour& tour, Stretch stretch) {
  const int after = stretch.first + stretch.count;
  const auto a = ruler.city(tour.cities[stretch.first - 1]);
  const auto b = ruler.city(tour.cities[stretch.first]);
  const auto c = ruler.city(tour.cities[after - 1]);
  const auto d = ruler.city(tour.at(after));
  return ruler.between(a, b) + ruler.between(c, d) - ruler.between(a, c) - ruler.between(b, d);
}

template <class Space>
__global__ void two_opt_by_pairs(const PairArguments arguments) {
  const Instances& instances = arguments.instances;
  const int n = instances.n;
  const int run = arguments.wave.runs[blockIdx.x];
  Scan scan = arguments.scans[run];
  const Space space(instances, instances.of_run(run), 2);
  const Tour tour(arguments.wave, run, n);
  Budget budget = {arguments.wave.budget};

  // A band fits the budget even if it is priced exactly. That also keeps its ranks within 32 bits.
  const int rows = n - 2;
  const i64 row_work = i64(LENGTHS_PER_PAIR * space.exact.work()) * share_of(n, blockDim.x);
  const int rows_per_band = max(budget.left / row_work, 1ll);

  bool finished = false;
  while (!finished && budget.remains()) {
    const int first_row = scan.next_row;
    const Band band = {tour, first_row, min(first_row + rows_per_band, rows)};
    const u32 rank = best_move<Block>(space, band, budget);
    if (rank != NO_MOVE) {
      const Stretch stretch = band.stretch_of(rank);
      const i64 gain = gain_of_reversing(space.exact, tour, stretch);
      if (gain > scan.best_gain) {
        scan.best_gain = gain;
        scan.best = stretch;
      }
    }
    scan.next_row = band.end_row;
    if (scan.next_row >= rows) {
      finished = scan.best_gain == 0;
      __syncthreads();  // every thread has read the ends of the stretch
      tour.reverse<Block>(scan.best);
      scan = {};
    }
  }

  tour.save();
  if (threadIdx.x == 0) {
    arguments.scans[run] = scan;
    arguments.wave.finished[blockIdx.x] = finished;
  }
}

}  // namespace tsp
