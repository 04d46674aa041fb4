"""Make the first schedule from the relaxation."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import MOST_ROUNDINGS, Mend, ProposalRules, Propose, RoundOff, RoundUp, Turn
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.steps import ask

# For the first schedule all regions choose at once, so each must keep close to the agreed flows.
_LINEAR_PENALTY = 10
_COMMIT_TOLERANCES = 4
_COMMIT_SHARE = 0.2
# A grid that has a use for this many units of the mean size rounds the relaxation up instead. The first step turns on
# units that are at least so far on, and later ones ask for less. The penalty factor rises at each step, up to a limit,
# and after a few steps they end once all misses together are within so many mean unit sizes.
_LARGE_GRID = 120
_FIRST_LEAST, _LEAST_SHRINKS = 0.4, 0.6
_HARDENING, _HARDEST = 3, 1000
_FEWEST_STEPS, _HIDDEN_MISS = 4, 0.01
_ROUNDING_SHARE = 0.35
# Choices that do not fit together show as flows that will not settle, or as this much cost above the relaxation.
_MEND_ABOVE = 0.02
# Mending goes on while it leaves less than this share of that excess.
_MENDED = 0.7
# Slack can always make up for flows, but not always for angles, so there may be no schedule yet after those.
_MOST_ATTEMPTS = 10


def commit(state: MasterState, relaxation: Dispatch) -> Asking[None]:
    """If the regions' choices do not quite fit together, they mend them."""
    state.score.stage = "commit"
    rules = ProposalRules(
        1, _LINEAR_PENALTY, _COMMIT_TOLERANCES * state.tolerance, state.setup.share_of_time(_COMMIT_SHARE)
    )
    relaxed = relaxation.here
    if state.scale.reach_mw > _LARGE_GRID * state.scale.mw:
        dispatch = yield from _round_up(state, relaxation)
    else:
        yield Turn(state.everyone)
        yield Propose(state.everyone, rules)
        dispatch = yield from state.dispatch(relaxed.point)
    excess = math.inf
    for _ in range(_MOST_ATTEMPTS):
        state.score.stage = "settle"
        smooth = yield from state.finish(dispatch)
        if scheduled := state.score.cost is not None:
            before, excess = excess, state.best.cost - relaxed.cost
            if (smooth and excess < _MEND_ABOVE * state.size) or excess >= _MENDED * before:
                return
        (changed,) = yield from ask(Mend(rules.tolerance, state.setup.share_of_time(_COMMIT_SHARE)))
        if scheduled and not round(changed):
            return
        dispatch = yield from state.dispatch(dispatch.here.point)


def _round_up(state: MasterState, relaxation: Dispatch) -> Asking[Dispatch]:
    """The penalty hardens on the way, so that no shortage stays hidden until it is too late to turn a unit on."""
    dispatch, late = Dispatch(state.score, state.scale, relaxation.penalty_factor), state.setup.timer(_ROUNDING_SHARE)
    point = relaxation.here.point
    for step in range(MOST_ROUNDINGS):
        (split,) = yield from ask(RoundUp(_FIRST_LEAST * _LEAST_SHRINKS**step))
        yield from dispatch.start(point)
        yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
        point, closed = dispatch.here.point, dispatch.miss_mw < _HIDDEN_MISS * state.scale.mw
        if late() or (closed and (step >= _FEWEST_STEPS or not round(split))):
            break
    yield RoundOff()
    return (yield from state.dispatch(point, penalty_factor=_HARDENING))
