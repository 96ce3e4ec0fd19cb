// Edge lengths, as in metrics.py, by two kinds of ruler.
//
// An exact ruler needs float64, which most GPUs run at 1/32 or 1/64 of the speed of float32. So
// moves are first priced by a ruler that only estimates, within a known error.
//
// A ruler has `city(number)`, which loads what it must know of a city, and `between(a, b)`. A gain
// that it measures is within its `slack` of the true one. `work()` is what one length takes from a
// launch's budget.
//
// Compile with --fmad=false: a fused multiply-add would round some exact lengths differently.

namespace tsp {

enum Kind {
  EUCLIDEAN,
  CEIL,
  ATT,
  MANHATTAN,
  MAXIMUM,
  GEO,
  SPHERE,
  MATRIX,
  DIRECTED,
  GEOM,
  SQUARED
};

template <Kind KIND>
constexpr bool ON_GLOBE = KIND == GEO || KIND == GEOM || KIND == SPHERE;

constexpr double GEO_RADIUS = 6378.388;  // TSPLIB's

// Found for each instance by estimates.py.
struct alignas(8) Bounds {
  float error;    // of one estimated length
  float longest;  // no length is longer
};

// One TSP for the whole batch, or one for each run. Arrays that a kind does not use are empty.
struct Instances {
  const double* points;
  const float* sites;  // the points as the estimates see them, `site_width` floats each
  const Bounds* bounds;
  const i64* matrix;
  const int2* partners;  // the cities that fixed edges tie each city to, or -1
  int instance_count;
  int n;
  int dimensions;
  int site_width;
  int hub;  // a city at no distance from any other, or -1
  double radius;
  i64 bonus;  // a fixed edge has the length -bonus

  __device__ int of_run(int run) const {
    return instance_count > 1 ? run : 0;
  }

  // Of an instance, in the arrays that have a row for each city.
  __device__ i64 first_row(int instance) const {
    return i64(instance) * n;
  }
};

struct MatrixRuler {
  using Length = i64;
  using City = int;
  static constexpr Length slack = 0;

  const i64* matrix;
  int n;

  __device__ MatrixRuler(const Instances& all, int instance)
      : matrix(all.matrix + all.first_row(instance) * all.n), n(all.n) {}

  __device__ int work() const {
    return 100;  // a load that is unlikely to be cached
  }

  __device__ City city(int number) const {
    return number;
  }

  __device__ Length between(City a, City b) const {
    return matrix[i64(a) * n + b];
  }
};

// These three are long and seldom called, so they are kept out of line.
__device__ __noinline__ i64 geo_length(const double* p, const double* q) {
  const double q1 = cos(p[1] - q[1]);
  const double q2 = cos(p[0] - q[0]);
  const double q3 = cos(p[0] + q[0]);
  const double cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3);
  return GEO_RADIUS * acos(fmin(fmax(cosine, -1.0), 1.0)) + 1.0;
}

__device__ __noinline__ i64 geom_length(const double* p, const double* q, double radius) {
  const double q1 = cos(q[0]) * sin(p[1] - q[1]);
  const double q3 = sin((p[1] - q[1]) / 2.0);
  const double q4 = cos((p[1] - q[1]) / 2.0);
  const double q2 = sin(p[0] + q[0]) * q3 * q3 - sin(p[0] - q[0]) * q4 * q4;
  const double q5 = cos(p[0] - q[0]) * q4 * q4 - cos(p[0] + q[0]) * q3 * q3;
  return radius * atan2(sqrt(q1 * q1 + q2 * q2), q5) + 1.0;
}

__device__ __noinline__ i64 arc_length(double squared_chord, double radius) {
  return 2 * radius * asin(fmin(0.5 * sqrt(squared_chord), 1.0)) + 0.5;
}

template <Kind KIND, bool PLANE>
struct ExactRuler {
  using Length = i64;
  using City = const double*;
  static constexpr Length slack = 0;

  const double* points;
  int dimensions;
  double radius;

  __device__ ExactRuler(const Instances& all, int instance)
      : points(all.points + all.first_row(instance) * all.dimensions),
        dimensions(PLANE ? 2 : all.dimensions),
        radius(all.radius) {}

  __device__ int work() const {
    constexpr int PER_FLOAT64 = 16;  // instructions' worth, on a GPU that is slow at it
    constexpr int PER_AXIS = 3;
    constexpr int TO_FINISH = ON_GLOBE<KIND> ? 200 : 20;  // trigonometry, or a root
    return PER_FLOAT64 * (TO_FINISH + PER_AXIS * dimensions);
  }

  __device__ City city(int number) const {
    return points + i64(number) * dimensions;
  }

  __device__ Length between(City p, City q) const {
    if (KIND == GEO) return geo_length(p, q);
    if (KIND == GEOM) return geom_length(p, q, radius);
    const double total = over_axes(p, q);
    if (KIND == SPHERE) return arc_length(total, radius);
    if (KIND == ATT) return ceil(sqrt(total / 10.0));
    if (KIND == CEIL) return ceil(sqrt(total));
    if (KIND == EUCLIDEAN) return sqrt(total) + 0.5;
    return total + 0.5;
  }

  __device__ double over_axes(City p, City q) const {
    double total = 0;
#pragma unroll(PLANE ? 2 : 1)
    for (int axis = 0; axis < dimensions; ++axis) {
      const double step = p[axis] - q[axis];
      if (KIND == MAXIMUM) {
        total = fmax(total, fabs(step));
      } else {
        total += KIND == MANHATTAN ? fabs(step) : step * step;
      }
    }
    return total;
  }
};

// A site that is too wide for registers.
struct WideSite {
  const float4* quads;
};

