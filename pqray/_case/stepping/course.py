"""One step of a schedule that rolls through a horizon, whoever solves its windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pqray._case.limits import MOST_PERIODS
from pqray._case.names import printable
from pqray._case.schedule import Schedule
from pqray._case.stepping.cutting import cut
from pqray._case.stepping.dead_ends import dead_ends, held_to_a_way_through
from pqray._case.stepping.state import State
from pqray._case.stepping.stores import window_of
from pqray._case.types import Region
from pqray._errors import InputError

_NEAR_H = 48  # A dead end that lies further beyond a window is not worth solving up to.


@dataclass(frozen=True)
class Stride:
    """Periods `first` up to `first + kept` are to be kept, counted from 0, of a window of `periods`."""

    first: int
    kept: int
    periods: int


def take_step(
    regions: Sequence[Region],
    states: Sequence[State] | None,
    stride: Stride,
    solve: Callable[[tuple[Region, ...]], Sequence[Schedule] | None],
) -> list[State] | None:
    """The states for the next step, or None if there was no schedule. The first step has no `states` to start from.

    The last windows that `solve` was given are those that count. It is called again if its schedule has a dead end:
    with a window that takes that in or, if it is far off, with the unit's status fixed so as to avoid it.
    """
    rests = [cut(region, stride.first) for region in regions]
    rests = [state.start(rest) for state, rest in zip(states, rests, strict=True)] if states else rests
    kept, periods, near = stride.kept, stride.periods, round(_NEAR_H / regions[0].settings.period_h)
    while True:
        windows = tuple(window_of(rest, periods) for rest in rests)
        if not (schedules := solve(windows)):
            return None
        if kept == rests[0].periods:
            return []
        reached = [State.after(*each, kept) for each in zip(rests, windows, schedules, strict=True)]
        seen, settled = periods, True
        for place, (rest, state, schedule) in enumerate(zip(rests, reached, schedules, strict=True)):
            stuck = {unit: period for unit, period in dead_ends(rest, state, kept).items() if period >= seen}
            far = [unit for unit, period in stuck.items() if period >= min(seen + near, MOST_PERIODS)]
            far = [unit for unit in far if np.isnan(rest.units.status[unit, :kept]).any()]
            if far:
                rests[place] = held_to_a_way_through(rest, np.array(far), schedule.on[:, :kept])
            for unit in stuck.keys() - set(far):
                if (periods := max(periods, stuck[unit] + 1)) > MOST_PERIODS:
                    raise _too_far(rest.units.name[unit], stride.first + periods)
            settled = settled and not stuck
        if settled:
            return reached


def _too_far(unit: str, period: int) -> InputError:
    cause = f"unit {unit!r} must begin to ramp for period {period} more than {MOST_PERIODS:,} periods ahead"
    return InputError(printable(f"{cause}, which no step can see; guide it there with its availability or minimum"))
