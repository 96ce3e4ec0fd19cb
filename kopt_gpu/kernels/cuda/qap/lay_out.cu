// The kernel that makes each `Instance` from a core's planes, as qap/core.py has them.

namespace qap {

struct LayOutArguments {
  const Gain* planes;   // [instance, plane, row, column]
  const Gain* limits;   // the least gain and the penalty of each instance
  Instance* instances;  // all zeros
  int n;
  int width;  // of a row of the planes, which is padded with zeros to whole quads
};

// A block does one plane.
__global__ void __launch_bounds__(THREADS) lay_out(const LayOutArguments arguments) {
  constexpr int PLANES = 2 * LAYERS + 1;
  const int number = blockIdx.x / PLANES;
  const int plane = blockIdx.x % PLANES;
  Instance& instance = arguments.instances[number];
  Matrix& target = plane < LAYERS       ? instance.a[plane]
                   : plane < 2 * LAYERS ? instance.b[plane - LAYERS]
                                        : instance.linear;
  const int n = arguments.n;
  const Gain* source = arguments.planes + i64(blockIdx.x) * n * arguments.width;

  const u32 quads = (n + 3) / 4;  // in a row
  bool has_entries = false;
#pragma unroll 1
  for (u32 i = threadIdx.x; i < n * quads; i += THREADS) {
    const u32 row = i / quads;
    const u32 quad = i % quads;
    const Quad<Gain> entries = quad_at(source + row * arguments.width + 4 * quad);
    reinterpret_cast<Quad<Gain>&>(target(row, 4 * quad)) = entries;
    for (const Gain entry : entries.at) {
      has_entries |= entry != 0;
    }
  }
  has_entries = __syncthreads_or(has_entries);
  if (&target == &instance.linear && threadIdx.x == 0) {
    instance.has_linear = has_entries;
    instance.least_gain = arguments.limits[2 * number];
    instance.penalty = arguments.limits[2 * number + 1];
  }
}

}  // namespace qap
