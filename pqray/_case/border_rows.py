"""The quantities on which a region and its neighbours must agree."""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.types import Region


@dataclass(frozen=True, eq=False)
class BorderRows:
    """A row for each tie's flow, and then one for the angle of each of `angle_ties`.

    A row has the same `name` at both its ends, and the opposite `sign`.
    """

    name: tuple[str, ...]
    neighbour: tuple[str, ...]
    sign: Floats


def angle_ties(region: Region) -> Ints:
    """The ties that carry what the voltage angles send over them. Under scheduled flows there are none."""
    return np.flatnonzero(~np.isnan(region.ties.reactance) & (region.settings.flows == "physical"))


def border_rows(region: Region) -> BorderRows:
    ties, angled = region.ties, angle_ties(region)
    return BorderRows(
        name=(*ties.name, *(f"{ties.name[tie]}\tangle" for tie in angled)),  # No tie's own name has a tab.
        neighbour=(*ties.neighbour, *(ties.neighbour[tie] for tie in angled)),
        sign=np.r_[ties.sign, ties.sign[angled]],
    )
