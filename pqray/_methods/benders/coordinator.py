"""The coordinator's half of the default method: its stages, in order."""

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.bound import bound_finely, bound_roughly
from pqray._methods.benders.branch import branch
from pqray._methods.benders.commit import commit
from pqray._methods.benders.improve import Improver
from pqray._methods.benders.questions import Free
from pqray._methods.benders.search import Search
from pqray._methods.benders.tuning import TUNING, Tuning
from pqray._methods.dispatch.pricing import find_prices
from pqray._methods.dispatch.steps import joint_dispatch
from pqray._methods.questions import FIRST
from pqray._methods.steps import Steps


def coordinate(setup: CoordinatorSetup, tuning: Tuning = TUNING) -> Asking[None]:
    steps, score = (yield from Steps.begin(setup)), setup.score
    search = Search(steps, tuning)
    score.stage = "relax"
    relaxation = yield from joint_dispatch(steps, FIRST, max(search.accuracy, tuning.first_accuracy))
    yield from search.pin_relaxed(relaxation.here)

    score.stage = "commit"
    if score.cost is None:
        yield from commit(search)
    else:  # The schedule that was kept before a restart.
        kept, _ = yield from steps.make(Free(search.relaxed.position))
        yield from search.pin_best((yield from joint_dispatch(steps, kept, search.accuracy)).here)

    yield from bound_roughly(search)
    improver = Improver(search)
    if score.cost is not None:
        yield from improver.polish()
        yield from branch(search)
    yield from bound_finely(search)
    if score.cost is not None:
        polished = score.cost
        yield from improver.make_trials()
        if score.cost < polished:
            yield from branch(search)
    yield from find_prices(steps)
