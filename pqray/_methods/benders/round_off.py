"""A large grid's first schedule: see `rounding` for the regions' part."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import MOST_ROUNDINGS, ProposalRules, RoundOff, RoundSplit
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.steps import ask

# All regions choose at once, so each takes its neighbours to be hard. A MIP gets this share of the time, and so many
# nodes.
_NEIGHBOURS, _MIP_SHARE, _NODES = 3, 0.02, 30
# Whenever the dispatch is still, the penalty factor rises at this rate, up to a limit.
_HARDENING, _HARDEST = 4, 1000
# Settling is tried once all misses together are within so many mean unit sizes, and have just shrunk to this share.
# It is given up for more rounding if it raises the cost by the last share, as a shortage does.
_NEAR, _SHRUNK, _SHORTAGE = 0.02, 0.7, 2e-4
_ROUNDING_SHARE = 0.45


def round_off(state: MasterState, relaxation: Dispatch) -> Asking[Dispatch | None]:
    """Round while the penalty hardens, so that every shortage shows. Gives a dispatch if that is yet to be settled."""
    setup, closing, miss_mw = state.setup, False, math.inf
    dispatch, late = Dispatch(state.score, state.scale, relaxation.penalty_factor), setup.timer(_ROUNDING_SHARE)
    dispatch.here = relaxation.here
    rules = ProposalRules(_NEIGHBOURS, 0, state.tolerance / setup.regions, setup.share_of_time(_MIP_SHARE), _NODES)
    for step in range(MOST_ROUNDINGS):
        state.score.stage = "commit"
        rounded, changed = map(round, (yield from ask(RoundSplit(rules, sparing=closing))))
        if late():
            break
        if closing and not rounded and dispatch.miss_mw <= min(_NEAR * state.scale.mw, _SHRUNK * miss_mw):
            yield from _take_whole_status(dispatch)
            state.score.stage = "settle"
            if (yield from state.finish(dispatch, dispatch.here.cost + _SHORTAGE * state.size)):
                return None
            if state.score.cost is not None:
                return dispatch
            miss_mw = 0
            continue
        if changed:
            yield from dispatch.restart()
        closing, miss_mw = step > 0 and dispatch.is_still(state.accuracy), dispatch.miss_mw
        if closing:
            yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
        else:
            yield from dispatch.cycle()
    yield from _take_whole_status(dispatch)
    return dispatch


def _take_whole_status(dispatch: Dispatch) -> Asking[None]:
    yield RoundOff()
    yield from dispatch.restart()
