"""The coordinator's half of the default method: its stages, in order."""

import math

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.certifier import Certifier
from pqray._methods.benders.improve import Improver
from pqray._methods.benders.questions import (
    MOST_ROUNDINGS,
    Mend,
    ProposalRules,
    Propose,
    Recall,
    Relax,
    RoundOff,
    RoundUp,
    Save,
    Slot,
    TakeUpSchedule,
    Turn,
)
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.dispatch.steps import find_prices
from pqray._methods.steps import agree_on_scale, ask

# Angles take as many rounds again to get digits beyond this accuracy, which only the bound needs.
_FIRST_ACCURACY_WITH_ANGLES = 1e-4
# For the first schedule all regions choose at once, so each must keep close to the agreed flows.
_LINEAR_PENALTY = 10
_COMMIT_TOLERANCES = 4
_COMMIT_SHARE = 0.2
# A grid that has a use for this many units of the mean size rounds the relaxation up instead. The first step turns on
# units that are at least so far on, and later ones ask for less. The penalty factor rises at each step, up to a limit,
# and after a few steps they end once all misses together are within so many mean unit sizes.
_LARGE_GRID = 120
_FIRST_LEAST, _LEAST_SHRINKS = 0.4, 0.6
_HARDENING, _HARDEST = 3, 1000
_FEWEST_STEPS, _HIDDEN_MISS = 4, 0.01
_ROUNDING_SHARE = 0.35
# Choices that do not fit together show as flows that will not settle, or as this much cost above the relaxation.
_MEND_ABOVE = 0.02
# Mending goes on while it leaves less than this share of that excess.
_MENDED = 0.7
# Slack can always make up for flows, but not always for angles, so there may be no schedule yet after those.
_MOST_ATTEMPTS = 10
# With fewer regions than this, turns one by one are soon done, and find more.
_SWEEPING_REGIONS = 4
# The MIPs of the bound get about as long as the relaxation took, and a proposal's this share of that.
_PROPOSAL_RELAXATIONS = 0.25
_LEAST_MIP_SECONDS = 3
# The search leaves the prices this many times as long as the relaxation took, within this share of the time.
_PRICING_RELAXATIONS = 2
_PRICING_SHARE = 0.04


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    state = MasterState(setup, (yield from agree_on_scale()))
    began = setup.seconds_left()
    relaxation = yield from _relax(state)
    relax_seconds = began - setup.seconds_left()
    yield from (_commit if setup.score.cost is None else _resume)(state, relaxation)
    bounds = Certifier(state, relaxation)
    yield from bounds.quickly()
    if setup.score.cost is not None:
        for_prices = min(_PRICING_RELAXATIONS * relax_seconds, _PRICING_SHARE * began)
        improver = Improver(
            state, bounds.relaxed, max(_PROPOSAL_RELAXATIONS * relax_seconds, _LEAST_MIP_SECONDS), for_prices
        )
        if setup.regions >= _SWEEPING_REGIONS:
            yield from improver.sweep()
        yield from bounds.thoroughly(max(relax_seconds, _LEAST_MIP_SECONDS))
        improver.relaxed = bounds.relaxed
        yield from improver.run()
    if setup.score.cost is not None and setup.rows:
        setup.score.stage = "price"
        yield Recall(Slot.BEST)
        yield from find_prices(setup, state.scale, state.best.point)


def _relax(state: MasterState) -> Asking[Dispatch]:
    """Agree on flows and prices while units may be partly on."""
    state.score.stage = "relax"
    yield Relax(state.everyone)
    coarseness = max(_FIRST_ACCURACY_WITH_ANGLES / state.accuracy, 1) if state.scale.has_angles else 1
    relaxation = yield from state.dispatch(np.zeros(state.setup.rows * state.setup.periods), coarseness=coarseness)
    state.size = max(abs(relaxation.here.cost), state.size)
    yield Save(Slot.RELAXED)
    return relaxation


def _commit(state: MasterState, relaxation: Dispatch) -> Asking[None]:
    """Make the first schedule. If the regions' choices do not quite fit together, they mend them."""
    state.score.stage = "commit"
    rules = ProposalRules(
        1, _LINEAR_PENALTY, _COMMIT_TOLERANCES * state.tolerance, state.setup.share_of_time(_COMMIT_SHARE)
    )
    relaxed = relaxation.here
    if state.scale.reach_mw > _LARGE_GRID * state.scale.mw:
        dispatch = yield from _round_up(state, relaxation)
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
            if (smooth and excess < _MEND_ABOVE * state.size) or excess >= _MENDED * before:
                return
        (changed,) = yield from ask(Mend(rules.tolerance, state.setup.share_of_time(_COMMIT_SHARE)))
        if scheduled and not round(changed):
            return
        dispatch = yield from state.dispatch(dispatch.here.point)


def _round_up(state: MasterState, relaxation: Dispatch) -> Asking[Dispatch]:
    """The penalty hardens on the way, so that no shortage stays hidden until it is too late to turn a unit on."""
    dispatch, late = Dispatch(state.score, state.scale, relaxation.penalty_factor), state.setup.timer(_ROUNDING_SHARE)
    dispatch.here = relaxation.here
    for step in range(MOST_ROUNDINGS):
        (split,) = yield from ask(RoundUp(_FIRST_LEAST * _LEAST_SHRINKS**step))
        if late() or ((step >= _FEWEST_STEPS or not round(split)) and dispatch.miss_mw < _HIDDEN_MISS * state.scale.mw):
            break
        yield from dispatch.start(dispatch.here.point)
        yield from dispatch.advance(min(_HARDENING * dispatch.penalty_factor, _HARDEST))
    yield RoundOff()
    return (yield from state.dispatch(dispatch.here.point, penalty_factor=_HARDENING))


def _resume(state: MasterState, relaxation: Dispatch) -> Asking[None]:
    """Take up the schedule that was kept before a restart. Points count from its flows."""
    state.score.stage = "commit"
    yield TakeUpSchedule()
    dispatch = yield from state.dispatch(np.zeros_like(relaxation.here.point))
    yield from state.save_best(dispatch.here)
