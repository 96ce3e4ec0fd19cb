// The kernel that makes 2-opt's lists, as kernels/lists.py defines them.

namespace tsp {

constexpr i64 FIRST = -1;
constexpr i64 LAST = FARTHEST - 1;

struct ListArguments {
  Instances instances;  // with the sites in place of the points, if the lists go by those
  Listing listing;
  int* near;  // [instance, city, rank]
  int width;
};

// The next two types give the nearness of two cities, and what it takes from a launch's budget.

template <class Ruler>
struct ByLength {
  Ruler ruler;

  __device__ ByLength(const Instances& all, int instance) : ruler(all, instance) {}

  __device__ i64 between(int a, int c) const {
    const i64 length = ruler.between(ruler.city(a), ruler.city(c));
    return length < 0 ? LAST : length;
  }
};

template <Kind NORM, bool PLANE>
struct BySite {
  ExactRuler<NORM, PLANE> ruler;
  int hub;
  i64 to_hub = FIRST;

  __device__ BySite(const Instances& all, int instance) : ruler(all, instance), hub(all.hub) {
    if (hub >= 0 && all.bonus && all.partners[all.first_row(instance) + hub].y >= 0) to_hub = LAST;
  }

  __device__ i64 between(int a, int c) const {
    // Floats that are not negative are in the order of their bits.
    const i64 bits = __double_as_longlong(ruler.over_axes(ruler.city(a), ruler.city(c)));
    return c == hub ? to_hub : bits;
  }
};

// A long list takes several passes. Each lists those that come after the last of the pass before.
// Cities are named by their offsets from a, which settle ties.
template <class Nearness>
__device__ void list_city(const Nearness& nearness, int n, int a, int* list, int width,
                          Budget& budget) {
  Neighbour listed = {FIRST, 0};
#pragma unroll 1
  for (int done = 0; done < width; done += LANES) {
    SortedList sorted = {min(width - done, LANES)};
#pragma unroll 1
    for (int first = 1; first < n; first += LANES) {
      Neighbour offered = {FARTHEST, first + lane()};
      if (offered.city < n) offered.length = nearness.between(a, modulo(a + offered.city, n));
      const bool is_listed = offered.length < listed.length + (offered.city <= listed.city);
      if (is_listed) offered.length = FARTHEST;
      sorted.offer(offered, budget);
      budget.spend(nearness.ruler.work());
    }
    if (lane() < sorted.width) list[done + lane()] = modulo(a + sorted.mine.city, n);
    listed = {sorted.limit, __shfl_sync(ALL_LANES, sorted.mine.city, LANES - 1)};
  }
}

template <class Nearness>
__global__ void __launch_bounds__(LANES) two_opt_lists(const ListArguments arguments) {
  const Instances& all = arguments.instances;
  arguments.listing.go_on(all.instance_count * all.n, [&](int list, Budget& budget) {
    const Nearness nearness(all, list / all.n);
    int* entries = arguments.near + i64(list) * arguments.width;
    list_city(nearness, all.n, list % all.n, entries, arguments.width, budget);
  });
}

}  // namespace tsp
