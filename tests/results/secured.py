"""Worst cases by brute force, and a backed, secure schedule that can be worked by hand."""

from dataclasses import replace

import numpy as np

from pqray._case import security
from pqray._case.flows import islands
from pqray._case.grid import join
from pqray._case.schedule import GIVEN, TAKEN, Schedule, net_injection
from pqray._options import Options
from pqray._results.history import write_history
from pqray._results.summary import write_summary
from pqray._runtime.publish import summarise, write_schedules
from pqray._runtime.run.launch import _with_tie_prices
from pqray._runtime.trace import RunTrace
from tests.model.grids import pooled_flows

# A ring of three equal lines, with a spur from C to D. Wind at B could give 10 MW, and gives none in the first hour.
FILES = {
    "case.toml": 'format = 3\n[network]\nflows = "physical"\ncontingencies = "all"\nemergency = 1.2\n'
    "[reserve]\nup = 0.1\ndown = 0\nsharing = 0.5\nbacked = true\n",
    "buses.csv": "bus,region\nA,west\nB,west\nC,east\nD,east\n",
    "lines.csv": "line,from_bus,to_bus,reactance,limit_mw,emergency_mw\n"
    "AB,A,B,0.1,50,\nBC,B,C,0.1,100,\nCA,C,A,0.1,100,\nCD,C,D,0.1,200,\n",
    "units.csv": "unit,bus,min_mw,max_mw,reserve_up_cost,initial_h\ncoal,A,0,200,2,5\noil,C,0,100,9,5\n",
    "costs.csv": "unit,mw,cost\ncoal,0,0\ncoal,200,2000\noil,0,0\noil,100,5000\n",
    "demand.csv": "period,D\n1,90\n2,30\n",
    "renewables.csv": "unit,bus\nwind,B\n",
    "availability.csv": "period,wind\n1,10\n2,0\n",
}


def schedules(case, coal_mw=60.0):
    """After the loss of CA, all of the coal goes over AB, whose emergency limit is 60 MW. The west helps the east."""
    east = case.regions[0]
    sent, needed, none = np.array([coal_mw, 30]), np.array([9.0, 3]), np.zeros((2, 2))

    def schedule(mw, held, price, side):
        help_mw, help_price = np.zeros((2, 1, 2, 2, 2))
        help_mw[0, side, 0], help_price[0, side, 0] = needed, 2
        return Schedule(
            *(np.ones((1, 2), bool), mw[None], held[None], none[:1], none[:side], np.array([sent, -2 * sent]) / 3),
            *(none, none, np.array([[price, 10.0]] * 2), 0.0),
            shadow_price=np.zeros((3, 2)),
            help_mw=help_mw,
            help_price=help_price,
            marginal_help_price=help_price,
            settlement_price=np.array([[price, 10.0]] * 2),
        )

    plans = [schedule(east.demand_mw[1] - sent, 0 * needed, 50, TAKEN), schedule(sent, needed, 10, GIVEN)]
    plans = with_worst_cases(case, plans)
    cause = plans[1].worst_contingency[0, 0]
    costs = 50 * (90 - coal_mw), 10 * sent.sum() + 2 * 12 + 1000 * max(coal_mw - 60, 0)
    plans[1] = replace(plans[1], emergency_prices=np.array([[0, 0, cause, coal_mw, 40]]))
    return [replace(plan, cost=float(cost)) for plan, cost in zip(plans, costs, strict=True)]


def with_worst_cases(case, plans):
    """Each contingency's flows are those of the grid without its lines. What is overloaded is paid for."""
    lines, pairs = join(case.regions).lines, list(zip(case.regions, plans, strict=True))
    links_only = [
        replace(plan, tie_mw=plan.tie_mw * np.isnan(region.ties.reactance)[:, None]) for region, plan in pairs
    ]
    injection = np.vstack(list(map(net_injection, case.regions, links_only)))
    after, skipped = {}, {region: [] for region in case.regions}
    for region in case.regions:
        for place, (name, rows) in enumerate(security.outages(region)):
            lost = np.isin(lines.name, np.array([*region.lines.name, *region.ties.name])[list(rows)])
            rest = replace(lines, reactance=np.where(lost, np.nan, lines.reactance), shift_mw=lines.shift_mw * ~lost)
            if islands(len(injection), rest).max() > islands(len(injection), lines).max():
                skipped[region].append(name)
            else:
                after[region, name, security.name_abroad(region.name, place)] = pooled_flows(rest, injection)

    def secured(region, plan):
        mw = np.array([*after.values()])[
            :, [lines.name.index(name) for name in (*region.lines.name, *region.ties.name)]
        ]
        cause = np.abs(mw).argmax(axis=0)
        worst_mw = np.take_along_axis(mw, cause[None], axis=0)[0]
        overload_mw = (np.abs(worst_mw) - security.emergency_mw(region)[:, None]).clip(0).round(9)
        return replace(
            plan,
            cost=plan.cost + region.settings.overload_penalty * region.settings.period_h * overload_mw.sum(),
            worst_mw=worst_mw,
            worst_contingency=cause,
            overload_mw=overload_mw,
            contingency_names=np.array([name if owner is region else abroad for owner, name, abroad in after]),
            skipped=np.array(skipped[region], dtype=str),
        )

    return [secured(region, plan) for region, plan in pairs]


def publish(folder, case, plans, only=None):
    """As a run of the whole case does, or the `only` region that runs apart."""
    held = _with_tie_prices(case.regions, plans)
    trace = RunTrace(cost=sum(plan.cost for plan in plans))
    trace.schedules = {region: each for region, each in held.items() if only in (None, region.name)}
    write_schedules(folder, trace)
    write_history(folder, ())
    write_summary(folder, summarise(trace, Options(), case.name, case.settings, 1.0))
    return folder
