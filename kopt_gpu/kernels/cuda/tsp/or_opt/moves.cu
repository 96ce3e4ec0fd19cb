// The moves and the kick. The cities a, b, c, e, f and p are as in kernels/or_opt/__init__.py.

namespace tsp::or_opt {

constexpr int TWO_OPT = 0;  // in place of a segment's size
constexpr int LANES_PER_SIDE = 2 * NEIGHBOURS;
static_assert(2 * LANES_PER_SIDE == LANES);

// The moves that a lane prices: those on one side, to one listed c, that cut one of c's two edges.
struct Role {
  int lane;

  __device__ int side() const {
    return lane / LANES_PER_SIDE;
  }

  __device__ int step() const {
    return 1 - 2 * side();
  }

  __device__ int list_rank() const {
    return lane / 2 % NEIGHBOURS;
  }

  // Whether e follows c, as the side sees it. Such moves reverse a path.
  __device__ bool e_follows() const {
    return lane % 2 == 0;
  }

  __device__ int step_to_e() const {
    return e_follows() ? step() : -step();
  }
};

// One of a city's moves.
struct Move {
  static constexpr u32 SIZES = LONGEST_SEGMENT + 1;

  Role role;
  int size;  // of the segment, or TWO_OPT

  // Of equal gains the lowest rank wins. It orders by side and list, then by size, then by e.
  __device__ u32 rank() const {
    return (role.lane / 2 * SIZES + size) * 2 + role.lane % 2;
  }

  __device__ static Move of_rank(u32 rank) {
    return {{int(rank / 2 / SIZES * 2 + rank % 2)}, int(rank / 2 % SIZES)};
  }
};

// The best of a lane's moves. Its gain is 0 if none shortens the tour.
struct Offer {
  i64 gain;
  int size;
  int place_of_c;
};

// The segments f..a of one side, the shortest first.
struct Segments {
  int f[LONGEST_SEGMENT];
  i64 freed[LONGEST_SEGMENT];  // by joining p to b in place of f

  // They are the same for every c. So the side's first lanes measure one each, and tell the rest.
  template <class Lengths>
  __device__ Segments(const ArrayTour& tour, const Lengths& lengths, int place_of_a, int b) {
    const Role role = {lane()};
    const int my_size = min(lane() % LANES_PER_SIDE + 1, LONGEST_SEGMENT);
    const int my_f = tour.ahead(place_of_a, tour.wrapped(-role.step() * (my_size - 1)));
    const int my_p = tour.ahead(place_of_a, tour.wrapped(-role.step() * my_size));
    const i64 my_freed = lengths.between(my_p, my_f) - lengths.between(my_p, b);
#pragma unroll
    for (int i = 0; i < LONGEST_SEGMENT; ++i) {
      f[i] = __shfl_sync(ALL_LANES, my_f, i, LANES_PER_SIDE);
      freed[i] = __shfl_sync(ALL_LANES, my_freed, i, LANES_PER_SIDE);
    }
  }
};

constexpr int LENGTHS_PER_OFFER = 5 + LONGEST_SEGMENT;  // ab, pf, pb, ec, eb, and each ef

// `lengths` and `c` are those of this lane's role.
template <class Lengths>
__device__ Offer price(const ArrayTour& tour, const Lengths& lengths, bool directed, int a,
                       int place_of_a, Neighbour c) {
  const Role role = {lane()};
  const int b = tour.ahead(place_of_a, tour.wrapped(role.step()));
  const i64 ab = lengths.between(a, b);
  const Segments segments(tour, lengths, place_of_a, b);

  Offer best = {0, TWO_OPT, tour.place_of[c.city]};
  if (c.length >= ab || (directed && role.e_follows())) return best;

  const int e = tour.ahead(best.place_of_c, tour.wrapped(role.step_to_e()));
  const i64 opened = ab - c.length + lengths.between(e, c.city);
  const i64 two_opt_gain = opened - lengths.between(e, b);
  if (role.e_follows() & (two_opt_gain > 0)) best.gain = two_opt_gain;

  bool possible = true;  // the loop has no exit, so that all its loads can be under way at once
#pragma unroll
  for (int i = 0; i < LONGEST_SEGMENT; ++i) {
    const int f = segments.f[i];
    possible &= (f != c.city) & (f != e);
    const i64 gain = opened + segments.freed[i] - lengths.between(e, f);
    if (possible & (gain > best.gain)) {
      best.gain = gain;
      best.size = i + 1;
    }
  }
  return best;
}

// Queue a, b, c and e, and after an Or-opt move also f and p. Lane i finds the i-th of them.
__device__ void queue_ends(const ArrayTour& tour, Queue& queue, Move move, int place_of_a,
                           int place_of_c) {
  const int step = move.role.step();
  const int edge = lane() / 2;
  int place = place_of_a;
  int to_other_end = step;
  if (edge == 1) {
    place = place_of_c;
    to_other_end = move.role.step_to_e();
  } else if (edge == 2) {
    place = place_of_a - step * (move.size - 1);
    to_other_end = -step;
  }
  const int city = tour.at(place + lane() % 2 * to_other_end);
  __syncwarp();  // all lanes have done with the old tour and queue
  queue.push(city, move.size == TWO_OPT ? 4 : 6);
}

// Returns how many cities changed places. It ends at a barrier.
__device__ int make(const ArrayTour& tour, Move move, int place_of_a, int place_of_c) {
  const int step = move.role.step();
  const bool e_follows = move.role.e_follows();
  // The cities from b up to the edge (c, e), and those from there round to a.
  const int ahead = tour.wrapped(step * (place_of_c - place_of_a)) - !e_follows;
  const int behind = tour.n - ahead;

  // Either part of the tour can be rewritten. That of an Or-opt move includes the segment.
  const Path front = {place_of_a + step * (1 - move.size), step, ahead + move.size};
  const Path back = {place_of_a, -step, behind};
  const Path shorter = front.size <= back.size ? front : back;
  if (move.size == TWO_OPT) {
    tour.reverse(shorter);
  } else {
    tour.rotate(shorter, move.size, e_follows);
  }
  __syncwarp();  // the move is made
  return shorter.size;
}

__device__ i64 warp_sum(i64 value) {
  for (int distance = LANES / 2; distance > 0; distance /= 2) {
    value += __shfl_xor_sync(ALL_LANES, value, distance);
  }
  return value;
}

// Three paths A B C, which become C B A.
struct DoubleBridge {
  static constexpr int ENDS = 8;  // of the four edges that it cuts

