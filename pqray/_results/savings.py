"""What the accounts say of cooperating, in the words of the closing lines and the report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pqray._results.account import Account
from pqray._results.summary import NEGLIGIBLE_MW
from pqray._results.wording import dollars

_ROUNDING = 1e-6  # Of the cost. Two solves of one problem differ by this much.
# Prices that are not unique matter once they could move a figure by this share of it, and this share of the cost.
_MATERIAL, _MATERIAL_OF_COST = 0.01, 1e-4
NOT_UNIQUE, UNSETTLED = "prices not unique", "prices not settled"


def is_whole(accounts: Sequence[Account], cost: float | None) -> bool:
    """Whether these are the accounts of all that make up the run's cost."""
    found = math.fsum(account.cost for account in accounts)
    return bool(accounts) and cost is not None and math.isclose(found, cost, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def has_penalties(accounts: Sequence[Account]) -> bool:
    return any(each.penalties > _ROUNDING * abs(each.cost) for each in accounts)


def net_figures(accounts: Sequence[Account]) -> tuple[float, float, float, float | None]:
    """Own cost, payments, net cost and cost alone. A cost alone that stands for unserved demand is left out."""
    cost, payments = math.fsum(each.cost for each in accounts), math.fsum(each.payments for each in accounts)
    if abs(payments) <= _ROUNDING * math.fsum(abs(each.payments) for each in accounts):
        payments = 0.0
    alone = [each.alone_cost for each in accounts if each.alone_cost is not None and each.saving is not None]
    return cost, payments, cost + payments, math.fsum(alone) if len(alone) == len(accounts) else None


def total_saving(accounts: Sequence[Account]) -> tuple[float, float] | None:
    """The saving and the least that it can be, if every region has one."""
    pairs = [(each.saving, each.least_saving) for each in accounts]
    known = [(saving, least) for saving, least in pairs if saving is not None and least is not None]
    if not pairs or len(known) < len(pairs):
        return None
    return math.fsum(saving for saving, _ in known), math.fsum(least for _, least in known)


def payment_swing(accounts: Sequence[Account], beside: float) -> tuple[float, float] | None:
    """How far down and up the marginal prices could move the payments, if that matters `beside` a sum.

    Among all regions together, payments cancel at any prices.
    """
    if len(accounts) > 1 and not net_figures(accounts)[1]:
        return None
    down = math.fsum(each.least_payments - each.payments for each in accounts if each.least_payments is not None)
    up = math.fsum(each.most_payments - each.payments for each in accounts if each.most_payments is not None)
    least = max(_MATERIAL * abs(beside), _MATERIAL_OF_COST * math.fsum(abs(each.cost) for each in accounts))
    return (down, up) if up - down > least else None


def scarcity_text(accounts: Sequence[Account]) -> str:
    """Stands in for a range whose far end is a penalty. Empty if it is not."""
    mwh = math.fsum(each.scarcity_mwh for each in accounts)
    return f"at the margin, {mwh:,.1f} MWh traded would cost a penalty, which is left out" if _is_short(mwh) else ""


@dataclass(frozen=True)
class Gain:
    """In words, with the `doubts` about its figure. Its `sign` is 0 unless it is surely a saving or a loss."""

    figure: str
    sign: int = 0
    doubts: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.figure} ({'; '.join(self.doubts)})" if self.doubts else self.figure


_EVEN = Gain("breaks even")


def gain_of(accounts: Sequence[Account], left_open: float | None = None, *, brief: bool = False) -> Gain:
    """What one region, or several together, gain by cooperating. It has no words if none scheduled itself alone.

    The joint search has `left_open` so many dollars between its cost and its bound.
    """
    gain, doubts = _gain(accounts, brief=brief), []
    if (total := total_saving(accounts)) is None:
        return gain
    if left_open and abs(total[0]) < left_open and gain != _EVEN:
        doubts.append("within the gap")
    if any(each.unsettled_periods for each in accounts) and net_figures(accounts)[1]:
        doubts.append(UNSETTLED)
    if swing := payment_swing(accounts, total[0]):
        least, most = (dollars(total[0] - by, brief=brief) for by in reversed(swing))
        doubts.append(f"{NOT_UNIQUE}: {scarcity_text(accounts) or f'a saving of {least} to {most}'}")
    return Gain(gain.figure, 0, tuple(doubts)) if doubts else gain


def _gain(accounts: Sequence[Account], *, brief: bool) -> Gain:
    if not any(each.alone_search for each in accounts):
        return Gain("")
    proved = all(each.alone_search == "proved" for each in accounts)
    if (total := total_saving(accounts)) is None:
        if len(accounts) > 1:
            return Gain("no figure")
        return Gain("cannot serve its demand alone" if proved else "not known")
    saving, least = total
    if proved and abs(saving) <= _ROUNDING * sum(abs(each.cost) for each in accounts):
        return _EVEN
    amount = dollars(abs(saving), brief=brief)
    if saving < 0:  # A cheaper schedule alone would only make the loss greater.
        return Gain(f"loses {amount}" if proved else f"loses at least {amount}", -1)
    if least <= 0:
        return Gain(f"saves at most {amount}")
    return Gain(f"saves {amount}" if proved else f"saves {dollars(least, brief=brief)} to {amount}", 1)


def remarks(accounts: Sequence[Account], *, brief: bool = False) -> Iterator[str]:
    """What a reader must know to take the figures rightly."""
    for each in (each for each in accounts if each.alone_search):
        name, proved = each.region, each.alone_search == "proved"
        if each.alone_search == "false-bound":
            yield f"The search for a schedule of {name} alone gave a bound above its own cost, so it does not count."
        elif each.alone_cost is None:
            yield f"The search for a schedule of {name} alone ended before it had one."
        elif _is_short(each.alone_unserved_mwh):
            claim = f"{name} cannot serve its demand alone" if proved else f"No schedule was found for {name} alone"
            yield f"{claim}: {each.alone_unserved_mwh:,.3f} MWh would go unserved. No saving is stated for it."
        else:
            lacks = [
                f"{mwh:,.3f} MWh {what}"
                for mwh, what in (
                    (each.alone_reserve_shortfall_mwh, "too little reserve"),
                    (each.alone_surplus_mwh, "of surplus"),
                    (each.alone_overload_mwh, "of overloads"),
                )
                if _is_short(mwh)
            ]
            if lacks:
                penalties = dollars(each.alone_penalties or 0.0, brief=brief)
                yield (
                    f"Alone, {name} would have {' and '.join(lacks)}. "
                    f"Its cost alone has {penalties} of penalties, and avoiding them counts as no saving."
                )
            if not proved:
                yield f"The search for a schedule of {name} alone was cut short, so a cheaper one may exist."
    for each in accounts:
        if each.saving is None and (swing := payment_swing([each], each.payments)):
            least, most = (dollars(each.payments + by, brief=brief) for by in swing)
            doubt = scarcity_text([each]) or f"they could be {least} to {most}"
            yield f"The payments of {each.region} rest on prices that are not unique: {doubt}."
    if periods := max((each.unsettled_periods for each in accounts if each.payments), default=0):
        yield (
            f"The run was cut off before it had settlement prices for {periods:,} of its periods. "
            "Payments there are at rough marginal prices, which may hold a penalty."
        )
    if has_penalties(accounts) and any(each.payments and each.least_payments is None for each in accounts):
        yield "The schedule has penalties. In the release that wrote it, they could set the prices of the payments."


def _is_short(mwh: float | None) -> bool:
    return mwh is not None and mwh > NEGLIGIBLE_MW
