"""Ties and limited lines, one by one, with how heavily each is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._report.source import Plan

FULL = 0.999


@dataclass(frozen=True, eq=False)
class Branch:
    """`regions` list it. A positive flow on a tie goes from the first of its `ends` to the second, if known.

    It has a `shadow_price` if a region lists it as a flowgate.
    """

    name: str
    regions: tuple[str, ...]
    mw: Floats
    limit_mw: Floats
    ends: tuple[str, str] | None = None
    shadow_price: Floats | None = None

    @property
    def loading(self) -> Floats:
        return np.asarray(np.abs(self.mw) / np.where(self.limit_mw > 0, self.limit_mw, np.inf))

    @property
    def limit(self) -> str:
        """In words. A link's may vary by period."""
        low, high = self.limit_mw.min(), self.limit_mw.max()
        return f"{low:,g} to {high:,g} MW" if low < high else f"{high:,g} MW"

    @property
    def full(self) -> Bools:
        return (self.loading >= FULL) | (self.shadow_price is not None and self.shadow_price > 0)

    def worth(self, minutes: int) -> float:
        """What one more MW of limit would save over the whole horizon."""
        return 0.0 if self.shadow_price is None else float(self.shadow_price.sum()) * minutes / 60


def all_ties(plans: Sequence[Plan]) -> list[Branch]:
    found: dict[str, Branch] = {}
    for plan in plans:
        for name, mw, limit_mw in zip(plan.ties.names, plan.ties.mw, plan.ties.limit_mw, strict=True):
            tie = found.get(name) or Branch(name, (), mw, limit_mw, plan.tie_ends.get(name))
            price = plan.shadow_prices.get(name, tie.shadow_price)
            found[name] = replace(tie, regions=(*tie.regions, plan.name), shadow_price=price)
    return list(found.values())


def own_lines(plan: Plan) -> list[Branch]:
    rows = zip(plan.lines.names, plan.lines.mw, plan.lines.limit_mw, strict=True)
    return [Branch(name, (plan.name,), mw, limit_mw, None, plan.shadow_prices.get(name)) for name, mw, limit_mw in rows]
