// The nearest-neighbour tour, one city at a time.

namespace tsp::or_opt {

constexpr Index UNVISITED = 0xFFFF;  // as a city's place

template <class Lengths>
struct TourBuilder {
  ArrayTour tour;
  Lengths lengths;         // of side 0
  const Neighbour* lists;  // of side 0
  const int2* partners;    // of the nodes; null if no edge is fixed
  int nodes_per_city;

  __device__ void begin(int first_city) const {
#pragma unroll 1
    for (int city = lane(); city < tour.n; city += LANES) {
      tour.place_of[city] = UNVISITED;
    }
    append(0, first_city);
  }

  // Add a city to the `placed` that are there.
  __device__ void extend(int placed, Budget& budget) const {
    constexpr int PER_STEP = 200;  // mostly the wait for a list
    constexpr int PER_SCANNED = 30;

    const int a = tour.order[placed - 1];
    const Neighbour listed = lists[a * NEIGHBOURS + lane() % NEIGHBOURS];
    const bool open = listed.length != FARTHEST && is_unvisited(listed.city) && may_enter(listed);
    budget.spend(PER_STEP);
    if (const u32 open_lanes = __ballot_sync(ALL_LANES, open)) {
      append(placed, __shfl_sync(ALL_LANES, listed.city, first_lane(open_lanes)));
    } else {
      append(placed, nearest_of_all(a));
      budget.spend(i64(share_of(tour.n, LANES)) * (lengths.work() + PER_SCANNED));
    }
  }

 private:
  __device__ void append(int place, int city) const {
    __syncwarp();  // no lane still uses the city's old place
    if (lane() == 0) tour.put(place, city);
    __syncwarp();  // all lanes see the new city
  }

  __device__ bool is_unvisited(int city) const {
    return tour.place_of[city] == UNVISITED;
  }

  // A path of fixed edges is entered only at its end, so that none of them is left out.
  __device__ bool may_enter(Neighbour next) const {
    const bool by_fixed_edge = next.length < 0;
    return !partners || by_fixed_edge || partners[nodes_per_city * next.city].y < 0;
  }

  __device__ int nearest_of_all(int a) const {
    Choice<i64> nearest = {-FARTHEST, NO_MOVE};  // the gain is minus the length
#pragma unroll 1
    for (int offset = 1 + lane(); offset < tour.n; offset += LANES) {
      const int city = modulo(a + offset, tour.n);
      if (!is_unvisited(city)) continue;
      const i64 length = lengths.between(a, city);
      if (-length > nearest.gain && may_enter({length, city})) nearest = {-length, u32(offset)};
    }
    return modulo(a + Warp::best(nearest).rank, tour.n);
  }
};

}  // namespace tsp::or_opt
