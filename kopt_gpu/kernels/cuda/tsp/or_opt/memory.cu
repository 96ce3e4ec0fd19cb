// A run's arrays: its tour, the tour before the kick, and the queue. One warp works on them.

namespace tsp::or_opt {

using Index = unsigned short;  // a city or a place; the method takes at most 20,000 cities
using Chunk = uint4;           // the most that a lane copies at once

// It ends at a barrier.
__device__ void copy_chunks(void* target, const void* source, int chunks) {
#pragma unroll 1
  for (int i = lane(); i < chunks; i += LANES) {
    static_cast<Chunk*>(target)[i] = static_cast<const Chunk*>(source)[i];
  }
  __syncwarp();  // the copy is whole
}

// Places `first`, `first + step`, and so on. They may go round the end of the array.
struct Path {
  int first;
  int step;  // 1 or -1
  int size;

  __device__ int place(int i) const {
    return first + step * i;
  }
};

struct ArrayTour {
  Index* order;
  Index* place_of;  // for each city; it follows `order` in memory
  int n;

  // A place that is less than one lap outside the array, brought back into it.
  __device__ int wrapped(int place) const {
    return modulo(min(u32(place), u32(place + n)), n);
  }

  __device__ int at(int place) const {
    return order[wrapped(place)];
  }

  // Cheaper than `at`, for a place inside the array and 0 to n - 1 steps on.
  __device__ int ahead(int place, int steps) const {
    return order[modulo(place + steps, n)];
  }

  // For one lane. The place is inside the array.
  __device__ void put(int place, int city) const {
    order[place] = city;
    place_of[city] = place;
  }

  __device__ void copy_from(const ArrayTour& other) const {
    const int bytes = 2 * sizeof(Index) * int(place_of - order);
    copy_chunks(order, other.order, bytes / sizeof(Chunk));
  }

  __device__ void reverse(Path path) const {
#pragma unroll 1
    for (int i = lane(); 2 * i + 1 < path.size; i += LANES) {
      const int one = wrapped(path.place(i));
      const int other = wrapped(path.place(path.size - 1 - i));
      const int city = order[one];
      put(one, order[other]);
      put(other, city);
    }
  }

  // Move the first `size` cities of a path to its end, and there reverse them if `turned`.
  __device__ void rotate(Path path, int size, bool turned) const {
    const int passed = path.size - size;
    const int carried = lane() < size ? at(path.place(lane())) : 0;
#pragma unroll 1
    for (int first = 0; first < passed; first += LANES) {
      const int i = first + lane();
      const int city = i < passed ? at(path.place(i + size)) : 0;
      __syncwarp();  // each place is read before it is overwritten
      if (i < passed) put(wrapped(path.place(i)), city);
    }
    const int target = turned ? path.size - 1 - lane() : passed + lane();
    if (lane() < size) put(wrapped(path.place(target)), carried);
  }
};

// The cities that wait to be priced, first in, first out, and none twice.
struct Queue {
  Index* ring;
  bool* waiting;  // for each city
  int n;
  int head;
  int size;

  __device__ void fill() {
#pragma unroll 1
    for (int city = lane(); city < n; city += LANES) {
      ring[city] = city;
      waiting[city] = true;
    }
    head = 0;
    size = n;
  }

  __device__ int pop() {
    const int city = ring[head];
    if (lane() == 0) waiting[city] = false;
    head = modulo(head + 1, n);
    --size;
    return city;
  }

  // Each of the first `count` lanes has a city. Barriers must set this apart from any `pop`.
  __device__ void push(int city, int count) {
    const u32 lower_lanes = (1u << lane()) - 1;
    const bool repeated = __match_any_sync(ALL_LANES, city) & lower_lanes;
    const bool enters = lane() < count && !repeated && !waiting[city];
    const u32 entering = __ballot_sync(ALL_LANES, enters);
    if (enters) {
      ring[modulo(head + size + __popc(entering & lower_lanes), n)] = city;
      waiting[city] = true;
    }
    size += __popc(entering);
  }
};

// The arrays lie in a row, each with `pitch` entries, which is a whole number of chunks.
struct Memory {
  static constexpr int INDEX_ARRAYS = 5;
  static constexpr int BYTES_PER_CITY = INDEX_ARRAYS * sizeof(Index) + sizeof(bool);

  Index* start;
  int pitch;
  int n;

  __device__ static int chunks(int pitch) {
    return pitch / sizeof(Chunk) * BYTES_PER_CITY;
  }

  __device__ ArrayTour tour() const {
    return {array(0), array(1), n};
  }

  __device__ ArrayTour kept_tour() const {
    return {array(2), array(3), n};
  }

  __device__ Queue queue(int head, int size) const {
    return {array(4), reinterpret_cast<bool*>(array(INDEX_ARRAYS)), n, head, size};
  }

 private:
  __device__ Index* array(int number) const {
    return start + number * pitch;
  }
};

}  // namespace tsp::or_opt
