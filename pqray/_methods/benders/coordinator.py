"""The coordinator's half of the default method: its stages, in order."""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.dispatch import Cut, Dispatch
from pqray._methods.benders.improve import Improver
from pqray._methods.benders.proposal import Brief
from pqray._methods.benders.state import Chair, Slot
from pqray._methods.steps import agree_on_scale, ask, certify

# For the first schedule all regions choose at once, so each must keep close to the agreed flows.
_FIRMNESS = 10
_COMMIT_TOLERANCES = 4
_COMMIT_SHARE = 0.2
# Choices that do not fit together show as flows that will not settle, or as this much cost above the relaxation.
_MEND_ABOVE = 0.02
_MOST_MENDS = 2
_BRIEF_SOFTENING = (0.3, 0.1, 0.1)
_FULL_SOFTENING = (0.3, 0.1, 0.03, 0.03)
# The MIPs of the bound get about as long as the relaxation took, within these seconds and this share of the time left.
_LEAST_BOUND_SECONDS = 3
_BOUND_SHARE = 0.1


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    chair = Chair(setup, (yield from agree_on_scale()))
    began = setup.seconds_left()
    relaxation = yield from _relax(chair)
    relax_seconds = began - setup.seconds_left()
    yield from (_commit if setup.score.cost is None else _resume)(chair, relaxation.here)
    relaxed = yield from _certify(chair, relaxation, max(relax_seconds, _LEAST_BOUND_SECONDS))
    setup.score.stage = "improve"
    yield from Improver(chair, relaxed).run()


def _relax(chair: Chair) -> Asking[Dispatch]:
    """Agree on flows and prices while units may be partly on."""
    chair.score.stage = "relax"
    yield from chair.address("relax", chair.everyone)
    relaxation = yield from chair.dispatch(np.zeros(chair.setup.ties * chair.setup.periods))
    chair.size = max(abs(relaxation.here.cost), 1)
    yield from ask("save", Slot.RELAXED)
    return relaxation


def _commit(chair: Chair, relaxed: Cut) -> Asking[None]:
    """Make the first schedule. If the regions' choices do not quite fit together, they mend them."""
    chair.score.stage = "commit"
    brief = Brief(1, _FIRMNESS, _COMMIT_TOLERANCES * chair.tolerance, _COMMIT_SHARE * chair.setup.seconds_left())
    yield from chair.address("turn", chair.everyone, 0)
    yield from chair.address("propose", chair.everyone, *astuple(brief))
    dispatch = yield from chair.dispatch(relaxed.point)
    for _ in range(_MOST_MENDS):
        chair.score.stage = "settle"
        smooth = yield from chair.finish(dispatch)
        if smooth and chair.best.cost < relaxed.cost + _MEND_ABOVE * chair.size:
            return
        seconds = _COMMIT_SHARE * chair.setup.seconds_left()
        (changed,) = yield from ask("mend", Slot.RELAXED, brief.tolerance, seconds)
        if not round(changed):
            return
        dispatch = yield from chair.dispatch(dispatch.here.point)
    yield from chair.finish(dispatch)


def _resume(chair: Chair, relaxed: Cut) -> Asking[None]:
    """Take up the schedule that was kept before a restart. Points count from its flows."""
    chair.score.stage = "commit"
    yield from ask("resume")
    dispatch = yield from chair.dispatch(np.zeros_like(relaxed.point))
    yield from chair.save_best(dispatch.here)


def _certify(chair: Chair, relaxation: Dispatch, seconds: float) -> Asking[Cut]:
    """Bound the optimum at the relaxation's prices, with ever more effort until the gap is proved.

    If it is not, the run will be a long one, so the relaxation is solved more finely on the way, and returned.
    """
    chair.score.stage = "certify"
    yield from ask("recall", Slot.RELAXED)
    yield from certify(chair.score)
    relaxed = relaxation.here
    yield from _sharpen_bound(chair, relaxation, _BRIEF_SOFTENING)
    if not chair.proved:
        chair.work_finely()
        yield from chair.converge(relaxation, 1, math.inf)
        yield from ask("save", Slot.RELAXED)
        relaxed = relaxation.here
        yield from _sharpen_bound(chair, relaxation, _FULL_SOFTENING)
    if not chair.proved:
        yield from certify(chair.score, min(seconds, _BOUND_SHARE * chair.setup.seconds_left()), chair.tolerance)
    return relaxed


def _sharpen_bound(chair: Chair, relaxation: Dispatch, softening: Sequence[float]) -> Asking[None]:
    """Soft surcharges make the border prices exact, which is all that a bound needs."""
    late = chair.timer(_BOUND_SHARE)
    for hardness in softening:
        if chair.proved or late() or not relaxation.here.surcharge:
            return
        yield from relaxation.advance(hardness)
        yield from certify(chair.score)