template <class Site>
constexpr bool IN_PLANE = false;
template <>
constexpr bool IN_PLANE<float2> = true;

// `Site` is float2, float4 or WideSite. Sites on a sphere are in three dimensions, and their unit
// is its diameter. The factor of ATT is in the sites too.
template <Kind KIND, class Site>
struct EstimatingRuler {
  using Length = float;
  using City = Site;

  const float* sites;
  int width;
  float diameter;
  float slack;  // set by PointSpace

  __device__ EstimatingRuler(const Instances& all, int instance)
      : sites(all.sites + all.first_row(instance) * all.site_width),
        width(all.site_width),
        diameter(2 * (KIND == GEO ? GEO_RADIUS : all.radius)) {}

  __device__ int work() const {
    constexpr int TO_FIND_CITIES = 40;  // a length's share of it
    constexpr int PER_AXIS = 4;
    return TO_FIND_CITIES + PER_AXIS * width;
  }

  __device__ City city(int number) const {
    Site site;
    load(number, site);
    return site;
  }

  __device__ Length between(City p, City q) const {
    const float total = over_axes(p, q);
    if (KIND == MANHATTAN || KIND == MAXIMUM || KIND == SQUARED) return total;
    if (ON_GLOBE<KIND>) return diameter * asinf(fminf(sqrtf(total), 1));
    return sqrtf(total);
  }

 private:
  template <class Vector>
  __device__ void load(int number, Vector& site) const {
    site = reinterpret_cast<const Vector*>(sites)[number];
  }

  __device__ void load(int number, WideSite& site) const {
    site.quads = reinterpret_cast<const float4*>(sites + i64(number) * width);
  }

  __device__ static float first_axis(float step) {
    return KIND == MANHATTAN || KIND == MAXIMUM ? fabsf(step) : step * step;
  }

  __device__ static float next_axis(float total, float step) {
    if (KIND == MAXIMUM) return fmaxf(total, fabsf(step));
    return KIND == MANHATTAN ? total + fabsf(step) : fmaf(step, step, total);
  }

  __device__ float over_axes(float2 p, float2 q) const {
    return next_axis(first_axis(p.x - q.x), p.y - q.y);
  }

  __device__ float over_axes(float4 p, float4 q) const {
    float total = first_axis(p.x - q.x);
    total = next_axis(total, p.y - q.y);
    total = next_axis(total, p.z - q.z);
    return next_axis(total, p.w - q.w);
  }

  __device__ float over_axes(WideSite p, WideSite q) const {
    float total = over_axes(p.quads[0], q.quads[0]);
#pragma unroll 1
    for (int quad = 1; quad < width / 4; ++quad) {
      const float part = over_axes(p.quads[quad], q.quads[quad]);
      total = KIND == MAXIMUM ? fmaxf(total, part) : total + part;
    }
    return total;
  }
};

// `Ruler`, with the hub and the fixed edges if there are any.
template <class Ruler, bool CONSTRAINED>
struct WithConstraints : Ruler {
  __device__ WithConstraints(const Instances& all, int instance) : Ruler(all, instance) {}
};

template <class Ruler>
struct WithConstraints<Ruler, true> : Ruler {
  using Length = typename Ruler::Length;

  struct City {
    typename Ruler::City plain;
    int number;
    int2 partners;
  };

  const int2* partners;  // null if no edge is fixed
  int hub;
  Length bonus;

  __device__ WithConstraints(const Instances& all, int instance)
      : Ruler(all, instance),
        partners(all.bonus ? all.partners + all.first_row(instance) : nullptr),
        hub(all.hub),
        bonus(all.bonus) {}

  __device__ City city(int number) const {
    return {Ruler::city(number), number, partners ? partners[number] : int2{-1, -1}};
  }

  __device__ Length between(City a, City b) const {
    const bool fixed = (a.partners.x == b.number) | (a.partners.y == b.number);
    const bool at_hub = (a.number == hub) | (b.number == hub);
    Length length = Ruler::between(a.plain, b.plain);
    if (at_hub) length = 0;
    if (fixed) length = -bonus;
    return length;
  }
};

// One instance's rulers, for moves that exchange k edges.
template <Kind KIND, class Site, bool CONSTRAINED>
struct PointSpace {
  static constexpr bool HAS_ESTIMATES = true;

  WithConstraints<ExactRuler<KIND, IN_PLANE<Site>>, CONSTRAINED> exact;
  using Quickest = WithConstraints<EstimatingRuler<KIND, Site>, CONSTRAINED>;
  Quickest estimating;

  __device__ PointSpace(const Instances& all, int instance, int k)
      : exact(all, instance), estimating(all, instance) {
    const Bounds bounds = all.bounds[instance];
    const float edges = 2 * k;
    float largest = bounds.longest;
    if constexpr (CONSTRAINED) {
      // The true bonus would swamp a float32. Any that outweighs all the other edges of two moves
      // puts the moves in the same order.
      estimating.bonus = (edges + 1) * bounds.longest;
      if (all.bonus) largest = estimating.bonus;
    }
    // Each length has its own error, and adding it to a gain rounds once more.
    constexpr float FLOAT32_ERROR = 0x1p-23f;
    const float rounding = FLOAT32_ERROR * edges * largest;
    estimating.slack = edges * (bounds.error + rounding);
  }

  __device__ Quickest quickest() const {
    return estimating;
  }
};

template <bool CONSTRAINED>
struct MatrixSpace {
  static constexpr bool HAS_ESTIMATES = false;

  using Quickest = WithConstraints<MatrixRuler, CONSTRAINED>;
  Quickest exact;

  __device__ MatrixSpace(const Instances& all, int instance, int k) : exact(all, instance) {}

  __device__ Quickest quickest() const {
    return exact;
  }
};

}  // namespace tsp
