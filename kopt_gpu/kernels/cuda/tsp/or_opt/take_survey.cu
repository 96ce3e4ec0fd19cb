// The kernel that fills a Survey.

namespace tsp::or_opt {

struct SurveyArguments {
  Instances instances;
  Listing listing;
  Survey survey;
};

// The list of city a, and its row of the table unless `row` is null. The others are offered in the
// cyclic order of their numbers, which settles ties.
template <class Lengths>
__device__ void survey_city(const Lengths& lengths, int n, int a, Neighbour* list, i64* row,
                            Budget& budget) {
  SortedList sorted = {NEIGHBOURS};
#pragma unroll 1
  for (int first = 0; first < n; first += LANES) {
    const int offset = first + lane();
    Neighbour offered = {FARTHEST, modulo(a + offset, n)};
    if (offset < n) {
      const i64 length = lengths.between(a, offered.city);
      if (row) row[offered.city] = length;
      if (offset > 0) offered.length = length;
    }
    sorted.offer(offered, budget);
    budget.spend(lengths.work());
  }
  if (lane() < NEIGHBOURS) list[lane()] = sorted.mine;
}

template <class Ruler>
__global__ void __launch_bounds__(LANES) take_survey(const SurveyArguments arguments) {
  const Survey& survey = arguments.survey;
  const int n = survey.n;
  const int lists = arguments.instances.instance_count * survey.sides * n;
  arguments.listing.go_on(lists, [&](int list, Budget& budget) {
    const int a = list % n;
    const int side = list / n % survey.sides;
    const int instance = list / n / survey.sides;
    const Measured<Ruler> lengths(arguments.instances, survey, instance, side);
    i64* row = survey.table && side == 0 ? survey.table_of(instance) + a * n : nullptr;
    survey_city(lengths, n, a, survey.lists_of(instance, side) + a * NEIGHBOURS, row, budget);
  });
}

}  // namespace tsp::or_opt
