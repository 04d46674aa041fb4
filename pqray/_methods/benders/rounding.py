"""A large grid's first schedule: see `rounder` for the regions' part."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import MOST_ROUNDINGS, ProposalRules, RoundOff, RoundSplit
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.steps import ask

# All regions choose at once, so each takes its neighbours to be hard. Once the penalty has begun to harden, a unit is
# split only for a real shortage, so any miss costs extra. These are a proposal's two penalties.
_NEIGHBOURS, _LATER_NEIGHBOURS = (3, 0), (3, 1)
# A MIP gets this share of the time, and so many nodes.
_MIP_SHARE, _NODES = 0.02, 30
# Whenever the dispatch is still, the penalty factor rises at this rate, up to a limit. Rounding moves the flows, and
# under a harder penalty than the last of these that would throw the prices far off.
_HARDENING, _HARDEST, _AFTER_ROUNDING = 4, 1000, 64
# Settling is tried once all misses together are within so many mean unit sizes, and have just shrunk to this share.
# It is given up for more rounding if it raises the cost by the last share, as a shortage does.
_NEAR, _SHRUNK, _SHORTAGE = 0.02, 0.7, 2e-4
# The factor then falls at this rate to this, or else every region would cover a sliver of the shortage.
_SOFTENING, _SOFTENED = 16, 8
_ROUNDING_SHARE = 0.45


def round_relaxation(state: MasterState, relaxation: Dispatch) -> Asking[Dispatch | None]:
    """Round while the penalty hardens, so that every shortage shows. Gives a dispatch if that is yet to be settled."""
    setup, miss_mw = state.setup, math.inf
    hardened = sparing = short = False
    dispatch, late = Dispatch(state.score, state.scale, relaxation.penalty_factor), setup.timer(_ROUNDING_SHARE)
    dispatch.here = relaxation.here
    limits = state.tolerance / setup.regions, setup.share_of_time(_MIP_SHARE), _NODES
    for step in range(MOST_ROUNDINGS):
        state.score.stage = "commit"
        rising, linear = _LATER_NEIGHBOURS if sparing else _NEIGHBOURS
        rules = ProposalRules(rising, linear, *limits)
        rounded, changed = map(round, (yield from ask(RoundSplit(rules, sparing))))
        if late():
            break
        if hardened and not rounded and dispatch.miss_mw <= min(_NEAR * state.scale.mw, _SHRUNK * miss_mw):
            yield from _take_whole_status(dispatch)
            state.score.stage, hardened, short = "settle", False, True
            if (yield from state.finish(dispatch, dispatch.here.cost + _SHORTAGE * state.size)):
                return None
            if state.score.cost is not None:
                return dispatch
            continue
        if changed:
            yield from dispatch.restart(min(dispatch.penalty_factor, _AFTER_ROUNDING) if rounded else None)
        while short and dispatch.penalty_factor > _SOFTENED:
            yield from dispatch.advance(max(dispatch.penalty_factor / _SOFTENING, _SOFTENED))
        short = False
        hardened, miss_mw = step > 0 and dispatch.is_still(state.accuracy), dispatch.miss_mw
        if hardened:
            sparing = True
            yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
        else:
            yield from dispatch.cycle()
    yield from _take_whole_status(dispatch)
    return dispatch


def _take_whole_status(dispatch: Dispatch) -> Asking[None]:
    yield RoundOff()
    yield from dispatch.restart()
