"""Charts of flows: on ties, on the links inside a region, and on its most loaded lines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from pqray._arrays import Floats
from pqray._report import style
from pqray._report.source import Plan
from pqray._report.style import Chart

_MOST_DRAWN = 12
_FULL = 0.999
_LOADING_COLOURS = ["#fdf3e1", style.AMBER, style.RED]


@dataclass(frozen=True, eq=False)
class _Branch:
    name: str
    regions: list[str]
    mw: Floats
    limit_mw: float

    @property
    def loading(self) -> Floats:
        return np.abs(self.mw) / self.limit_mw if self.limit_mw else np.zeros_like(self.mw)


def ties(plans: Sequence[Plan]) -> Iterator[Chart]:
    """The busiest come first. If there are too many to draw, one chart has the loading of them all."""
    found: dict[str, _Branch] = {}
    for plan in plans:
        for name, mw, limit_mw in zip(plan.ties.names, plan.ties.mw, plan.ties.limit_mw, strict=True):
            found.setdefault(name, _Branch(name, [], mw, float(limit_mw[0]))).regions.append(plan.name)
    busiest, minutes = sorted(found.values(), key=lambda tie: -tie.loading.mean()), plans[0].minutes
    if len(busiest) > _MOST_DRAWN:
        yield Chart(f"All {len(busiest):,} ties", _loadings(busiest, minutes), f"The busiest {_MOST_DRAWN} follow")
    yield from (_tie(tie, minutes) for tie in busiest[:_MOST_DRAWN])


def links(plans: Sequence[Plan]) -> Iterator[Chart]:
    """The busiest come first. If there are too many to draw, one chart has the flows of them all."""
    found = [(name, plan, mw) for plan in plans for name, mw in zip(plan.links, plan.link_mw, strict=True)]
    found.sort(key=lambda link: -np.abs(link[2]).sum())
    if len(found) > _MOST_DRAWN:
        names, flows = [name for name, _, _ in found], np.abs([mw for _, _, mw in found])
        figure = style.heatmap(names, flows, plans[0].minutes, "MW", ["#e9f2fa", style.BLUE], None)
        yield Chart(f"All {len(found):,} links", figure, f"The busiest {_MOST_DRAWN} follow")
    for name, plan, mw in found[:_MOST_DRAWN]:
        note = f"{plan.name}; carries {plan.mwh(np.abs(mw)):,.1f} MWh"
        yield Chart(name, _bars(mw, 0.0, plan.minutes, [style.BLUE] * len(mw)), note)


def lines(plans: Sequence[Plan]) -> Iterator[Chart]:
    for plan in (plan for plan in plans if plan.lines.names):
        rows = zip(plan.lines.names, plan.lines.mw, plan.lines.limit_mw, strict=True)
        found = [_Branch(name, [plan.name], mw, float(limit_mw[0])) for name, mw, limit_mw in rows]
        found.sort(key=lambda line: (-min(line.loading.max(), _FULL), -line.loading.mean()))
        full = sum(bool(line.loading.max() >= _FULL) for line in found)
        note = f"lines that reach their limit: {full:,} of {len(found):,}"
        yield Chart(plan.name, _loadings(found[:_MOST_DRAWN], plan.minutes), note)


def _tie(tie: _Branch, minutes: int) -> Chart:
    full = tie.loading >= _FULL
    figure = _bars(tie.mw, tie.limit_mw, minutes, np.where(full, style.RED, style.BLUE).tolist())
    for limit_mw in (-tie.limit_mw, tie.limit_mw):
        figure.add_hline(limit_mw, line={"color": style.RED, "width": 1, "dash": "dash"})
    limit = f"full for {full.sum() * minutes / 60:.4g} h at" if full.any() else f"at most {tie.loading.max():.0%} of"
    return Chart(tie.name, figure, f"{' and '.join(tie.regions)}; {limit} {tie.limit_mw:,g} MW")


def _bars(mw: Floats, limit_mw: float, minutes: int, colours: list[str]) -> go.Figure:
    reach = 1.12 * max(limit_mw, float(np.abs(mw).max()), 1)
    axis = {"range": [-reach, reach], "hoverformat": ",.1f"}
    figure = style.by_period("MW", len(mw), minutes, 190, yaxis=axis, bargap=0.12)
    return figure.add_bar(x=list(range(1, len(mw) + 1)), y=mw, name="Flow", marker_color=colours)


def _loadings(branches: Sequence[_Branch], minutes: int) -> go.Figure:
    percent = 100 * np.array([branch.loading for branch in branches])
    return style.heatmap([branch.name for branch in branches], percent, minutes, "% of limit", _LOADING_COLOURS, 100)
