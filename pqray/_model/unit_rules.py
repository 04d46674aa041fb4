"""Rules 1 to 3, which bind one thermal unit, and what the unit costs.

Each function adds to the unit's Pyomo block. Output is counted above the minimum, which gives the tight relaxation
that Knueven, Ostrowski and Watson describe in "On Mixed-Integer Programming Formulations for the Unit Commitment
Problem". Rows that cannot bind are left out.
"""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pyomo.environ as pyo

from pqray._case.types import Curve, Units


@dataclass(frozen=True)
class Unit:
    """One row of the table of units."""

    min_mw: float
    max_mw: float
    ramp_up_mw: float
    ramp_down_mw: float
    startup_mw: float
    shutdown_mw: float
    min_up_h: float
    min_down_h: float
    startup_cost: float
    shutdown_cost: float
    reserve_up_cost: float
    reserve_down_cost: float
    initial_h: float
    initial_mw: float

    @classmethod
    def of(cls, units: Units, row: int) -> Self:
        return cls(*(float(getattr(units, column.name)[row]) for column in fields(cls)))

    @property
    def span_mw(self) -> float:
        return self.max_mw - self.min_mw

    def above_minimum(self, mw: float) -> float:
        return min(max(mw - self.min_mw, 0.0), self.span_mw)


def add_unit(block: pyo.Block, unit: Unit, curve: Curve, periods: range) -> None:
    """Give `block` the unit's variables, `mw` and `cost`, and its rules."""
    block.on = pyo.Var(periods, domain=pyo.Binary)
    block.start = pyo.Var(periods, domain=pyo.Binary)
    block.stop = pyo.Var(periods, domain=pyo.Binary)
    block.reserve_up = pyo.Var(periods, bounds=(0, min(unit.ramp_up_mw, unit.span_mw)))
    block.reserve_down = pyo.Var(periods, bounds=(0, min(unit.ramp_down_mw, unit.span_mw)))
    cost_curve(block, unit, curve, periods)
    output_limits(block, unit, periods)
    start_and_stop_limits(block, unit, periods)
    ramp_limits(block, unit, periods)
    minimum_times(block, unit, periods)
    initial_state(block, unit, periods)


def cost_curve(block: pyo.Block, unit: Unit, curve: Curve, periods: range) -> None:
    """Output fills the curve's segments; the curve is convex, so the cheap ones fill first."""
    widths = np.diff(curve.mw).tolist()
    slopes = (np.diff(curve.cost) / widths).tolist()
    segments = range(len(widths))
    block.fill = pyo.Var(periods, segments, bounds=lambda _, t, s: (0, widths[s]))
    if len(segments) > 1:
        block.fill_while_on = pyo.Constraint(
            periods, segments, rule=lambda b, t, s: b.fill[t, s] <= widths[s] * b.on[t]
        )
    block.above = [sum(block.fill[t, s] for s in segments) for t in periods]
    block.mw = [unit.min_mw * block.on[t] + block.above[t] for t in periods]
    block.cost = pyo.quicksum(
        float(curve.cost[0]) * block.on[t]
        + sum(slopes[s] * block.fill[t, s] for s in segments)
        + unit.startup_cost * block.start[t]
        + unit.shutdown_cost * block.stop[t]
        + unit.reserve_up_cost * block.reserve_up[t]
        + unit.reserve_down_cost * block.reserve_down[t]
        for t in periods
    )


