"""Bound the pooled optimum at the relaxation's prices, with ever more effort until the gap is proved."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import Recall, Save, Slot
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.dispatch.steps import close_roughly
from pqray._methods.steps import certify

# Soft miss penalties make the border prices exact, which is all that a bound needs.
_SHORT_SOFTENING = (0.05, 0.02, 0.01, 0.003)
_FULL_SOFTENING = (0.3, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003, 0.003, 0.001, 0.001)
# The bound is as good as the relaxation's once it is within this share of the total.
_EXACT = 4e-6
# Each effort may take this share of the time that is left.
_BOUND_SHARE = 0.1


class Certifier:
    """`relaxed` is the relaxation's dispatch, which the regions hold in the slot of that name."""

    def __init__(self, state: MasterState, relaxation: Dispatch) -> None:
        self._state, self._relaxation, self.relaxed = state, relaxation, relaxation.here

    def quickly(self) -> Asking[None]:
        state = self._state
        state.score.stage = "certify"
        yield Recall(Slot.RELAXED)
        yield from certify(state.score, state.scale)

    def thoroughly(self, seconds: float) -> Asking[None]:
        """If a little effort is not enough, the run will be a long one, and the relaxation is solved more finely.

        The MIPs get `seconds`.
        """
        state = self._state
        if state.proved:
            return
        state.score.stage = "certify"
        yield Recall(Slot.RELAXED)
        if state.best.cost - self.relaxed.cost < state.setup.options.gap * state.size:
            yield from self._soften(_SHORT_SOFTENING)
        if state.proved:
            return
        state.work_finely()
        yield from close_roughly(state.setup, state.scale, self._relaxation)
        yield from state.converge(self._relaxation, 1, math.inf)
        yield Save(Slot.RELAXED)
        self.relaxed = self._relaxation.here
        yield from self._soften(_FULL_SOFTENING)
        if not state.proved:
            seconds = min(seconds, state.setup.share_of_time(_BOUND_SHARE))
            yield from certify(state.score, state.scale, seconds, state.tolerance)

    def _soften(self, penalty_factors: tuple[float, ...]) -> Asking[None]:
        state, relaxation = self._state, self._relaxation
        late = state.setup.timer(_BOUND_SHARE)
        for penalty_factor in penalty_factors:
            assert state.score.lower_bound is not None
            exact = relaxation.here.cost - state.score.lower_bound <= _EXACT * state.size
            if state.proved or exact or late() or not relaxation.here.miss_penalty:
                return
            yield from relaxation.advance(penalty_factor)
            yield from certify(state.score, state.scale)
