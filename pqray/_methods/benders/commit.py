"""The first schedule: the regions choose whole units, and then mend what does not fit together."""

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
    """All at once is quick. Where a few large units decide the cost it can be far off, and the regions take turns.

    The schedule may be left with a little slack. Its prices then show where, and the polishing removes it.
    """
    setup, score, tuning = search.setup, search.score, search.tuning
    dispatch = Dispatch(search.steps, tuning.first_hardness)
    yield from dispatch.start((yield from _propose(search, tuple(range(setup.regions)), search.relaxed))[0])
    yield from dispatch.cycle(screening=True)
    yield from _complete(search, dispatch)

    far = max(tuning.far_off, setup.options.gap) * search.size
    if setup.regions > 1 and not setup.late and (score.cost is None or score.cost > search.relaxed.cost + far):
        turns, here = list(halves(Draws(setup.options.seed).shuffled(range(setup.regions)))), search.relaxed
        for group in turns:
            dispatch = yield from _turn(search, group, here, last=group is turns[-1])
            here = dispatch.here
        yield from _complete(search, dispatch)


def _propose(search: Search, group: Group, base: Cut, rebuff: Rebuff | None = None) -> Asking[tuple[int, float]]:
    """The position, and the cost that is expected there."""
    tuning, search.score.stage = search.tuning, "commit"
    neighbours = min(len(group) * tuning.first_neighbours, HARDEST_NEIGHBOURS)
    tolerance = tuning.mip_tolerances * search.tolerance / search.setup.regions
    rules = ProposalRules(neighbours, tuning.wariness if rebuff else 0, tolerance, tuning.first_nodes)
    position, answer = yield from search.steps.make(
        Propose(base.position, group, rules, search.relaxed.position, rebuff)
    )
    return position, float(answer.numbers[0])


def _turn(search: Search, group: Group, base: Cut, *, last: bool) -> Asking[Dispatch]:
    """Regions whose turn is still to come stay relaxed, and so make up for the others' rounding.

    If a dispatch turns out far dearer than was promised, it is broken off, and the regions propose once more.
    """
    steps, tuning, rebuff = search.steps, search.tuning, None
    yield from steps.pin(base=base.position)
    while True:
        position, expected = yield from _propose(search, group, base, rebuff)
        dispatch, cutoff = Dispatch(steps, tuning.turn_hardness), expected + tuning.first_letdown * search.size
        yield from dispatch.start(position)
        yield from dispatch.converge(tuning.coarsest, cutoff, screening=True)
        if last and not rebuff:
            yield from close_roughly(steps, dispatch, cutoff)
        if rebuff or dispatch.here.cost < cutoff or search.setup.late:
            return dispatch
        rebuff = Rebuff(dispatch.here.position, dispatch.here.total - base.total)


def _complete(search: Search, dispatch: Dispatch) -> Asking[None]:
    for _ in range(search.tuning.most_settlings):
        yield from _mend(search, dispatch)
        search.score.stage = "settle"
        yield from search.finish(dispatch)
        if search.score.cost is not None:
            return


def _mend(search: Search, dispatch: Dispatch) -> Asking[None]:
    """The penalty hardens whenever the dispatch is still, so that a shortage shows in the prices. See `mender`."""
    steps, tuning = search.steps, search.tuning
    search.score.stage = "commit"
    tolerance = search.tolerance / search.setup.regions
    rules = ProposalRules(tuning.mending_neighbours, tuning.mending_wariness, tolerance, tuning.first_nodes)
    for left in reversed(range(tuning.most_mendings)):
        last = not left or search.setup.late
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
        elif dispatch.hardness < tuning.hardest_mending:
            yield from dispatch.advance(min(tuning.hardening * dispatch.hardness, tuning.hardest_mending))
        else:
            return