def output_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 1: output leaves room for both reserves, and a unit that is off gives nothing."""
    block.ceiling = pyo.Constraint(periods, rule=lambda b, t: b.above[t] + b.reserve_up[t] <= unit.span_mw * b.on[t])
    block.floor = pyo.Constraint(periods, rule=lambda b, t: b.reserve_down[t] <= b.above[t])
    if unit.ramp_up_mw < unit.span_mw:
        block.reach_up = pyo.Constraint(periods, rule=lambda b, t: b.reserve_up[t] <= unit.ramp_up_mw * b.on[t])
    if unit.ramp_down_mw < unit.span_mw:
        block.reach_down = pyo.Constraint(periods, rule=lambda b, t: b.reserve_down[t] <= unit.ramp_down_mw * b.on[t])


def start_and_stop_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 2: output in the period of a start, and in the period before a stop."""
    if unit.startup_mw < unit.min_mw:
        block.start.setub(0)
    if unit.shutdown_mw < unit.min_mw:
        for t in periods[1:]:
            block.stop[t].setub(0)

    lost_at_start = unit.span_mw - unit.above_minimum(unit.startup_mw)
    lost_at_stop = unit.span_mw - unit.above_minimum(unit.shutdown_mw)
    block.transition = pyo.ConstraintList()
    for t in periods:
        losses = [lost_at_start * block.start[t]] if lost_at_start else []
        if lost_at_stop and t + 1 in periods:
            losses.append(lost_at_stop * block.stop[t + 1])
        if losses and unit.min_up_h > 1:  # it cannot start and then stop at once, so one tighter row serves both
            losses = [sum(losses)]
        for loss in losses:
            block.transition.add(block.above[t] <= unit.span_mw * block.on[t] - loss)


def ramp_limits(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 2: the change in output between two periods on."""
    at_start, at_stop = unit.above_minimum(unit.startup_mw), unit.above_minimum(unit.shutdown_mw)
    block.ramp = pyo.ConstraintList()
    for t in periods[1:]:
        rise, stays_on = block.above[t] - block.above[t - 1], block.on[t] - block.start[t]
        if unit.ramp_up_mw < unit.span_mw:
            block.ramp.add(rise <= unit.ramp_up_mw * stays_on + at_start * block.start[t])
        if unit.ramp_down_mw < unit.span_mw:
            block.ramp.add(-rise <= unit.ramp_down_mw * stays_on + at_stop * block.stop[t])


def minimum_times(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rule 3: a recent start keeps the unit on, and a recent stop keeps it off. The horizon ends both."""

    def recent(switch: pyo.Var, t: int, hours: float) -> pyo.Expression:
        return pyo.quicksum(switch[s] for s in periods[max(t + 1 - max(math.ceil(hours), 1), 0) : t + 1])

    block.switching = pyo.Constraint(periods[1:], rule=lambda b, t: b.on[t] - b.on[t - 1] == b.start[t] - b.stop[t])
    block.min_up = pyo.Constraint(periods, rule=lambda b, t: recent(b.start, t, unit.min_up_h) <= b.on[t])
    block.min_down = pyo.Constraint(periods, rule=lambda b, t: recent(b.stop, t, unit.min_down_h) <= 1 - b.on[t])


def initial_state(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Rules 2 and 3 across midnight, as far as the unit's past is known."""
    if math.isnan(unit.initial_h):
        block.start[0].setub(0)
        block.stop[0].setub(0)
        return

    was_on = int(unit.initial_h > 0)
    block.first_switch = pyo.Constraint(expr=block.on[0] - was_on == block.start[0] - block.stop[0])
    hours_owed = (unit.min_up_h if was_on else unit.min_down_h) - abs(unit.initial_h)
    for t in periods[: max(math.ceil(hours_owed), 0)]:
        block.on[t].bounds = (was_on, was_on)

    if was_on and not math.isnan(unit.initial_mw):
        if unit.initial_mw > unit.shutdown_mw:
            block.stop[0].setub(0)
        highest, lowest = unit.initial_mw + unit.ramp_up_mw, unit.initial_mw - unit.ramp_down_mw
        if highest < unit.max_mw:
            block.first_ramp_up = pyo.Constraint(expr=block.mw[0] <= highest * block.on[0])
        if lowest > unit.min_mw:
            block.first_ramp_down = pyo.Constraint(expr=block.mw[0] >= lowest * block.on[0])
