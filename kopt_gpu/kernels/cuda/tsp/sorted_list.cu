// Making lists of nearest cities. A block is one warp, and makes one city's list at a time.

namespace tsp {

constexpr i64 FARTHEST = 0x7FFFFFFFFFFFFFFF;

// An entry of a list. If an instance has too few cities to fill a list, the rest are FARTHEST.
struct alignas(16) Neighbour {
  i64 length;
  int city;
};

// For a number below 2n. If it is below n, the unsigned difference is huge.
__device__ int modulo(u32 number, int n) {
  return min(number, number - n);
}

// The lowest lane of a ballot that is not empty.
__device__ int first_lane(u32 ballot) {
  return __ffs(ballot) - 1;
}

// A list in the making, of at most a warp's width. Lane i has the entry of rank i.
struct SortedList {
  static constexpr int PER_OFFER = 30;  // of a launch's budget
  static constexpr int PER_ENTRY = 40;

  int width;
  i64 limit = FARTHEST;  // only a shorter length can enter
  Neighbour mine = {FARTHEST, 0};

  // Each lane offers a city. Of equally near ones, the earlier offer and then the lower lane wins.
  __device__ void offer(Neighbour offered, Budget& budget) {
    int entered = 0;
    while (const u32 nearer = __ballot_sync(ALL_LANES, offered.length < limit)) {
      const int source = first_lane(nearer);
      insert({__shfl_sync(ALL_LANES, offered.length, source),
              __shfl_sync(ALL_LANES, offered.city, source)});
      if (lane() == source) offered.length = FARTHEST;
      ++entered;
    }
    budget.spend(PER_OFFER + PER_ENTRY * entered);
  }

 private:
  __device__ void insert(Neighbour entry) {
    const Neighbour previous = {__shfl_up_sync(ALL_LANES, mine.length, 1),
                                __shfl_up_sync(ALL_LANES, mine.city, 1)};
    if (entry.length < mine.length) mine = entry;
    if (entry.length < previous.length && lane() > 0) mine = previous;
    limit = __shfl_sync(ALL_LANES, mine.length, width - 1);
  }
};

// How far the blocks have come with their lists.
struct Listing {
  int* lists_made;  // by each block, in earlier launches
  bool* finished;   // for each block
  int budget;       // of each block

  // Calls `make(list, budget)` for the block's share of the lists, until its budget is spent.
  template <class Make>
  __device__ void go_on(int lists, Make make) const {
    Budget left = {budget};
    int made = lists_made[blockIdx.x];
    int list = blockIdx.x + made * gridDim.x;
    for (; list < lists && left.remains(); list += gridDim.x) {
      make(list, left);
      ++made;
    }
    __syncwarp();  // all lanes have read `lists_made`
    if (lane() == 0) {
      lists_made[blockIdx.x] = made;
      finished[blockIdx.x] = list >= lists;
    }
  }
};

}  // namespace tsp
