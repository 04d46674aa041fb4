"""The whole grid's power flow, found among neighbours while every region's injections stay as they are.

At given angles of the mid-points, a region's own physics says what each of its ties would carry. The true angles are
those at which the two ends of every tie say the same. Neighbours step towards them, each pair as if the others stood
still, and the coordinator mixes the steps so far so that the least mismatch is left (Anderson's acceleration).
"""

from collections.abc import Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._methods.angle_basis import AngleTerms
from pqray._methods.questions import MOST_POWER_FLOW_STEPS
from pqray._model.layout import Layout

# What rule 6 allows a line or a tie under physical flows: so many MW, and this share of its limit.
_LEEWAY_MW, _LEEWAY_SHARE = 0.1, 0.001
# So much of the leeway is kept for the mismatch that is left.
_MISMATCH_MW = 0.02
# Where negative reactance can amplify a flow, only this share of it is used.
_AMPLIFIED_SHARE = 0.05
# Within the range of the secure sum.
_LARGEST_PRODUCT = 1e10


def mismatch_budget(regions: int, *, amplified: bool) -> float:
    """The mismatch, summed in size over its ties, that a region may have left in any period.

    Mismatches act as injections at the mid-points that add up to zero, so together they put at most half of their
    total size on any line, as long as no reactance amplifies them. Each is counted at both ends of its tie.
    """
    return 4 * _MISMATCH_MW / regions * (_AMPLIFIED_SHARE if amplified else 1)


class LoopFlows:
    """For a dispatch with this net `injection` at each bus, from the flows and angles in `aim`."""

    def __init__(self, layout: Layout, terms: AngleTerms, injection: Floats, aim: Floats) -> None:
        tie_mw, angle_mw = np.split(aim, [len(layout.region.ties.name)])
        self._layout, self._terms, self._tie_mw = layout, terms, tie_mw
        self._line_mw = layout.power_flow.flows(injection)
        self._own = layout.angles.at(injection, tie_mw)
        self._angles = np.linalg.solve(terms.basis, angle_mw)
        self._ahead: list[Floats] = []
        self._mismatches: list[Floats] = []

    def tell(self, weights: Sequence[float]) -> Floats:
        """Move to this mix of the earlier steps, and give the flow that each tie would carry, in its angle's row."""
        if weights:
            self._angles = np.tensordot(weights, self._ahead, axes=1)
        return np.vstack([np.zeros_like(self._tie_mw), self._flows()[self._layout.angles.ties]])

    def hear(self, heard: Floats) -> Floats:
        """The inner product of this step's mismatch with that of each step so far, for a mean period."""
        ties = self._layout.angles.ties
        mismatch = self._layout.region.ties.sign[ties, None] * (self._flows()[ties] - heard[len(self._tie_mw) :])
        self._mismatches.append(mismatch)
        self._ahead.append(self._angles - self._terms.step @ mismatch)
        products = np.zeros(MOST_POWER_FLOW_STEPS)
        products[: len(self._ahead)] = np.tensordot(self._mismatches, mismatch, axes=2) / mismatch.shape[1]
        return products.clip(-_LARGEST_PRODUCT, _LARGEST_PRODUCT)

    def solved(self, budget_mw: float) -> bool:
        if not self._mismatches:
            return not self._layout.angles
        return bool((np.abs(self._mismatches[-1]).sum(axis=0) <= budget_mw).all())

    @property
    def within_leeway(self) -> bool:
        """Whether the loop flows leave each tie at its recorded flow and each line within its limit, as rule 6 asks."""
        region, angles, imports = self._layout.region, self._layout.angles, self._further_imports()
        limit_mw = region.lines.rating_mw
        overload = np.abs(self._line_mw + angles.carried @ (self._angles - self._own)) - limit_mw[:, None]
        return _allowed(np.abs(imports), region.ties.limit_mw[angles.ties]) and _allowed(overload, limit_mw)

    @property
    def border(self) -> Floats:
        """The flows and angles as they stand."""
        return np.vstack([self._flows(), self._terms.basis @ self._angles])

    def _further_imports(self) -> Floats:
        return np.asarray(self._layout.angles.admittance @ (self._angles - self._own))

    def _flows(self) -> Floats:
        flows, ties = self._tie_mw.copy(), self._layout.angles.ties
        flows[ties] += self._layout.region.ties.sign[ties, None] * self._further_imports()
        return flows


def _allowed(excess_mw: Floats, limit_mw: Floats) -> bool:
    return bool((excess_mw <= (_LEEWAY_MW - _MISMATCH_MW + _LEEWAY_SHARE * limit_mw)[:, None]).all())
