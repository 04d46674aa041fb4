"""How many equal units a committable generator stands for, where PyPSA counts its status in modules."""

import numpy as np

from pqray._case.limits import MOST_CELLS
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component
from pqray._importing.pypsa.ramps import Ramps

_MOST_MODULES = 1000
_WHOLE = 1e-6


def is_modular(generator: Component) -> bool:
    return bool(generator.static["committable"]) and generator.number("p_nom_mod") > 0


class Modules:
    def __init__(self, notes: Notes) -> None:
        self._notes, self._cells = notes, 0

    def count(self, generator: Component, ramps: Ramps, periods: int) -> int:
        if not is_modular(generator):
            return 1
        count = generator.number("p_nom") / generator.number("p_nom_mod")
        if abs(count - round(count)) > _WHOLE:
            generator.fault("p_nom_mod", "p_nom must be a whole multiple of it")
            return 1
        modules = max(round(count), 1)
        self._cells += modules * periods
        if modules > _MOST_MODULES or self._cells > MOST_CELLS:
            limits = f"{_MOST_MODULES:,} for a generator, and {MOST_CELLS:,} in all when counted for each snapshot"
            generator.fault("p_nom_mod", f"its {modules:,} modules pass the limit of {limits}")
            return 1
        if not generator.is_blank("p_set").all():
            self._notes.left_out("`p_set` of modular generators", [generator.name])
        if modules > 1:
            self._notes.changed("a modular generator becomes a numbered unit for each module", [generator.name])
            joint = {
                "ramp limits": min(ramps.up, ramps.down) < np.inf,
                "quadratic costs": generator.series("marginal_cost_quadratic").any(),
                "piecewise costs": generator.is_piecewise("marginal_cost"),
                "minimum down times": generator.number("min_down_time") > 0,
            }
            for what in filter(joint.__getitem__, joint):
                self._notes.left_out(f"that PyPSA applies {what} to the sum of a generator's modules", [generator.name])
        return modules
