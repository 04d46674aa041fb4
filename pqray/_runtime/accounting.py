"""Draws up a region's account from its schedule and the prices at its ties."""

from dataclasses import replace

import numpy as np

from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._methods.alone import Alone, isolated
from pqray._model.units.costing import CostByKind, cost_by_kind, reserve_shortfall_mw
from pqray._protocol.reports import Certified
from pqray._results.account import Account
from pqray._results.summary import NEGLIGIBLE_MW

_DUST_MW = 1e-10
_TAKEN_LESS_GIVEN = np.array([1.0, -1.0])[:, None, None]


def draw_up(region: Region, held: Certified, alone: Alone | None) -> Account:
    schedule, hours = held.schedule, region.settings.period_h
    costs = _costs(region, schedule)
    # Each amount that is paid, first at the prices in force and then at the least that would do as well.
    energy = hours * region.ties.sign[:, None] * schedule.tie_mw * np.array([held.tie_price, held.least_tie_price])
    reserve = hours * _TAKEN_LESS_GIVEN * schedule.help_mw * schedule.help_price_range
    paid = np.hstack([energy.reshape(2, -1), reserve.reshape(2, -1)])
    payments = float(paid[0].sum()) + 0.0
    account = Account(
        region=region.name,
        **costs._asdict(),
        cost=sum(costs),
        payments=payments,
        net=sum(costs) + payments,
        reserve_payments=float(reserve[0].sum()) + 0.0,
        least_payments=float(paid.min(axis=0).sum()) + 0.0,
        most_payments=float(paid.max(axis=0).sum()) + 0.0,
        reserve_shortfall_mwh=_shortfall_mwh(region, schedule),
        overload_mwh=hours * float(schedule.overload_mw.sum()),
    )
    return account if alone is None else _with_alone(account, isolated(region), alone)


def _with_alone(account: Account, region: Region, alone: Alone) -> Account:
    if alone.false_bound:
        return replace(account, alone_search="false-bound")
    account = replace(account, alone_search="proved" if alone.proved else "unfinished")
    schedule, hours = alone.schedule, region.settings.period_h
    if schedule is None or alone.lower_bound is None:
        return account
    penalties, unserved_mwh = _costs(region, schedule).penalties, hours * float(schedule.unserved_mw.sum())
    account = replace(
        account,
        alone_cost=schedule.cost,
        alone_unserved_mwh=unserved_mwh,
        alone_surplus_mwh=hours * float(schedule.surplus_mw.sum()),
        alone_reserve_shortfall_mwh=_shortfall_mwh(region, schedule),
        alone_overload_mwh=hours * float(schedule.overload_mw.sum()),
        alone_penalties=penalties,
        alone_lower_bound=alone.lower_bound,
    )
    if unserved_mwh > NEGLIGIBLE_MW:
        return account
    saving = schedule.cost - account.net - max(penalties - account.penalties, 0.0)  # Nobody would pay a penalty.
    return replace(account, saving=saving, least_saving=saving - (schedule.cost - alone.lower_bound))


def _shortfall_mwh(region: Region, schedule: Schedule) -> float:
    short_mw = reserve_shortfall_mw(region, schedule)
    return region.settings.period_h * float(short_mw[short_mw > _DUST_MW].sum())


def _costs(region: Region, schedule: Schedule) -> CostByKind:
    """A reserve that is held to the last digit leaves a trace of a penalty, which is none."""
    costs = cost_by_kind(region, schedule)
    slack = (schedule.unserved_mw, schedule.surplus_mw, schedule.overload_mw)
    fined = any(mw.any() for mw in slack) or _shortfall_mwh(region, schedule)
    return costs if fined else costs._replace(penalties=0.0)
