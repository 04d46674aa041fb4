"""The devices of the default method's search, and how to run it without one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from pqray._methods.benders.coordinator import coordinate
from pqray._methods.benders.region import BendersHalf
from pqray._methods.benders.tuning import TUNING, Tuning
from pqray._methods.registry import METHODS

WITHOUT = {
    "nothing": TUNING,
    "mending": replace(TUNING, most_mendings=1),
    "polishing": replace(TUNING, polishing=False),
    **{
        f"{kind}-trials": replace(TUNING, trials=tuple(other for other in TUNING.trials if other != kind))
        for kind in TUNING.trials
    },
    "retries": replace(TUNING, retries=False),
    "rebuffs": replace(TUNING, most_proposals=1),
    "room": replace(TUNING, beyond_room=0),
    "premium": replace(TUNING, premium_gone=(0,) * len(TUNING.premium_gone)),
    "perturbation": replace(TUNING, perturbation=0),
    "steeper-cuts": replace(TUNING, steeper=1),
}


@contextmanager
def tuned(tuning: Tuning) -> Iterator[None]:
    """For runs within this process."""
    usual = METHODS["benders"]
    METHODS["benders"] = replace(
        usual, coordinate=partial(coordinate, tuning=tuning), region_half=partial(BendersHalf, tuning=tuning)
    )
    try:
        yield
    finally:
        METHODS["benders"] = usual
