"""The coordinator's half of ADMM. It never sees a flow: it sets the penalty, and says when to keep a schedule."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.admm.noise import RELAXED_ROUNDS
from pqray._methods.admm.questions import LARGEST_PENALTY, LEAST_PENALTY, Follow, StatusMode, Step
from pqray._methods.dispatch.pricing import find_settlement
from pqray._methods.dispatch.steps import USUAL, close_and_settle, joint_dispatch
from pqray._methods.local_problem import Hold, held_dispatch
from pqray._methods.questions import FIRST
from pqray._methods.steps import WORTH_SLACK, Steps, ask

# Penalties are in units of the case's typical rise in price per MW. On LPs the penalty follows the larger residual.
_FIRST_PENALTY = 0.5
_IMBALANCE = 3.0
_REBALANCING = 1.5

# MIPs chase each other for ever under a small penalty, and freeze at once under a large one. So each sweep starts
# from one of these and raises it until no unit changes. It ends with rounds in which the units are held.
_SWEEP_PENALTIES = (2.0, 0.7, 4.0, 0.3, 1.2)
_RISE = 1.4
_FEWEST_MIP_ROUNDS, _MOST_MIP_ROUNDS = 3, 15
_HELD_PENALTY = 1.0
_HELD_ROUNDS = 30
_CLOSING_ROUNDS = 12
# If the regions' choices do not fit together, they choose again under the largest penalty.
_MOST_MENDS = 2
_MOST_IDLE_SWEEPS = 10
_PROGRESS = 1e-5


@dataclass(frozen=True)
class _Residuals:
    """The regions' total, how many MW the ends are from consensus, and how many it moved."""

    cost: float
    apart: float
    moved: float
    switched: bool


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    steps = yield from Steps.begin(setup)
    yield from _Sweeps(steps).stages()
    yield from find_settlement(steps)


class _Sweeps:
    def __init__(self, steps: Steps) -> None:
        self._steps, self._score = steps, steps.score
        self._start = FIRST
        self._penalty = _FIRST_PENALTY

    def stages(self) -> Asking[None]:
        score = self._score
        score.stage = "relax"
        if self._steps.balances:
            self._start = (yield from joint_dispatch(self._steps, FIRST, USUAL)).here.position
        yield from self._steps.pin(start=self._start)
        yield from self._balanced(
            StatusMode.RELAXED, RELAXED_ROUNDS if self._steps.size and not self._steps.balances else 0
        )
        score.stage = "commit"
        idle = 0
        for penalty in cycle(_SWEEP_PENALTIES):
            before = score.cost
            yield from self._sweep(penalty)
            gained = before is None or score.cost is None or score.cost < before - _PROGRESS * abs(before)
            idle = 0 if gained else idle + 1
            if idle >= _MOST_IDLE_SWEEPS or not self._steps.size:
                return

    def _sweep(self, penalty: float) -> Asking[None]:
        score, self._penalty = self._score, penalty
        if self._steps.balances:
            yield Follow(self._start)
        for number in range(1, _MOST_MIP_ROUNDS + 1):
            residuals = yield from self._step(StatusMode.CHOSEN)
            promising = score.cost is None or (residuals.switched and residuals.cost < score.cost)
            if promising and not self._steps.balances:
                yield from self._settle(insist=score.cost is None)
            if not self._steps.size:
                return
            if not residuals.switched and number >= _FEWEST_MIP_ROUNDS:
                break
            self._penalty *= _RISE
        for _ in range(_MOST_MENDS):
            if (yield from self._finish()):
                return
            self._penalty = LARGEST_PENALTY
            if not (yield from self._step(StatusMode.CHOSEN)).switched:
                return
        yield from self._finish()

    def _finish(self) -> Asking[bool]:
        """Agree on flows with the units held, settle them, and say whether that went smoothly."""
        score, self._penalty = self._score, _HELD_PENALTY
        if self._steps.balances:  # ADMM's own steps know nothing of loop flows, so the real ones may call for mending.
            dispatch = yield from held_dispatch(self._steps, self._start)
            yield from close_and_settle(self._steps, dispatch, USUAL)
            yield Follow(dispatch.here.position)
            return False
        yield from self._balanced(StatusMode.HELD, _HELD_ROUNDS)
        for _ in range(_CLOSING_ROUNDS):
            self._penalty = min(self._penalty * _RISE, LARGEST_PENALTY)
            residuals = yield from self._step(StatusMode.HELD)
        assert score.cost is not None
        margin = WORTH_SLACK * abs(residuals.cost)
        cost = yield from self._settle(insist=residuals.cost < score.cost - margin)
        return residuals.cost > score.cost or (cost is not None and cost < residuals.cost + margin)

    def _settle(self, *, insist: bool) -> Asking[float | None]:
        position, _ = yield from self._steps.make(Hold(self._start))
        return (yield from self._steps.settle(position, insist=insist))

    def _balanced(self, mode: StatusMode, rounds: int) -> Asking[None]:
        for _ in range(rounds):
            residuals = yield from self._step(mode)
            if residuals.apart > _IMBALANCE * residuals.moved:
                self._penalty *= _REBALANCING
            elif residuals.moved > _IMBALANCE * residuals.apart:
                self._penalty /= _REBALANCING
            self._penalty = float(np.clip(self._penalty, LEAST_PENALTY, LARGEST_PENALTY))

    def _step(self, mode: StatusMode) -> Asking[_Residuals]:
        cost, apart, moved, switched = yield from ask(Step(self._penalty, mode))
        self._score.estimate = cost
        return _Residuals(cost, math.sqrt(max(apart, 0)), math.sqrt(max(moved, 0)), bool(round(switched)))
