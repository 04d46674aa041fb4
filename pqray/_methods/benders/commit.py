"""Make the first schedule from the relaxation."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import MOST_ROUNDINGS, Mend, ProposalRules, Propose, RoundOff, RoundSplit, Turn
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.steps import ask

# For the first schedule all regions choose at once, so each must keep close to the agreed flows.
_LINEAR_PENALTY = 10
_COMMIT_TOLERANCES = 4
_COMMIT_SHARE = 0.2
# A large grid rounds the relaxation instead, by small MIPs that each get this share of the time and so many nodes.
_MIP_SHARE, _NODES = 0.02, 30
# Whenever its dispatch is still, the penalty factor rises at this rate, up to a limit. The steps end once all misses
# together are within so many mean unit sizes, and have just shrunk to this share, which a shortage would not.
_HARDENING, _HARDEST = 4, 1000
_HIDDEN_MISS, _SHRUNK = 0.02, 0.7
_ROUNDING_SHARE = 0.45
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
    if state.is_large:
        dispatch = yield from _round(state, relaxation)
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
            if state.proved or (smooth and excess < _MEND_ABOVE * state.size) or excess >= _MENDED * before:
                return
        (changed,) = yield from ask(Mend(rules.tolerance, state.setup.share_of_time(_COMMIT_SHARE)))
        if scheduled and not round(changed):
            return
        dispatch = yield from state.dispatch(dispatch.here.point)


def _round(state: MasterState, relaxation: Dispatch) -> Asking[Dispatch]:
    """The penalty hardens on the way, so that no shortage stays hidden until it is too late to turn a unit on."""
    setup, closing, miss_mw = state.setup, False, math.inf
    dispatch, late = Dispatch(state.score, state.scale, relaxation.penalty_factor), setup.timer(_ROUNDING_SHARE)
    dispatch.here = relaxation.here
    rules = ProposalRules(1, 0, state.tolerance / setup.regions, setup.share_of_time(_MIP_SHARE), _NODES)
    for step in range(MOST_ROUNDINGS):
        (changed,) = yield from ask(RoundSplit(rules, sparing=closing))
        if round(changed):
            yield from dispatch.restart()
        if late() or (closing and dispatch.miss_mw <= min(_HIDDEN_MISS * state.scale.mw, _SHRUNK * miss_mw)):
            break
        closing, miss_mw = step > 0 and dispatch.is_still(state.accuracy), dispatch.miss_mw
        if closing:
            yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
        else:
            yield from dispatch.cycle()
    yield RoundOff()
    yield from dispatch.restart()
    return dispatch
