"""A comparison in the words of the terminal and the report."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from pqray._results.compare import MONEY, TIE_ENERGY, WITHIN_GAPS, Change, Variant, gaps_text
from pqray._results.wording import dollars

_MOST_TIES_LISTED = 12
_MARK = "~"
_REGIONS = ("Change in", "Own cost", "Payments", "Net cost", "Curtailed MWh", "Unserved MWh")


def region_rows(variant: Variant) -> list[Sequence[str]]:
    """The first is the header."""
    regional = [each for each in variant.changes if each.quantity != TIE_ENERGY]
    largest = max(abs(each.change or 0.0) for each in regional if each.quantity in MONEY)
    by_region = groupby(regional, lambda each: each.region)
    return [_REGIONS, *((region or "All", *(_cell(each, largest) for each in row)) for region, row in by_region)]


def tie_rows(variant: Variant) -> list[Sequence[str]]:
    """Those that change most. There is no header without ties."""
    ties = sorted(_ties(variant), key=lambda each: -round(abs(each.change or 0.0), 1))[:_MOST_TIES_LISTED]
    header = ("Tie", "Direction", f"Net MWh in {variant.first_label}", f"in {variant.label}", "Change")
    rows: list[Sequence[str]] = [
        (
            str(each.tie),
            f"{each.region} to {each.to_region}" if each.region else "",
            *(f"{mwh:z,.1f}" for mwh in (each.first, each.value)),
            _cell(each, 0.0),
        )
        for each in ties
    ]
    return [header, *rows] if rows else []


def notes(variant: Variant) -> Iterator[str]:
    total = next(each for each in variant.changes if (each.quantity, each.region) == ("cost", None))
    before, after = (dollars(amount or 0.0, brief=True) for amount in (total.first, total.value))
    yield f"The total cost goes from {before} to {after}. {gaps_text(variant)}"
    if any(each.within_gaps for each in variant.changes):
        yield f"{_MARK} marks a change that is {WITHIN_GAPS}."
    if (more := len(_ties(variant)) - _MOST_TIES_LISTED) > 0:
        yield f"The other {more:,} ties change less. `pqray compare --out` lists them all."


def _ties(variant: Variant) -> list[Change]:
    return [each for each in variant.changes if each.quantity == TIE_ENERGY]


def _cell(change: Change, beside: float) -> str:
    if change.change is None:
        return "not known"
    amount = change.change
    if change.quantity in MONEY:
        figure = dollars(round(amount, 2) if abs(change.first or 0.0) >= 1 else amount, brief=True, beside=beside)
    else:
        figure = f"{amount:z,.1f}"
    sign = _MARK * bool(change.within_gaps) + "+" * (amount > 0) if figure.strip("$0.") else ""
    note = change.note.removeprefix(WITHIN_GAPS).removeprefix("; ")
    return f"{sign}{figure}{f' ({note})' if note else ''}"
