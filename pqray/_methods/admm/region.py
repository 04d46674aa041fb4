"""A region's half of ADMM. `flows` is the consensus, and `price` the region's multipliers."""

from enum import IntEnum

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Answer, Question, RegionSetup
from pqray._methods.admm.noise import factors
from pqray._methods.half import Half
from pqray._methods.local_problem import Outcome, Terms, Trader, commit

# HiGHS has no quadratic MIPs, so the penalty is a staircase. It equals the quadratic at these misses, in mean unit
# sizes, and goes on straight after the last.
_KNOTS = np.r_[0, np.geomspace(5e-4, 4, 14)]
_MIP_GAP = 0.0005


class Units(IntEnum):
    """What a round does with the units' status."""

    RELAXED = 0
    CHOSEN = 1
    HELD = 2


class AdmmHalf(Half):
    """A round is one exchange: each end solves and tells its flows, and both then make the same update."""

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._noise = setup.options.noise if setup.options.method == "noisy-admm" else 0.0
        self._relaxation = Trader(self.model, self.model.relaxation(), len(_KNOTS) - 1)
        self._dispatch: Trader | None = None
        self._switched = False
        self._outcome: Outcome

    def on_scale(self, question: Question) -> Answer:
        """Until more is known, an import costs the typical price."""
        answer = super().on_scale(question)
        self.price = self.region.ties.sign[:, None] * np.full(self.flows.shape, self.scale.price)
        return answer

    def tell_step(self, question: Question) -> Floats:
        _, penalty, units, seconds = question.numbers
        knots = self.scale.mw * _KNOTS
        widths, slopes = np.r_[np.diff(knots)[:-1], np.inf], penalty * (knots[:-1] + knots[1:]) / 2
        terms = Terms(self.flows, self.price, widths, slopes[:, None, None])
        self._switched = False
        self._outcome = self._solve(terms, Units(int(units)), seconds)
        return self.flows + self._outcome.miss

    def on_step(self, question: Question, heard: Floats) -> Answer:
        """The region's cost, the squares of its miss and of the consensus's move, and whether a unit switched."""
        iteration, penalty = int(question.numbers[0]), question.numbers[1]
        ties, miss = self.region.ties, self._outcome.miss
        own = self.flows + miss
        consensus = (own + heard) / 2
        if self._noise:
            consensus *= factors(self._noise, self.setup.options.seed, iteration, ties.name, self.region.periods)
        consensus = np.clip(consensus, -ties.limit_mw[:, None], ties.limit_mw[:, None])
        cost = self._outcome.cost + (self.price * (self.flows - consensus)).sum()
        numbers = [cost, ((own - consensus) ** 2).sum(), ((consensus - self.flows) ** 2).sum(), self._switched]
        self.flows, self.price = consensus, self.price + penalty * (own - consensus)
        return Answer(np.array(numbers))

    def _solve(self, terms: Terms, units: Units, seconds: float) -> Outcome:
        if units is Units.HELD:
            assert self.on is not None
            self._dispatch = self._dispatch or Trader(self.model, self.model.dispatch(self.on), len(terms.widths_mw))
            return self._dispatch.optimise(terms)
        relaxed = self._relaxation.optimise(terms)
        if units is Units.RELAXED:
            return relaxed
        found = commit(self.model, terms, relaxed, self.on, _MIP_GAP, seconds)
        on = found.status > 0.5
        if self.on is None or not np.array_equal(on, self.on):
            self.on, self._dispatch, self._switched = on, None, True
        return found