  int before;  // the place before A
  int size_a;
  int size_b;
  int size_c;

  __device__ DoubleBridge(const ArrayTour& tour, Key key, int kick) {
    const int longest = min(LONGEST_KICKED, (tour.n - 1) / 3);
    const int turn = lane() % DRAWS_PER_KICK;
    const int drawn = below(key, DRAWS_PER_KICK * kick + turn, turn == 0 ? tour.n : longest);
    before = tour.place_of[__shfl_sync(ALL_LANES, drawn, 0)];
    size_a = 1 + __shfl_sync(ALL_LANES, drawn, 1);
    size_b = 1 + __shfl_sync(ALL_LANES, drawn, 2);
    size_c = 1 + __shfl_sync(ALL_LANES, drawn, 3);
  }

  // Lane i gets the i-th end along the tour.
  __device__ int my_end(const ArrayTour& tour) const {
    const int edge = lane() / 2;
    const int passed = (edge > 0) * size_a + (edge > 1) * size_b + (edge > 2) * size_c;
    return tour.at(before + passed + lane() % 2);
  }

  // The new edges join ends 0 and 5, 2 and 7, 4 and 1, and 6 and 3.
  template <class Lengths>
  __device__ static i64 added_length(const Lengths& lengths, int my_end) {
    const int old_next = __shfl_sync(ALL_LANES, my_end, lane() + 1);
    const int new_next = __shfl_sync(ALL_LANES, my_end, (lane() + 5) % ENDS);
    i64 added = 0;
    if (lane() < ENDS && lane() % 2 == 0) {
      added = lengths.between(my_end, new_next) - lengths.between(my_end, old_next);
    }
    return warp_sum(added);
  }

  // `tour` begins as a copy of `old`. It ends at a barrier.
  __device__ void make(const ArrayTour& tour, const ArrayTour& old) const {
#pragma unroll 1
    for (int i = lane(); i < size_a + size_b + size_c; i += LANES) {
      int shift = size_c - size_a;  // of B
      if (i < size_a) shift = size_b + size_c;
      if (i >= size_a + size_b) shift = -size_a - size_b;
      const int place = before + 1 + i;
      tour.put(tour.wrapped(place + shift), old.at(place));
    }
    __syncwarp();  // the kick is made
  }
};

}  // namespace tsp::or_opt
