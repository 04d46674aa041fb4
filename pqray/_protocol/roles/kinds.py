"""The protocol's own questions, which are summed and counted as rounds like a method's."""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._protocol.messages import Count
from pqray._questions import Question


@dataclass(frozen=True, eq=False)
class Resume(Question):
    """The region's shares of that incumbent, and how many ties it counts."""

    kind = "protocol.resume"
    serial: Count


@dataclass(frozen=True, eq=False)
class Map(Question):
    """The next instalment of its part of Q. With privacy off, neighbours tell each other their ties' indexes."""

    kind = "protocol.map"
    counts: tuple[Count, ...]


@dataclass(frozen=True, eq=False)
class Certify(Question):
    """The region's shares of that incumbent, once its neighbours have confirmed flows and prices."""

    kind = "protocol.certify"
    serial: Count


MOST_TIES = 5_000  # Q has the square of this, halved, for its entries.


def are_counts(counts: Floats, at_least: int = 0) -> bool:
    """Whether these can be numbers of ties. They size the map, so they are checked before it is made."""
    return bool(((counts >= 0) & (counts == np.rint(counts))).all() and at_least <= counts.sum() <= MOST_TIES)
