"""The first schedule: the regions take turns to choose whole units, and then mend what does not fit together."""

from dataclasses import replace

from pqray._dialogue import Asking
from pqray._methods.benders.questions import (
    HARDEST_NEIGHBOURS,
    MOST_WARINESS,
    Group,
    Mend,
    ProposalRules,
    Propose,
    Rebuff,
)
from pqray._methods.benders.search import Search
from pqray._methods.benders.trials import halves
from pqray._methods.dispatch.dispatch import Cut, Dispatch
from pqray._methods.dispatch.steps import close_roughly
from pqray._methods.exact import Draws


def commit(search: Search) -> Asking[None]:
    """Regions whose turn is still to come stay relaxed, and so make up for the others' rounding.

    The schedule may be left with a little slack. Its prices then show where, and the polishing removes it.
    """
    setup, tuning = search.setup, search.tuning
    waiting, here = Draws(setup.options.seed).shuffled(range(setup.regions)), search.relaxed
    while waiting:
        group = next(halves(waiting)) if tuning.first_turns and not setup.late else waiting
        waiting = waiting[len(group) :]
        dispatch = yield from _turn(search, group, here, last=not waiting)
        here = dispatch.here
    for _ in range(tuning.most_settlings):
        yield from _mend(search, dispatch)
        search.score.stage = "settle"
        yield from search.finish(dispatch)
        if search.score.cost is not None:
            return


def _turn(search: Search, group: Group, base: Cut, *, last: bool) -> Asking[Dispatch]:
    """If a dispatch turns out far dearer than was promised, it is broken off, and the regions propose again."""
    steps, tuning = search.steps, search.tuning
    neighbours = min(len(group) * tuning.first_neighbours, HARDEST_NEIGHBOURS)
    tolerance = tuning.mip_tolerances * search.tolerance / search.setup.regions
    rules, rebuff = ProposalRules(neighbours, 0, tolerance, tuning.first_nodes), None
    yield from steps.pin(base=base.position)
    for left in reversed(range(tuning.first_proposals)):
        position, answer = yield from steps.make(Propose(base.position, group, rules, search.relaxed.position, rebuff))
        cutoff = float(answer.numbers[0]) + tuning.first_letdown * search.size
        dispatch = Dispatch(steps, tuning.first_hardness)
        yield from dispatch.start(position)
        yield from dispatch.converge(tuning.coarsest, cutoff, screening=True)
        if last and left:
            yield from close_roughly(steps, dispatch, cutoff)
        if dispatch.here.cost < cutoff or search.setup.late:
            break
        rebuff = Rebuff(dispatch.here.position, dispatch.here.total - base.total)
        rules = replace(rules, wariness=rules.wariness + tuning.wariness)
    return dispatch


def _mend(search: Search, dispatch: Dispatch) -> Asking[None]:
    """The penalty hardens whenever the dispatch is still, so that a shortage shows in the prices. See `mender`."""
    steps, tuning = search.steps, search.tuning
    search.score.stage = "commit"
    tolerance = search.tolerance / search.setup.regions
    rules = ProposalRules(tuning.mending_neighbours, tuning.mending_wariness, tolerance, tuning.first_nodes)
    last = False
    for left in reversed(range(tuning.most_mendings)):
        last |= not left or search.setup.late
        position, answer = yield from steps.make(Mend(dispatch.here.position, rules, last))
        rounded, changed = map(round, answer.numbers.tolist())
        if changed and not rounded and dispatch.hardness >= tuning.after_rounding:  # Only a sliver is missing.
            rules = replace(rules, wariness=min(tuning.insistence * rules.wariness, MOST_WARINESS))
        if changed:
            yield from dispatch.start(position, min(dispatch.hardness, tuning.after_rounding) if rounded else None)
        else:
            dispatch.here = replace(dispatch.here, position=position)
        if last:
            return
        if changed or not dispatch.is_still(tuning.coarsest) or (yield from dispatch.screen()):
            yield from dispatch.cycle(screening=True)
        elif not (last := dispatch.hardness >= tuning.hardest_mending):
            yield from dispatch.advance(min(tuning.hardening * dispatch.hardness, tuning.hardest_mending))
