"""What changes from one result to another, for every region and tie."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from pqray._case.names import from_system, printable
from pqray._case.sources.workbook import is_workbook_name
from pqray._case.writing.saving import Rows, save_table, save_workbook
from pqray._errors import InputError
from pqray._results.account import Account
from pqray._results.region import curtailed_mw, read_series, region_folders, tie_ends
from pqray._results.result import Result
from pqray._results.savings import NOT_UNIQUE, UNSETTLED, has_penalties, payment_swing, scarcity_text
from pqray._results.steps import left_open
from pqray._results.summary import well_typed
from pqray._results.wording import distinct, dollars, listed

MONEY = ("cost", "payments", "net")
ENERGY = ("curtailed_mwh", "unserved_mwh")
TIE_ENERGY = "tie_mwh"
WITHIN_GAPS = "smaller than the runs' gaps"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    """One figure of a `result`, against that of the first. `region` is None for all regions together.

    `quantity` is `cost`, `payments` or `net` in $, `curtailed_mwh`, `unserved_mwh`, or `tie_mwh`. That is the net
    energy on a `tie`, from `region` to `to_region`. A figure that a result lacks is None. `within_gaps` says that a
    change in money is smaller than the two runs' gaps together, and is None where a run proved no gap.
    """

    result: str
    quantity: str
    region: str | None
    tie: str | None
    to_region: str | None
    first: float | None
    value: float | None
    change: float | None
    within_gaps: bool | None = None
    note: str = ""


@dataclass(frozen=True)
class Variant:
    """One result against the first. `gaps` is what the two runs left open together, in $, if both say."""

    label: str
    first_label: str
    changes: Sequence[Change]
    gaps: float | None
    cautions: Sequence[str]


@dataclass(frozen=True)
class _Tie:
    ends: tuple[str | None, str | None]
    mwh: float


@dataclass(frozen=True)
class _Figures:
    label: str
    result: Result
    hours: float
    accounts: Mapping[str, Account]
    by_region: Mapping[str | None, Mapping[str, float | None]]
    ties: Mapping[tuple[str, frozenset[str | None]], _Tie]


def compare(*results: Result | str | Path, out: str | Path | None = None) -> tuple[Change, ...]:
    """Each result against the first: every region's cost, payments, net, curtailment and unserved energy, and each tie.

    Args:
        out: A new .xlsx or .csv file for the same rows.

    Returns:
        A row for each figure. `pandas.DataFrame` takes them as they are.

    Raises:
        InputError: There are fewer than two results, one has no schedule, or `out` cannot be written.
    """
    found = variants(results)
    for variant in found:
        for caution in variant.cautions:
            _log.warning("%s", printable(caution))
    if out is not None:
        save_changes(Path(out), found)
    return tuple(change for variant in found for change in variant.changes)


def variants(results: Sequence[Result | str | Path]) -> list[Variant]:
    if len(results) < 2:
        raise InputError("a comparison needs at least two results")
    opened = [each if isinstance(each, Result) else Result.open(each) for each in results]
    labels = distinct([from_system(each.folder.resolve().name) for each in opened])
    first, *others = map(_read, labels, opened)
    return [_variant(first, other) for other in others]


def save_changes(out: Path, found: Sequence[Variant]) -> Path:
    changes = [astuple(change) for variant in found for change in variant.changes]
    rows: Rows = [[column.name for column in fields(Change)], *changes]
    if is_workbook_name(out):
        notes = [(each.label, note) for each in found for note in (*each.cautions, gaps_text(each))]
        return save_workbook(out, {"changes": rows, "notes": [("result", "note"), *notes]})
    if out.suffix.lower() != ".csv":
        raise InputError(printable(f"cannot write {out}: name a file that ends in .xlsx or .csv"))
    return save_table(out, rows)


def gaps_text(variant: Variant) -> str:
    """Whether the change in the cost of all regions can be believed."""
    total = next(each for each in variant.changes if (each.quantity, each.region) == ("cost", None))
    if variant.gaps is None:
        return "A run proved no gap, so any change in money may come from where its search happened to stop."
    gaps = f"the two runs' gaps, which come to {dollars(variant.gaps, brief=True)}"
    if not variant.gaps:
        return "Both runs are proved to be the cheapest possible."
    if total.within_gaps:
        return f"The change in the total cost is smaller than {gaps}. Run both with a smaller --gap to tell them apart."
    return f"The change in the total cost is larger than {gaps}. How the regions share it is less certain."


def _variant(first: _Figures, other: _Figures) -> Variant:
    open_ = [left_open(each.result.folder, each.result.summary) for each in (first, other)]
    gaps = None if None in open_ else math.fsum(filter(None, open_))
    changes = [*_regional(first, other, gaps), *_on_ties(first, other)]
    return Variant(other.label, first.label, changes, gaps, [*_cautions(first, other)])


def _regional(first: _Figures, other: _Figures, gaps: float | None) -> Iterator[Change]:
    for region in [*sorted(filter(None, first.by_region.keys() | other.by_region.keys())), None]:
        for quantity in (*MONEY, *ENERGY):
            before, after = (each.by_region.get(region, {}).get(quantity) for each in (first, other))
            change, within, notes = None if before is None or after is None else after - before, None, []
            if change is not None and quantity in MONEY and (region, quantity) != (None, "payments"):
                within = None if gaps is None else abs(change) <= gaps and gaps > 0
                notes += [WITHIN_GAPS] if within else []
                if region is not None and quantity != "cost":
                    notes += _swing(first.accounts[region], other.accounts[region], change)
            yield Change(other.label, quantity, region, None, None, before, after, change, within, "; ".join(notes))


def _swing(first: Account, other: Account, change: float) -> Iterator[str]:
    (first_down, first_up), (down, up) = (payment_swing([each], change) or (0.0, 0.0) for each in (first, other))
    if any((first_down, first_up, down, up)):
        least, most = (dollars(change + by, brief=True) for by in (down - first_up, up - first_down))
        yield f"{NOT_UNIQUE}: {scarcity_text([other]) or scarcity_text([first]) or f'{least} to {most}'}"
    if first.unsettled_periods or other.unsettled_periods:
        yield UNSETTLED


def _on_ties(first: _Figures, other: _Figures) -> Iterator[Change]:
    """A tie that one result lacks carries nothing there."""
    before, after = dict(first.ties), dict(other.ties)
    if any(None in ends for _, ends in before | after):  # Release 0.1.0 did not say which regions a tie joins.
        before, after = (
            {(name, frozenset[str | None]()): tie for (name, _), tie in each.items()} for each in (before, after)
        )
    for key in sorted(before | after, key=lambda key: (key[0], sorted(map(str, key[1])))):
        ends = max((each[key].ends for each in (before, after) if key in each), key=lambda ends: None not in ends)
        was, now = (
            (-1 if each[key].ends == ends[::-1] != ends else 1) * each[key].mwh if key in each else 0.0
            for each in (before, after)
        )
        note = "" if key in before and key in after else f"only in {(first if key in before else other).label}"
        yield Change(other.label, TIE_ENERGY, ends[0], key[0], ends[1], was, now, now - was, None, note)


def _cautions(first: _Figures, other: _Figures) -> Iterator[str]:
    if first.hours != other.hours:
        yield f"{first.label} is of {first.hours:g} h and {other.label} of {other.hours:g} h, so they are not alike"
    for one, another in ((first, other), (other, first)):
        if absent := sorted(filter(None, one.by_region.keys() - another.by_region.keys())):
            yield f"{another.label} has no schedule for {listed(absent)}"
    for each in (first, other):
        if has_penalties(accounts := list(each.accounts.values())):
            fined = math.fsum(account.penalties for account in accounts)
            yield f"the costs of {each.label} include {dollars(fined, brief=True)} of penalties, which nobody would pay"


def _read(label: str, result: Result) -> _Figures:
    well_typed(result.summary, result.folder / "summary.json")
    folders, accounts = region_folders(result.folder), {each.region: each for each in result.accounts()}
    if not folders or result.cost is None:
        raise InputError(printable(f"{result.folder} holds no schedule to compare"))
    period_h, by_region, ties = (result.summary.minutes or 60) / 60, dict[str | None, dict[str, float | None]](), {}
    for region, folder in folders.items():
        _, (unserved_mw,) = read_series(folder, "buses", "bus", None, "unserved_mw")
        periods = unserved_mw.shape[1]
        curtailed = curtailed_mw(folder, periods)
        by_region[region] = {key: getattr(accounts.get(region), key, None) for key in MONEY} | {
            "curtailed_mwh": None if curtailed is None else period_h * float(curtailed.sum()),
            "unserved_mwh": period_h * float(unserved_mw.sum()),
        }
        (names, (mw,)), known = read_series(folder, "ties", "line", periods, "mw"), tie_ends(folder)
        for name, mwh in zip(names, (period_h * mw.sum(axis=1)).tolist(), strict=True):
            ends = known.get(name, (None, None))
            ties[name, frozenset(ends)] = _Tie(ends, mwh)
    whole = all(end in folders for tie in ties.values() for end in tie.ends if end)
    total = {"cost": result.cost, "payments": 0.0, "net": result.cost}
    for key in ENERGY if whole else ():
        amounts = [each[key] for each in by_region.values()]
        total |= {} if None in amounts else {key: math.fsum(filter(None, amounts))}
    return _Figures(label, result, periods * period_h, accounts, {**by_region, None: total}, ties)
