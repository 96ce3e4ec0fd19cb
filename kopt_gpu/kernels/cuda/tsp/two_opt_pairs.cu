// 2-opt that makes the best of all exchanges at each step, with the moves of two_opt.py.
//
// Edge i leaves position i, and an exchange is a pair of edges (i, i + k), round the tour's end.
// Its gain is edge(i) + edge(i + k) - between(i, i + k) - between(i + 1, i + 1 + k). So along the
// diagonal k of the gain matrix, each pair needs only one new length.
//
// A thread finds the highest gain in a tile of some rows and diagonals, by estimates if the space
// has them, and does not note where it is. Its warp then prices exactly each tile that may hold the
// best exchange, with a pair for each lane. Tiles are scanned in bands of rows, so that a launch
// can end inside the scan of a long tour.

namespace tsp {

// A tile's pairs nearly fill a warp. With an odd number of diagonals, the stops that neighbouring
// threads load are in different banks of shared memory.
constexpr int DIAGONALS = 5;
constexpr int ROWS = 6;
constexpr int FIRST_DIAGONAL = 2;               // edges that share a city have no exchange
constexpr int OVERHANG = ROWS + DIAGONALS - 1;  // stops that a tile reads beyond the tour's end
// With fewer cities, a tile pairs an edge with itself.
constexpr int LEAST_FOR_TILES = DIAGONALS + 2;
constexpr int LENGTHS_PER_TILE = (ROWS + 1) * DIAGONALS;
constexpr int LENGTHS_PER_EXCHANGE = 4;

// Of the edges i < j. Ties go to the lowest i, and then the lowest j.
struct Exchange {
  i64 gain;
  int i;
  int j;

  __device__ void keep_better(const Exchange& other) {
    const bool is_first = other.i < i || (other.i == i && other.j < j);
    if (other.gain > gain || (other.gain == gain && is_first)) *this = other;
  }
};

// How far a run's scan has come. It starts as zeros.
struct Scan {
  Exchange best;
  i64 next_row;
};

struct PairArguments {
  Instances instances;
  Wave wave;
  Scan* scans;
  int* spare_stops;  // room for every block's stops, or null if they are in shared memory
  int stop_words;    // of one block
};

// A position of the tour: what a ruler must know of its city, and the edge that leaves it.
template <class Ruler>
struct alignas(16) Stop {
  typename Ruler::City city;
  typename Ruler::Length edge;
};

// It ends at a barrier.
template <class Ruler>
__device__ void list_stops(const Ruler& ruler, const Tour& tour, Stop<Ruler>* stops) {
#pragma unroll 1
  for (int position = threadIdx.x; position < tour.n; position += blockDim.x) {
    const auto city = ruler.city(tour.cities[position]);
    const Stop<Ruler> stop = {city, ruler.between(city, ruler.city(tour.at(position + 1)))};
#pragma unroll 1
    for (int place = position; place < tour.n + OVERHANG; place += tour.n) {
      stops[place] = stop;
    }
  }
  __syncthreads();  // the stops are whole
}

struct Tile {
  int row;  // its first
  int diagonal;
};

// The tiles of the rows from `first_row` on.
struct Band {
  int first_row;
  int across;  // tiles in a row of them
  int tiles;

