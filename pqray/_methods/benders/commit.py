"""Make the first schedule from the relaxation."""

import math

from pqray._dialogue import Asking
from pqray._methods.benders.questions import Mend, ProposalRules, Propose, Turn
from pqray._methods.benders.rounding import Rounding
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.steps import ask

# For the first schedule all regions choose at once, so each must keep close to the agreed flows.
_LINEAR_PENALTY = 10
_COMMIT_TOLERANCES = 4
_COMMIT_SHARE = 0.2
# Choices that do not fit together show as flows that will not settle, or as this much cost above the relaxation.
_MEND_ABOVE = 0.02
# Mending goes on while it leaves less than this share of that excess.
_MENDED = 0.7
# Slack can always make up for flows, but not always for angles, so there may be no schedule yet after those.
_MOST_ATTEMPTS = 10


def commit(state: MasterState, relaxation: Dispatch) -> Asking[None]:
    """If the regions' choices do not quite fit together, they mend them."""
    state.score.stage = "commit"
    rules = ProposalRules(
        1, _LINEAR_PENALTY, _COMMIT_TOLERANCES * state.tolerance, state.setup.share_of_time(_COMMIT_SHARE)
    )
    relaxed = relaxation.here
    if state.is_large:
        if (dispatch := (yield from Rounding(state, relaxation).run())) is None:
            return
    else:
        yield Turn(state.everyone)
        yield Propose(state.everyone, rules)
        dispatch = yield from state.dispatch(relaxed.point)
    excess = math.inf
    for _ in range(_MOST_ATTEMPTS):
        state.score.stage = "settle"
        smooth = yield from state.finish(dispatch)
        if scheduled := state.score.cost is not None:
            before, excess = excess, state.best.cost - relaxed.cost
            if state.proved or (smooth and excess < _MEND_ABOVE * state.size) or excess >= _MENDED * before:
                return
        (changed,) = yield from ask(Mend(rules.tolerance, state.setup.share_of_time(_COMMIT_SHARE)))
        if scheduled and not round(changed):
            return
        dispatch = yield from state.dispatch(dispatch.here.point)
