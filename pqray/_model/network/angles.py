"""Rule 6 under physical flows, as one region sees it: the voltage angle at the mid-point of each of its ties.

If the two ends of every tie agree on its flow and on that angle, the regions' power flows join into one of the whole
grid. Angles are in MW times the case's unit of reactance.
"""

import numpy as np
from scipy.linalg import null_space

from pqray._arrays import Floats
from pqray._case.border_rows import angle_ties
from pqray._case.types import Region
from pqray._model.network.power_flow import PowerFlow

# Where reactances cancel between two mid-points, this share of the smallest tie's is taken to be left.
_LEAST_REACTANCE = 1e-4
_ROUNDING = 1e-6


class TieAngles:
    """An angle is `per_injection @ injections + per_flow * flow + constant`, plus its island's free offset.

    `islands` has a column for each island that has such ties, which marks them. `admittance` gives the further imports
    on the ties that a change of the angles would cause, at the same injections, and `carried` what those add to the
    flow on each line.
    """

    def __init__(self, region: Region, power_flow: PowerFlow) -> None:
        ties = region.ties
        self.ties = angle_ties(region)
        buses, half = ties.bus[self.ties], ties.reactance[self.ties] / 2
        self.per_injection = power_flow.angle_factors(buses)
        self.per_flow = ties.sign[self.ties] * half
        self.constant = power_flow.shifted_angles[buses] - self.per_flow * ties.shift_mw[self.ties]
        island = power_flow.island[buses]
        self.islands: Floats = 1.0 * (island[:, None] == np.unique(island))
        self.admittance = _admittance(self.per_injection[:, buses] + np.diag(half), self.islands, half)

        imports = np.zeros((len(region.buses), len(buses)))
        np.add.at(imports, buses, self.admittance)
        self.carried = power_flow.flows(imports) - power_flow.circulating_mw[:, None]

    def __len__(self) -> int:
        return len(self.ties)

    def at(self, injection: Floats, tie_mw: Floats) -> Floats:
        """By period, with no offsets, for the net injections at all buses and the flows on all ties."""
        drops = self.per_flow[:, None] * tie_mw[self.ties]
        return np.asarray(self.per_injection @ injection + drops + self.constant[:, None])

    @property
    def amplifies(self) -> bool:
        """Whether a MW that crosses the region can put more than a MW on a line, as negative reactance allows."""
        own = np.diag(self.admittance)
        rounding = _ROUNDING * np.abs(own).max(initial=0)
        return bool((self.admittance - np.diag(own) > rounding).any() or (np.abs(self.carried) > own + rounding).any())


def _admittance(impedance: Floats, islands: Floats, half_reactance: Floats) -> Floats:
    """The inverse of `impedance` for imports that add up to zero in each island: the Kron reduction to mid-points."""
    if len(islands) == islands.shape[1]:
        return np.zeros_like(impedance)
    loops = null_space(islands.T)
    values, vectors = np.linalg.eigh(loops.T @ impedance @ loops)
    values = np.copysign(np.maximum(np.abs(values), _LEAST_REACTANCE * np.abs(half_reactance).min()), values)
    modes = loops @ vectors
    return np.asarray(modes / values @ modes.T)