  __device__ Tile tile(u32 number) const {
    return {first_row + ROWS * int(number / across),
            FIRST_DIAGONAL + DIAGONALS * int(number % across)};
  }
};

// For one thread.
template <class Ruler>
__device__ auto highest_gain(const Ruler& ruler, const Tour& tour, const Stop<Ruler>* stops,
                             Tile tile) {
  using Length = typename Ruler::Length;
  const Stop<Ruler>* rows = stops + tile.row;
  const Stop<Ruler>* columns = stops + tour.wrap(tile.row + tile.diagonal);

  Stop<Ruler> window[DIAGONALS + 1];  // the columns of the row in hand, and one more
  Length before[DIAGONALS];           // from the row's city to each of them
  Stop<Ruler> row = rows[0];
#pragma unroll
  for (int k = 0; k < DIAGONALS; ++k) {
    window[k] = columns[k];
    before[k] = ruler.between(row.city, window[k].city);
  }
  Length highest;
#pragma unroll
  for (int i = 0; i < ROWS; ++i) {
    const Stop<Ruler> next_row = rows[i + 1];
    window[DIAGONALS] = columns[i + DIAGONALS];
    Length in_row;  // all but the row's own edge
#pragma unroll
    for (int k = 0; k < DIAGONALS; ++k) {
      const Length after = ruler.between(next_row.city, window[k + 1].city);
      const Length gain = window[k].edge - before[k] - after;
      in_row = k == 0 ? gain : max(in_row, gain);
      before[k] = after;
      window[k] = window[k + 1];
    }
    highest = i == 0 ? in_row + row.edge : max(highest, in_row + row.edge);
    row = next_row;
  }
  return highest;
}

// The calling lane's exchange in a tile.
template <class Ruler>
__device__ Exchange exact_exchange(const Ruler& ruler, const Tour& tour, Tile tile) {
  const int one = u32(tile.row + lane() / DIAGONALS) % tour.n;
  const int other = u32(one + tile.diagonal + lane() % DIAGONALS) % tour.n;
  const int i = min(one, other);
  const int j = max(one, other);
  const auto a = ruler.city(tour.cities[i]);
  const auto b = ruler.city(tour.at(i + 1));
  const auto c = ruler.city(tour.cities[j]);
  const auto d = ruler.city(tour.at(j + 1));
  const i64 removed = ruler.between(a, b) + ruler.between(c, d);
  return {j - i < FIRST_DIAGONAL ? 0 : removed - ruler.between(a, c) - ruler.between(b, d), i, j};
}

// The best exchange of a band, among those that the calling thread has priced exactly.
//
// A true gain is a whole number within `slack` of its estimate. So the best is in a tile whose
// highest estimate is within twice the slack of the warp's, and within the slack of 1. Mostly no
// thread has two such tiles, and each knows its own. Otherwise the warp goes over them again.
template <class Exact, class Ruler>
__device__ Exchange best_in_band(const Exact& exact, const Ruler& ruler, const Tour& tour,
                                 const Stop<Ruler>* stops, Band band, Budget& budget) {
  using Length = typename Ruler::Length;
  const Length hopeless = -2 * ruler.slack;
  Length highest = hopeless;
  Length runner_up = hopeless;
  int leading_tile = 0;
  Length floor = 0;  // of the tiles to be priced exactly
  Exchange best = {};

  const auto price_exactly = [&](bool is_in_doubt, int my_tile) {
    u32 lanes = __ballot_sync(ALL_LANES, is_in_doubt);
    budget.spend(i64(__popc(lanes)) * LENGTHS_PER_EXCHANGE * exact.work());
    for (; lanes; lanes &= lanes - 1) {
      const int number = __shfl_sync(ALL_LANES, my_tile, __ffs(lanes) - 1);
      best.keep_better(exact_exchange(exact, tour, band.tile(number)));
    }
  };

#pragma unroll 1
  for (bool again = false;; again = true) {
#pragma unroll 1
    for (int first = threadIdx.x - lane(); first < band.tiles; first += blockDim.x) {
      const int number = min(first + lane(), band.tiles - 1);
      const bool is_mine = number == first + lane();
      const Length gain = is_mine ? highest_gain(ruler, tour, stops, band.tile(number)) : hopeless;
      if (again) price_exactly(gain >= floor, number);
      runner_up = max(runner_up, min(gain, highest));
      if (gain > highest) leading_tile = number;
      highest = max(highest, gain);
    }
    budget.spend(i64(share_of(band.tiles, blockDim.x)) * LENGTHS_PER_TILE * ruler.work());
    if (again) return best;

    floor = 1 - ruler.slack;
    if (tour.n >= LEAST_FOR_TILES) floor = max(floor, warp_max(highest) - 2 * ruler.slack);
    if (!Warp::any(runner_up >= floor)) break;
  }
  price_exactly(highest >= floor, leading_tile);
  return best;
}

// The best of all threads' exchanges. If none gains, it may be any.
__device__ Exchange best_of_block(Exchange mine) {
  const Choice<i64> by_row = Block::best(Choice<i64>{mine.gain, u32(mine.i)});
  const bool leads = mine.gain == by_row.gain && mine.i == by_row.rank;
  __syncthreads();  // all have read the rows of the other warps
  const Choice<i64> by_column = Block::best(Choice<i64>{leads, u32(mine.j)});
  return {by_row.gain, int(by_row.rank), int(by_column.rank)};
}

// STOP_BYTES is what the host has allowed for a stop.
template <class Space, int STOP_BYTES>
__global__ void two_opt_by_pairs(const PairArguments arguments) {
  const Instances& instances = arguments.instances;
  const int n = instances.n;
  const int run = arguments.wave.runs[blockIdx.x];
  Scan scan = arguments.scans[run];
  const Space space(instances, instances.of_run(run), 2);
  const Tour tour(arguments.wave, run, n);

  const auto ruler = space.quickest();
  using MyStop = Stop<typename Space::Quickest>;
  static_assert(sizeof(MyStop) <= STOP_BYTES);
  int* words = tour.spare_shared_memory();
  if (arguments.spare_stops) words = arguments.spare_stops + i64(blockIdx.x) * arguments.stop_words;
  words += -reinterpret_cast<i64>(words) % sizeof(float4) / sizeof(int);
  MyStop* stops = reinterpret_cast<MyStop*>(words);

  // A band fits the budget even if all its tiles are priced exactly.
  Budget budget = {arguments.wave.budget};
  const int across = share_of(max(n / 2 - FIRST_DIAGONAL + 1, 1), DIAGONALS);
  const i64 tile_work = LENGTHS_PER_EXCHANGE * space.exact.work();
  const i64 tiles_per_band = budget.left / tile_work * (blockDim.x / LANES);
  const int most_down = max(tiles_per_band / across, 1ll);

  bool finished = false;
  bool has_stops = false;
  while (!finished && !Block::any(!budget.remains())) {
    if (!has_stops) list_stops(ruler, tour, stops);
    const int first_row = scan.next_row;
    const int down = min(most_down, share_of(n - first_row, ROWS));
    const Band band = {first_row, across, down * across};
    scan.best.keep_better(
        best_of_block(best_in_band(space.exact, ruler, tour, stops, band, budget)));
    scan.next_row += down * ROWS;
    has_stops = scan.next_row < n;
    if (!has_stops) {
      finished = scan.best.gain == 0;
      tour.reverse<Block>({scan.best.i + 1, scan.best.j - scan.best.i});
      budget.spend(tour.reversal_work(n, blockDim.x) + i64(share_of(n, blockDim.x)) * ruler.work());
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
