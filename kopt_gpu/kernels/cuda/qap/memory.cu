// Where a run's data is: in global memory between launches, and in shared memory during one.
// layout.py has the twin of each struct that the host fills or makes room for.

namespace qap {

// One 32-bit index makes an address in fewer instructions than two, which C++ widens to 64 bits.
struct alignas(16) Matrix {
  Gain entries[CAPACITY * CAPACITY];

  __device__ Gain& operator()(u32 row, u32 column) {
    return entries[row * CAPACITY + column];
  }

  __device__ const Gain& operator()(u32 row, u32 column) const {
    return entries[row * CAPACITY + column];
  }
};

// cost(p) = the sum of a[k](r, s) * b[k](p[r], p[s]) over k and r < s, plus linear(p[s], s).
// Either there is one layer k and it is symmetric, or the second is the first's transpose.
// The diagonals of a and b are zero, as is all that lies beyond n.
struct Instance {
  Matrix a[LAYERS];
  Matrix b[LAYERS];
  Matrix linear;
  Gain least_gain;  // 1 for integer problems; just above rounding noise for the others
  Gain penalty;     // more than any two gains differ by
  bool has_linear;  // if it is all zeros, it is not read, and takes no room in the cache
};

// How far a run has come. All are zero before its first launch.
struct Progress {
  int started;
  int step;        // the kicks, or the tabu moves, made so far
  int moves;       // of the descent in progress: its swaps, or its chains that gained
  int tabu_pairs;  // how many are listed
  Cost excess;     // of a tabu search's solution over its best
  Cost to_go;      // what the best cost must yet fall by, if there is a target
};
static_assert(sizeof(Progress) == 32, "PROGRESS_BYTES in layout.py");

// The first row and column of a tile of the gain matrix.
struct alignas(8) Corner {
  int r;
  int s;
};

// A block's own global memory, for use within a launch.
union Scratch {
  Matrix flows[LAYERS];             // b[k](p[r], p[s]), while the gains are built
  Gain gains[CAPACITY * CAPACITY];  // as they were before a tiled k-opt chain
};

// The arguments that every search takes.
struct Batch {
  const Instance* instances;
  const Corner* corners;  // for each tile
  // For each run
  const Key* keys;
  Progress* progress;
  int* currents;  // n items
  int* bests;     // n items
  Cost* best_costs;
  Gain* gains;  // a gain matrix
  Records<Cost> records;
  // For each block of this launch
  const int* runs;  // the number of its run
  bool* finished;
  Scratch* scratch;

  int n;
  int budget;          // a block stops after about the work of this many swaps
  bool one_instance;   // or else one for each run
  bool random_starts;  // or else they are in `currents`
};

// A swap of a tiled k-opt chain is between two of these.
struct alignas(8) Chosen {
  int slot;
  int location;
};

// What a block keeps in shared memory besides the gains, mostly with an entry for each location.
struct alignas(16) Vectors {
  int items[CAPACITY];  // p: the item at each location
  // A swap adds (da[k][r] - da[k][s]) * (db[k][r] - db[k][s]) to the pairs that it does not touch.
  Gain da[LAYERS][CAPACITY];
  Gain db[LAYERS][CAPACITY];
  Gain db_after[LAYERS][CAPACITY];  // db, with the swap's two entries exchanged
  Gain values[GROUPS * CAPACITY];   // for the use of one function at a time
  u32 priority[CAPACITY];           // random numbers, or the order in which ties are broken
  int locations[CAPACITY];          // in the order of a kick, or of a chain's slots
  u32 swaps[CAPACITY];              // the codes of the pairs that a kick or a chain would swap
  Chosen chosen[2];
  Cost chain_gain;  // of a chain's best prefix
  u64 rank;         // of the pair that a chain takes next
  int count;        // a chain's best length, or the number of tabu pairs
};

__shared__ Vectors shared;
// The gain matrix if GAINS_IN_SHARED, and then the list of tabu pairs.
extern __shared__ Quad<Gain> sized_by_host[];

}  // namespace qap
