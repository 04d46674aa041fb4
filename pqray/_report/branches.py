"""Ties and limited lines, one by one, with how heavily each is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._report.source import Plan

FULL = 0.999


@dataclass(frozen=True, eq=False)
class Branch:
    """`regions` list it. A positive flow on a tie goes from the first of its `ends` to the second, if known."""

    name: str
    regions: tuple[str, ...]
    mw: Floats
    limit_mw: float
    ends: tuple[str, str] | None = None

    @property
    def loading(self) -> Floats:
        return np.abs(self.mw) / self.limit_mw if self.limit_mw else np.zeros_like(self.mw)

    @property
    def full(self) -> Bools:
        return self.loading >= FULL


def all_ties(plans: Sequence[Plan]) -> list[Branch]:
    found: dict[str, Branch] = {}
    for plan in plans:
        for name, mw, limit_mw in zip(plan.ties.names, plan.ties.mw, plan.ties.limit_mw, strict=True):
            tie = found.get(name) or Branch(name, (), mw, float(limit_mw[0]), plan.tie_ends.get(name))
            found[name] = replace(tie, regions=(*tie.regions, plan.name))
    return list(found.values())


def own_lines(plan: Plan) -> list[Branch]:
    rows = zip(plan.lines.names, plan.lines.mw, plan.lines.limit_mw, strict=True)
    return [Branch(name, (plan.name,), mw, float(limit_mw[0])) for name, mw, limit_mw in rows]
