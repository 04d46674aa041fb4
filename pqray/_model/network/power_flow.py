"""DC power flow inside one region."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._errors import InputError

# A distribution factor below this is rounding error, and solvers would drop it anyway.
_NEGLIGIBLE_FACTOR = 1e-9


class PowerFlow:
    """A region's islands and power transfer distribution factors. Each island's first bus is its reference.

    A link does not join its ends, and has no flow here. `circulating_mw` is what the phase shifters drive through each
    line when nothing is injected, and `shifted_angles` are the buses' angles then.
    """

    def __init__(self, region: Region) -> None:
        lines, buses = region.lines, len(region.buses)
        eye = sparse.eye_array(buses, format="csr")
        susceptance = np.nan_to_num(1 / lines.reactance)
        incidence = sparse.diags_array(1.0 * (susceptance != 0)) @ (eye[lines.from_bus] - eye[lines.to_bus])
        count, island = connected_components(abs(incidence).T @ abs(incidence), directed=False)
        self.islands = int(count)
        self.island: Ints = island.astype(np.int64)

        self._free = np.ones(buses, dtype=bool)
        self._free[np.unique(self.island, return_index=True)[1]] = False
        reduced = incidence[:, self._free]
        self._angle_to_flow = sparse.csr_array(sparse.diags_array(susceptance) @ reduced)
        try:
            self._susceptance = splu(sparse.csc_array(reduced.T @ self._angle_to_flow))
        except RuntimeError:
            raise InputError(
                f"region {region.name!r}: positive and negative reactances cancel, so its line flows are undefined"
            ) from None
        self.shifted_angles = np.zeros(buses)
        self.shifted_angles[self._free] = -self._susceptance.solve(reduced.T @ lines.shift_mw)
        self.circulating_mw: Floats = lines.shift_mw + self._angle_to_flow @ self.shifted_angles[self._free]

    def flows(self, injection: Floats) -> Floats:
        """Lines by periods, from buses by periods."""
        angles = self._susceptance.solve(injection[self._free])
        return np.asarray(self._angle_to_flow @ angles + self.circulating_mw[:, None])

    def factors(self, lines: Ints) -> Floats:
        """Rows of the PTDF matrix: the flow on each of `lines` per MW injected at each bus."""
        factors = np.zeros((len(lines), len(self._free)))
        factors[:, self._free] = self._susceptance.solve(self._angle_to_flow[lines].T.toarray()).T
        factors[np.abs(factors) < _NEGLIGIBLE_FACTOR] = 0
        return factors

    def angle_factors(self, buses: Ints) -> Floats:
        """The angle at each of `buses`, from its island's reference, per MW injected at each bus."""
        unit = 1.0 * (np.arange(len(self._free))[:, None] == buses)
        factors = np.zeros_like(unit)
        factors[self._free] = self._susceptance.solve(unit[self._free])
        return np.asarray(factors.T)
