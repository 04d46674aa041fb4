"""The quantities on which a region and its neighbours must agree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.types import Region


@dataclass(frozen=True, eq=False)
class BorderRows:
    """A row for each tie's flow, and then one for the angle of each of `angle_ties`.

    Each row is shared with one neighbour, which has it by the same name, in the same order, with the other sign.
    """

    name: tuple[str, ...]
    neighbour: tuple[str, ...]
    sign: Floats

    @property
    def counted(self) -> Bools:
        """Each row is counted by the end that it enters."""
        return self.sign > 0

    @cached_property
    def by_neighbour(self) -> dict[str, Ints]:
        neighbours = np.array(self.neighbour, object)
        return {peer: np.flatnonzero(neighbours == peer) for peer in sorted(set(self.neighbour))}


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
