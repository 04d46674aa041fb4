"""What the page of one result says, and the page that compares several."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pqray._report import answer, network_charts, notices, run_charts, schedule_charts, security
from pqray._report.page import NOTHING, Fold, Page, Section, Table, Tile, money_cell, percent_cell
from pqray._report.source import Plan, StoredResult
from pqray._results.compare import variants
from pqray._results.compare_tables import notes, region_rows, tie_rows
from pqray._results.coverage import Notice
from pqray._results.endings import ending_text
from pqray._results.result import Result
from pqray._results.savings import gain_of, is_whole
from pqray._results.summary import Summary
from pqray._results.wording import distinct

_FLOWS = {
    "scheduled": "Flows as scheduled, without loop flows.",
    "physical": "Flows as the whole grid's physics sends them.",
    None: "Flows as recorded.",
}
_COMMON_BUSES = 0.8
_COMPARED = ("Result", "Cost", "Above cheapest", "By cooperating", "Unserved", "Gap", "Time", "Rounds", "Ended", "How")


def single(source: StoredResult) -> Page:
    summary, plans = source.summary, source.plans
    found = notices.of_result(source)
    tiles, sections = [*answer.tiles(source)], [*answer.sections(source), *_schedule(source)]
    if any(notice.tone == "bad" for notice in found):
        tiles = [replace(tile, tone="") if tile.tone == "good" else tile for tile in tiles]
    if summary is None:
        title = ", ".join(plan.name for plan in plans)
        subtitle = "Regional files alone. The whole run's cost, bound and history are not among them."
        return Page(title, subtitle, tiles=tiles, notices=found, sections=sections)
    return Page(
        title=summary.case or source.label,
        subtitle=ending_text(summary),
        badge=_badge(summary, found),
        tiles=tiles,
        notices=found,
        sections=[*sections, _solver(source, summary)],
        options=dict(summary.options),
    )


def comparison(sources: Sequence[StoredResult]) -> Page:
    named = list(zip(distinct([source.label for source in sources]), sources, strict=True))
    runs = [(label, source.summary, source.history) for label, source in named if source.summary]
    summaries = [summary for _, summary, _ in runs]
    costs = [summary.cost for summary in summaries if summary.cost is not None]
    bounds = [summary.lower_bound for summary in summaries if summary.lower_bound is not None]
    cases = sorted({summary.case for summary in summaries})
    whole = [source for source in sources if source.summary and source.summary.cost is not None and source.plans]
    one_grid = len(cases) == 1 or (len(whole) > 1 and all(_is_variant(whole[0], other) for other in whole))

    cheapest = min(costs) if costs and one_grid else None
    sections = [Section("Results", table=_side_by_side([_row(label, source, cheapest) for label, source in named]))]
    found = notices.of_several(named)
    if not one_grid:
        found.append(
            Notice("note", "These are results of different grids or horizons, so their costs are not compared.")
        )
    elif len(whole) > 1:
        sections += _changes([Result(each.folder, each.summary) for each in whole if each.summary])
    for label, source in named:
        sections.append(Section(f"Output in {label}", "medium", [*map(schedule_charts.output, source.plans)]))
    if costs and one_grid:
        # A case may have been edited between two runs, and then one's bound says nothing of the other.
        same_problem = len({(each.case, *_terms(each)) for each in summaries}) == 1 and max(bounds, default=0) <= min(
            costs
        )
        reference = (max(bounds), "the best bound") if bounds and same_problem else (min(costs), "the cheapest")
        histories = [(label, history) for label, _, history in runs]
        sections.append(Section("Convergence", "large", list(run_charts.race(histories, *reference))))
    if runs:
        sections.append(Section("Time", "large", [run_charts.time_spent([(run[0], run[1].seconds) for run in runs])]))
    title = ", ".join(filter(None, cases)) or "Results"
    return Page(title, f"{len(sources)} results side by side.", notices=found, sections=sections)


def _badge(summary: Summary, found: Sequence[Notice]) -> tuple[str, str]:
    if summary.status in ("no-schedule", "aborted"):
        return summary.status.replace("-", " "), "bad"
    if any(notice.tone == "bad" for notice in found):
        return "schedule with warnings", "bad"
    return "valid schedule", "note" if any(notice.tone == "note" for notice in found) else "good"


def _is_variant(first: StoredResult, other: StoredResult) -> bool:
    """Whether the two have one horizon, and most of their buses in common."""
    ours, theirs = ({bus for plan in each.plans for bus in plan.buses} for each in (first, other))
    hours = {len(each.plans[0].periods) * each.plans[0].minutes for each in (first, other)}
    return len(hours) == 1 and len(ours & theirs) >= _COMMON_BUSES * len(ours | theirs)


def _changes(results: Sequence[Result]) -> Iterator[Section]:
    for variant in variants(results):
        header, *rows = region_rows(variant)
        remarks = [*(f"Note that {caution}." for caution in variant.cautions), *notes(variant)]
        yield Section(f"{variant.label} against {variant.first_label}", table=Table(header, rows, remarks))
        if ties := tie_rows(variant):
            yield Section(f"Ties in {variant.label}", table=Table(ties[0], ties[1:]))


def _schedule(source: StoredResult) -> Iterator[Section]:
    plans, summary = source.plans, source.summary
    if not plans:
        return
    yield Section("Output", "medium", [*map(schedule_charts.output, plans)], "What meets each region's demand.")
    yield security.reserve_section(source.coverage)
    yield Section("Curtailment", "medium", [*schedule_charts.curtailment(plans)], "What renewables could have given.")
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
    if steps := Result(source.folder, summary).steps():
        gaps = [step.gap for step in steps if step.gap is not None]
        proved = f"each within {max(gaps):.3%} of its optimum" if len(gaps) == len(steps) else "not all with a gap"
        tiles.append(Tile("Steps", f"{len(steps):,}", proved))
    elif seconds.first_schedule is not None:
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
    return row | {
        "Cost": money_cell(summary.cost),
        "Above cheapest": percent_cell(above),
        "By cooperating": str(gain_of(source.accounts, source.left_open, brief=True))
        if is_whole(source.accounts, summary.cost)
        else "",
        "Gap": percent_cell(summary.gap),
        "Time": f"{summary.seconds.total:,.1f} s",
        "Rounds": f"{summary.rounds:,}",
        "Ended": (summary.ended or summary.status).replace("-", " "),
        "How": ", ".join([_how(summary), *_terms(summary)]),
    }


def _side_by_side(rows: Sequence[dict[str, str]]) -> Table:
    header = [column for column in _COMPARED if any(row.get(column, "") not in ("", NOTHING) for row in rows)]
    return Table(header, [[row.get(column) or NOTHING for column in header] for row in rows])


def _how(summary: Summary) -> str:
    noise = f" at {summary.options['noise']}" if summary.method == "noisy-admm" and "noise" in summary.options else ""
    return f"{summary.method}{noise}, privacy {'on' if summary.privacy else 'off'}"


def _terms(summary: Summary) -> Iterator[str]:
    if summary.flows:
        yield f"{summary.flows} flows"
    if summary.sharing is not None:
        yield f"sharing {summary.sharing:g}{', backed' if summary.backed else ''}"
    if summary.contingencies == "all":
        yield f"all contingencies at {summary.emergency or 1:g}"
    elif summary.contingencies == "none" and summary.flows == "physical":
        yield "no contingencies"
