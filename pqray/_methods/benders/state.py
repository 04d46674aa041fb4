"""What the coordinator does in every stage: run a dispatch and turn it into a schedule."""

import math
from dataclasses import replace

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.questions import Save, Slot
from pqray._methods.dispatch.multipliers import Cut, Dispatch, least_cost
from pqray._methods.dispatch.steps import CONVERGING_SHARE, FINEST, close_and_settle
from pqray._methods.scale import Scale

# Dispatches aim at this share of the gap that was asked for, within limits.
_ACCURACY = 0.1
_COARSEST = 3e-4
_REFINEMENT = 5
# A large grid has a use for this many units of the mean size.
_LARGE_GRID = 120


class MasterState:
    """`best` is the dispatch of the best schedule, which the regions hold in the slot of that name."""

    best: Cut

    def __init__(self, setup: CoordinatorSetup, scale: Scale) -> None:
        self.setup, self.score, self.scale = setup, setup.score, scale
        self.everyone = tuple(range(setup.regions))
        self.accuracy = min(max(_ACCURACY * setup.options.gap, FINEST), _COARSEST)
        self.size = least_cost(scale)
        self.is_large = scale.reach_mw > _LARGE_GRID * scale.mw

    @property
    def tolerance(self) -> float:
        """The accuracy in dollars, once `size` is the rough total cost."""
        return self.accuracy * self.size

    def work_finely(self) -> None:
        self.accuracy = max(self.accuracy / _REFINEMENT, FINEST)

    @property
    def proved(self) -> bool:
        return self.score.gap is not None and self.score.gap <= self.setup.options.gap

    def dispatch(
        self, point: Floats, *, coarseness: float = 1, cutoff: float = math.inf, penalty_factor: float = 1
    ) -> Asking[Dispatch]:
        dispatch = Dispatch(self.score, self.scale, penalty_factor)
        yield from dispatch.start(point)
        yield from self.converge(dispatch, coarseness, cutoff)
        return dispatch

    def converge(self, dispatch: Dispatch, coarseness: float, cutoff: float) -> Asking[None]:
        yield from dispatch.converge(coarseness * self.accuracy, cutoff, self.setup.timer(CONVERGING_SHARE))

    def finish(self, dispatch: Dispatch, cutoff: float = math.inf) -> Asking[bool]:
        """Settle a dispatch of fixed status, and say whether that went smoothly. See `close_and_settle`."""
        before = self.score.cost
        smooth = yield from close_and_settle(self.setup, self.scale, dispatch, self.accuracy, cutoff)
        if self.score.cost is not None and self.score.cost != before:
            yield from self.save_best(replace(dispatch.here, cost=self.score.cost))
        return smooth

    def save_best(self, cut: Cut) -> Asking[None]:
        yield Save(Slot.BEST)
        self.best = cut
