"""A region's part in settling backed reserve, so that no help is counted on that is not held."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from pqray._arrays import Floats
from pqray._case.schedule import GIVEN, TAKEN, Schedule
from pqray._methods.joint_grid import JointGrid
from pqray._model.model import Instance
from pqray._model.solution import with_help
from pqray._model.solvers.base import Optimum
from pqray._model.units.costing import reserve_shortfall_mw
from pqray._talk import Talking

# Rule 7 lets help pass its caps by 0.1 MW.
_LEEWAY_MW = 0.09


class Helping:
    """Each region asks for the help that it took in the dispatch, and its neighbours hold what they can of that.

    What they lack costs them what it may cost the taker, who then makes up for it as it can.
    """

    def __init__(self, instance: Instance, grid: JointGrid, asked_mw: Floats, owed_mw: Floats) -> None:
        self._instance, self._grid, self._owed_mw, problem = instance, grid, owed_mw, instance.problem
        (self._layout,), count = instance.model.layouts, asked_mw.size
        settings, zeros, one_each = self._layout.region.settings, np.zeros(count), sparse.eye_array(count)
        taking = problem.add_rows(self._layout.picking(self._layout.help[:, TAKEN]), zeros, zeros)
        self._taken = problem.add_columns(taking, -one_each, zeros, asked_mw.ravel())
        giving = problem.add_rows(self._layout.picking(self._layout.help[:, GIVEN]), owed_mw.ravel(), owed_mw.ravel())
        penalty = zeros + settings.period_h * settings.reserve_penalty
        self._lacking = problem.add_columns(giving, one_each, penalty, owed_mw.ravel()).reshape(owed_mw.shape)
        self._asked_mw = asked_mw

    @classmethod
    def open(cls, instance: Instance, grid: JointGrid, contributions: Floats) -> Talking[Self]:
        asked_mw = contributions[:, TAKEN].clip(0)
        return cls(instance, grid, asked_mw, (yield from grid.swap(asked_mw)).clip(0, instance.model.reach_mw))

    def optimise(self) -> Talking[Optimum]:
        """Solve once to see what can be given, and again with what the neighbours have said of that."""
        problem, optimum = self._instance.problem, self._instance.optimise()
        if not self._grid.helps:
            return optimum
        lacking_mw = optimum.values[self._lacking].clip(0)
        offered_mw = yield from self._grid.swap(self._owed_mw - lacking_mw)
        problem.set_upper_bounds(self._lacking, lacking_mw)
        problem.set_upper_bounds(self._taken, offered_mw.clip(0, self._asked_mw))
        return self._instance.optimise()

    def close(self, schedule: Schedule) -> Talking[tuple[Schedule, Floats]]:
        """With the help that it takes and gives, and how much of the former rests on the leeway.

        That is used only for a shortfall so small that settling left it.
        """
        region, taken_mw = self._layout.region, schedule.help_mw[:, TAKEN]
        short_mw = reserve_shortfall_mw(region, schedule)
        borrowed_mw = np.zeros_like(taken_mw) + np.where(short_mw < _LEEWAY_MW, short_mw, 0) / max(len(taken_mw), 1)
        schedule = with_help(region, schedule, taken_mw + borrowed_mw)
        taken_mw = schedule.help_mw[:, TAKEN]
        return replace(
            schedule, help_mw=np.stack([taken_mw, (yield from self._grid.swap(taken_mw))], axis=1)
        ), borrowed_mw
