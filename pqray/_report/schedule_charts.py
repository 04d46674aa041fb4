"""Charts of a schedule: output, units, ties and prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from pqray._arrays import Floats
from pqray._report import style
from pqray._report.source import Plan
from pqray._report.style import Chart, text
from pqray._results.summary import NEGLIGIBLE_MW

_MOST_TIES_DRAWN = 12
_FULL = 0.999
# Up to so many rows have their names beside them. With more they get thinner, and are named when pointed at.
_MOST_NAMED_ROWS = 40
_ROW_PIXELS, _THINNEST_ROW = 15, 4
_PRICE_OUTLIER = 5.0


@dataclass(frozen=True, eq=False)
class _Tie:
    name: str
    ends: list[str]
    mw: Floats
    limit_mw: float

    @property
    def loading(self) -> Floats:
        return np.abs(self.mw) / self.limit_mw if self.limit_mw else np.zeros_like(self.mw)


def output(plan: Plan) -> Chart:
    figure = style.hourly("MW", len(plan.hours), barmode="relative", bargap=0.12, showlegend=True)
    imports = plan.net_import_mw
    for name, mw, colour in (
        ("Units", plan.mw.sum(axis=0), style.BLUE),
        ("Renewables", plan.renewable_mw.sum(axis=0), style.GREEN),
        ("Import", np.maximum(imports, 0), style.AMBER),
        ("Export", np.minimum(imports, 0), style.GREY),
        ("Unserved", plan.unserved_mw.sum(axis=0), style.RED),
        ("Surplus", -plan.surplus_mw.sum(axis=0), style.VIOLET),
    ):
        if np.abs(mw).max() > NEGLIGIBLE_MW:
            figure.add_bar(x=plan.hours, y=mw, name=name, marker_color=colour)
    demand = plan.demand_mw.sum(axis=0)
    figure.add_scatter(x=plan.hours, y=demand, name="Demand", mode="lines+markers", line_color=style.INK, marker_size=4)
    figure.update_yaxes(hoverformat=",.1f", tickformat=",~f")
    return Chart(plan.name, figure, f"{demand.sum():,.0f} MWh, with a peak of {demand.max():,.0f} MW")


def units(plan: Plan) -> Chart:
    order = np.lexsort((-plan.mw.sum(axis=1), -plan.on.sum(axis=1)))
    mw = np.where(plan.on, plan.mw, np.nan)[order]
    figure = _grid([plan.units[row] for row in order], mw, "MW", ["#a9cdea", style.BLUE, "#10304f"], None)
    starts = np.count_nonzero(plan.on[:, 1:] & ~plan.on[:, :-1])
    used = np.count_nonzero(plan.on.any(axis=1))
    return Chart(plan.name, figure, f"{used:,} of {len(plan.units):,} used; starts after hour 1: {starts:,}")


def ties(plans: Sequence[Plan]) -> Iterator[Chart]:
    """The busiest come first. If there are too many to draw, one chart has the loading of them all."""
    found: dict[str, _Tie] = {}
    for plan in plans:
        for name, mw, limit_mw in zip(plan.ties, plan.tie_mw, plan.tie_limit_mw, strict=True):
            found.setdefault(name, _Tie(name, [], mw, float(limit_mw[0]))).ends.append(plan.name)
    busiest = sorted(found.values(), key=lambda tie: -tie.loading.mean())
    if len(busiest) > _MOST_TIES_DRAWN:
        loading = 100 * np.array([tie.loading for tie in busiest])
        figure = _grid([tie.name for tie in busiest], loading, "% of limit", ["#fdf3e1", style.AMBER, style.RED], 100)
        yield Chart(f"All {len(busiest):,} ties", figure, f"The busiest {_MOST_TIES_DRAWN} follow")
    yield from map(_tie, busiest[:_MOST_TIES_DRAWN])


def prices(plans: Sequence[Plan]) -> Chart:
    figure = style.hourly("$/MWh", len(plans[0].hours), 340, showlegend=True, yaxis_hoverformat=",.2f")
    means = []
    for number, plan in enumerate(plans):
        weights = np.maximum(plan.demand_mw, 0) + 1e-9  # A region with no demand gets the plain mean.
        means.append(np.average(plan.price, axis=0, weights=weights))
        colour, common = style.colour(number), {"x": plan.hours, "legendgroup": str(number)}
        band = common | {"mode": "lines", "line_width": 0, "showlegend": False, "hoverinfo": "skip"}
        figure.add_scatter(y=plan.price.min(axis=0), **band)
        figure.add_scatter(y=plan.price.max(axis=0), fill="tonexty", fillcolor=style.faint(colour, 0.1), **band)
        figure.add_scatter(y=means[-1], name=text(plan.name), line_color=colour, marker_size=5, **common)
    reach = _PRICE_OUTLIER * max(float(np.median(np.abs(means))), 1)
    note = "Lines are means weighted by demand, and bands run from the cheapest bus to the dearest"
    if max(np.abs(plan.price).max() for plan in plans) > reach:
        figure.update_yaxes(range=[max(min(0, *(plan.price.min() for plan in plans)), -reach), reach])
        note += ". Some prices are off the scale: double-click to see them"
    return Chart("Marginal prices", figure, note)


def _tie(tie: _Tie) -> Chart:
    hours = list(range(1, len(tie.mw) + 1))
    reach = 1.12 * max(tie.limit_mw, float(np.abs(tie.mw).max()), 1)
    figure = style.hourly("MW", len(hours), 190, yaxis={"range": [-reach, reach], "hoverformat": ",.1f"}, bargap=0.12)
    full = tie.loading >= _FULL
    figure.add_bar(x=hours, y=tie.mw, name="Flow", marker_color=np.where(full, style.RED, style.BLUE).tolist())
    for limit_mw in (-tie.limit_mw, tie.limit_mw):
        figure.add_hline(limit_mw, line={"color": style.RED, "width": 1, "dash": "dash"})
    limit = f"full for {full.sum()} h at" if full.any() else f"at most {tie.loading.max():.0%} of"
    return Chart(tie.name, figure, f"{' and '.join(tie.ends)}; {limit} {tie.limit_mw:,g} MW")


def _grid(names: list[str], values: Floats, unit: str, colours: list[str], most: float | None) -> go.Figure:
    """A row for each name and a column for each hour. NaN leaves a cell empty."""
    count, periods = values.shape
    named = count <= _MOST_NAMED_ROWS
    pixels = max(_ROW_PIXELS * min(count, _MOST_NAMED_ROWS), _THINNEST_ROW * count)
    axis = style.rows(names) | {"tickfont_size": 10, "visible": named}
    figure = style.hourly("", periods, max(pixels, 90) + 60, yaxis=axis, hovermode="closest", plot_bgcolor="#f3f5f7")
    return figure.add_heatmap(
        x0=1,
        dx=1,
        z=values.astype(np.float32),
        text=[[text(name)] * periods for name in names],
        zmin=0,
        zmax=most or float(np.nanmax(values, initial=1)),
        colorscale=colours,
        colorbar={"title": unit, "thickness": 8, "outlinewidth": 0, "lenmode": "pixels", "len": min(pixels + 20, 200)},
        xgap=1 if periods <= 48 else 0,
        ygap=1,
        hoverongaps=False,
        hovertemplate=f"%{{text}}<br>hour %{{x}}: %{{z:,.1f}} {unit}<extra></extra>",
    )
