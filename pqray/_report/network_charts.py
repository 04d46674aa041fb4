"""Charts of flows: on ties, on the links inside a region, and on its most loaded lines. One has what limits cost."""

from collections.abc import Iterator, Sequence

import numpy as np
import plotly.graph_objects as go

from pqray._arrays import Floats
from pqray._report import style
from pqray._report.branches import FULL, Branch, all_ties, own_lines
from pqray._report.source import Plan
from pqray._report.style import Chart

_MOST_DRAWN = 12
_MOST_PRICED = 40
_PRICE_COLOURS = ["#f6dcaa", style.AMBER, style.RED]
_LOADING_COLOURS = ["#fdf3e1", style.AMBER, style.RED]


def ties(plans: Sequence[Plan]) -> Iterator[Chart]:
    """The busiest come first. If there are too many to draw, one chart has the loading of them all."""
    busiest, minutes = sorted(all_ties(plans), key=lambda tie: -tie.loading.mean()), plans[0].minutes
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
        note = f"{plan.name}; positive from its from_bus; carries {plan.mwh(np.abs(mw)):,.1f} MWh"
        yield Chart(name, _bars(mw, 0.0, plan.minutes, [style.BLUE] * len(mw)), note)


def lines(plans: Sequence[Plan]) -> Iterator[Chart]:
    for plan in (plan for plan in plans if plan.lines.names):
        found = sorted(own_lines(plan), key=lambda line: (-min(line.loading.max(), FULL), -line.loading.mean()))
        full = sum(bool(line.full.any()) for line in found)
        note = f"lines that reach their limit: {full:,} of {len(found):,}"
        yield Chart(plan.name, _loadings(found[:_MOST_DRAWN], plan.minutes), note)


def shadow_prices(branches: Sequence[Branch], minutes: int) -> Iterator[Chart]:
    """Of the first of them that have any."""
    if priced := [(each.name, each.shadow_price) for each in branches if each.shadow_price is not None]:
        names, prices = zip(*priced[:_MOST_PRICED], strict=True)
        values = np.where(np.array(prices) > 0, prices, np.nan)
        most = float(np.nanmax(values))
        figure = style.heatmap(list(names), values, minutes, "$/MWh", _PRICE_COLOURS, most, style.money_format(most))
        shown = f", on the first {len(names)} of {len(priced):,} lines" if len(priced) > len(names) else ""
        yield Chart("Shadow prices", figure, f"what one more MW of limit saves in an hour{shown}")


def _tie(tie: Branch, minutes: int) -> Chart:
    full = tie.full
    figure = _bars(tie.mw, float(tie.limit_mw.max()), minutes, np.where(full, style.RED, style.BLUE).tolist())
    line, periods = {"color": style.RED, "width": 1, "dash": "dash"}, list(range(1, len(tie.mw) + 1))
    for limit_mw in (-tie.limit_mw, tie.limit_mw):
        if np.ptp(limit_mw):
            figure.add_scatter(x=periods, y=limit_mw, name="Limit", mode="lines", line=line | {"shape": "hvh"})
            figure.update_layout(showlegend=False)
        else:
            figure.add_hline(float(limit_mw[0]), line=line)
    limit = f"full for {full.sum() * minutes / 60:.4g} h at" if full.any() else f"at most {tie.loading.max():.0%} of"
    source, target = tie.ends or ("its from_bus", "its to_bus")
    place = "" if tie.ends else f"{' and '.join(tie.regions)}; "
    return Chart(tie.name, figure, f"{place}positive from {source} to {target}; {limit} {tie.limit}")


def _bars(mw: Floats, limit_mw: float, minutes: int, colours: list[str]) -> go.Figure:
    reach = 1.12 * max(limit_mw, float(np.abs(mw).max()), 1)
    axis = {"range": [-reach, reach], "hoverformat": ",.1f"}
    figure = style.by_period("MW", len(mw), minutes, 190, yaxis=axis, bargap=0.12)
    return figure.add_bar(x=list(range(1, len(mw) + 1)), y=mw, name="Flow", marker_color=colours)


def _loadings(branches: Sequence[Branch], minutes: int) -> go.Figure:
    percent = 100 * np.array([branch.loading for branch in branches])
    return style.heatmap([branch.name for branch in branches], percent, minutes, "% of limit", _LOADING_COLOURS, 100)
