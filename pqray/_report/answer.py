"""What a page opens with: the cost, the saving, the accounts, what is met, and which lines bind."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._report import security
from pqray._report.branches import Branch, all_ties, own_lines
from pqray._report.diagram import draw, energy_figure, exchanges
from pqray._report.network_charts import shadow_prices
from pqray._report.page import NOTHING, Section, Table, Tile, money_cell
from pqray._report.schedule_charts import savings_by_day
from pqray._report.source import Plan, StoredResult
from pqray._results.account import Account
from pqray._results.savings import gain_of, has_penalties, is_whole, net_figures, remarks, total_saving
from pqray._results.summary import NEGLIGIBLE_MW, Summary
from pqray._results.wording import during

_TONES = {1: "good", 0: "", -1: "bad"}

_MOST_LINES_LISTED = 8


def tiles(source: StoredResult) -> Iterator[Tile]:
    summary, plans, accounts = source.summary, source.plans, source.accounts
    if summary and summary.cost is not None:
        yield _cost(summary, accounts)
    elif accounts:
        yield Tile("Net cost", money_cell(net_figures(accounts)[2]), "own cost and payments")
    if not plans:
        return
    if accounts:
        yield _saving(accounts, source.left_open, whole=is_whole(accounts, summary.cost if summary else None))
    demand, unserved = sum(plan.mwh(plan.demand_mw) for plan in plans), unserved_mwh(plans)
    horizon = f"{demand:,.0f} MWh in {len(plans[0].periods) * plans[0].minutes / 60:.4g} h"
    if unserved > NEGLIGIBLE_MW:
        yield Tile("Demand", "Not met", f"{unserved:,.3f} MWh short, of {horizon}", "bad")
    else:
        yield Tile("Demand", "Met", horizon, "good")
    yield security.reserve_tile(source)
    yield from security.contingency_tiles(source.coverage)
    if branches := _branches(plans):
        after_loss = {name for plan in plans for name in plan.emergency_prices}
        full = sum(bool(each.full.any()) or each.name in after_loss for each in branches)
        kinds = "limited lines and ties" if any(plan.lines.names for plan in plans) else "ties"
        if later := full - sum(bool(each.full.any()) for each in branches):
            kinds += f"; {later:,} only after a contingency"
        yield Tile("Lines that bind", f"{full:,}" if full else "None", f"of {len(branches):,} {kinds}")
    if curtailed := sum(plan.mwh(plan.curtailed_mw) for plan in plans if plan.curtailed_mw is not None):
        used = sum(plan.mwh(np.maximum(plan.renewable_mw, 0)) for plan in plans)
        if curtailed > NEGLIGIBLE_MW:
            yield Tile(
                "Curtailed", f"{curtailed:,.1f} MWh", f"{curtailed / (curtailed + used):.1%} of what renewables had"
            )


def sections(source: StoredResult) -> Iterator[Section]:
    if source.accounts:
        yield _accounts(source.accounts, source.summary.cost if source.summary else None, source.left_open)
    yield Section("Savings by day", charts=[*savings_by_day(source.accounts)])
    if binding := [each for each in _branches(source.plans) if each.full.any()]:
        yield _binding(binding, source.plans[0].minutes)
    yield security.contingency_section(source.coverage, source.plans)
    if flows := exchanges(source.plans):
        rows = [
            (f"{each.source} to {each.target}", *map(energy_figure, (each.sent_mwh, each.returned_mwh, each.net_mwh)))
            for each in flows
        ]
        table = Table(("Between", "MWh sent", "MWh sent back", "Net MWh"), rows)
        note = "An arrow is the net energy that passes."
        yield Section("Exchanges", note=note, diagram=draw(source.plans, flows), table=table)


def unserved_mwh(plans: Sequence[Plan]) -> float:
    return sum(plan.mwh(plan.unserved_mw) for plan in plans)


def _cost(summary: Summary, accounts: Sequence[Account]) -> Tile:
    penalties = sum(each.penalties for each in accounts)
    if is_whole(accounts, summary.cost) and has_penalties(accounts):
        return Tile("Cost", money_cell(summary.cost), f"of which {money_cell(penalties)} is penalties")
    proved = "" if summary.gap is None else f"; gap {summary.gap:.3%}"
    return Tile("Cost", money_cell(summary.cost), f"all regions{proved}")


def _saving(accounts: Sequence[Account], left_open: float | None, *, whole: bool) -> Tile:
    label = "By cooperating" if whole else f"By cooperating, {', '.join(each.region for each in accounts)}"
    if not (gain := gain_of(accounts, left_open, brief=True)).figure:
        return Tile(label, "Not measured", "run with --alone to see the saving")
    if total_saving(accounts) is None:
        return Tile(label, "No figure", gain.figure if len(accounts) == 1 else "see the notes on the accounts")
    alone = money_cell(net_figures(accounts)[3])
    return Tile(label, gain.figure.capitalize(), "; ".join((f"against {alone} alone", *gain.doubts)), _TONES[gain.sign])


def _accounts(accounts: Sequence[Account], cost: float | None, left_open: float | None) -> Section:
    alone = any(each.alone_search for each in accounts)
    kinds = {"Production": "production", "Start-up": "startup", "Reserve": "reserve"}
    kinds |= {"Penalties": "penalties"} if has_penalties(accounts) else {}
    groups: list[tuple[str, Sequence[Account]]] = [(each.region, [each]) for each in accounts]
    groups += [("All regions", accounts)] if len(accounts) > 1 and is_whole(accounts, cost) else []
    header = ("Region", *kinds, "Own cost", "Payments", "Net cost", "Cost alone", "By cooperating")
    rows, largest = [], max(abs(each.cost) for each in accounts)
    gains = [gain_of(group, left_open, brief=True) for _, group in groups]
    for (name, group), gain in zip(groups, gains, strict=True):
        amounts = (*(sum(getattr(each, kind) for each in group) for kind in kinds.values()), *net_figures(group))
        rows.append((name, *(money_cell(amount, largest) for amount in amounts), str(gain)))
    shown = slice(None if alone else -2)
    tones = [_TONES[gain.sign] for gain in gains]
    table = Table(header[shown], [row[shown] for row in rows], [*remarks(accounts, brief=True)], tones)
    helped = any(each.reserve_payments for each in accounts)
    note = (
        f"Payments are for imports less exports{', and for help with reserve' * helped}. A negative payment is income."
    )
    return Section("Accounts", note=note, table=table)


def _binding(binding: Sequence[Branch], minutes: int) -> Section:
    ranked = sorted(binding, key=lambda each: (-each.worth(minutes), -each.full.sum()))
    listed, charts = ranked[:_MOST_LINES_LISTED], [*shadow_prices(ranked, minutes)]
    header = ["Line", "Where", "Limit", "At its limit in"]
    rows: list[tuple[str, ...]] = [
        (each.name, _place(each), each.limit, during((np.flatnonzero(each.full) + 1).tolist(), minutes))
        for each in listed
    ]
    rest, note, notes = "none for longer", "Those that are full for longest come first.", []
    if charts:
        header += ["Highest price per MWh", "One more MW saves"]
        rows = [(*row, *_worth(each, minutes)) for row, each in zip(rows, listed, strict=True)]
        rest, note = "none is worth more", "Those on which one more MW would save most come first."
        notes.append("A saving is for the whole horizon, with the same units on. It may hold for less than a full MW.")
    if more := len(binding) - len(listed):
        notes.append(f"{more:,} more bind, and {rest}.")
    return Section("Lines that bind", charts=charts, note=note, table=Table(header, rows, notes))


def _worth(branch: Branch, minutes: int) -> tuple[str, str]:
    if branch.shadow_price is None:
        return NOTHING, NOTHING
    return money_cell(float(branch.shadow_price.max())), money_cell(branch.worth(minutes))


def _place(branch: Branch) -> str:
    if branch.ends is None:
        return " and ".join(branch.regions)
    source, target = branch.ends
    if (forward := branch.mw[branch.full] > 0).all():
        return f"{source} to {target}"
    return f"{source} and {target}, both ways" if forward.any() else f"{target} to {source}"


def _branches(plans: Sequence[Plan]) -> list[Branch]:
    return [*all_ties(plans), *(line for plan in plans for line in own_lines(plan))]
