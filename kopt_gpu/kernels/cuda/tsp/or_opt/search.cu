// The kernel of the search that kernels/or_opt defines. A block is one warp, and has one run.
//
// A launch can stop after any city of the first tour, and after any move. The next goes on there.

namespace tsp::or_opt {

enum Stage { NEW, BUILDING, SEARCHING, FINISHED };

// What a run keeps between launches besides its Memory. It begins as zeros. Fixed edges count as 0
// in its lengths, so that a tour's mean edge is a fair measure.
struct Progress {
  Stage stage;
  int placed;  // cities of the nearest-neighbour tour
  int kicks_made;
  int queue_head;
  int queue_size;
  i64 length;  // it is known from the end of the first descent
  i64 kept_length;
  i64 best_length;
};

// The arrays have a row for each run.
struct SearchArguments {
  Instances instances;
  Survey survey;
  const Key* keys;
  const int* first_cities;  // null if the runs begin from `best_tours`
  int* best_tours;
  Progress* progress;
  Chunk* memory;
  bool* finished;
  Records<i64> records;
  int pitch;  // of Memory
  int kicks;
  int budget;  // of each run
};

template <class Lengths, bool IN_SHARED>
struct Run {
  // Shares of the budget. Where the arrays are in global memory, each step also waits for them.
  static constexpr int SLOWDOWN = IN_SHARED ? 1 : 5;
  static constexpr int PER_PRICING = 90 * SLOWDOWN;  // besides the lengths
  static constexpr int PER_MOVE = 150 * SLOWDOWN;
  static constexpr int PER_KICK = 300 * SLOWDOWN;
  static constexpr int PER_PASS = 30 * SLOWDOWN;  // in which each lane moves one city

  const SearchArguments& arguments;
  int run;
  int instance;
  int n;
  // Those of this lane's role. The first half of the warp is on side 0.
  Lengths lengths;
  const Neighbour* my_neighbours;

  Progress progress;
  ArrayTour tour;
  ArrayTour kept;  // the tour before the kick
  Queue queue;
  Budget budget;

  __device__ Run(const SearchArguments& arguments, int run, Memory memory)
      : arguments(arguments),
        run(run),
        instance(arguments.instances.of_run(run)),
        n(memory.n),
        lengths(lengths_on(Role{lane()}.side())),
        progress(arguments.progress[run]),
        tour(memory.tour()),
        kept(memory.kept_tour()),
        queue(memory.queue(progress.queue_head, progress.queue_size)),
        budget{arguments.budget} {
    const Role role = {lane()};
    my_neighbours = arguments.survey.lists_of(instance, role.side()) + role.list_rank();
  }

  __device__ void advance() {
    if (progress.stage < SEARCHING) make_first_tour();
    while (progress.stage == SEARCHING && budget.remains()) {
      descend();
      if (queue.size > 0) break;
      keep_or_undo();
      const Records<i64>& records = arguments.records;
      const bool has_met_target = records.has_target && progress.best_length <= records.target;
      if (progress.kicks_made < arguments.kicks && !has_met_target) {
        kick();
      } else {
        progress.stage = FINISHED;
      }
    }
    // The first descent only improves, so a halt may as well have what it has reached.
    if (progress.stage == SEARCHING && progress.kicks_made == 0) save_as_best();
  }

  __device__ void save_progress() {
    progress.queue_head = queue.head;
    progress.queue_size = queue.size;
    __syncwarp();  // all lanes have done with the run
    arguments.records.note_steps(run, progress.kicks_made);
    if (lane() == 0) {
      arguments.progress[run] = progress;
      arguments.finished[run] = progress.stage == FINISHED;
    }
  }

 private:
  __device__ Lengths lengths_on(int side) const {
    return Lengths(arguments.instances, arguments.survey, instance, side);
  }

  __device__ int* best_tour() const {
    return arguments.best_tours + i64(run) * n;
  }

  __device__ void make_first_tour() {
    if (arguments.first_cities) {
      build_nearest_neighbour_tour();
      if (progress.placed < n) return;
    } else {
#pragma unroll 1
      for (int place = lane(); place < n; place += LANES) {
        tour.put(place, best_tour()[place]);
      }
    }
    queue.fill();
    __syncwarp();  // the first tour and the queue are whole
    progress.stage = SEARCHING;
  }

  __device__ void build_nearest_neighbour_tour() {
    const Instances& all = arguments.instances;
    const int2* partners = all.bonus ? all.partners + all.first_row(instance) : nullptr;
    const Neighbour* lists = arguments.survey.lists_of(instance, 0);
    const int nodes_per_city = all.n / n;
    const TourBuilder<Lengths> builder = {tour, lengths_on(0), lists, partners, nodes_per_city};
    if (progress.stage == NEW) {
      builder.begin(arguments.first_cities[run]);
      progress.placed = 1;
      progress.stage = BUILDING;
    }
    for (; progress.placed < n && budget.remains(); ++progress.placed) {
      builder.extend(progress.placed, budget);
    }
  }

