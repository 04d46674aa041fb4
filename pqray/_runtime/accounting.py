"""Draws up a region's account from its schedule and the prices at its ties."""

from dataclasses import replace

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._methods.alone import Alone, isolated
from pqray._model.units.costing import CostByKind, cost_by_kind, reserve_shortfall_mw
from pqray._results.account import Account
from pqray._results.summary import NEGLIGIBLE_MW

_DUST_MW = 1e-10


def draw_up(region: Region, schedule: Schedule, tie_price: Floats, alone: Alone | None) -> Account:
    costs, hours = _costs(region, schedule), region.settings.period_h
    payments = hours * float((region.ties.sign[:, None] * schedule.tie_mw * tie_price).sum()) + 0.0
    account = Account(
        region=region.name,
        **costs._asdict(),
        cost=sum(costs),
        payments=payments,
        net=sum(costs) + payments,
        reserve_shortfall_mwh=_shortfall_mwh(region, schedule),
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
    fined = schedule.unserved_mw.any() or schedule.surplus_mw.any() or _shortfall_mwh(region, schedule)
    return costs if fined else costs._replace(penalties=0.0)
