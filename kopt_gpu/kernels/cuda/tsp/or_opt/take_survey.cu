// The kernel that fills a Survey. A block is one warp, and makes one city's list at a time.

namespace tsp::or_opt {

struct SurveyArguments {
  Instances instances;
  Survey survey;
  int* lists_made;  // by each block, in earlier launches
  bool* finished;   // for each block
  int budget;       // of each block
};

// A list in the making. Lane i has the entry of rank i.
struct SortedList {
  Neighbour mine = {FARTHEST, 0};
  i64 last_length = FARTHEST;

  // Each lane offers a city. Of equally near ones, the earlier offer and then the lower lane wins.
  // Returns how many entered.
  __device__ int offer(Neighbour offered) {
    int entered = 0;
    while (const u32 nearer = __ballot_sync(ALL_LANES, offered.length < last_length)) {
      const int source = first_lane(nearer);
      insert({__shfl_sync(ALL_LANES, offered.length, source),
              __shfl_sync(ALL_LANES, offered.city, source)});
      if (lane() == source) offered.length = FARTHEST;
      ++entered;
    }
    return entered;
  }

 private:
  __device__ void insert(Neighbour entry) {
    const Neighbour previous = {__shfl_up_sync(ALL_LANES, mine.length, 1),
                                __shfl_up_sync(ALL_LANES, mine.city, 1)};
    if (entry.length < mine.length) mine = entry;
    if (entry.length < previous.length && lane() > 0) mine = previous;
    last_length = __shfl_sync(ALL_LANES, mine.length, NEIGHBOURS - 1);
  }
};

// The list of city a, and its row of the table unless `row` is null. The others are offered in the
// cyclic order of their numbers, which settles ties.
template <class Lengths>
__device__ void survey_city(const Lengths& lengths, int n, int a, Neighbour* list, i64* row,
                            Budget& budget) {
  constexpr int PER_OFFER = 30;
  constexpr int PER_ENTRY = 40;

  SortedList sorted;
#pragma unroll 1
  for (int first = 0; first < n; first += LANES) {
    const int offset = first + lane();
    Neighbour offered = {FARTHEST, modulo(a + offset, n)};
    if (offset < n) {
      const i64 length = lengths.between(a, offered.city);
      if (row) row[offered.city] = length;
      if (offset > 0) offered.length = length;
    }
    const int entered = sorted.offer(offered);
    budget.spend(lengths.work() + PER_OFFER + PER_ENTRY * entered);
  }
  if (lane() < NEIGHBOURS) list[lane()] = sorted.mine;
}

template <class Ruler>
__global__ void __launch_bounds__(LANES) take_survey(const SurveyArguments arguments) {
  const Survey& survey = arguments.survey;
  const int n = survey.n;
  const int lists = arguments.instances.instance_count * survey.sides * n;
  Budget budget = {arguments.budget};
  int made = arguments.lists_made[blockIdx.x];
  int list = blockIdx.x + made * gridDim.x;

  for (; list < lists && budget.remains(); list += gridDim.x) {
    const int a = list % n;
    const int side = list / n % survey.sides;
    const int instance = list / n / survey.sides;
    const Measured<Ruler> lengths(arguments.instances, survey, instance, side);
    i64* row = survey.table && side == 0 ? survey.table_of(instance) + a * n : nullptr;
    survey_city(lengths, n, a, survey.lists_of(instance, side) + a * NEIGHBOURS, row, budget);
    ++made;
  }

  __syncwarp();  // all lanes have read `lists_made`
  if (lane() == 0) {
    arguments.lists_made[blockIdx.x] = made;
    arguments.finished[blockIdx.x] = list >= lists;
  }
}

}  // namespace tsp::or_opt
