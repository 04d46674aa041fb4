"""Bound the pooled optimum at the relaxation's prices, with ever more effort until the gap is proved."""

from itertools import pairwise

from pqray._dialogue import Asking
from pqray._methods.benders.search import Search
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import close_roughly


def find_bound(search: Search, relaxation: Dispatch) -> Asking[None]:
    """If a little effort is not enough, the run will be a long one, so the relaxation is solved more finely too."""
    steps, score, tuning, gap = search.steps, search.score, search.tuning, search.setup.options.gap
    if steps.proved:
        return
    score.stage = "certify"
    yield from steps.certify(search.relaxed.position)
    if score.cost is not None and score.cost - search.relaxed.cost < gap * search.size:
        yield from _soften(search, relaxation, tuning.first_softening)
    if search.over:
        return
    search.work_finely()
    yield from relaxation.start(relaxation.here.position)
    yield from close_roughly(steps, relaxation)
    yield from relaxation.converge(search.accuracy)
    yield from search.pin_relaxed(relaxation.here)
    yield from _soften(search, relaxation, tuning.full_softening)
    if not search.over and tuning.bound_nodes:
        yield from steps.certify(relaxation.here.position, tuning.bound_nodes, search.tolerance)


def _soften(search: Search, relaxation: Dispatch, hardnesses: tuple[float, ...]) -> Asking[None]:
    """Until the bound is as good as the relaxation's."""
    for hardness, then in pairwise(hardnesses):
        assert search.score.lower_bound is not None
        near = relaxation.here.cost - search.score.lower_bound <= search.tuning.exact_bound * search.size
        if search.over or near or not relaxation.here.miss_penalty:
            return
        if relaxation.hardness != hardness:
            yield from relaxation.start(relaxation.here.position, hardness)
        yield from relaxation.advance(then)
        yield from search.steps.certify(relaxation.here.position)
