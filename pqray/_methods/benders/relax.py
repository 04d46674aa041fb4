"""Agree on flows and prices while units may be partly on."""

from dataclasses import replace

import numpy as np

from pqray._dialogue import Asking
from pqray._methods.benders.questions import (
    MOST_SIFTINGS,
    GuessPrices,
    HeedAngles,
    IgnoreAngles,
    Relax,
    Save,
    Sift,
    Slot,
    StartFromPowerFlow,
)
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Dispatch
from pqray._methods.dispatch.steps import CONVERGING_SHARE
from pqray._methods.joint_power_flow import find_power_flow
from pqray._methods.steps import ask, certify

# Angles take as many rounds again to get digits beyond this accuracy, which only the bound needs.
_FIRST_ACCURACY_WITH_ANGLES = 1e-4
# The accuracy of a start without angles, and of its power flow.
_ROUGH = 2e-3


def relax(state: MasterState) -> Asking[Dispatch]:
    state.score.stage = "relax"
    yield GuessPrices()
    origin, angles = np.zeros(state.setup.rows * state.setup.periods), state.scale.has_angles
    coarseness = max(_FIRST_ACCURACY_WITH_ANGLES / state.accuracy, 1) if angles else 1
    if angles and state.is_large:
        yield from _start_without_angles(state)
        relaxation = yield from _sift(state, coarseness * state.accuracy)
    else:
        yield Relax(state.everyone)
        relaxation = yield from state.dispatch(origin, coarseness=coarseness)
    state.size = max(abs(relaxation.here.cost), state.size)
    yield Save(Slot.RELAXED)
    return relaxation


def _start_without_angles(state: MasterState) -> Asking[None]:
    """With scheduled flows the rounds are far quicker. They give prices, a bound, and angles to start from."""
    setup, scale = state.setup, replace(state.scale, has_angles=False)
    yield IgnoreAngles()
    yield Relax(state.everyone)
    dispatch = Dispatch(state.score, scale, 1)
    yield from dispatch.start(np.zeros(setup.rows * setup.periods))
    yield from dispatch.converge(_ROUGH, np.inf, setup.timer(CONVERGING_SHARE))
    yield from certify(state.score, scale)
    yield HeedAngles()
    yield from find_power_flow(_ROUGH)
    yield StartFromPowerFlow()


def _sift(state: MasterState, accuracy: float) -> Asking[Dispatch]:
    """Only the status that is in doubt is relaxed, and that is chosen anew whenever the prices are."""
    dispatch, late = Dispatch(state.score, state.scale, 1), state.setup.timer(CONVERGING_SHARE)
    yield from dispatch.start(np.zeros(state.setup.rows * state.setup.periods))
    for _ in range(MOST_SIFTINGS):
        yield from dispatch.cycle()
        still = dispatch.is_still(accuracy)
        (gain,) = yield from ask(Sift())
        yield from dispatch.restart()
        if late() or (still and gain <= accuracy * abs(dispatch.here.cost)):
            break
    return dispatch
