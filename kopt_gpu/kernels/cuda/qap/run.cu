// One block's run: its solution, and how that is loaded at the start of a launch and stored at the
// end. The gains are stored too, so where a launch ends never shows in a result.

namespace qap {

// Writes range(n), sorted by its draws. It ends at a barrier.
__device__ void shuffle(Key key, int n, int* order) {
  for (const int s : my_share(CAPACITY)) {
    shared.priority[s] = s < n ? draw(key, s) : ~0u;
  }
  barrier();
  for (const int s : my_share(n)) {
    order[count_below(shared.priority[s], shared.priority, n)] = s;
  }
  barrier();
}

struct Run {
  const Batch& batch;
  const int number;
  const int n;
  const Instance& instance;
  const Gain least_gain;
  const bool has_linear;
  Scratch& scratch;
  GainMatrix gains;
  Progress progress;

  __device__ explicit Run(const Batch& batch)
      : batch(batch),
        number(batch.runs[blockIdx.x]),
        n(batch.n),
        instance(batch.instances[batch.one_instance ? 0 : number]),
        least_gain(instance.least_gain),
        has_linear(instance.has_linear),
        scratch(batch.scratch[blockIdx.x]),
        progress(batch.progress[number]) {
    gains.corners = batch.corners;
    gains.side = (n + 3) / 4;
    gains.cells = GAINS_IN_SHARED ? sized_by_host->at : stored_gains();
  }

  // These are seldom needed, so they are not given registers.
  __device__ Key key() const {
    return batch.keys[number];
  }

  __device__ int* current() const {
    return batch.currents + i64(number) * n;
  }

  __device__ int* best() const {
    return batch.bests + i64(number) * n;
  }

  __device__ Gain* stored_gains() const {
    return batch.gains + i64(number) * 16 * gains.tiles();
  }

  // It ends at a barrier.
  __device__ void load_items(const int* solution) const {
    for (const int s : my_share(n)) {
      shared.items[s] = solution[s];
    }
    barrier();
  }

  __device__ void store_items(int* solution) const {
    for (const int s : my_share(n)) {
      solution[s] = shared.items[s];
    }
  }

  // A run that has not started gets its items, but no gains. It ends at a barrier.
  __device__ void load() const {
    // Whole quads are read, so what lies beyond n must be harmless.
    for (const int s : my_share(n, CAPACITY)) {
      shared.items[s] = 0;
      for (int k = 0; k < LAYERS; ++k) {
        shared.da[k][s] = 0;
        shared.db[k][s] = 0;
        shared.db_after[k][s] = 0;
      }
    }
    if (batch.random_starts && !progress.started) {
      shuffle(fold(key(), 0), n, shared.items);
    } else {
      load_items(current());
    }
    if (GAINS_IN_SHARED && progress.started) gains.restore_from(stored_gains());
  }

  __device__ void store(bool finished) {
    if (threadIdx.x == 0) batch.finished[blockIdx.x] = finished;
    if (finished) return;
    progress.started = true;
    if (threadIdx.x == 0) batch.progress[number] = progress;
    store_items(current());
    if (GAINS_IN_SHARED) gains.save_to(stored_gains());
  }

  // For a run that begins now. It ends at a barrier, if there is a target.
  __device__ void aim() {
    if (batch.records.has_target) progress.to_go = cost() - batch.records.target;
  }

  __device__ bool has_met_target() const {
    return batch.records.has_target && progress.to_go <= 0;
  }

  // The cost of `shared.items`, from the matrices alone. It ends at a barrier.
  __device__ Cost cost() const {
    Cost total = 0;
    for (const int s : my_share(n)) {
      const int item = shared.items[s];
      Gain column = has_linear ? instance.linear(item, s) : 0;
#pragma unroll 4
      for (int r = 0; r < s; ++r) {
        for (int k = 0; k < LAYERS; ++k) {
          column += instance.a[k](r, s) * instance.b[k](shared.items[r], item);
        }
      }
      total += as_cost(column);
    }
    return block_sum(total);
  }
};

}  // namespace qap
