"""The limits that bind, from a method's shadow prices to the files and their checks."""

import shutil
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.grid import divide, join
from pqray._case.load import load_case
from pqray._case.types import Case
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from pqray._results.flowgates import FLOWGATES
from pqray._results.gather import Provenance, write_provenance
from pqray._results.verify import verify
from tests.methods.driver import PlainRun, check
from tests.model.grids import GRIDS, grid_case, random_grid
from tests.model.solving import dispatch, solve
from tests.results import two_regions
from tests.results.test_export import sheets
from tests.results.test_verify import edit_table

STEP_MW = 1e-3
PHYSICAL = ("case.toml", "scheduled", "physical")


def listed(case, schedules, folder):
    assert check(case, schedules, folder).violations == ()
    rows = pqray.Result.open(folder).table("flowgates").to_pylist()
    return {(row["line"], row["period"]): row["shadow_price"] for row in rows}


def with_costly_reserve(case):
    """It is then worth keeping ties idle, for the credit."""
    grid = join(case.regions)
    units = replace(grid.units, reserve_up_cost=np.full(len(grid.units.name), 3.0))
    return Case(case.name, divide(replace(grid, units=units, settings=replace(grid.settings, reserve_up=0.1))))


@pytest.mark.parametrize("seed", range(2))
def test_shadow_prices_are_what_more_limit_saves(seed, tmp_path):
    case = with_costly_reserve(random_grid(seed, periods=2))
    schedules, grid = solve(case, gap=0).schedules, join(case.regions)
    prices, on = listed(case, schedules, tmp_path), np.vstack([schedule.on for schedule in schedules])
    names = {name for name, _ in prices}
    assert names & {name for region in case.regions for name in region.ties.name}
    assert names & {name for region in case.regions for name in region.lines.name}

    def cost(more_mw):
        lines = replace(grid.lines, limit_mw=grid.lines.limit_mw + more_mw)
        return dispatch(Model(divide(replace(grid, lines=lines)), SolverSetup()), on)[0]

    before, per_mw = cost(0), STEP_MW * case.settings.period_h
    for name in names:
        saved = (before - cost(STEP_MW * (np.array(grid.lines.name) == name))) / per_mw
        assert sum(price for (line, _), price in prices.items() if line == name) == pytest.approx(saved, abs=0.01)
    others = ~np.isin(grid.lines.name, list(names)) & ~np.isnan(grid.lines.reactance)
    assert (before - cost(STEP_MW * others)) / per_mw == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["small-1", "small-6"])
def test_the_default_methods_shadow_prices_lie_between_what_more_limit_saves_and_less_costs(name, tmp_path):
    grid, step_mw = join(load_case(name).with_flows("physical").regions), 0.5
    grid = replace(grid, settings=replace(grid.settings, reserve_up=0, reserve_down=0))  # So a tie brings no credit.
    case = Case(name, divide(grid))
    schedules = PlainRun(case, Options(gap=0.03)).run().schedules
    prices, on = listed(case, schedules, tmp_path), np.vstack([schedule.on for schedule in schedules])

    def cost(name, more_mw):
        lines = replace(grid.lines, limit_mw=grid.lines.limit_mw + more_mw * (np.array(grid.lines.name) == name))
        return dispatch(Model(divide(replace(grid, lines=lines)), SolverSetup()), on)[0]

    assert prices
    before, per_mw = cost("", 0), step_mw * case.settings.period_h
    for name in {name for name, _ in prices}:
        saved, lost = (before - cost(name, step_mw)) / per_mw, (cost(name, -step_mw) - before) / per_mw
        own = [price for (line, _), price in prices.items() if line == name]
        assert 0.9 * saved - len(own) <= sum(own) <= 1.1 * lost + len(own), name


@pytest.mark.parametrize("method", ["central", "benders", "three-phase", "admm", "noisy-admm"])
@pytest.mark.parametrize(("name", "line", "price"), [("a ring", "l0", 40 / 0.75), ("a neighbour's line", "l2", 160)])
def test_every_method_lists_the_line_that_binds(method, name, line, price, tmp_path):
    """Each MW more from the cheap unit saves $40. Three quarters of it go the direct way."""
    case = grid_case(GRIDS[name])
    enough = 0 if method == "benders" else 1900  # The others keep the prices that came with a schedule.
    run = (
        solve(case)
        if method == "central"
        else PlainRun(case, Options(method=method)).run(until=lambda score: score.cost and score.cost < enough)
    )
    assert listed(case, run.schedules, tmp_path) == {(line, 1): pytest.approx(price, rel=0.02)}


