"""A region's half of ADMM. `aim` is the consensus, and `price` the region's multipliers."""

import itertools
from functools import cached_property

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.admm.noise import factors
from pqray._methods.admm.questions import Follow, StatusMode, Step
from pqray._methods.local_problem import BorderCosts, LocalHalf, LocalOptimum, LocalProblem, commit
from pqray._questions import Answer, Question, RefusedError
from pqray._talk import Exchange, Talking

# HiGHS has no quadratic MIPs, so the penalty is a staircase. It equals the quadratic at these misses, in mean unit
# sizes, and goes on straight after the last.
_KNOTS = np.r_[0, np.geomspace(5e-4, 4, 14)]
_MIP_GAP = 0.0005


class AdmmHalf(LocalHalf):
    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._noise = setup.options.noise if setup.options.method == "noisy-admm" else 0.0
        self._dispatch: LocalProblem | None = None
        self._switched = False
        self._iterations = itertools.count()

    def take_sum(self, question: Question, total: Floats) -> None:
        """Until more is known, an import costs the typical price."""
        super().take_sum(question, total)
        self.price = self.sign * np.full(self.aim.shape, self.scale.price)

    def work_out(self, question: Question) -> Talking[Answer]:
        if isinstance(question, Follow):
            yield from self.take_up(self.positions[question.start])
            return Answer()
        if not isinstance(question, Step):
            return (yield from super().work_out(question))
        iteration, penalty = next(self._iterations), question.penalty * self.scale.stiffness
        ties, knots, periods = self.region.ties, self.scale.mw * _KNOTS, self.region.periods
        widths, slopes = np.r_[np.diff(knots)[:-1], np.inf], penalty * (knots[:-1] + knots[1:]) / 2
        self._switched = False
        outcome = self._solve(BorderCosts(self.aim, self.price, widths, slopes[:, None, None]), question.mode)
        own = self.aim + outcome.miss
        consensus = (own + (yield Exchange(own))) / 2
        if self._noise:
            consensus *= factors(self._noise, self.setup.options.seed, iteration, ties.name, periods)
        consensus = np.clip(consensus, *ties.range_mw(periods))
        cost = outcome.cost + (self.price * (self.aim - consensus)).sum()
        numbers = [cost, ((own - consensus) ** 2).sum(), ((consensus - self.aim) ** 2).sum(), self._switched]
        self.aim, self.price = consensus, self.price + penalty * (own - consensus)
        return Answer(np.array(numbers))

    @cached_property
    def _relaxation(self) -> LocalProblem:
        return LocalProblem(self.model, self.model.relaxation(scheduled=True), len(_KNOTS) - 1)

    def _solve(self, costs: BorderCosts, mode: StatusMode) -> LocalOptimum:
        if mode is StatusMode.HELD:
            if self.on is None:
                raise RefusedError("there is no status to hold")
            self._dispatch = self._dispatch or LocalProblem(
                self.model, self.model.dispatch(self.on, scheduled=True), len(costs.widths_mw)
            )
            return self._dispatch.optimise(costs)
        relaxed = self._relaxation.optimise(costs)
        if mode is StatusMode.RELAXED:
            return relaxed
        found = commit(self.model, costs, relaxed, self.on, _MIP_GAP, self.search_seconds)
        on = found.status > 0.5
        if self.on is None or not np.array_equal(on, self.on):
            self.on, self._dispatch, self._switched = on, None, True
        return found
