"""Charts of a schedule: output, units, curtailment, stores, prices and savings."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._report import style
from pqray._report.source import Plan
from pqray._report.style import Chart, text
from pqray._results.account import Account
from pqray._results.savings import payment_swing
from pqray._results.summary import NEGLIGIBLE_MW

_MOST_STORES_DRAWN = 12
_MOST_DAYS_NAMED = 16
_PRICE_OUTLIER = 5.0


def output(plan: Plan) -> Chart:
    figure = style.by_period("MW", len(plan.periods), plan.minutes, barmode="relative", bargap=0.12, showlegend=True)
    imports = plan.net_import_mw
    for name, mw, colour in (
        ("Units", plan.mw.sum(axis=0), style.BLUE),
        ("Renewables", np.maximum(plan.renewable_mw, 0).sum(axis=0), style.GREEN),
        ("Discharge", plan.stores.discharge_mw.sum(axis=0), style.TEAL),
        ("Charge", -plan.stores.charge_mw.sum(axis=0), style.faint(style.TEAL, 0.45)),
        ("Bidding loads", np.minimum(plan.renewable_mw, 0).sum(axis=0), style.faint(style.GREEN, 0.45)),
        ("Import", np.maximum(imports, 0), style.AMBER),
        ("Export", np.minimum(imports, 0), style.GREY),
        ("Unserved", plan.unserved_mw.sum(axis=0), style.RED),
        ("Surplus", -plan.surplus_mw.sum(axis=0), style.VIOLET),
    ):
        if np.abs(mw).max() > NEGLIGIBLE_MW:
            figure.add_bar(x=plan.periods, y=mw, name=name, marker_color=colour)
    demand = plan.demand_mw.sum(axis=0)
    figure.add_scatter(
        x=plan.periods, y=demand, name="Demand", mode="lines+markers", line_color=style.INK, marker_size=4
    )
    figure.update_yaxes(hoverformat=",.1f", tickformat=",~f")
    return Chart(plan.name, figure, f"{plan.mwh(demand):,.0f} MWh, with a peak of {demand.max():,.0f} MW")


def units(plan: Plan) -> Chart:
    order = np.lexsort((-plan.mw.sum(axis=1), -plan.on.sum(axis=1)))
    used = np.count_nonzero(plan.on.any(axis=1))
    order = order[:used]
    mw = np.where(plan.on, plan.mw, np.nan)[order]
    figure = style.heatmap(
        [plan.units[row] for row in order], mw, plan.minutes, "MW", ["#a9cdea", style.BLUE, "#10304f"], None
    )
    return Chart(plan.name, figure, f"{used:,} of {len(plan.units):,} units run")


def curtailment(plans: Sequence[Plan]) -> Iterator[Chart]:
    for plan in plans:
        if plan.curtailed_mw is not None and plan.curtailed_mw.max() > NEGLIGIBLE_MW:
            figure = style.by_period(
                "MW", len(plan.periods), plan.minutes, barmode="stack", bargap=0.12, showlegend=True
            )
            figure.add_bar(
                x=plan.periods, y=np.maximum(plan.renewable_mw, 0).sum(axis=0), name="Used", marker_color=style.GREEN
            )
            figure.add_bar(x=plan.periods, y=plan.curtailed_mw, name="Curtailed", marker_color=style.GREY)
            figure.update_yaxes(hoverformat=",.1f", tickformat=",~f")
            yield Chart(plan.name, figure, f"{plan.mwh(plan.curtailed_mw):,.1f} MWh curtailed")


def savings_by_day(accounts: Sequence[Account]) -> Iterator[Chart]:
    if not (known := [each for each in accounts if each.saving_by_day]):
        return
    figure = style.figure("Day", "$", 320, barmode="relative", bargap=0.2, showlegend=True)
    days = list(range(1, len(known[0].saving_by_day or ()) + 1))
    for number, each in enumerate(known):
        figure.add_bar(x=days, y=each.saving_by_day, name=text(each.region), marker_color=style.colour(number))
    figure.update_layout(
        xaxis_dtick=1 + len(days) // _MOST_DAYS_NAMED, yaxis_hoverformat=",.0f", yaxis_tickformat=",~f"
    )
    note = "A start or stored energy counts on the day that pays for it, whichever day gains"
    if doubtful := [each.region for each in known if payment_swing([each], each.saving or 0.0)]:
        note += f". The savings of {', '.join(doubtful)} rest on prices that are not unique"
    yield Chart("What each region saves by cooperating", figure, note)


def stores(plans: Sequence[Plan]) -> Iterator[Chart]:
    """The busiest come first. If there are too many to draw, one chart has the levels of them all."""
    found = [(plan, row) for plan in plans for row in range(len(plan.stores.names))]
    found.sort(key=lambda store: -store[0].stores.discharge_mw[store[1]].sum())
    if len(found) > _MOST_STORES_DRAWN:
        names = [plan.stores.names[row] for plan, row in found]
        levels = np.array([plan.stores.level_mwh[row] for plan, row in found])
        figure = style.heatmap(names, levels, plans[0].minutes, "MWh", ["#e4f4f8", style.TEAL, "#10304f"], None)
        yield Chart(f"All {len(found):,} stores", figure, f"The busiest {_MOST_STORES_DRAWN} follow")
    yield from (_store(plan, row) for plan, row in found[:_MOST_STORES_DRAWN])


def prices(plans: Sequence[Plan]) -> Chart:
    figure = style.by_period("$/MWh", len(plans[0].periods), plans[0].minutes, 340, showlegend=True)
    figure.update_yaxes(hoverformat=style.money_format(max(np.abs(plan.price).max() for plan in plans)))
    means = []
    for number, plan in enumerate(plans):
        weights = np.maximum(plan.demand_mw, 0) + 1e-9  # A region with no demand gets the plain mean.
        means.append(np.average(plan.price, axis=0, weights=weights))
        colour, common = style.colour(number), {"x": plan.periods, "legendgroup": str(number)}
        band = common | {"mode": "lines", "line_width": 0, "showlegend": False, "hoverinfo": "skip"}
        figure.add_scatter(y=plan.price.min(axis=0), **band)
        figure.add_scatter(y=plan.price.max(axis=0), fill="tonexty", fillcolor=style.faint(colour, 0.1), **band)
        figure.add_scatter(y=means[-1], name=text(plan.name), line_color=colour, marker_size=5, **common)
    reach = _PRICE_OUTLIER * (float(np.median(np.abs(means))) or 1)
    note = "Lines are means weighted by demand, and bands run from the cheapest bus to the dearest"
    if max(np.abs(plan.price).max() for plan in plans) > reach:
        figure.update_yaxes(range=[max(min(0, *(plan.price.min() for plan in plans)), -reach), reach])
        note += ". Some prices are off the scale: double-click to see them"
    return Chart("Marginal prices", figure, note)


def _store(plan: Plan, row: int) -> Chart:
    stores, x = plan.stores, plan.periods
    level_axis = {"title": "MWh", "overlaying": "y", "side": "right", "rangemode": "tozero", "showgrid": False}
    figure = style.by_period("MW", len(x), plan.minutes, barmode="relative", bargap=0.12, showlegend=True)
    figure.update_layout(yaxis2=level_axis | {"automargin": True, "zeroline": False, "tickmode": "auto"})
    figure.add_bar(x=x, y=stores.discharge_mw[row], name="Discharge", marker_color=style.TEAL)
    figure.add_bar(x=x, y=-stores.charge_mw[row], name="Charge", marker_color=style.faint(style.TEAL, 0.45))
    if stores.spill_mw[row].max() > NEGLIGIBLE_MW:
        figure.add_bar(x=x, y=stores.spill_mw[row], name="Spill", marker_color=style.GREY)
    figure.add_scatter(x=x, y=stores.level_mwh[row], name="Level", yaxis="y2", line_color=style.INK, marker_size=4)
    figure.update_yaxes(hoverformat=",.1f")
    given, taken = plan.mwh(stores.discharge_mw[row]), plan.mwh(stores.charge_mw[row])
    return Chart(stores.names[row], figure, f"{plan.name}; gives {given:z,.1f} MWh and takes {taken:z,.1f} MWh")
