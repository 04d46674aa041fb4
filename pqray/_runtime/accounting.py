"""Draws up a region's account from its schedule and the prices at its ties."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.stepping.cutting import beginning, cut, cut_table
from pqray._case.types import Region
from pqray._methods.alone import Alone, isolated
from pqray._model.units.costing import CostByKind, cost_by_kind, reserve_shortfall_mw
from pqray._protocol.reports import Certified
from pqray._results.account import Account
from pqray._results.summary import NEGLIGIBLE_MW

_DUST_MW = 1e-10
# A penalty reaches a tie's price only in part: at one end, and through a shift factor or the sharing of reserve.
_SHARE_OF_PENALTY = 0.2
_MINUTES_IN_A_DAY = 24 * 60
_Periods = TypeVar("_Periods", int, Ints)
_TAKEN_LESS_GIVEN = np.array([1.0, -1.0])[:, None, None]


def draw_up(region: Region, held: Certified, alone: Alone | None) -> Account:
    account = _amounts(region, held, alone)
    return with_saving(account, daily_gains(region, held, region, alone)) if alone else account


def with_saving(account: Account, gains: Floats) -> Account:
    """`gains` are the horizon's `daily_gains`. Nobody would pay a penalty, so avoiding one is no saving."""
    cost, bound, fined = account.alone_cost, account.alone_lower_bound, account.alone_penalties
    if cost is None or bound is None or fined is None or (account.alone_unserved_mwh or 0) > NEGLIGIBLE_MW:
        return replace(account, saving=None, least_saving=None, saving_by_day=None)
    saving = cost - account.net - max(fined - account.penalties, 0.0)
    by_day = tuple((gains @ [1, -1 if fined > account.penalties else 0]).tolist()) if len(gains) > 1 else None
    return replace(account, saving=saving, least_saving=saving - (cost - bound), saving_by_day=by_day)


def daily_gains(region: Region, held: Certified, apart: Region, alone: Alone, first: int = 0) -> Floats:
    """By day, how much more the region pays alone, and how much more in penalties.

    The region begins at period `first` of the horizon. `apart` is the same, in the state from which it starts alone.
    """
    days, so_far = day_of(region, first + np.arange(region.periods)), [(0.0, 0.0)]
    for periods in np.cumsum(np.unique(days, return_counts=True)[1]).tolist():
        account = _amounts(*shortened(region, held, periods), shortened_alone(apart, alone, periods))
        so_far.append(((account.alone_cost or 0.0) - account.net, (account.alone_penalties or 0.0) - account.penalties))
    return np.diff(so_far, axis=0)


def day_of(region: Region, period: _Periods) -> _Periods:
    """Both count from 0."""
    return period // (_MINUTES_IN_A_DAY // region.settings.minutes)


def shortened(region: Region, held: Certified, periods: int) -> tuple[Region, Certified]:
    """The first periods of both."""
    region = cut(region, 0, periods)
    return region, replace(cut_table(held, 0, periods), schedule=_costed(region, held.schedule))


def shortened_alone(region: Region, alone: Alone, periods: int) -> Alone:
    """The bound keeps its distance from the cost: the search may have missed as much in these periods as in all."""
    if alone.schedule is None or alone.lower_bound is None:
        return alone
    schedule = _costed(isolated(cut(region, 0, periods)), alone.schedule)
    return replace(alone, schedule=schedule, lower_bound=schedule.cost - (alone.schedule.cost - alone.lower_bound))


def _costed(region: Region, schedule: Schedule) -> Schedule:
    schedule = beginning(schedule, region.periods)
    return replace(schedule, cost=sum(_costs(region, schedule)))


def _amounts(region: Region, held: Certified, alone: Alone | None) -> Account:
    schedule, hours = held.schedule, region.settings.period_h
    costs = _costs(region, schedule)
    energy, help_mw = region.ties.sign[:, None] * schedule.tie_mw, _TAKEN_LESS_GIVEN * schedule.help_mw
    bought_mwh = hours * np.r_[energy.ravel(), help_mw.ravel()]
    # First the prices in force, and then the marginal ones.
    prices = np.c_[
        np.reshape([held.tie_price, held.marginal_tie_price], (2, -1)), schedule.help_price_range.reshape(2, -1)
    ]
    paid = bought_mwh * prices
    payments = float(paid[0].sum()) + 0.0
    account = Account(
        region=region.name,
        **costs._asdict(),
        cost=sum(costs),
        payments=payments,
        net=sum(costs) + payments,
        reserve_payments=float(paid[0, energy.size :].sum()) + 0.0,
        least_payments=float(paid.min(axis=0).sum()) + 0.0,
        most_payments=float(paid.max(axis=0).sum()) + 0.0,
        scarcity_mwh=float(np.abs(bought_mwh[_are_scarce(region, prices)]).sum()),
        unsettled_periods=0 if len(schedule.settlement_price) else region.periods,
        reserve_shortfall_mwh=_shortfall_mwh(region, schedule),
        overload_mwh=hours * float(schedule.overload_mw.sum()),
    )
    return account if alone is None else _with_alone(account, isolated(region), alone)


def _are_scarce(region: Region, prices: Floats) -> Bools:
    """Where a marginal price is so far from the one paid that it must hold a penalty."""
    settings = region.settings
    penalty = min(settings.energy_penalty, settings.reserve_penalty, settings.overload_penalty)
    return np.asarray(np.ptp(prices, axis=0) > np.maximum(_SHARE_OF_PENALTY * penalty, 2 * np.abs(prices[0])))


def _with_alone(account: Account, region: Region, alone: Alone) -> Account:
    if alone.false_bound:
        return replace(account, alone_search="false-bound")
    account = replace(account, alone_search="proved" if alone.proved else "unfinished")
    schedule, hours = alone.schedule, region.settings.period_h
    if schedule is None or alone.lower_bound is None:
        return account
    penalties, unserved_mwh = _costs(region, schedule).penalties, hours * float(schedule.unserved_mw.sum())
    return replace(
        account,
        alone_cost=schedule.cost,
        alone_unserved_mwh=unserved_mwh,
        alone_surplus_mwh=hours * float(schedule.surplus_mw.sum()),
        alone_reserve_shortfall_mwh=_shortfall_mwh(region, schedule),
        alone_overload_mwh=hours * float(schedule.overload_mw.sum()),
        alone_penalties=penalties,
        alone_lower_bound=alone.lower_bound,
    )


def _shortfall_mwh(region: Region, schedule: Schedule) -> float:
    short_mw = reserve_shortfall_mw(region, schedule)
    return region.settings.period_h * float(short_mw[short_mw > _DUST_MW].sum())


def _costs(region: Region, schedule: Schedule) -> CostByKind:
    """A reserve that is held to the last digit leaves a trace of a penalty, which is none."""
    costs = cost_by_kind(region, schedule)
    slack = (schedule.unserved_mw, schedule.surplus_mw, schedule.overload_mw)
    fined = any(mw.any() for mw in slack) or _shortfall_mwh(region, schedule)
    return costs if fined else costs._replace(penalties=0.0)
