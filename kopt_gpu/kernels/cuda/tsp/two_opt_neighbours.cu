// 2-opt with neighbour lists and don't-look bits, with the moves of two_opt.py.
//
// A block's first warp looks for a move, and the whole block makes it. A short tour has one warp.

namespace tsp {

// The part of a run's ring of cities that is its queue.
struct alignas(8) QueueSpan {
  int head;
  int size;
};

struct NeighbourArguments {
  Instances instances;
  Wave wave;
  const int* near;  // a list for each city, the nearest first
  int* rings;       // n cities for each run
  QueueSpan* spans;
  int* spare_tables;  // room for every block's tables, or null if they are in shared memory
  int table_words;    // of one block
  int neighbours;
  bool lists_go_by_length;
};

// The cities whose don't-look bits are off, first in, first out.
struct Queue {
  int* ring;
  bool* waiting;  // for each city, whether it is in the queue
  QueueSpan span;
  int n;

  // It ends at a barrier.
  __device__ void mark_waiting() const {
    for (int i = threadIdx.x; i < n; i += blockDim.x) {
      waiting[i] = false;
    }
    __syncthreads();
    for (int i = threadIdx.x; i < span.size; i += blockDim.x) {
      waiting[slot(i)] = true;
    }
    __syncthreads();
  }

  // This and `push` are for one warp.
  __device__ int pop() {
    const int city = ring[span.head];
    span.head = span.head + 1 < n ? span.head + 1 : 0;
    --span.size;
    if (lane() == 0) waiting[city] = false;
    __syncwarp();
    return city;
  }

  // The first `count` lanes each bring another city. Those not yet waiting join in that order.
  __device__ void push(int city, int count) {
    const bool joins = lane() < count && !waiting[city];
    const u32 joining = __ballot_sync(ALL_LANES, joins);
    const u32 lower_lanes = (1u << lane()) - 1;
    if (joins) {
      slot(span.size + __popc(joining & lower_lanes)) = city;
      waiting[city] = true;
    }
    span.size += __popc(joining);
  }

 private:
  __device__ int& slot(int place) const {
    const int index = span.head + place;
    return ring[index < n ? index : index - n];
  }
};

// The moves of one city a. Each replaces (a, b) and (c, d) by (a, c) and (b, d), where c is a
// listed neighbour that is nearer than b.
//
// a has two sides in the tour, and side 0 has the lower b. A lane prices the side of its parity.
struct NeighbourMoves {
  static constexpr int RANKS_PER_SIDE = 1 << 16;

  Tour tour;
  const int* positions;
  const int* list;
  int neighbours;
  bool goes_by_length;
  int a;
  int a_position;
  bool lower_is_ahead;

  __device__ NeighbourMoves(Tour tour, const int* positions, const int* near, int neighbours,
                            bool goes_by_length, int a)
      : tour(tour),
        positions(positions),
        list(near + i64(a) * neighbours),
        neighbours(neighbours),
        goes_by_length(goes_by_length),
        a(a),
        a_position(positions[a]),
        lower_is_ahead(tour.at(a_position + 1) < tour.at(a_position + tour.n - 1)) {}

  // What leads from a's position to b's, and from c's to d's.
  __device__ int stride(int side) const {
    return lower_is_ahead == (side == 0) ? 1 : tour.n - 1;
  }

  __device__ i64 work(int per_length) const {
    const int rounds = 1 + neighbours / (LANES / 2);
    const i64 lengths = 2 + 3 * rounds;  // the queue counts as one, and (a, b) is another
    return lengths * per_length;
  }

