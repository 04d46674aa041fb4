import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

from pqray import InputError
from pqray._case.load import load_case
from pqray._model import solvers
from tests.methods.driver import SMALL, check, optimum
from tests.methods.test_physical import OPTIMA
from tests.model.solving import cost_of, solve

# The others are too big for the licence that comes with gurobipy.
FOR_GUROBI = SMALL[:7]


@pytest.mark.parametrize(("name", "solver"), [*product(SMALL, ["highs"]), *product(FOR_GUROBI, ["gurobi"])])
def test_the_known_optimum(name, solver, tmp_path):
    case = load_case(name)
    pooled = solve(case, gap=0, solver=solver)
    verdict = check(case, pooled.schedules, tmp_path)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(optimum(name), abs=0.01)
    assert pooled.lower_bound == pytest.approx(optimum(name), abs=0.01)


@pytest.mark.parametrize("name", [name for name in SMALL if name in OPTIMA])
def test_the_known_optimum_under_physical_flows(name, tmp_path):
    case = load_case(name).with_flows("physical")
    pooled = solve(case, gap=0, solver="gurobi" if name == "small-1" else "highs")
    verdict = check(case, pooled.schedules, tmp_path)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(OPTIMA[name], abs=0.01)
    assert pooled.lower_bound == pytest.approx(OPTIMA[name], abs=0.01)


def test_gurobi_has_one_environment_for_all_threads(monkeypatch):
    import gurobipy

    case, real, opened = load_case("small-5"), gurobipy.Env, []
    solve(case, solver="gurobi")
    monkeypatch.setattr(gurobipy, "Env", lambda **given: opened.append(given) or real(**given))
    with ThreadPoolExecutor(3) as threads:
        costs = list(threads.map(lambda _: cost_of(solve(case, gap=0, solver="gurobi")), range(3)))
    assert costs == pytest.approx([optimum("small-5")] * 3, abs=0.01)
    assert not opened


def test_a_halt_leaves_the_best_schedule_so_far(tmp_path):
    case, halt = load_case("small-1"), threading.Event()
    pooled = solve(case, halt, lambda score: score.cost and halt.set(), gap=0)
    assert check(case, pooled.schedules, tmp_path).violations == ()
    assert pooled.lower_bound < optimum("small-1") - 1


def test_a_halt_before_the_start_leaves_nothing():
    halt = threading.Event()
    halt.set()
    pooled = solve(load_case("small-1"), halt)
    assert (pooled.schedules, pooled.lower_bound) == (None, None)


def test_a_case_too_big_for_the_bundled_licence_gets_a_plain_message():
    try:
        solve(load_case("ieee118"), solver="gurobi", gap=0.1)
    except InputError as error:
        message = str(error)
    else:
        pytest.skip("Gurobi has a full licence here")
    assert "too big for the Gurobi licence" in message
    assert "--solver highs" in message


def test_gurobi_that_is_not_installed_gets_a_plain_message(monkeypatch):
    monkeypatch.setattr(solvers, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="needs the gurobipy package"):
        solve(load_case("small-1"), solver="gurobi")
