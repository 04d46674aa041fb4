"""Bound the pooled optimum at the relaxation's prices, with ever more effort until the gap is proved."""

from pqray._dialogue import Asking
from pqray._methods.benders.search import Search
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import close_roughly, joint_dispatch


def bound_roughly(search: Search) -> Asking[None]:
    """Prices are made more exact only if that could prove the gap."""
    score = search.score
    if search.steps.proved:
        return
    score.stage = "certify"
    yield from search.steps.certify(search.relaxed.position)
    if score.cost is not None and search.relaxed.cost > search.enough:
        yield from _soften(search, search.tuning.first_softening)


def bound_finely(search: Search) -> Asking[None]:
    """The run will be a long one, so the relaxation is solved more finely too.

    Closing it brings out any small shortage. If there is none, the prices from before that are the better ones.
    """
    steps, tuning = search.steps, search.tuning
    if search.over:
        return
    search.score.stage = "certify"
    search.work_finely()
    relaxation = yield from joint_dispatch(steps, search.relaxed.position, search.accuracy)
    yield from search.pin_relaxed(relaxation.here)
    yield from close_roughly(steps, relaxation)
    if relaxation.here.cost > search.relaxed.cost + tuning.coarsest * search.size:
        yield from relaxation.converge(search.accuracy)
        yield from search.pin_relaxed(relaxation.here)
    priced = yield from _soften(search, tuning.full_softening)
    if not search.over and tuning.bound_nodes:
        yield from steps.certify(priced, tuning.bound_nodes, search.tolerance)


def _soften(search: Search, hardnesses: tuple[float, ...]) -> Asking[int]:
    """Until the bound is as good as the relaxation's. Gives the position that it has come to."""
    score, relaxation = search.score, Dispatch(search.steps)
    enough = search.relaxed.cost - search.tuning.exact_bound * search.gap
    yield from relaxation.start(search.relaxed.position, hardnesses[0])
    for hardness in hardnesses[1:]:
        assert score.lower_bound is not None
        if search.over or score.lower_bound >= enough:
            break
        yield from relaxation.advance(hardness)
        yield from search.steps.certify(relaxation.here.position)
    return relaxation.here.position
