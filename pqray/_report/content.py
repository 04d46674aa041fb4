"""What the page of one result says, and the page that compares several."""

from collections.abc import Iterator, Sequence

from pqray._report import answer, network_charts, run_charts, schedule_charts
from pqray._report.notices import Notice, absent_regions, events, imbalances
from pqray._report.page import NOTHING, Fold, Page, Section, Table, Tile, money_cell, percent_cell
from pqray._report.source import Plan, StoredResult
from pqray._results.endings import ending_text
from pqray._results.savings import gain_text, is_whole
from pqray._results.summary import Summary

_BADGES = {
    "converged": ("valid schedule", "good"),
    "stopped": ("valid schedule", "good"),
    "no-schedule": ("no schedule", "bad"),
    "aborted": ("aborted", "bad"),
}
_FLOWS = {
    "scheduled": "Flows as scheduled, without loop flows.",
    "physical": "Flows as the whole grid's physics sends them.",
    None: "Flows as recorded.",
}
_COMPARED = ("Result", "Cost", "Above cheapest", "By cooperating", "Unserved", "Gap", "Time", "Rounds", "Ended", "How")


def single(source: StoredResult) -> Page:
    summary, plans = source.summary, source.plans
    tiles, sections = [*answer.tiles(source)], [*answer.sections(source), *_schedule(plans, summary)]
    if summary is None:
        title = ", ".join(plan.name for plan in plans)
        subtitle = "Regional files alone. The whole run's cost, bound and history are not among them."
        return Page(title, subtitle, tiles=tiles, notices=[*imbalances(plans)], sections=sections)
    return Page(
        title=summary.case or source.label,
        subtitle=ending_text(summary),
        badge=_BADGES[summary.status],
        tiles=tiles,
        notices=[*events(summary), *imbalances(plans), *absent_regions(plans)],
        sections=[*sections, _solver(source, summary)],
        options=dict(summary.options),
    )


def comparison(sources: Sequence[StoredResult]) -> Page:
    named = list(zip(_distinct([source.label for source in sources]), sources, strict=True))
    runs = [(label, source.summary, source.history) for label, source in named if source.summary]
    summaries = [summary for _, summary, _ in runs]
    costs = [summary.cost for summary in summaries if summary.cost is not None]
    bounds = [summary.lower_bound for summary in summaries if summary.lower_bound is not None]
    cases = sorted({summary.case for summary in summaries})
    same_problem = len({(summary.case, summary.sharing, summary.flows) for summary in summaries}) == 1

    cheapest = min(costs) if costs and len(cases) == 1 else None
    sections = [Section("Results", table=_side_by_side([_row(label, source, cheapest) for label, source in named]))]
    for label, source in named:
        sections.append(Section(f"Output in {label}", "medium", [*map(schedule_charts.output, source.plans)]))
    notices = [notice for label, summary, _ in runs for notice in events(summary, f"{label}: ")]
    if len(cases) > 1:
        notices.append(Notice("note", "These are results of different cases, so their costs are not compared."))
    elif costs:
        reference = (max(bounds), "the best bound") if bounds and same_problem else (min(costs), "the cheapest")
        histories = [(label, history) for label, _, history in runs]
        sections.append(Section("Convergence", "large", list(run_charts.race(histories, *reference))))
    if runs:
        sections.append(Section("Time", "large", [run_charts.time_spent([(run[0], run[1].seconds) for run in runs])]))
    title = ", ".join(filter(None, cases)) or "Results"
    return Page(title, f"{len(sources)} results side by side.", notices=notices, sections=sections)


def _schedule(plans: Sequence[Plan], summary: Summary | None) -> Iterator[Section]:
    if not plans:
        return
    yield Section("Output", "medium", [*map(schedule_charts.output, plans)], "What meets each region's demand.")
    units = [schedule_charts.units(plan) for plan in plans if plan.on.any()]
    note = "A row for each unit that runs, coloured while it is on."
    yield Section("Units", "medium", units, note, folds=[*_idle_units(plans)])
    yield Section("Stores", "medium", [*schedule_charts.stores(plans)], "The level is that at the end of each period.")
    flows = _FLOWS[summary.flows if summary else None]
    yield Section("Ties", "small", [*network_charts.ties(plans)], flows)
    yield Section("Links", "small", [*network_charts.links(plans)], "Controllable links inside a region.")
    yield Section("Lines", "medium", [*network_charts.lines(plans)], f"The most loaded in each region. {flows}")
    yield Section("Prices", "large", [schedule_charts.prices(plans)])


def _idle_units(plans: Sequence[Plan]) -> Iterator[Fold]:
    for plan in plans:
        if idle := [name for name, on in zip(plan.units, plan.on, strict=True) if not on.any()]:
            how_many = "1 unit never runs" if len(idle) == 1 else f"{len(idle):,} units never run"
            yield Fold(f"In {plan.name}, {how_many}", ", ".join(idle))


def _solver(source: StoredResult, summary: Summary) -> Section:
    seconds, tiles = summary.seconds, []
    if summary.lower_bound is not None:
        tiles.append(Tile("Lower bound", money_cell(summary.lower_bound), "proved: no schedule is cheaper"))
    if summary.gap is not None:
        tiles.append(Tile("Gap", percent_cell(summary.gap), "the most that a better schedule could save"))
    if seconds.first_schedule is not None:
        tiles.append(Tile("First schedule", f"{seconds.first_schedule:,.1f} s"))
    tiles.append(Tile("Time", f"{seconds.total:,.1f} s", f"{summary.rounds:,} rounds" if summary.rounds else ""))
    charts = [*run_charts.convergence(source.history), run_charts.time_spent([(source.label, seconds)])]
    if any(seconds.privacy_parts.values()) and not summary.abort:
        charts.append(run_charts.privacy_spent(seconds))
    return Section("Solver", "large", charts, f"{_how(summary)}.", tiles)


def _row(label: str, source: StoredResult, cheapest: float | None) -> dict[str, str]:
    row = {"Result": label}
    if source.plans:
        row["Unserved"] = f"{answer.unserved_mwh(source.plans):z,.1f} MWh"
    if (summary := source.summary) is None:
        return row
    above = None if summary.cost is None or cheapest is None else run_charts.share_above(summary.cost, cheapest)
    terms = [f"{summary.flows} flows"] if summary.flows else []
    terms += [] if summary.sharing is None else [f"sharing {summary.sharing:g}"]
    return row | {
        "Cost": money_cell(summary.cost),
        "Above cheapest": percent_cell(above),
        "By cooperating": gain_text(source.accounts, brief=True) if is_whole(source.accounts, summary.cost) else "",
        "Gap": percent_cell(summary.gap),
        "Time": f"{summary.seconds.total:,.1f} s",
        "Rounds": f"{summary.rounds:,}",
        "Ended": (summary.ended or summary.status).replace("-", " "),
        "How": ", ".join([_how(summary), *terms]),
    }


def _side_by_side(rows: Sequence[dict[str, str]]) -> Table:
    header = [column for column in _COMPARED if any(row.get(column) for row in rows)]
    return Table(header, [[row.get(column) or NOTHING for column in header] for row in rows])


def _how(summary: Summary) -> str:
    noise = f" at {summary.options['noise']}" if summary.method == "noisy-admm" and "noise" in summary.options else ""
    return f"{summary.method}{noise}, privacy {'on' if summary.privacy else 'off'}"


def _distinct(labels: Sequence[str]) -> list[str]:
    return [f"{label} ({number})" if labels.count(label) > 1 else label for number, label in enumerate(labels, 1)]
