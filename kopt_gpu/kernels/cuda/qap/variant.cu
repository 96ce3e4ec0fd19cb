// What is fixed when a kernel is compiled (see variant.py), and the numbers it uses.

namespace qap {

using Gain = KOPT_GAIN;  // the type of the core's planes
using Cost = KOPT_COST;  // double for double gains, and else a 64-bit integer

constexpr int LAYERS = KOPT_LAYERS;      // two if both matrices are asymmetric, and else one
constexpr int CAPACITY = KOPT_CAPACITY;  // the largest n, and the length of every vector and row
constexpr int THREADS = KOPT_THREADS;    // one block does one run
constexpr int RESIDENT_BLOCKS = KOPT_RESIDENT_BLOCKS;  // the compiler leaves registers for these
constexpr bool GAINS_IN_SHARED = KOPT_GAINS_IN_SHARED;

// So many groups of threads each have a thread for every quad of a row.
constexpr int GROUPS = THREADS / (CAPACITY / 4);

constexpr bool INTEGER_GAINS = Gain(0.5) == 0;
// A core is float32 only if it holds small integers, so only double gains can have been rounded.
constexpr bool GAINS_MAY_DRIFT = !INTEGER_GAINS && sizeof(Gain) == 8;

// The value of a cell that stands for no pair. It is below every gain.
__device__ Gain no_pair() {
  if constexpr (INTEGER_GAINS) {
    return Gain(1ull << (8 * sizeof(Gain) - 1));
  } else {
    return Gain(__int_as_float(0xFF800000));  // minus infinity
  }
}

// A cell's value after a change. `no_pair` must stay what it is, as an infinity does by itself.
__device__ Gain changed(Gain cell, Gain change) {
  if (INTEGER_GAINS && cell == no_pair()) return cell;
  return cell + change;
}

// A float32 goes by way of int, because consumer GPUs are slow to convert to 64 bits.
__device__ Cost as_cost(Gain gain) {
  if constexpr (sizeof(Gain) == 4) {
    return int(gain);
  } else {
    return gain;
  }
}

// Four neighbours in memory, which one instruction moves (two, for an 8-byte type).
template <class T>
struct alignas(16) Quad {
  T at[4];
};

// `first` must be at a multiple of four.
template <class T>
__device__ Quad<T> quad_at(const T* first) {
  return *reinterpret_cast<const Quad<T>*>(first);
}

// Two locations, r < s. As numbers, their codes are in the order in which ties are broken.
struct Pair {
  int r;
  int s;

  static __device__ Pair of(int one, int other) {
    return {min(one, other), max(one, other)};
  }

  static __device__ Pair from_code(u32 code) {
    return {int(code >> 16), int(code & 0xFFFF)};
  }

  __device__ u32 code() const {
    return (r << 16) + s;
  }

  __device__ bool has(int location) const {
    return r == location || s == location;
  }
};

constexpr u32 NO_CODE = ~0u;  // after the code of every pair

}  // namespace qap