  // Make the best move of each waiting city, until none waits or the budget is spent.
  __device__ void descend() {
    const bool directed = arguments.survey.is_directed();
    while (queue.size > 0 && budget.remains()) {
      const int a = queue.pop();
      const int place_of_a = tour.place_of[a];
      const Neighbour c = my_neighbours[a * NEIGHBOURS];
      const Offer mine = price(tour, lengths, directed, a, place_of_a, c);
      budget.spend(PER_PRICING + i64(LENGTHS_PER_OFFER) * lengths.work());
      if (Warp::any(mine.gain > 0)) make_best(mine, place_of_a);
    }
  }

  __device__ void make_best(Offer mine, int place_of_a) {
    const Move my_move = {{lane()}, mine.size};
    const Choice<i64> best = Warp::best(Choice<i64>{mine.gain, my_move.rank()});
    const Move move = Move::of_rank(best.rank);
    const int place_of_c = __shfl_sync(ALL_LANES, mine.place_of_c, move.role.lane);
    queue_ends(tour, queue, move, place_of_a, place_of_c);
    const u32 moved = make(tour, move, place_of_a, place_of_c);
    progress.length -= best.gain;
    budget.spend(PER_MOVE + PER_PASS * (moved / LANES));
  }

  // After a descent. Keep a tour that is no more than a mean edge longer than the best.
  __device__ void keep_or_undo() {
    const bool first_descent = progress.kicks_made == 0;
    if (first_descent) progress.length = measure_tour();
    if (first_descent || progress.length < progress.best_length) {
      progress.best_length = progress.length;
      arguments.records.note_best(run, progress.kicks_made);
      save_as_best();
    }
    __syncwarp();  // all lanes have done with the descent
    if (progress.length - progress.best_length > progress.best_length / n) {
      tour.copy_from(kept);
      progress.length = progress.kept_length;
    } else {
      kept.copy_from(tour);
      progress.kept_length = progress.length;
    }
    constexpr int CITIES_PER_CHUNK = sizeof(Chunk) / (2 * sizeof(Index));
    budget.spend(PER_PASS * (n / CITIES_PER_CHUNK / LANES));
  }

  __device__ void kick() {
    const DoubleBridge bridge(kept, fold(arguments.keys[run], KICK_CHILD), progress.kicks_made);
    const int my_end = bridge.my_end(kept);
    progress.length += DoubleBridge::added_length(lengths, my_end);
    queue.push(my_end, DoubleBridge::ENDS);
    bridge.make(tour, kept);
    ++progress.kicks_made;
    budget.spend(PER_KICK + 2 * i64(lengths.work()));
  }

  __device__ i64 measure_tour() {
    const Lengths forward = lengths_on(0);
    i64 total = 0;
#pragma unroll 1
    for (int place = lane(); place < n; place += LANES) {
      total += max(forward.between(tour.order[place], tour.at(place + 1)), i64(0));
    }
    budget.spend(i64(share_of(n, LANES)) * (PER_PASS + forward.work()));
    return warp_sum(total);
  }

  __device__ void save_as_best() {
#pragma unroll 1
    for (int place = lane(); place < n; place += LANES) {
      best_tour()[place] = tour.order[place];
    }
    budget.spend(PER_PASS * share_of(n, LANES));
  }
};

// Unless it is told how many blocks are enough, the assembler spills registers to fit in more.
// sm_75 holds 16 at most. Addresses in global memory are wider, and need more registers.
template <bool IN_SHARED>
constexpr int RESIDENT_BLOCKS = IN_SHARED ? 16 : 12;

// `Lengths` is Tabled or Measured. With IN_SHARED, a run's Memory is there during the launch.
template <class Lengths, bool IN_SHARED>
__global__ void __launch_bounds__(LANES, RESIDENT_BLOCKS<IN_SHARED>)
    search(const SearchArguments arguments) {
  extern __shared__ Chunk shared_chunks[];

  const Stage stage = arguments.progress[blockIdx.x].stage;
  if (stage == FINISHED) return;
  const int chunks = Memory::chunks(arguments.pitch);
  Chunk* home = arguments.memory + i64(blockIdx.x) * chunks;
  Chunk* working = IN_SHARED ? shared_chunks : home;
  if (IN_SHARED && stage != NEW) copy_chunks(working, home, chunks);

  const Memory memory = {reinterpret_cast<Index*>(working), arguments.pitch, arguments.survey.n};
  Run<Lengths, IN_SHARED> run(arguments, blockIdx.x, memory);
  run.advance();
  run.save_progress();
  if (IN_SHARED && run.progress.stage != FINISHED) copy_chunks(home, working, chunks);
}

}  // namespace tsp::or_opt
