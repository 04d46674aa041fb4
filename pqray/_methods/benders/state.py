"""What the coordinator does in every stage: run a dispatch and turn it into a schedule."""

import math
from dataclasses import replace

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.questions import Save, Slot
from pqray._methods.dispatch.multipliers import CLOSINGS, Cut, Dispatch, closings, least_cost
from pqray._methods.scale import Scale
from pqray._methods.steps import WORTH_SLACK, settle

# Dispatches aim at this share of the gap that was asked for, within limits.
_ACCURACY = 0.1
_FINEST, _COARSEST = 1e-5, 3e-4
_REFINEMENT = 5
# Settling should cost no more than this many tolerances.
_SETTLING_LOSS = 3
# Shares of the time left, so that a large case has a schedule before its limit.
_CONVERGING_SHARE = 0.35
_CLOSING_SHARE = 0.6


class MasterState:
    """`best` is the dispatch of the best schedule, which the regions hold in the slot of that name."""

    best: Cut

    def __init__(self, setup: CoordinatorSetup, scale: Scale) -> None:
        self.setup, self.score, self.scale = setup, setup.score, scale
        self.everyone = tuple(range(setup.regions))
        self.accuracy = min(max(_ACCURACY * setup.options.gap, _FINEST), _COARSEST)
        self.size = least_cost(scale)

    @property
    def tolerance(self) -> float:
        """The accuracy in dollars, once `size` is the rough total cost."""
        return self.accuracy * self.size

    def work_finely(self) -> None:
        self.accuracy = max(self.accuracy / _REFINEMENT, _FINEST)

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
        yield from dispatch.converge(coarseness * self.accuracy, cutoff, self.setup.timer(_CONVERGING_SHARE))

    def finish(self, dispatch: Dispatch) -> Asking[bool]:
        """Settle a dispatch of fixed status, unless it proves dearer than the best. Say whether it settled smoothly."""
        to_beat = math.inf if self.score.cost is None else self.score.cost
        late, cost = self.setup.timer(_CLOSING_SHARE), None
        leeway_mw = self.scale.mw * math.sqrt(self.accuracy / _FINEST)
        for miss, largest_factor in closings(self.scale):
            if dispatch.here.cost >= to_beat:
                return False
            closed = yield from dispatch.close(miss * leeway_mw, largest_factor, late)
            last = late() or largest_factor == CLOSINGS[-1][1]
            if (closed and dispatch.here.cost < to_beat) or last:
                worth_slack = dispatch.here.cost < to_beat - WORTH_SLACK * self.size
                cost = yield from settle(self.score, self.scale, insist=last and worth_slack)
            smooth = cost is not None and cost <= dispatch.here.cost + _SETTLING_LOSS * self.tolerance
            if self.score.cost is not None and self.score.cost < to_beat:
                to_beat = self.score.cost
                yield from self.save_best(
                    replace(dispatch.here, cost=max(dispatch.here.cost, to_beat - self.tolerance))
                )
            if smooth or last or self.proved:
                break
        return smooth

    def save_best(self, cut: Cut) -> Asking[None]:
        yield Save(Slot.BEST)
        self.best = cut
