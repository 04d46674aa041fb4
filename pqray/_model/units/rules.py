"""Rules 1 to 3, which bind one thermal unit, and what the unit costs.

Each function adds to the unit's Pyomo block. Output is counted above the minimum, which gives the tight relaxation
that Knueven, Ostrowski and Watson describe in "On Mixed-Integer Programming Formulations for the Unit Commitment
Problem". Rows that cannot bind are left out.
"""

import math

import numpy as np
import pyomo.core as pyo

from pqray._model.units.startups import startup_tiers
from pqray._model.units.unit import Unit


def add_unit(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Give `block` the unit's variables, `mw` and `cost`, and its rules."""
    block.on = pyo.Var(periods, domain=pyo.Binary)
    block.start = pyo.Var(periods, domain=pyo.Binary)
    block.stop = pyo.Var(periods, domain=pyo.Binary)
    block.reserve_up = pyo.Var(periods, bounds=(0, min(unit.most_reserve_up_mw, unit.span_mw)))
    block.reserve_down = pyo.Var(periods, bounds=(0, min(unit.most_reserve_down_mw, unit.span_mw)))
    startup_tiers(block, unit, periods)
    cost_curve(block, unit, periods)
    output_limits(block, unit, periods)
    reserve_in_ramps(block, unit, periods)
    start_and_stop_limits(block, unit, periods)
    ramp_limits(block, unit, periods)
    minimum_times(block, unit, periods)
    given_status(block, unit, periods)
    initial_state(block, unit, periods)


def cost_curve(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Output fills the curve's segments; the curve is convex, so the cheap ones fill first."""
    curve, hours = unit.curve, unit.period_h
    widths = np.diff(curve.mw).tolist()
    slopes = (hours * np.diff(curve.cost) / widths).tolist()
    segments = range(len(widths))
    block.fill = pyo.Var(periods, segments, bounds=lambda _, t, s: (0, widths[s]))
    if len(segments) > 1:
        block.fill_while_on = pyo.Constraint(
            periods, segments, rule=lambda b, t, s: b.fill[t, s] <= widths[s] * b.on[t]
        )
    block.above = [sum(block.fill[t, s] for s in segments) for t in periods]
    block.mw = [unit.min_mw * block.on[t] + block.above[t] for t in periods]
    block.cost = pyo.quicksum(
        hours * float(curve.cost[0]) * block.on[t]
        + sum(slopes[s] * block.fill[t, s] for s in segments)
        + block.startup_cost[t]
        + unit.shutdown_cost * block.stop[t]
        + hours * unit.reserve_up_cost * block.reserve_up[t]
        + hours * unit.reserve_down_cost * block.reserve_down[t]
        for t in periods
    )


def output_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 1: output leaves room for both reserves within what is available, and a unit that is off gives nothing."""
    room, most_up, most_down = unit.room_mw, unit.most_reserve_up_mw, unit.most_reserve_down_mw
    block.ceiling = pyo.Constraint(periods, rule=lambda b, t: b.above[t] + b.reserve_up[t] <= room[t] * b.on[t])
    block.floor = pyo.Constraint(
        periods, rule=lambda b, t: b.reserve_down[t] + unit.floor_mw[t] * b.on[t] <= b.above[t]
    )
    if most_up < unit.span_mw:
        block.reach_up = pyo.Constraint(periods, rule=lambda b, t: b.reserve_up[t] <= most_up * b.on[t])
    if most_down < unit.span_mw:
        block.reach_down = pyo.Constraint(periods, rule=lambda b, t: b.reserve_down[t] <= most_down * b.on[t])


def reserve_in_ramps(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 2 binds the `highest` and `lowest` output above the minimum, which under the rule "ramp" count reserve."""
    if unit.reserve_in_ramps:
        block.highest = [block.above[t] + block.reserve_up[t] for t in periods]
        block.lowest = [block.above[t] - block.reserve_down[t] for t in periods]
    else:
        block.highest = block.lowest = block.above


def start_and_stop_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 2: output in the period of a start, and in the period before a stop."""
    if unit.startup_mw < unit.min_mw:
        block.start.setub(0)
    if unit.shutdown_mw < unit.min_mw:
        for t in periods[1:]:
            block.stop[t].setub(0)

    at_start, at_stop = unit.above_minimum(unit.startup_mw), unit.above_minimum(unit.shutdown_mw)
    stays = unit.periods_in(unit.min_up_h) > 1
    block.transition = pyo.ConstraintList()
    for t, room in enumerate(unit.room_mw):
        losses = [(room - at_start) * block.start[t]] if room > at_start else []
        if room > at_stop and t + 1 in periods:
            losses.append((room - at_stop) * block.stop[t + 1])
        if losses and stays:  # it cannot start and then stop at once, so one tighter row serves both
            losses = [sum(losses)]
        for loss in losses:
            block.transition.add(block.highest[t] <= room * block.on[t] - loss)


def ramp_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 2: the change in output between two periods on."""
    at_start, at_stop = unit.above_minimum(unit.startup_mw), unit.above_minimum(unit.shutdown_mw)
    block.ramp = pyo.ConstraintList()
    if min(unit.ramp_up_mw, unit.ramp_down_mw) >= unit.span_mw:
        return
    for t in periods[1:]:
        before, stays_on = block.above[t - 1], block.on[t] - block.start[t]
        if unit.ramp_up_mw < unit.span_mw:
            block.ramp.add(block.highest[t] - before <= unit.ramp_up_mw * stays_on + at_start * block.start[t])
        if unit.ramp_down_mw < unit.span_mw:
            block.ramp.add(before - block.lowest[t] <= unit.ramp_down_mw * stays_on + at_stop * block.stop[t])


def minimum_times(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 3: a recent start keeps the unit on, and a recent stop keeps it off. The horizon ends both."""
    starts, stops = list(block.start.values()), list(block.stop.values())
    up, down = max(unit.periods_in(unit.min_up_h), 1), max(unit.periods_in(unit.min_down_h), 1)

    def recent(switches: list[pyo.Var], t: int, count: int) -> pyo.Expression:
        return pyo.quicksum(switches[max(t + 1 - count, 0) : t + 1])

    block.switching = pyo.Constraint(periods[1:], rule=lambda b, t: b.on[t] - b.on[t - 1] == starts[t] - stops[t])
    block.min_up = pyo.Constraint(periods, rule=lambda b, t: recent(starts, t, up) <= b.on[t])
    block.min_down = pyo.Constraint(periods, rule=lambda b, t: recent(stops, t, down) <= 1 - b.on[t])


def given_status(block: pyo.Block, unit: Unit, periods: range) -> None:
    """A unit runs where it must, and not while it is out or has less than its minimum available."""
    for t in periods:
        if unit.status[t] == 1:
            block.on[t].setlb(1)
        if unit.status[t] == 0 or unit.room_mw[t] < 0:
            block.on[t].setub(0)


def initial_state(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rules 2 and 3 across midnight, as far as the unit's past is known."""
    if math.isnan(unit.initial_h):
        block.start[0].setub(0)
        block.stop[0].setub(0)
        return

    was_on = int(unit.initial_h > 0)
    block.first_switch = pyo.Constraint(expr=block.on[0] - was_on == block.start[0] - block.stop[0])
    hours_owed = (unit.min_up_h if was_on else unit.min_down_h) - abs(unit.initial_h)
    for t in periods[: unit.periods_in(hours_owed)]:
        block.on[t].bounds = (was_on, was_on)

    if was_on and not math.isnan(unit.initial_mw):
        if unit.initial_mw > unit.shutdown_mw:
            block.stop[0].setub(0)
        highest, lowest = unit.initial_mw + unit.ramp_up_mw, unit.initial_mw - unit.ramp_down_mw
        if highest < unit.max_mw:
            block.first_ramp_up = pyo.Constraint(expr=block.highest[0] <= (highest - unit.min_mw) * block.on[0])
        if lowest > unit.min_mw:
            block.first_ramp_down = pyo.Constraint(expr=block.lowest[0] >= (lowest - unit.min_mw) * block.on[0])
