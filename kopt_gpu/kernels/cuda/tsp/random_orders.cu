// The kernel that makes rng.py's `random_starts`. A block does one run's.

namespace tsp {

struct OrderArguments {
  const Key* keys;
  int* orders;  // n for each run
  int n;
};

__global__ void random_orders(const OrderArguments arguments) {
  extern __shared__ uint4 quads[];
  u32* draws = &quads->x;
  const int n = arguments.n;
  const Key key = fold(arguments.keys[blockIdx.x], 0);
  for (int i = threadIdx.x; i < (n + 3) / 4 * 4; i += blockDim.x) {
    draws[i] = i < n ? draw(key, i) : ~0u;
  }
  __syncthreads();
  int* order = arguments.orders + i64(blockIdx.x) * n;
  for (int i = threadIdx.x; i < n; i += blockDim.x) {
    order[count_below(draws[i], draws, n)] = i;
  }
}

}  // namespace tsp
