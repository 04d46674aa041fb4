"""What a page shows of reserve and of contingencies."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._report import style
from pqray._report.page import NOTHING, Fold, Section, Table, Tile, money_cell
from pqray._report.source import Plan, StoredResult
from pqray._report.style import Chart
from pqray._results.coverage import Coverage, Reserve, WatchedLine
from pqray._results.summary import NEGLIGIBLE_MW
from pqray._results.wording import after, during

_MOST_LINES_LISTED, _MOST_LINES_DRAWN = 8, 16
_LOADING_COLOURS = ["#f3f8fc", "#fdf3e1", style.AMBER, style.RED]


def reserve_tile(source: StoredResult) -> Tile:
    coverage, accounts = source.coverage, source.accounts
    if short := [each for each in accounts if each.reserve_shortfall_mwh > NEGLIGIBLE_MW]:
        mwh, names = sum(each.reserve_shortfall_mwh for each in short), ", ".join(each.region for each in short)
        return Tile("Reserve", "Not met", f"{mwh:,.3f} MWh short, in {names}", "bad")
    if len(accounts) < len(source.plans):
        return Tile("Reserve", "Not known", "pqray verify works it out")
    if coverage.relies_on_credit:
        return Tile(
            "Reserve", "On credit", coverage.held_text() or "room on ties counts, though nobody holds it", "note"
        )
    if coverage.backed or coverage.credited:
        return Tile("Reserve", "Backed" if coverage.backed else "Held", coverage.backed_text, "good")
    return Tile("Reserve", "Met", "up and down, in every period", "good")


def contingency_tiles(coverage: Coverage) -> Iterator[Tile]:
    if coverage.watched:
        line, overloaded = coverage.watched[0], any(each.overload_mw.max() > NEGLIGIBLE_MW for each in coverage.watched)
        remark = f"of the emergency limit of {line.name}, {after(line.cause)}"
        yield Tile("Worst contingency", f"{line.worst.fraction:.1%}", remark, "bad" if overloaded else "good")


def reserve_section(coverage: Coverage) -> Section:
    charts = [
        _reserve(name, each, coverage.minutes) for name, each in coverage.reserves.items() if each.required_mw.any()
    ]
    return Section("Reserve", "medium", charts, "Upward reserve is above the axis, and downward below it.")


def contingency_section(coverage: Coverage, plans: Sequence[Plan]) -> Section:
    worth = {
        (plan.name, name): float(prices.sum()) * plan.minutes / 60
        for plan in plans
        for name, prices in plan.emergency_prices.items()
    }
    ranked = sorted(
        coverage.watched, key=lambda line: (-round(line.worst.fraction, 3), -worth.get((line.region, line.name), 0))
    )
    header = ("Line", "Region", "Worst loading", "In", "After", "Overload", "One more MW saves")
    rows = [_row(line, coverage, worth.get((line.region, line.name))) for line in ranked[:_MOST_LINES_LISTED]]
    charts = []
    if drawn := ranked[:_MOST_LINES_DRAWN]:
        percent = 100 * np.array([line.loading for line in drawn])
        most = max(100.0, float(percent.max()))
        figure = style.heatmap(
            [line.name for line in drawn], percent, coverage.minutes, "% of limit", _LOADING_COLOURS, most
        )
        charts.append(
            Chart("After the worst contingency", figure, f"the {len(drawn)} most loaded of {len(ranked):,} lines")
        )
    skipped = Fold(f"Skipped, since each would split an island: {len(coverage.skipped):,}", ", ".join(coverage.skipped))
    return Section(
        "Contingencies",
        charts=charts,
        note=f"{coverage.checked_text}. Loadings are of the emergency limits.",
        table=Table(header, rows) if rows else None,
        folds=[skipped] if coverage.skipped else [],
    )


def _row(line: WatchedLine, coverage: Coverage, worth: float | None) -> tuple[str, ...]:
    overload = f"{coverage.mwh(line.overload_mw):,.1f} MWh" if line.overload_mw.max() > NEGLIGIBLE_MW else NOTHING
    when = during([line.worst.period], coverage.minutes)
    return line.name, line.region, f"{line.worst.fraction:.1%}", when, line.cause, overload, money_cell(worth)


def _reserve(region: str, reserve: Reserve, minutes: int) -> Chart:
    """Help and credit are drawn only as far as they are needed."""
    periods, signs = list(range(1, reserve.held_mw.shape[1] + 1)), (1, -1)
    figure = style.by_period("MW", len(periods), minutes, barmode="relative", bargap=0.12, showlegend=True)
    lacking = np.maximum(reserve.required_mw - reserve.held_mw, 0)
    help_mw, credit_mw = np.minimum(reserve.help_mw, lacking), np.minimum(reserve.credit_mw, lacking)
    for name, mw, colour in (
        ("Held", reserve.held_mw, style.BLUE),
        ("Help", help_mw, style.TEAL),
        ("Credit, not held", credit_mw, style.faint(style.AMBER, 0.5)),
        ("Short", lacking - help_mw - credit_mw, style.RED),
    ):
        for sign, values in zip(signs, mw, strict=True) if mw.max() > NEGLIGIBLE_MW else ():
            figure.add_bar(
                x=periods, y=sign * values, name=name, marker_color=colour, legendgroup=name, showlegend=sign > 0
            )
    for sign, values in zip(signs, reserve.required_mw, strict=True):
        line = {"mode": "lines+markers", "line_color": style.INK, "marker_size": 4, "legendgroup": "Required"}
        figure.add_scatter(x=periods, y=sign * values, name="Required", showlegend=sign > 0, **line)
    figure.update_yaxes(hoverformat=",.1f", tickformat=",~f")
    held, required = (float(mw[0].sum()) * minutes / 60 for mw in (reserve.held_mw, reserve.required_mw))
    return Chart(region, figure, f"holds {held:z,.0f} MWh upward, and requires {required:,.0f}")
