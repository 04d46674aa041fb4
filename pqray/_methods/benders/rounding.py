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


class Rounding:
    """Round while the penalty hardens, so that every shortage shows."""

    def __init__(self, state: MasterState, relaxation: Dispatch) -> None:
        self._state, self._dispatch = state, Dispatch(state.score, state.scale, relaxation.penalty_factor)
        self._dispatch.here = relaxation.here
        setup = state.setup
        self._limits = state.tolerance / setup.regions, setup.share_of_time(_MIP_SHARE), _NODES
        self._sparing = False  # From the first hardening on.
        self._short = False  # Settling has just shown a shortage.
        self._settles_at_mw = -math.inf  # Only after a hardening can a miss be small enough.

    def run(self) -> Asking[Dispatch | None]:
        """Gives a dispatch if that is yet to be settled."""
        state, dispatch = self._state, self._dispatch
        late = state.setup.timer(_ROUNDING_SHARE)
        for step in range(MOST_ROUNDINGS):
            rounded, changed = yield from self._round()
            if late():
                break
            if rounded or dispatch.miss_mw > self._settles_at_mw:
                if changed:
                    yield from dispatch.restart(min(dispatch.penalty_factor, _AFTER_ROUNDING) if rounded else None)
                yield from self._follow(may_harden=step > 0)
            elif (yield from self._settle()):
                return None
            elif state.score.cost is not None:
                return dispatch
        yield from self._take_whole_status()
        return dispatch

    def _round(self) -> Asking[tuple[int, int]]:
        self._state.score.stage = "commit"
        rising, linear = _LATER_NEIGHBOURS if self._sparing else _NEIGHBOURS
        rounded, changed = yield from ask(RoundSplit(ProposalRules(rising, linear, *self._limits), self._sparing))
        return round(rounded), round(changed)

    def _follow(self, *, may_harden: bool) -> Asking[None]:
        dispatch = self._dispatch
        while self._short and dispatch.penalty_factor > _SOFTENED:
            yield from dispatch.advance(max(dispatch.penalty_factor / _SOFTENING, _SOFTENED))
        self._short, self._settles_at_mw = False, -math.inf
        if may_harden and dispatch.is_still(self._state.accuracy):
            self._sparing, self._settles_at_mw = True, min(_NEAR * self._state.scale.mw, _SHRUNK * dispatch.miss_mw)
            yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
        else:
            yield from dispatch.cycle()

    def _settle(self) -> Asking[bool]:
        state, dispatch = self._state, self._dispatch
        yield from self._take_whole_status()
        state.score.stage = "settle"
        smooth = yield from state.finish(dispatch, dispatch.here.cost + _SHORTAGE * state.size)
        self._short, self._settles_at_mw = not smooth, -math.inf
        return smooth

    def _take_whole_status(self) -> Asking[None]:
        yield RoundOff()
        yield from self._dispatch.restart()
