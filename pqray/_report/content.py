"""What a page says, as plain text and charts. The template escapes all of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pqray._report import network_charts, run_charts, schedule_charts
from pqray._report.notices import Notice, absent_regions, events, imbalances
from pqray._report.source import Plan, Source
from pqray._report.style import Chart
from pqray._results.summary import NEGLIGIBLE_MW, Summary
from pqray._results.wording import dollars

_NONE = "\N{EN DASH}"
_STATUS = {
    "converged": "The gap that was asked for is proved.",
    "stopped": "The schedule is valid. Time or progress ran out before the gap that was asked for was proved.",
    "no-schedule": "The run ended before it had a schedule.",
    "aborted": "A check failed, so the run was ended and no schedule was written.",
}
_FLOWS = {
    "scheduled": "Flows as scheduled, without loop flows.",
    "physical": "Flows as the whole grid's physics sends them.",
    None: "Flows as recorded.",
}


@dataclass(frozen=True)
class Section:
    """`size` is that of its charts: "small", "medium" or "large"."""

    title: str
    size: str
    charts: Sequence[Chart]
    note: str = ""


@dataclass(frozen=True)
class Page:
    """A tile is a label, a figure and a remark. The first row of `table` is its header."""

    title: str
    subtitle: str
    status: str = ""
    tiles: Sequence[tuple[str, str, str]] = ()
    notices: Sequence[Notice] = ()
    table: Sequence[Sequence[str]] = ()
    sections: Sequence[Section] = ()
    options: dict[str, object] = field(default_factory=dict)


def single(source: Source) -> Page:
    summary, plans = source.summary, source.plans
    sections = [
        Section("Convergence", "large", list(run_charts.convergence(source.history))),
        *_schedule(plans, summary),
    ]
    notices = [*imbalances(plans)]
    if summary is None:
        title = ", ".join(plan.name for plan in plans)
        subtitle = "Regional files alone. Cost, bound and history belong to the whole run, and are not among them."
        return Page(title, subtitle, tiles=[*_demand_tiles(plans)], notices=notices, sections=sections)
    time = [run_charts.time_spent([(source.label, summary.seconds)])]
    time += [run_charts.privacy_spent(summary.seconds)] if any(summary.seconds.privacy_parts.values()) else []
    return Page(
        title=summary.case or source.label,
        subtitle=f"{_how(summary)}. {_STATUS[summary.status]}",
        status=summary.status,
        tiles=[*_run_tiles(summary), *_demand_tiles(plans)],
        notices=[*events(summary), *notices, *absent_regions(plans)],
        sections=[*sections, Section("Time", "large", time)],
        options=dict(summary.options),
    )


def comparison(sources: Sequence[Source]) -> Page:
    named = list(zip(_distinct([source.label for source in sources]), sources, strict=True))
    runs = [(label, source.summary, source.history) for label, source in named if source.summary]
    summaries = [summary for _, summary, _ in runs]
    costs = [summary.cost for summary in summaries if summary.cost is not None]
    bounds = [summary.lower_bound for summary in summaries if summary.lower_bound is not None]
    cases = sorted({summary.case for summary in summaries})
    same_problem = len({(summary.case, summary.sharing, summary.flows) for summary in summaries}) == 1

    sections, notices = [], [notice for label, summary, _ in runs for notice in events(summary, f"{label}: ")]
    if len(cases) > 1:
        notices.append(Notice("note", "These are results of different cases, so their costs are not compared."))
    elif costs:
        reference = (max(bounds), "the best bound") if bounds and same_problem else (min(costs), "the cheapest")
        histories = [(label, history) for label, _, history in runs]
        sections.append(Section("Convergence", "large", list(run_charts.race(histories, *reference))))
    if runs:
        sections.append(Section("Time", "large", [run_charts.time_spent([(run[0], run[1].seconds) for run in runs])]))
    for label, source in named:
        sections.append(Section(f"Output in {label}", "medium", [*map(schedule_charts.output, source.plans)]))

    header = (
        "Result",
        "Method",
        "Status",
        "Flows",
        "Sharing",
        "Cost",
        "Above cheapest",
        "Lower bound",
        "Gap",
        "Unserved",
    )
    cheapest = min(costs) if costs and len(cases) == 1 else None
    table = [(*header, "Time", "Rounds"), *(_row(label, source, cheapest) for label, source in named)]
    title = ", ".join(filter(None, cases)) or "Results"
    return Page(title, f"{len(sources)} results side by side.", notices=notices, table=table, sections=sections)


def _schedule(plans: Sequence[Plan], summary: Summary | None) -> Iterator[Section]:
    if not plans:
        return
    yield Section("Output", "medium", [*map(schedule_charts.output, plans)], "What meets each region's demand.")
    units = [schedule_charts.units(plan) for plan in plans if plan.units]
    yield Section("Units", "medium", units, "A row for each unit, coloured while it is on. Point at one for its name.")
    yield Section("Stores", "medium", [*schedule_charts.stores(plans)], "The level is that at the end of each period.")
    flows = _FLOWS[summary.flows if summary else None]
    yield Section("Ties", "small", [*network_charts.ties(plans)], flows)
    yield Section("Links", "small", [*network_charts.links(plans)], "Controllable links inside a region.")
    yield Section("Lines", "medium", [*network_charts.lines(plans)], f"The most loaded in each region. {flows}")
    yield Section("Prices", "large", [schedule_charts.prices(plans)])


def _run_tiles(summary: Summary) -> Iterator[tuple[str, str, str]]:
    yield "Cost", _dollars(summary.cost), "no schedule" if summary.cost is None else "all regions, with penalties"
    bound = "none proved" if summary.lower_bound is None else "proved: nothing is cheaper"
    yield "Lower bound", _dollars(summary.lower_bound), bound
    yield "Gap", _percent(summary.gap), "" if summary.gap is None else "the most that could be saved"
    yield "Time", f"{summary.seconds.total:,.1f} s", f"{summary.rounds:,} rounds" if summary.rounds else ""


def _demand_tiles(plans: Sequence[Plan]) -> Iterator[tuple[str, str, str]]:
    if plans:
        demand, unserved = sum(plan.mwh(plan.demand_mw) for plan in plans), _unserved_mwh(plans)
        served = f"{unserved:,.3f} MWh not served" if unserved > NEGLIGIBLE_MW else "all of it served"
        yield f"Demand in {len(plans[0].periods) * plans[0].minutes / 60:.4g} h", f"{demand:,.0f} MWh", served


def _row(label: str, source: Source, cheapest: float | None) -> tuple[str, ...]:
    unserved = f"{_unserved_mwh(source.plans):z,.1f} MWh" if source.plans else _NONE
    if (summary := source.summary) is None:
        return (label, *[_NONE] * 8, unserved, _NONE, _NONE)
    above = None if summary.cost is None or cheapest is None else run_charts.share_above(summary.cost, cheapest)
    sharing = _NONE if summary.sharing is None else f"{summary.sharing:g}"
    money = (_dollars(summary.cost), _percent(above), _dollars(summary.lower_bound), _percent(summary.gap))
    effort = (f"{summary.seconds.total:,.1f} s", f"{summary.rounds:,}")
    return (label, _how(summary), summary.status, summary.flows or _NONE, sharing, *money, unserved, *effort)


def _how(summary: Summary) -> str:
    noise = f" at {summary.options['noise']}" if summary.method == "noisy-admm" and "noise" in summary.options else ""
    return f"{summary.method}{noise}, privacy {'on' if summary.privacy else 'off'}"


def _distinct(labels: Sequence[str]) -> list[str]:
    return [f"{label} ({number})" if labels.count(label) > 1 else label for number, label in enumerate(labels, 1)]


def _unserved_mwh(plans: Sequence[Plan]) -> float:
    return sum(plan.mwh(plan.unserved_mw) for plan in plans)


def _dollars(value: float | None) -> str:
    return _NONE if value is None else dollars(value, brief=True)


def _percent(fraction: float | None) -> str:
    return _NONE if fraction is None else f"{fraction:.3%}"
