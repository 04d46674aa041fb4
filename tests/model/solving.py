"""Short ways to state and solve a case in a test."""

import threading

from pqray._case.load import load_case
from pqray._methods.central import solve_pooled
from pqray._model.solvers.base import Search
from pqray._options import Options

NO_RESERVE = "format = 2\n{}\n[reserve]\nup = 0\ndown = 0\n"


def case_of(folder, settings="", lines="line,from_bus,to_bus,reactance,limit_mw", **tables):
    """A case with no reserve, from tables whose rows are parted by spaces."""
    (folder / "case.toml").write_text(NO_RESERVE.format(settings))
    for name, rows in (tables | {"lines": lines}).items():
        (folder / f"{name}.csv").write_text("\n".join(rows.split()))
    return load_case(folder)


def solve(case, halt=None, on_score=lambda score: None, **options):
    return solve_pooled(case, Options(method="central", **options), halt=halt or threading.Event(), on_score=on_score)


def cost_of(pooled):
    return sum(schedule.cost for schedule in pooled.schedules)


def dispatch(model, on):
    instance = model.dispatch(on)
    solved = instance.optimise()
    return solved.objective, instance.schedules(solved)


def best_status(model):
    while not (found := model.mip().search(Search())).exact:
        pass
    return found
