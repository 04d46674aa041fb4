"""What PyPSA's ramp rules allow a generator, in MW into the grid and for one snapshot."""

from dataclasses import dataclass

import numpy as np

from pqray._importing.pypsa.components import Component, rated


@dataclass(frozen=True)
class Ramps:
    """`at_start` is the range of the first output after a start, and `at_stop` that of the last before a stop."""

    up: float
    down: float
    at_start: tuple[float, float]
    at_stop: tuple[float, float]


def read_ramps(generator: Component) -> Ramps:
    """PyPSA has one rule for rises and one for falls, and each binds at both a start and a stop."""
    up, start = _rule(generator, "ramp_limit_up", "ramp_limit_start_up")
    down, stop = _rule(generator, "ramp_limit_down", "ramp_limit_shut_down")
    after_start = stop - down if down < np.inf else -np.inf
    before_stop = start - up if up < np.inf else -np.inf
    if generator.number("sign") > 0:
        return Ramps(up, down, (after_start, start), (before_stop, stop))
    return Ramps(down, up, (-start, -after_start), (-stop, -before_stop))


def _rule(generator: Component, ramp: str, switch: str) -> list[float]:
    """Where only one of a rule's two limits is given, the other is all of p_nom."""
    nominal = abs(generator.number("sign")) * generator.number("p_nom", np.inf)
    holds = ~(generator.is_blank(ramp) & generator.is_blank(switch))
    limits = []
    for attribute in (ramp, switch):
        shares = np.where(holds & generator.is_blank(attribute), 1.0, generator.series(attribute, np.inf, signed=False))
        share = generator.one_of(shares, ramp, np.min)
        limits.append(float(rated(nominal, share)) if share < np.inf else share)
    return limits
