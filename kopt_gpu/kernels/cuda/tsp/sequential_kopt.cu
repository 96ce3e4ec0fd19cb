// Sequential k-opt, with the candidates of sequential_kopt.py. Each thread prices some of a step's.

namespace tsp {

// In a short tour, setting up a reversal costs each warp more than its share of the swaps.
constexpr int LONGEST_FOR_ONE_WARP = 2048;

struct SequentialArguments {
  Instances instances;
  Wave wave;
  const Key* keys;
  int* spare_cuts;  // room for every thread's cuts, or null if they fit in shared memory
  int k;
  int samples;
  int steps;
};

// The tour cut open at an anchor. Its places run from 0, beside the anchor, to n - 1, the anchor.
struct Path {
  int origin;  // the position of place 0, such that all positions are between 0 and 2n
  int way;

  // `opening` is twice the anchor's position, plus 1 to go backward.
  __device__ Path(int opening, int n) {
    const bool backward = opening & 1;
    way = backward ? -1 : 1;
    origin = (opening >> 1) + (backward ? n - 1 : 1);
  }

  __device__ int position(int place) const {
    return origin + way * place;
  }
};

// Where a place was before places 0 to `last` were reversed.
__device__ int unreversed(int place, int last) {
  return place <= last ? last - place : place;
}

// One step's candidates. A candidate's rank is its number.
//
// K is k where that is small: loops then unroll, and a thread's cuts stay in registers. Otherwise
// it is 0, and they are in `cut_memory`.
template <int K>
struct Candidates {
  Tour tour;
  int any_k;  // k, where K is 0
  int samples;
  int samples_per_thread;
  int* cut_memory;
  Key key;

  __device__ int k() const {
    return K ? K : any_k;
  }

  // Turn 0 draws the opening. Each later one draws a cut: the last place of the prefix to reverse.
  __device__ int drawn(int turn, int sample) const {
    return below(key, turn * samples + sample, turn == 0 ? 2 * tour.n : tour.n - 1);
  }

  __device__ i64 work(int per_length) const {
    const i64 unreversing = 4 * k() * k();  // two places go through each earlier cut
    const i64 lengths = 2 * k();
    return samples_per_thread * (lengths * per_length + unreversing);
  }

  template <class Ruler, class Tally>
  __device__ void price(const Ruler& ruler, Tally& tally) const {
    int cut_registers[K ? K : 1];
    int* cuts = K ? cut_registers : cut_memory;
#pragma unroll 1
    for (int sample = threadIdx.x; sample < samples; sample += blockDim.x) {
      const auto gain = gain_of(ruler, sample, cuts);
      if (!changes_nothing(cuts)) tally.offer(gain, sample);
    }
  }

  // Each turn removes the edge (inner, outer), and joins the loose end to outer.
  // Then inner is the loose end.
  template <class Ruler>
  __device__ auto gain_of(const Ruler& ruler, int sample, int* cuts) const {
    const Path path(drawn(0, sample), tour.n);
    const auto city = [&](int place) { return ruler.city(tour.at(path.position(place))); };
    const auto anchor = city(tour.n - 1);
    auto loose = city(0);
    auto gain = ruler.between(anchor, loose);
#pragma unroll(K ? K : 1)
    for (int turn = 1; turn < k(); ++turn) {
      int inner_place = drawn(turn, sample);
      int outer_place = inner_place + 1;
      cuts[turn] = inner_place;
#pragma unroll 8
      for (int earlier = turn - 1; earlier > 0; --earlier) {
        const int cut = cuts[earlier];
        inner_place = unreversed(inner_place, cut);
        outer_place = unreversed(outer_place, cut);
      }
      const auto inner = city(inner_place);
      const auto outer = city(outer_place);
      gain += ruler.between(inner, outer) - ruler.between(loose, outer);
      loose = inner;
    }
    return gain - ruler.between(loose, anchor);
  }

