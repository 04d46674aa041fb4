"""An instance's horizon. The source counts ramps, costs and losses by the time step, and a case by the hour."""

from dataclasses import dataclass
from typing import Self

from pqray._importing.json_entry import Entry


@dataclass(frozen=True)
class Clock:
    steps: int
    minutes: int

    @classmethod
    def of(cls, parameters: Entry) -> Self:
        spellings = (("Time horizon (min)", 1), ("Time (h)", 60))
        key, unit = next((pair for pair in spellings if parameters.get(pair[0]) is not None), ("Time horizon (h)", 60))
        horizon, step = round(parameters.number(key) * unit, 6), parameters.number("Time step (min)", 60.0)
        parameters.faults.stop_if_any()
        if step < 1 or step % 1 or 60 % step:
            parameters.fault("Time step (min)", f"a step is a whole number of minutes that divides 60, not {step:g}")
        elif horizon % step:
            parameters.fault(key, f"{horizon:g} minutes are not a whole number of steps of {step:g}")
        parameters.faults.stop_if_any()
        return cls(int(horizon // step), int(step))

    @property
    def per_hour(self) -> int:
        return 60 // self.minutes
