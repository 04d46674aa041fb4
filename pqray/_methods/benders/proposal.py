"""The coordinator's instructions for a proposal."""

from dataclasses import dataclass

# The size of a proposal's search tree. Unlike a time limit, it gives the same answer on a busy machine.
NODES = 150


@dataclass(frozen=True)
class ProposalRules:
    """The neighbours' price is taken to worsen by `linear_penalty` typical prices at once, and then with distance.

    `penalty_factor` is the rate of that, in typical rates. The search may stop within `tolerance` of the best. It
    keeps near the relaxation, unless it is `wide`, which is slower but finds the peakers that an absence calls for.
    """

    penalty_factor: float
    linear_penalty: float
    tolerance: float
    seconds: float
    nodes: float = NODES
    wide: float = False