  // Estimates cannot tell a gain of 0 from a small one, and with a small k many candidates give the
  // same tour back: they reverse one city or all, or undo their first reversal.
  __device__ bool changes_nothing(const int* cuts) const {
    if constexpr (K == 2) return cuts[1] == 0 || cuts[1] == tour.n - 2;
    if constexpr (K == 3) return cuts[1] == cuts[2];
    return false;
  }

  __device__ i64 making_work() const {
    const int threads = tour.n > LONGEST_FOR_ONE_WARP ? blockDim.x : LANES;
    return (k() - 1) * tour.reversal_work(tour.n / 2, threads);
  }

  // Make a candidate's exchanges. It ends at a barrier.
  __device__ void make(int sample) const {
    if (tour.n > LONGEST_FOR_ONE_WARP) {
      reverse_prefixes<Block>(sample);
    } else {
      if (threadIdx.x < LANES) reverse_prefixes<Warp>(sample);
      __syncthreads();
    }
  }

  // Each lane draws one of the next 32 turns for its warp.
  template <class Team>
  __device__ void reverse_prefixes(int sample) const {
    int of_lane = drawn(lane(), sample);
    const Path path(__shfl_sync(ALL_LANES, of_lane, 0), tour.n);
#pragma unroll(K ? K : 1)
    for (int turn = 1; turn < k(); ++turn) {
      if (turn % LANES == 0) of_lane = drawn(turn + lane(), sample);
      const int cut = __shfl_sync(ALL_LANES, of_lane, turn % LANES);
      const int first = min(path.origin, path.position(cut));
      tour.reverse<Team>({tour.wrap(first), cut + 1});
    }
  }
};

// Where the calling thread keeps its cuts. An odd pitch puts the lanes' in different banks.
__device__ int* cut_memory_of(const SequentialArguments& arguments, const Tour& tour) {
  const int pitch = arguments.k | 1;
  if (!arguments.spare_cuts) return tour.spare_shared_memory() + threadIdx.x * pitch;
  return arguments.spare_cuts + (i64(blockIdx.x) * blockDim.x + threadIdx.x) * pitch;
}

template <class Space, int K>
__global__ void sequential_kopt(const SequentialArguments arguments) {
  const Instances& instances = arguments.instances;
  const int run = arguments.wave.runs[blockIdx.x];
  const Key run_key = arguments.keys[run];
  const Records<i64>& records = arguments.wave.records;
  int step = records.counts[run].x;
  const Space space(instances, instances.of_run(run), arguments.k);
  const Tour tour(arguments.wave, run, instances.n);
  Candidates<K> candidates = {
      tour,
      arguments.k,
      arguments.samples,
      share_of(arguments.samples, blockDim.x),
      cut_memory_of(arguments, tour),
  };
  Budget budget = {arguments.wave.budget};

  // Each lane makes the key of one step in 32. A shuffle takes its lane modulo 32.
  Key key_of_lane = fold(run_key, step - step % LANES + lane() + 1);
  bool is_new = true;  // whether the tour has changed since it was held against the target
  bool has_met_target = false;
  while (step < arguments.steps && budget.remains()) {
    has_met_target = is_new && tour.meets_target(space.exact, records);
    if (has_met_target) break;
    candidates.key.low = __shfl_sync(ALL_LANES, key_of_lane.low, step);
    candidates.key.high = __shfl_sync(ALL_LANES, key_of_lane.high, step);
    const u32 sample = best_move<Block>(space, candidates, budget);
    is_new = sample != NO_MOVE;
    if (is_new) {
      candidates.make(sample);
      records.note_best(run, step + 1);
      budget.spend(candidates.making_work() + tour.target_work(space.exact, records));
    }
    ++step;
    if (step % LANES == 0) key_of_lane = fold(run_key, step + lane() + 1);
  }

  tour.save();
  records.note_steps(run, step);
  if (threadIdx.x == 0) {
    arguments.wave.finished[blockIdx.x] = step == arguments.steps || has_met_target;
  }
}

}  // namespace tsp