  template <class Ruler, class Tally>
  __device__ void price(const Ruler& ruler, Tally& tally) const {
    const int side = lane() % 2;
    const int b = tour.at(a_position + stride(side));
    const auto city_a = ruler.city(a);
    const auto city_b = ruler.city(b);
    const auto ab = ruler.between(city_a, city_b);
#pragma unroll 1
    for (int place = lane() / 2; place < neighbours; place += LANES / 2) {
      const int c = list[place];
      const auto city_c = ruler.city(c);
      const auto opening = ab - ruler.between(city_a, city_c);
      if (c == b || opening <= -ruler.slack) {
        if (goes_by_length) break;  // nor is the rest of the list nearer than b
        continue;
      }
      const int d = tour.at(positions[c] + stride(side));
      if (d == a) continue;  // the tour would be the same
      const auto city_d = ruler.city(d);
      const auto gain = opening + ruler.between(city_c, city_d) - ruler.between(city_b, city_d);
      if (opening > ruler.slack) {
        tally.offer(gain, side * RANKS_PER_SIDE + place);
      } else {
        tally.offer_in_doubt(gain);  // the estimates cannot tell whether c is nearer than b
      }
    }
  }

  // Queue a move's four cities. Return the shorter of the two stretches whose reversal makes it.
  __device__ Stretch accept(u32 rank, Queue& queue) const {
    const int step = stride(rank / RANKS_PER_SIDE);
    const int c_position = positions[list[rank % RANKS_PER_SIDE]];
    const int edge = lane() < 2 ? a_position : c_position;  // lanes 0 to 3 take a, b, c and d
    queue.push(tour.at(lane() % 2 ? edge + step : edge), 4);

    const int first = tour.wrap(step == 1 ? a_position + 1 : a_position);
    const int count = tour.wrap(c_position - a_position + tour.n);
    if (2 * count <= tour.n) return {first, count};
    return {tour.wrap(first + count), tour.n - count};
  }
};

template <class Space>
__global__ void two_opt_by_neighbours(const NeighbourArguments arguments) {
  const Instances& instances = arguments.instances;
  const int n = instances.n;
  const int run = arguments.wave.runs[blockIdx.x];
  const int instance = instances.of_run(run);
  const int* near = arguments.near + instances.first_row(instance) * arguments.neighbours;
  const Space space(instances, instance, 2);
  const Tour tour(arguments.wave, run, n);

  // The tables are each city's position, and then whether it waits. Each launch fills them anew.
  int* positions = tour.spare_shared_memory();
  if (arguments.spare_tables) {
    positions = arguments.spare_tables + i64(blockIdx.x) * arguments.table_words;
  }
  bool* waiting = reinterpret_cast<bool*>(positions + n);
  const auto moved = [=](int city, int position) { positions[city] = position; };
  for (int position = threadIdx.x; position < n; position += blockDim.x) {
    moved(tour.cities[position], position);
  }
  Queue queue = {arguments.rings + i64(run) * n, waiting, arguments.spans[run], n};
  queue.mark_waiting();

  // The stretch of the next move. It is empty if there is none, or the budget is spent.
  Budget budget = {arguments.wave.budget};
  const auto next_stretch = [&]() -> Stretch {
    while (queue.span.size > 0 && budget.remains()) {
      const NeighbourMoves moves(tour, positions, near, arguments.neighbours,
                                 arguments.lists_go_by_length, queue.pop());
      const u32 rank = best_move<Warp>(space, moves, budget);
      if (rank != NO_MOVE) return moves.accept(rank, queue);
    }
    return {0, 0};
  };

  __shared__ Stretch chosen;
  const Records<i64>& records = arguments.wave.records;
  int moves = records.counts[run].x;
  for (;; ++moves) {
    if (tour.meets_target(space.exact, records)) queue.span.size = 0;
    if (threadIdx.x < LANES) {
      const Stretch stretch = next_stretch();
      budget.spend(tour.reversal_work(stretch.count, blockDim.x));
      budget.spend(tour.target_work(space.exact, records));
      if (lane() == 0) chosen = stretch;
    }
    __syncthreads();
    const Stretch stretch = chosen;
    if (stretch.count == 0) break;
    tour.reverse<Block>(stretch, moved);
  }

  tour.save();
  records.note_steps(run, moves);
  records.note_best(run, moves);
  if (threadIdx.x == 0) {
    arguments.spans[run] = queue.span;
    arguments.wave.finished[blockIdx.x] = queue.span.size == 0;
  }
}

}  // namespace tsp
