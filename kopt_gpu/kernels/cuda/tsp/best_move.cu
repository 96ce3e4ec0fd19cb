// Finding the move that gains most: by estimates where they leave no doubt, and otherwise exactly.
//
// A set of moves has `price(ruler, tally)`, which offers the calling thread's moves to the tally,
// each with its gain and its rank. Ranks name the moves, and the lowest wins a tie.

namespace tsp {

// The best of one thread's moves, if any gains.
struct ExactTally {
  Choice<i64> best = {0, 0};

  __device__ void offer(i64 gain, u32 rank) {
    if (gain > best.gain || (gain == best.gain && rank < best.rank)) best = {gain, rank};
  }

  // An exact ruler leaves no doubt, so this is never called.
  __device__ void offer_in_doubt(i64 gain) {}
};

// The two highest estimates among one thread's moves.
struct EstimateTally {
  static constexpr float LOWEST = -3e38f;

  Choice<float> best = {LOWEST, NO_MOVE};
  float runner_up = LOWEST;

  __device__ void offer(float gain, u32 rank) {
    runner_up = fmaxf(runner_up, fminf(gain, best.gain));
    if (gain > best.gain) best = {gain, rank};
  }

  // A move that may not be allowed. It can keep another from winning, but cannot itself lead.
  __device__ void offer_in_doubt(float gain) {
    runner_up = fmaxf(runner_up, gain);
  }
};

// The rank of the move with the highest exact gain, or NO_MOVE if none gains.
//
// A true gain is a whole number within `slack` of its estimate. So the highest estimate wins if it
// exceeds 0 by the slack, and every other estimate by twice the slack.
template <class Team, class Space, class Moves>
__device__ u32 best_move(const Space& space, const Moves& moves, Budget& budget) {
  bool may_win = true;
  if constexpr (Space::HAS_ESTIMATES) {
    const float slack = space.estimating.slack;
    EstimateTally mine;
    moves.price(space.estimating, mine);
    budget.spend(moves.work(space.estimating.work()));

    const float my_highest = fmaxf(mine.best.gain, mine.runner_up);  // it may be one in doubt
    const float my_ceiling = my_highest + slack;
    if (!Team::any(my_ceiling >= 1)) return NO_MOVE;

    const Choice<float> leader = Team::best(mine.best);
    const float leader_floor = leader.gain - slack;
    const float rival = mine.best.rank == leader.rank ? mine.runner_up : my_highest;
    if (!Team::any(leader_floor <= fmaxf(rival + slack, 0))) return leader.rank;
    may_win = my_ceiling >= fmaxf(leader_floor, 1);
  }
  ExactTally mine;
  if (may_win) moves.price(space.exact, mine);
  budget.spend(moves.work(space.exact.work()));
  if (!Team::any(mine.best.gain > 0)) return NO_MOVE;
  return Team::best(mine.best).rank;
}

}  // namespace tsp
