"""The coordinator's half of the default method: its stages, in order."""

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.bound import find_bound
from pqray._methods.benders.commit import commit
from pqray._methods.benders.improve import Improver
from pqray._methods.benders.questions import Recall, Slot, TakeUpSchedule
from pqray._methods.benders.relax import relax
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.dispatch.steps import find_prices
from pqray._methods.steps import agree_on_scale

# The MIPs of the bound get about as long as the relaxation took, and a proposal's this share of that.
_PROPOSAL_RELAXATIONS = 0.25
_LEAST_MIP_SECONDS = 3
# The search leaves the prices this many times as long as the relaxation took, within this share of the time.
_PRICING_RELAXATIONS = 2
_PRICING_SHARE = 0.04


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    state = MasterState(setup, (yield from agree_on_scale()))
    began = setup.seconds_left()
    relaxation = yield from relax(state)
    relax_seconds = began - setup.seconds_left()
    yield from (commit if setup.score.cost is None else _resume)(state, relaxation)
    relaxed = yield from find_bound(state, relaxation, max(relax_seconds, _LEAST_MIP_SECONDS))
    if setup.score.cost is not None:
        for_a_proposal = max(_PROPOSAL_RELAXATIONS * relax_seconds, _LEAST_MIP_SECONDS)
        for_prices = min(_PRICING_RELAXATIONS * relax_seconds, _PRICING_SHARE * began)
        yield from Improver(state, relaxed, for_a_proposal, for_prices).run()
    if setup.score.cost is not None and setup.rows:
        setup.score.stage = "price"
        yield Recall(Slot.BEST)
        yield from find_prices(setup, state.scale, state.best.point)


def _resume(state: MasterState, relaxation: Dispatch) -> Asking[None]:
    """Take up the schedule that was kept before a restart."""
    state.score.stage = "commit"
    yield TakeUpSchedule()
    dispatch = yield from state.dispatch(np.zeros_like(relaxation.here.point))
    yield from state.save_best(dispatch.here)
