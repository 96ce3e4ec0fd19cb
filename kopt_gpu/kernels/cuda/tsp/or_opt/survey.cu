// What `or-opt` finds out about an instance before it searches: lists, and a table of lengths.
//
// All lengths here are exact. In a directed problem, a city's entry and exit count as one city.

namespace tsp::or_opt {

// The numbers of kernels/or_opt/__init__.py.
constexpr int NEIGHBOURS = 8;
constexpr int LONGEST_SEGMENT = 3;
constexpr int LONGEST_KICKED = 30;
constexpr int KICK_CHILD = 1;
constexpr int DRAWS_PER_KICK = 4;

struct Survey {
  Neighbour* lists;  // [instance, side, city, rank]
  i64* table;        // [instance, from, to], or null
  int sides;         // that have lists of their own: 2 in a directed problem, and otherwise 1
  int n;             // cities

  __device__ bool is_directed() const {
    return sides == 2;
  }

  __device__ Neighbour* lists_of(int instance, int side) const {
    return lists + (i64(instance) * sides + (is_directed() ? side : 0)) * n * NEIGHBOURS;
  }

  __device__ i64* table_of(int instance) const {
    return table + i64(instance) * n * n;
  }
};

// A ruler as in lengths.cu, from one city's exit to another's entry.
struct DirectedRuler : MatrixRuler {
  const int2* partners;  // of the nodes
  i64 bonus;

  __device__ DirectedRuler(const Instances& all, int instance)
      : MatrixRuler(all, instance),
        partners(all.partners + all.first_row(instance)),
        bonus(all.bonus) {
    n = all.n / 2;
    matrix = all.matrix + i64(instance) * n * n;
  }

  __device__ i64 between(int from, int to) const {
    const int2 tied_to_exit = partners[2 * from + 1];
    const int entry = 2 * to;
    const bool fixed = (tied_to_exit.x == entry) | (tied_to_exit.y == entry);
    return fixed ? -bonus : MatrixRuler::between(from, to);
  }
};

template <class Ruler>
constexpr bool IS_DIRECTED = false;
template <>
constexpr bool IS_DIRECTED<DirectedRuler> = true;

// The next two types give an instance's lengths as one side sees them: `between(a, b)` is from a to
// b on side 0, and from b to a on side 1. `work()` is what one takes from a launch's budget.

template <class Ruler>
struct Measured {
  Ruler ruler;
  bool backward;

  __device__ Measured(const Instances& all, const Survey&, int instance, int side)
      : ruler(all, instance), backward(IS_DIRECTED<Ruler> && side == 1) {}

  __device__ int work() const {
    return ruler.work();
  }

  __device__ i64 between(int a, int b) const {
    return ruler.between(ruler.city(backward ? b : a), ruler.city(backward ? a : b));
  }
};

struct Tabled {
  const i64* table;
  u32 stride_a;
  u32 stride_b;

  __device__ Tabled(const Instances&, const Survey& survey, int instance, int side)
      : table(survey.table_of(instance)) {
    const bool backward = survey.is_directed() && side == 1;
    stride_a = backward ? 1 : survey.n;
    stride_b = backward ? survey.n : 1;
    // This hides the sum that gave the address, which the compiler would repeat for every load.
    asm("" : "+l"(table));
  }

  __device__ int work() const {
    return 10;  // a city's loads are independent, so they share one wait for memory
  }

  __device__ i64 between(int a, int b) const {
    return __ldg(table + (a * stride_a + b * stride_b));
  }
};

}  // namespace tsp::or_opt
