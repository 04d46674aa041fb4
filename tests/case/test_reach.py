"""The reader refuses a unit or a store exactly when a search of another kind finds no lawful schedule for it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from pqray._case.faults import Faults
from pqray._case.reading.network import Buses
from pqray._case.reading.storage import read_storage
from pqray._case.reading.unit_reach import impasses
from pqray._case.reading.units import UNIT_BLANKS
from pqray._case.sources.files import FolderFiles
from pqray._case.types import Units

PERIODS, HOURS = 5, 0.5


def random_units(random, count):
    def one_of(*values, series=False):
        return random.choice(np.array(values, dtype=float), (count, PERIODS) if series else count)

    past = one_of(np.nan, -2, -0.5, 0.5, 1, 9)
    columns = {name: np.zeros(count) for name in UNIT_BLANKS} | {
        "min_mw": one_of(0, 2),
        "max_mw": one_of(6),
        "initial_h": past,
        "initial_mw": np.where(past > 0, one_of(np.nan, 2, 4, 6), np.nan),
        **{name: one_of(0, 2, 4, np.inf) for name in ("ramp_up_mw", "ramp_down_mw")},
        **{name: one_of(1, 2, 3, np.inf) for name in ("startup_mw", "shutdown_mw")},
        **{name: one_of(0, 0.75, 1, 2) for name in ("min_up_h", "min_down_h")},
        "status": one_of(0, 1, *[np.nan] * 4, series=True),
        "available_mw": one_of(1, 2, 4, *[np.inf] * 6, series=True),
    }
    return Units(name=tuple(map(str, range(count))), bus=np.zeros(count, int), curve=(None,) * count, **columns)


def first_hopeless_period(units, row):
    """Tries every status and every whole output, which is enough where all limits are whole."""
    unit = {name: getattr(units, name)[row] for name in (*UNIT_BLANKS, "status", "available_mw")}
    past, known = unit["initial_h"], not np.isnan(unit["initial_h"])
    states = {(past > 0, abs(past), unit["initial_mw"])} if known else {(on, np.inf, np.nan) for on in (False, True)}
    for period in range(PERIODS):
        least = max(unit["min_mw"], units.minimum_mw[row, period])
        choices = [(False, 0)] + [(True, mw) for mw in range(7) if least <= mw <= unit["available_mw"][period]]
        following = set()
        for (was_on, hours, last), (on, mw) in product(states, choices):
            if on and was_on:
                lawful = not (mw - last > HOURS * unit["ramp_up_mw"] or last - mw > HOURS * unit["ramp_down_mw"])
            elif on:
                lawful = hours >= unit["min_down_h"] and mw <= unit["startup_mw"]
            else:
                lawful = not was_on or (hours >= unit["min_up_h"] and not last > unit["shutdown_mw"])
            if lawful and unit["status"][period] != (not on) and (known or period or on == was_on):
                following.add((on, HOURS + (hours if on == was_on else 0), mw))
        if not (states := following):
            return period
    return None


@pytest.mark.parametrize("minimums", [[0.0], [0.0, 0, 0, 3, 5]])
def test_a_unit_is_refused_in_the_first_period_that_no_schedule_reaches(minimums):
    random = np.random.default_rng(0)
    units = replace(random_units(random, 2000), minimum_mw=random.choice(minimums, (2000, PERIODS)))
    found = {impasse.unit: impasse for impasse in impasses(units, PERIODS, HOURS)}
    expected = {row: period for row in range(2000) if (period := first_hopeless_period(units, row)) is not None}
    assert {row: impasse.period for row, impasse in found.items()} == expected
    assert 500 < len(expected) < 1500
    for impasse in found.values():
        assert f"in period {impasse.period + 1}" in impasse.cause
        assert not any(word in impasse.cause for word in ("nan", "inf"))
        assert not impasse.cause.endswith(": ")


def has_lawful_levels(store, inflow):
    """The variables are each period's level, charge, discharge and spill."""
    kept, same = (1 - store["loss_per_h"]) ** HOURS, np.eye(PERIODS)
    cycle = store["initial_mwh"] == ""
    before = np.roll(same, 1, axis=0) if cycle else np.eye(PERIODS, k=-1)
    balance = np.hstack([same - kept * before, -HOURS * 0.8 * same, HOURS / 0.9 * same, HOURS * same])
    given = HOURS * inflow + (0 if cycle else kept * store["initial_mwh"] * same[0])
    levels = [(store["min_mwh"], 10)] * (PERIODS - 1) + [(max(store["min_mwh"], store["final_mwh"]), 10)]
    flows = (
        [(0, store["charge_mw"])] * PERIODS
        + [(0, store["discharge_mw"])] * PERIODS
        + [(0, mw) for mw in inflow.clip(0)]
    )
    return linprog(np.zeros(4 * PERIODS), A_eq=balance, b_eq=given, bounds=levels + flows).success


@pytest.mark.parametrize("inflows", [[0, 0, 1.7, 19], [0, -0.9, -2.3, 1.7, 19]])
def test_a_store_is_refused_exactly_if_no_levels_are_lawful(tmp_path, inflows):
    random, outcomes = np.random.default_rng(0), []
    choices = {
        "charge_mw": [0, 1.3, 4.1],
        "discharge_mw": [0, 7],
        "min_mwh": [0, 3.1, 6],
        "loss_per_h": [0, 0.1, 0.6, 1],
        "initial_mwh": ["", "", "", 0, 5, 12],
        "final_mwh": [0, 4.3, 10],
    }
    for _ in range(300):
        store = {name: values[random.integers(len(values))] for name, values in choices.items()}
        inflow = random.choice(inflows, PERIODS)
        header = "unit,bus,max_mwh,charge_efficiency,discharge_efficiency," + ",".join(store)
        (tmp_path / "storage.csv").write_text(f"{header}\ns,A,10,0.8,0.9,{','.join(map(str, store.values()))}")
        (tmp_path / "inflow.csv").write_text("period,s\n" + "".join(f"{t},{mw}\n" for t, mw in enumerate(inflow, 1)))
        read_storage(FolderFiles(tmp_path), Buses(("A",), ("r",), {"A": 0}), PERIODS, HOURS, faults := Faults("case"))
        outcomes.append(not faults.count)
        assert outcomes[-1] == has_lawful_levels(store, inflow), (store, inflow)
    assert 75 < sum(outcomes) < 225
