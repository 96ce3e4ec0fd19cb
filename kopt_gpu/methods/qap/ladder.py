"""The temperatures of parallel tempering: where they start, and how they adapt.

Each end of the ladder has an aim that does not depend on the problem's scale. The coldest rung
should accept a few swaps in a sweep. The hottest rung's cost should have risen some of the way from
the best cost to a random solution's. Temperatures are handled as their logarithms, called heat.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Tuning:
    """The tuned numbers of `Tempering`. A change to any of them changes its seeded results."""

    # The pilot only has to find the range of useful temperatures. So it hurries while the solution
    # is molten, and measures with care once it begins to set.
    molten_divisor: int = 6  # molten is over n / 6 swaps for each location: a third of all pairs
    molten_cooling: float = 0.6
    molten_sweeps: int = 1
    setting_cooling: float = 0.9
    setting_sweeps: int = 20
    frozen_swaps: float = 0.02  # it ends well below `cold_swaps`, so that it has passed that aim
    frozen_divisor: int = 10  # or at the least gain / this, where next to no loss is accepted

    # The aims. A colder ladder polishes better, and a hotter one leaves a valley sooner.
    cold_swaps: float = 0.08  # what a sweep on the coldest rung accepts, for each location
    hot_rise: float = 0.2  # the hottest rung's share of the way from the best to a random cost
    # While nothing improves, the hot aim rises: heavy items may need more heat to move.
    patience: int = 20  # blocks with no new best, before it does
    rise_growth: float = 1.02  # in each later block
    most_rise: float = 0.7  # a rung that is nearly random would hand nothing of use down

    # One block's rates are noisy, so the ends move little for each, in heat.
    cold_step: float = 0.03
    hot_step: float = 0.05
    least_span: float = 0.2  # keeps the rungs apart and in order, if the two aims cross
    below_pilot: float = 3.0  # the cold end stops this far under the pilot, if it misses its aim

    # Each gap between rungs is scaled by (its rate of exchanges + floor) ** power.
    exchange_floor: float = 0.1  # a gap with no exchange narrows, but does not vanish
    exchange_power: float = 0.1  # small, again because the rates are noisy
    evening: float = 0.02  # the share of the span that is then dealt out equally

    block_rounds: int = 20  # between changes to the ladder: more give steadier rates, but later
    round_sweeps: int = 2  # on each rung, between exchanges
    default_rounds: int = 1000


TUNING = Tuning()

# These only keep a quotient finite. Its logarithm is clipped afterwards.
_LEAST_RATE = 1e-9
_LEAST_COST_RANGE = 1e-300


class PilotStep(NamedTuple):
    """What the pilot saw at one temperature."""

    heat: float
    swaps: float  # in a sweep, for each location
    cost: float
    solution: np.ndarray


class Rates(NamedTuple):
    """Means over some rounds, from the coldest rung up."""

    swaps: NDArray[np.float64]  # in a whole sweep
    cost: NDArray[np.float64]
    exchanges: NDArray[np.float64]  # the chance of one with the rung above; the hottest has none


class Ladder:
    """So many `rungs`, placed by a pilot's steps. Both go from the coldest up."""

    def __init__(self, pilot: Sequence[PilotStep], rungs: int) -> None:
        heats = np.array([step.heat for step in pilot])
        swaps = np.array([step.swaps for step in pilot])
        costs = np.array([step.cost for step in pilot])
        self._n = len(pilot[0].solution)
        self._best_cost = costs.min()
        self._random_cost = costs[swaps >= swaps.max() / 2].mean()  # of the hottest steps
        self._rise = TUNING.hot_rise
        self._stalled_blocks = 0
        self._least_heat = heats[0] - TUNING.below_pilot
        self._most_heat = heats[-1]

        # Swaps and costs rise with the heat, but for noise, which a running maximum removes.
        hot_cost = self._best_cost + self._rise * (self._random_cost - self._best_cost)
        cold = np.interp(TUNING.cold_swaps, np.maximum.accumulate(swaps), heats)
        hot = np.interp(hot_cost, np.maximum.accumulate(costs), heats)
        self._heats = np.linspace(cold, max(hot, cold + TUNING.least_span), rungs)

        # Each rung starts from what the pilot had at the nearest temperature.
        nearest_steps = np.abs(heats - self._heats[:, None]).argmin(axis=1)
        self.starts = np.array([pilot[step].solution for step in nearest_steps])

    @property
    def temperatures(self) -> NDArray[np.float64]:
        return np.exp(self._heats)

    def adapt(self, rates: Rates, best_cost: float) -> None:
        """After a block of rounds, move the ends towards their aims, and space the rungs anew."""
        self._note_progress(best_cost)
        cold = self._moved(self._heats[0], TUNING.cold_step, self._cold_shortfall(rates))
        hot = self._moved(self._heats[-1], TUNING.hot_step, self._hot_shortfall(rates))
        span = max(hot - cold, TUNING.least_span)
        self._heats = cold + np.append(0, self._gap_shares(rates).cumsum()) * span

    def _note_progress(self, best_cost: float) -> None:
        if best_cost < self._best_cost:
            self._best_cost = best_cost
            self._stalled_blocks = 0
        else:
            self._stalled_blocks += 1
        if self._stalled_blocks > TUNING.patience:
            self._rise = min(TUNING.rise_growth * self._rise, TUNING.most_rise)

    def _cold_shortfall(self, rates: Rates) -> float:
        """The coldest rung's aim over what it does. Above 1, it is too cold."""
        return TUNING.cold_swaps * self._n / (rates.swaps[0] + _LEAST_RATE)

    def _hot_shortfall(self, rates: Rates) -> float:
        """The same for the hottest rung."""
        cost_range = max(self._random_cost - self._best_cost, _LEAST_COST_RANGE)
        risen = (rates.cost[-1] - self._best_cost) / cost_range
        return self._rise / max(risen, _LEAST_RATE)

    def _moved(self, heat: float, step: float, shortfall: float) -> float:
        """An end's heat after a move of at most one `step` towards its aim."""
        heat += step * np.clip(np.log(shortfall), -1, 1)
        return np.clip(heat, self._least_heat, self._most_heat)

    def _gap_shares(self, rates: Rates) -> NDArray[np.float64]:
        """Each gap's share of the span. The rungs crowd together where exchanges are rare."""
        weights = (rates.exchanges + TUNING.exchange_floor) ** TUNING.exchange_power
        gaps = np.diff(self._heats) * weights
        return (1 - TUNING.evening) * gaps / gaps.sum() + TUNING.evening / len(gaps)
