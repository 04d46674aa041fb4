"""Bound the pooled optimum at the relaxation's prices, with ever more effort until the gap is proved."""

import math
from itertools import pairwise

from pqray._dialogue import Asking
from pqray._methods.benders.questions import Recall, Save, Slot
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Cut, Dispatch
from pqray._methods.dispatch.steps import close_roughly
from pqray._methods.steps import certify

# Soft miss penalties make the border prices exact, which is all that a bound needs.
_SHORT_SOFTENING = (0.05, 0.02, 0.01, 0.003, 0.003, 0.003)
_FULL_SOFTENING = (0.3, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003, 0.003, 0.001, 0.001, 0.001)
_SOFTENING_SHARE = 0.25
# The bound is as good as the relaxation's once it is within this share of the total.
_EXACT = 4e-6
# If the relaxation cannot prove the gap, the first effort ends within this share of the gap from it.
_NEAR = 0.25
# There is time for more than a little effort if the relaxation took less than this share of what is left.
_AFFORDABLE = 0.15


def find_bound(state: MasterState, relaxation: Dispatch, seconds: float) -> Asking[Cut]:
    """`seconds` is about what the relaxation took, and what the MIPs get. Gives the relaxation's dispatch.

    If a little effort is not enough, the run will be a long one, so the relaxation is solved more finely on the way.
    """
    setup, relaxed = state.setup, relaxation.here
    if state.proved:
        return relaxed
    state.score.stage = "certify"
    yield Recall(Slot.RELAXED)
    yield from certify(state.score, state.scale)
    affordable = seconds < setup.share_of_time(_AFFORDABLE)
    provable = state.score.cost is not None and state.score.cost - relaxed.cost < setup.options.gap * state.size
    near = max(_NEAR * setup.options.gap, _EXACT) if affordable else _EXACT
    if provable or state.is_large or not affordable:
        yield from _soften(state, relaxation, _SHORT_SOFTENING, _EXACT if provable else near)
    if state.is_large:  # There, whole units raise the bound sooner than finer prices do.
        yield from _by_whole_units(state, seconds)
    if state.proved or not affordable:
        return relaxed
    state.work_finely()
    yield from close_roughly(setup, state.scale, relaxation)
    yield from state.converge(relaxation, 1, math.inf)
    yield Save(Slot.RELAXED)
    relaxed = relaxation.here
    yield from _soften(state, relaxation, _FULL_SOFTENING, _EXACT)
    yield from _by_whole_units(state, seconds)
    return relaxed


def _by_whole_units(state: MasterState, seconds: float) -> Asking[None]:
    if not state.proved:
        seconds = min(seconds, state.setup.share_of_time(_AFFORDABLE))
        yield from certify(state.score, state.scale, seconds, state.tolerance)


def _soften(
    state: MasterState, relaxation: Dispatch, penalty_factors: tuple[float, ...], within: float
) -> Asking[None]:
    """Until the bound is `within` this share of the relaxation."""
    late = state.setup.timer(_SOFTENING_SHARE)
    for penalty_factor, then in pairwise(penalty_factors):
        assert state.score.lower_bound is not None
        near = relaxation.here.cost - state.score.lower_bound <= within * state.size
        if state.proved or near or late() or not relaxation.here.miss_penalty:
            return
        if relaxation.penalty_factor != penalty_factor:
            yield from relaxation.restart(penalty_factor)
        yield from relaxation.advance(then)
        yield from certify(state.score, state.scale)
