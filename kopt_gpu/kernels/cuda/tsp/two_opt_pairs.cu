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

// For each position of the tour, what a ruler must know of its city, and the edge that leaves it.
// As one array of structs, their loads would meet in the same banks of shared memory.
template <class Ruler>
struct Stops {
  using City = typename Ruler::City;
  using Length = typename Ruler::Length;

  City* cities;
  Length* edges;

  __device__ static Stops within(int* words, int n) {
    words += -reinterpret_cast<i64>(words) % sizeof(float4) / sizeof(int);
    City* cities = reinterpret_cast<City*>(words);
    const int even = (n + OVERHANG + 1) & ~1;  // so that 8-byte lengths are aligned
    return {cities, reinterpret_cast<Length*>(cities + even)};
  }

  __device__ Stops from(int position) const {
    return {cities + position, edges + position};
  }
};

// It ends at a barrier.
template <class Ruler>
__device__ void list_stops(const Ruler& ruler, const Tour& tour, Stops<Ruler> stops) {
#pragma unroll 1
  for (int position = threadIdx.x; position < tour.n; position += blockDim.x) {
    const auto city = ruler.city(tour.cities[position]);
    const auto edge = ruler.between(city, ruler.city(tour.at(position + 1)));
#pragma unroll 1
    for (int place = position; place < tour.n + OVERHANG; place += tour.n) {
      stops.cities[place] = city;
      stops.edges[place] = edge;
    }
  }
  __syncthreads();  // the stops are whole
}

struct Tile {
  int row;  // its first
  int diagonal;
};

// A number that is often divided by. A GPU has no instruction for that.
struct Divisor {
  int value;
  u64 reciprocal = (1ull << 63) / value + 1;

  __device__ int into(u32 number) const {
    return __umul64hi(2 * number, reciprocal);
  }
};

// The tiles of the rows from `first_row` on.
struct Band {
  int first_row;
  Divisor across;  // tiles in a row of them
  int tiles;

  __device__ Tile tile(int number) const {
    const int above = across.into(number);
    return {first_row + ROWS * above, FIRST_DIAGONAL + DIAGONALS * (number - above * across.value)};
  }
};

// For one thread.
template <class Ruler>
__device__ auto highest_gain(const Ruler& ruler, const Tour& tour, Stops<Ruler> stops, Tile tile) {
  using Length = typename Ruler::Length;
  const Stops<Ruler> rows = stops.from(tile.row);
  const Stops<Ruler> columns = stops.from(tour.wrap(tile.row + tile.diagonal));

  Length before[DIAGONALS];  // from the city of the row in hand, to that of each of its columns
#pragma unroll
  for (int k = 0; k < DIAGONALS; ++k) {
    before[k] = ruler.between(rows.cities[0], columns.cities[k]);
  }
  Length highest;
#pragma unroll
  for (int i = 0; i < ROWS; ++i) {
    Length in_row;  // all but the row's own edge
#pragma unroll
    for (int k = 0; k < DIAGONALS; ++k) {
      const Length after = ruler.between(rows.cities[i + 1], columns.cities[i + k + 1]);
      const Length gain = columns.edges[i + k] - before[k] - after;
      in_row = k == 0 ? gain : max(in_row, gain);
      before[k] = after;
    }
    in_row += rows.edges[i];
    highest = i == 0 ? in_row : max(highest, in_row);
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
                                 Stops<Ruler> stops, Band band, Budget& budget) {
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
  const Choice<int> by_column = Block::best(Choice<int>{leads, u32(mine.j)});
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
  using MyStops = Stops<typename Space::Quickest>;
  static_assert(sizeof(typename MyStops::City) + sizeof(typename MyStops::Length) <= STOP_BYTES);
  int* words = tour.spare_shared_memory();
  if (arguments.spare_stops) words = arguments.spare_stops + i64(blockIdx.x) * arguments.stop_words;
  const MyStops stops = MyStops::within(words, n);

  // A band fits the budget even if all its tiles are priced exactly.
  Budget budget = {arguments.wave.budget};
  const Divisor across = {share_of(max(n / 2 - FIRST_DIAGONAL + 1, 1), DIAGONALS)};
  const i64 tile_work = LENGTHS_PER_EXCHANGE * space.exact.work();
  const i64 tiles_per_band = budget.left / tile_work * (blockDim.x / LANES);
  const int most_down = max(tiles_per_band / across.value, 1ll);

  bool finished = false;
  bool has_stops = false;
  const Records<i64>& records = arguments.wave.records;
  int moves = records.counts[run].x;
  while (!finished && !Block::any(!budget.remains())) {
    if (!has_stops) {
      finished = tour.meets_target(space.exact, records);
      if (finished) break;
      list_stops(ruler, tour, stops);
    }
    const int first_row = scan.next_row;
    const int down = min(most_down, share_of(n - first_row, ROWS));
    const Band band = {first_row, across, down * across.value};
    scan.best.keep_better(
        best_of_block(best_in_band(space.exact, ruler, tour, stops, band, budget)));
    scan.next_row += down * ROWS;
    has_stops = scan.next_row < n;
    if (!has_stops) {
      finished = scan.best.gain == 0;
      moves += !finished;
      budget.spend(tour.target_work(space.exact, records));
      tour.reverse<Block>({scan.best.i + 1, scan.best.j - scan.best.i});
      budget.spend(tour.reversal_work(n, blockDim.x) + i64(share_of(n, blockDim.x)) * ruler.work());
      scan = {};
    }
  }

  tour.save();
  records.note_steps(run, moves);
  records.note_best(run, moves);
  if (threadIdx.x == 0) {
    arguments.scans[run] = scan;
    arguments.wave.finished[blockIdx.x] = finished;
  }
}

}  // namespace tsp