def test_a_link_is_no_flowgate(tmp_path):
    case = grid_case(GRIDS["only links"])
    assert listed(case, solve(case).schedules, tmp_path) == {}
    assert pq.read_schema(tmp_path / "regions/a/flowgates.parquet") == FLOWGATES


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    home = tmp_path_factory.mktemp("flowgates")
    pqray.run(two_regions.write_case(home / "case", PHYSICAL), out=home / "out", method="central")
    return home


@pytest.fixture
def result(solved, tmp_path):
    return pqray.Result.open(shutil.copytree(solved, tmp_path, dirs_exist_ok=True) / "out")


@pytest.mark.parametrize("method", ["central", "benders"])
def test_a_run_lists_a_tie_where_it_leaves_with_a_price_for_an_hour(method, tmp_path):
    case = two_regions.write_case(tmp_path / "case", PHYSICAL)
    result = pqray.run(case, out=tmp_path / "out", method=method, runtime="inline", privacy=False)
    assert pqray.verify(case, result).ok
    table, row = result.table("flowgates"), {"region": "cheap", "line": "AB", "contingency": None, "limit_mw": 30}
    row |= {"mw": pytest.approx(30, abs=0.01), "shadow_price": pytest.approx(40, abs=0.1)}
    assert table.to_pylist() == [row | {"period": 1}, row | {"period": 2}]
    assert table["contingency"].type == pa.string()


def test_the_table_is_gathered_and_exported(result, tmp_path):
    parts = [tmp_path / name for name in ("cheap", "dear")]
    for part in parts:
        shutil.copytree(result.folder, part)
        write_provenance(part, Provenance(part.name, "run", ("cheap", "dear")))
    whole = pqray.gather(*parts, out=tmp_path / "whole")
    assert whole.table("flowgates") == result.table("flowgates")
    header, first, _ = sheets(pqray.export(whole, tmp_path / "day.xlsx"))["flowgates"]
    assert header == ("region", *FLOWGATES.names)
    assert first == pytest.approx(("cheap", "AB", 1, None, 30, 30, 40))


def test_scheduled_flows_and_a_schedule_with_no_shadow_prices_leave_no_file(tmp_path):
    case = grid_case(GRIDS["a ring"])
    unpriced = [replace(schedule, shadow_price=None) for schedule in solve(case).schedules]
    assert listed(case, unpriced, tmp_path / "old") == {}
    case = case.with_flows("scheduled")
    assert listed(case, solve(case).schedules, tmp_path / "scheduled") == {}
    assert not list(tmp_path.rglob("flowgates.parquet"))
    assert pqray.Result.open(tmp_path / "old").table("flowgates").column_names == ["region", *FLOWGATES.names]


@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"mw": -30.0}, "flowgate"),
        ({"limit_mw": 29.0}, "flowgate"),
        *(({"shadow_price": price}, "files") for price in (0.0, -1.0, None, np.inf)),
        *(({"period": period}, "files") for period in (0, 2, 3, None)),
        ({"mw": np.nan}, "files"),
        ({"line": "BA"}, "files"),
        ({"contingency": "AB"}, "files"),
    ],
)
def test_a_row_that_is_changed_is_caught(result, tmp_path, change, check):
    edit_table(result.folder / "regions/cheap/flowgates.parquet", lambda rows: rows[0].update(change))
    assert {violation.check for violation in pqray.verify(tmp_path / "case", result).violations} == {check}


def test_a_tie_is_not_the_other_ends_to_list(result, tmp_path):
    shutil.copy(result.folder / "regions/cheap/flowgates.parquet", result.folder / "regions/dear")
    (violation,) = pqray.verify(tmp_path / "case", result).violations
    assert "'AB' in period 1 is not among this region's limits" in violation.message


def test_a_line_with_room_is_neither_listed_nor_accepted(tmp_path):
    case = grid_case(GRIDS["a ring"])
    schedules = [replace(each, shadow_price=each.shadow_price + 1) for each in solve(case).schedules]
    assert list(listed(case, schedules, tmp_path)) == [("l0", 1)]
    roomy = {"line": "l1", "mw": 40 / 3, "limit_mw": 100.0}
    edit_table(tmp_path / "regions/a/flowgates.parquet", lambda rows: rows[0].update(roomy))
    (violation,) = verify(case, tmp_path).violations
    assert "'l1' is short of its limit" in violation.message


@pytest.mark.parametrize(
    "damage", [lambda path: path.write_text("no"), lambda path: pq.write_table(pa.table({"a": [1]}), path)]
)
def test_a_damaged_table_is_named(result, tmp_path, damage):
    damage(result.folder / "regions/cheap/flowgates.parquet")
    (violation,) = pqray.verify(tmp_path / "case", result).violations
    assert "flowgates.parquet" in violation.message
    with pytest.raises(pqray.InputError, match=r"flowgates\.parquet"):
        pqray.report(result, out=tmp_path / "page.html")
