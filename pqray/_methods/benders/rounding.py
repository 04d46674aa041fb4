"""The first schedule: see `rounder` for the regions' part."""

import math
from dataclasses import replace

from pqray._dialogue import Asking
from pqray._methods.benders.questions import ProposalRules, Round
from pqray._methods.benders.search import Search
from pqray._methods.dispatch.dispatch import Dispatch


class Rounding:
    """Round the relaxation while the penalty hardens, so that every shortage shows."""

    def __init__(self, search: Search, hardness: float) -> None:
        self._search, self._tuning = search, search.tuning
        self._dispatch = Dispatch(search.steps, hardness)
        self._dispatch.here = search.relaxed
        self._sparing = False  # From the first hardening on.
        self._short = False  # Settling has just shown a shortage.
        self._settles_at_mw = -math.inf  # Only after a hardening can a miss be small enough.

    def run(self) -> Asking[None]:
        search, dispatch = self._search, self._dispatch
        for step in range(self._tuning.most_roundings):
            rounded = yield from self._round()
            if search.setup.late:
                break
            if rounded or dispatch.miss_mw > self._settles_at_mw:
                yield from self._follow(may_harden=step > 0)
            elif (yield from self._settle(self._tuning.settling_rise * search.size)) or search.score.cost is not None:
                return
        yield from self._settle(math.inf)

    def _round(self) -> Asking[bool]:
        """Say whether any unit was rounded."""
        search, tuning, dispatch = self._search, self._tuning, self._dispatch
        search.score.stage, tolerance = "commit", search.tolerance / search.setup.regions
        wariness = tuning.sparing_wariness * self._sparing
        rules = ProposalRules(tuning.rounding_neighbours, wariness, tolerance, tuning.rounding_nodes)
        position, answer = yield from search.steps.make(Round(dispatch.here.position, rules, self._sparing))
        rounded, changed = (bool(round(count)) for count in answer.numbers)
        if changed:
            yield from dispatch.start(position, min(dispatch.hardness, tuning.after_rounding) if rounded else None)
        else:
            dispatch.here = replace(dispatch.here, position=position)
        return rounded

    def _follow(self, *, may_harden: bool) -> Asking[None]:
        search, tuning, dispatch = self._search, self._tuning, self._dispatch
        while self._short and dispatch.hardness > tuning.softened:
            yield from dispatch.advance(max(dispatch.hardness / tuning.softening, tuning.softened))
        self._short, self._settles_at_mw = False, -math.inf
        if may_harden and dispatch.is_still(search.accuracy) and not (yield from dispatch.screen()):
            self._sparing = True
            self._settles_at_mw = min(tuning.settling_miss * search.steps.scale.mw, tuning.shrunk * dispatch.miss_mw)
            yield from dispatch.advance(min(tuning.hardening * dispatch.hardness, tuning.hardest))
        else:
            yield from dispatch.cycle()

    def _settle(self, most_rise: float) -> Asking[bool]:
        search, dispatch = self._search, self._dispatch
        yield from dispatch.start((yield from search.steps.make(Round(dispatch.here.position, None)))[0])
        search.score.stage = "settle"
        smooth = yield from search.finish(dispatch, dispatch.here.cost + most_rise)
        self._short, self._settles_at_mw = not smooth, -math.inf
        return smooth
