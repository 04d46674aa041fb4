"""How amounts of money, periods and names are put, wherever a person reads them."""

import math
from collections.abc import Sequence
from itertools import groupby

_DIGITS_BELOW_A_DOLLAR = 4
_MOST_DECIMALS = 12
_CENTS_MATTER_BELOW = 1_000
_MOST_NAMED = 5
_MOST_SPANS = 12


def dollars(amount: float, *, brief: bool = False, beside: float = 0.0) -> str:
    """To the cent, or to as many digits as a small amount needs.

    `brief` leaves the cents off an amount that is large, or that stands `beside` a large one.
    """
    size = abs(amount)
    if brief and max(size, abs(beside)) >= _CENTS_MATTER_BELOW:
        digits = f"{size:,.0f}"
    elif 0 < size < 1:
        decimals = min(_DIGITS_BELOW_A_DOLLAR - 1 - math.floor(math.log10(size)), _MOST_DECIMALS)
        digits = f"{size:.{decimals}f}".rstrip("0").ljust(len("0.00"), "0")
    else:
        digits = f"{size:,.2f}"
    return f"{'-' if amount < 0 and digits.strip('0.') else ''}${digits}"


def period_noun(minutes: int | None) -> str:
    return "hour" if minutes == 60 else "period"


def during(periods: Sequence[int], minutes: int | None) -> str:
    """For example, `hours 1-3, 7`, or `period 5` where a period is not an hour."""
    runs = [[period for _, period in run] for _, run in groupby(enumerate(sorted(periods)), lambda at: at[1] - at[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_SPANS])
    if more := sum(map(len, runs[_MOST_SPANS:])):
        spans += f" and {more:,} more"
    return f"{period_noun(minutes)}{'s' if len(periods) > 1 else ''} {spans}"


def listed(names: Sequence[str]) -> str:
    """The first few."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def distinct(labels: Sequence[str]) -> list[str]:
    return [f"{label} ({number})" if labels.count(label) > 1 else label for number, label in enumerate(labels, 1)]


def after(contingency: str) -> str:
    """Its name may be a line's, or a phrase."""
    return f'after contingency "{contingency}"'
