"""The coordinator's instructions for a proposal."""

from dataclasses import dataclass

# The size of a proposal's search tree. Unlike a time limit, it gives the same answer on a busy machine.
NODES = 150


@dataclass(frozen=True)
class Brief:
    """The neighbours' price is taken to worsen by `firmness` typical prices at once, and then with distance.

    `hardness` is the rate of that, in typical rates. The search may stop within `tolerance` of the best. It keeps near
    the relaxation, unless it is `wide`: that is slower, and finds the peakers that a large unit's absence calls for.
    """

    hardness: float
    firmness: float
    tolerance: float
    seconds: float
    nodes: float = NODES
    wide: float = False
