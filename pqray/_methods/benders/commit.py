"""The first schedule: the regions choose whole units, and then mend what does not fit together."""

from dataclasses import replace

from pqray._dialogue import Asking
from pqray._methods.benders.questions import HARDEST_NEIGHBOURS, Mend, ProposalRules, Propose
from pqray._methods.benders.search import Search
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import hides_nothing


def commit(search: Search) -> Asking[None]:
    """All regions choose at once and count on the same neighbours, so each takes them to be that much harder.

    The schedule may be left with a little slack. Its prices then show where, and the polishing removes it.
    """
    steps, tuning, regions, relaxed = search.steps, search.tuning, search.setup.regions, search.relaxed.position
    neighbours = min(regions * tuning.first_neighbours, HARDEST_NEIGHBOURS)
    rules = ProposalRules(neighbours, 0, tuning.search_tolerances * search.tolerance / regions, tuning.first_nodes)
    position, _ = yield from steps.make(Propose(relaxed, tuple(range(regions)), rules, relaxed))
    dispatch = Dispatch(steps, tuning.first_hardness)
    yield from dispatch.start(position)
    yield from dispatch.cycle(search.accuracy, screening=True)
    for _ in range(tuning.most_settlings):
        yield from _mend(search, dispatch)
        search.score.stage = "settle"
        yield from search.finish(dispatch)
        if search.score.cost is not None:
            return


def _mend(search: Search, dispatch: Dispatch) -> Asking[None]:
    """The penalty hardens whenever no status changes, so that a shortage shows in the prices. See `mender`."""
    steps, tuning = search.steps, search.tuning
    search.score.stage = "commit"
    tolerance = search.tolerance / search.setup.regions
    rules = ProposalRules(tuning.mending_neighbours, tuning.mending_wariness, tolerance, tuning.first_nodes)
    for left in reversed(range(tuning.most_mendings)):
        last = not left or search.setup.late
        position, answer = yield from steps.make(Mend(dispatch.here.position, rules, search.relaxed.position, last))
        rounded, changed = map(round, answer.numbers.tolist())
        if changed:
            yield from dispatch.start(position, min(dispatch.hardness, tuning.after_rounding) if rounded else None)
        else:
            dispatch.here = replace(dispatch.here, position=position)
        if last:
            return
        hard = dispatch.hardness >= tuning.hard_mending and dispatch.prices_rest(tuning.coarsest)
        if hard and not changed and hides_nothing(steps, dispatch) and not (yield from dispatch.screen()):
            return
        yield from dispatch.cycle(search.accuracy, screening=True, least_rate=0 if changed else tuning.hardening)
