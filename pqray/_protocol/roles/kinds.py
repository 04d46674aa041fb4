"""The protocol's own questions, which are summed and counted as rounds like a method's."""

import numpy as np

from pqray._arrays import Floats

# Given a serial: the region's shares of that incumbent, and how many ties it counts.
RESUME = "protocol.resume"
# Given the sum of those counts: the next instalment of its part of Q.
# With privacy off, neighbours tell each other their ties' indexes.
MAP = "protocol.map"
# Given a serial: the region's shares of that incumbent, once its neighbours have confirmed flows and prices.
CERTIFY = "protocol.certify"

OWN = frozenset({RESUME, MAP, CERTIFY})

MOST_TIES = 5_000  # Q has the square of this, halved, for its entries.


def are_counts(counts: Floats, at_least: int = 0) -> bool:
    """Whether these can be numbers of ties. They size the map, so they are checked before it is made."""
    return bool(((counts >= 0) & (counts == np.rint(counts))).all() and at_least <= counts.sum() <= MOST_TIES)
