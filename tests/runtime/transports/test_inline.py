"""The driver, the host and the result, with real threads and a real clock."""

import asyncio
import json
import shutil
import sys
import threading
import time
from types import SimpleNamespace

import pytest

import pqray
from pqray._case.load import BUILTIN_FOLDER
from pqray._dialogue import Method
from pqray._methods import registry
from pqray._methods.alone import Alone
from pqray._options import Options
from pqray._protocol.roles import certificate
from tests.protocol import toy
from tests.runtime.serve.operators import make_quarter_hourly_with_a_cheap_penalty


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(case="small-1", method=toy.TOY, **options):
        monkeypatch.setitem(registry.METHODS, "benders", method)
        return pqray.run(case, out=tmp_path / "out", runtime="inline", **options)

    return run


@pytest.fixture
def use_up_the_time(monkeypatch):
    """Moves the run's clock on by its whole time limit, at a moment that the test chooses."""
    clock = SimpleNamespace(perf_counter=time.perf_counter)
    monkeypatch.setattr("pqray._api.time", clock)
    return lambda: setattr(clock, "perf_counter", lambda: time.perf_counter() + Options().time_limit)


def scenario(tmp_path, *injections, run=""):
    tables = [f'[[inject]]\nkind = "{kind}"\nparty = "{party}"\nround = {round}\n' for kind, party, round in injections]
    (tmp_path / "s.toml").write_text(f'case = "small-1"\n[run]\n{run}\n' + "".join(tables))
    return tmp_path / "s.toml"


@pytest.mark.parametrize("privacy", [True, False])
def test_a_result_accounts_for_its_rounds_and_seconds(run, privacy):
    seen = []
    result = run(privacy=privacy, sharing=0.1, on_round=seen.append)
    summary, history = result.summary, result.history()
    assert (summary.status, summary.privacy, summary.sharing, summary.rounds) == ("converged", privacy, 0.1, toy.ROUNDS)
    assert result.cost == pytest.approx(toy.optimum(toy.case("small-1")))
    assert [row.round for row in seen] == [row.round for row in history] == list(range(1, toy.ROUNDS + 1))
    seconds = summary.seconds
    assert 0 < seconds.startup + seconds.solver + seconds.master + seconds.privacy <= seconds.total
    assert seconds.solver == pytest.approx(sum(row.solver_seconds for row in history))
    assert seconds.privacy == pytest.approx(sum(seconds.privacy_parts.values()))
    assert (seconds.privacy > 0) == privacy
    assert pqray.Result.open(result.folder).summary == summary


@pytest.mark.parametrize(("method", "privacy"), [("benders", True), ("central", False)])
def test_a_real_method_writes_a_schedule_that_verifies(tmp_path, method, privacy):
    result = pqray.run("small-2", out=tmp_path / "out", method=method, runtime="inline", gap=0.01)
    assert result.summary.privacy == privacy
    assert result.lower_bound - 0.02 <= 1_160_717.83 <= result.cost + 0.02
    assert [row.round for row in result.history()] == list(range(1, result.summary.rounds + 1))
    assert not pqray.verify("small-2", result).violations


def test_the_time_limit_ends_a_method_that_would_go_on_for_ever(run, use_up_the_time):
    result = run(method=toy.ENDLESS, on_round=lambda row: row.cost and use_up_the_time())
    assert result.cost is not None
    assert result.history()[-1].stage == "certificate"


def test_ctrl_c_keeps_the_best_so_far(run):
    def on_round(row):
        if row.cost:
            raise KeyboardInterrupt

    result = run(method=toy.ENDLESS, on_round=on_round)
    assert result.cost is not None
    assert len(result.table("ties")) == 2 * 3 * 6


def test_a_method_that_stops_short_of_the_gap_has_made_no_progress(run, monkeypatch):
    monkeypatch.setattr("pqray._protocol.roles.certificate._bound", lambda _: None)
    assert run().summary.ended == "no-progress"


def test_a_search_alone_may_outlast_the_run_or_fail_without_losing_it(run, monkeypatch, caplog):
    certified = threading.Event()

    def solve(region, options, threads, halt):
        assert certified.wait(120)
        if region.name == "north":
            raise pqray.SolverError("the solver gave up")
        return Alone(proved=not halt.wait(0.5))

    monkeypatch.setattr("pqray._runtime.alone_search.solve_alone", solve)
    result = run(alone=True, on_round=lambda row: row.stage == "certificate" and certified.set())
    assert [each.alone_search for each in result.accounts()] == ["proved", "unfinished", "proved"]
    assert "north alone failed: the solver gave up" in caplog.text


def test_a_price_that_is_no_number_aborts_and_names_its_sender(run, monkeypatch):
    honest = certificate.bus_prices

    def told(incumbent, region):
        return honest(incumbent, region) * (float("nan") if region.name == "south" else 1)

    monkeypatch.setattr(certificate, "bus_prices", told)
    abort = run().summary.abort
    assert (abort.check, abort.party) == ("certificate", ("south",))


def test_a_solve_is_told_to_halt_and_there_may_be_no_schedule(run, use_up_the_time):
    all_solving, halted = threading.Barrier(3, use_up_the_time), threading.Semaphore(0)

    def slow_half(setup):
        all_solving.wait(120)
        if setup.halt.wait(120):
            halted.release()

    result = run(method=Method(toy.descend, slow_half, toy.QUESTIONS))
    assert (result.status, result.cost) == ("no-schedule", None)
    assert (result.summary.ended, result.summary.seconds.first_schedule) == ("time-limit", None)
    assert sorted(path.name for path in result.folder.iterdir()) == ["history.parquet", "summary.json"]
    assert all(halted.acquire(timeout=120) for _ in range(3))


@pytest.mark.parametrize("error", [pqray.SolverError("the solver gave up"), ZeroDivisionError("a bug")])
def test_a_regions_error_reaches_the_caller_and_leaves_no_folder(run, tmp_path, error):
    def broken_half(setup):
        if setup.position == 1:
            raise error
        return toy.ToyRegion(setup)

    with pytest.raises(type(error), match=str(error)):
        run(method=Method(toy.descend, broken_half, toy.QUESTIONS))
    assert not list(tmp_path.iterdir())


def test_an_abort_is_written_down_without_any_schedule(run, tmp_path):
    result = run(scenario(tmp_path, ("alter-sum", "coordinator", 1), ("drop", "south", 99)))
    summary = json.loads((result.folder / "summary.json").read_text())
    assert (summary["status"], summary["cost"], summary["lower_bound"]) == ("aborted", None, None)
    assert summary["abort"].items() >= {"check": "certificate", "party": ["coordinator"], "round": toy.ROUNDS}.items()
    assert summary["ended"] == "aborted"
    assert (summary["injected"], summary["not_fired"]) == (["alter-sum"], ["drop"])
    assert not (result.folder / "regions").exists()


def test_parties_that_die_come_back_and_every_round_has_its_row(run, tmp_path, caplog):
    result = run(scenario(tmp_path, ("crash", "south", 5), ("crash", "coordinator", 9), ("duplicate", "east", 3)))
    assert sorted(result.summary.injected) == ["crash", "crash", "duplicate"]
    assert result.cost == pytest.approx(toy.optimum(toy.case("small-1")))
    assert [row.round for row in result.history()] == list(range(1, result.summary.rounds + 1))
    assert "south has died" in caplog.text


def test_after_a_lie_the_summary_claims_only_what_the_files_show(run, tmp_path, caplog):
    result = run(scenario(tmp_path, ("false-cost", "south", 3)))
    assert (result.status, result.lower_bound) == ("stopped", None)
    assert result.cost < 0.95 * result.history()[-1].cost
    assert "has lied" in caplog.text


def test_a_keyword_overrides_the_scenario(run, tmp_path):
    options = run(scenario(tmp_path, run="gap = 0.5\nseed = 7"), gap=0.25).summary.options
    assert (options["gap"], options["seed"]) == (0.25, 7)


def test_a_caller_may_have_an_event_loop_as_a_notebook_does(run):
    async def cell():
        return run("small-5")

    assert asyncio.run(cell()).cost == 100


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"runtime": "threads"}, "runtime must be one of ray, inline"),
        ({"runtime": "inline", "address": "auto"}, "cannot go with the inline runtime"),
        ({"patience": 0}, "patience must be"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, options, words):
    with pytest.raises(pqray.InputError, match=words):
        pqray.run("small-1", out=tmp_path / "out", **options)


@pytest.mark.parametrize("options", [{}, {"runtime": "inline"}, {"method": "central"}], ids=str)
def test_a_missing_solver_is_found_before_any_party_starts(tmp_path, monkeypatch, options):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.setattr("pqray._runtime.run.launch.open_transport", lambda *_: pytest.fail("the parties were started"))
    with pytest.raises(pqray.InputError, match="needs the gurobipy package"):
        pqray.run("small-5", out=tmp_path / "out", solver="gurobi", **options)
    assert not list(tmp_path.iterdir())


def test_the_summary_has_the_rules_in_force_and_the_case_s_warnings_are_shown(tmp_path, caplog):
    case = shutil.copytree(BUILTIN_FOLDER / "small-2", tmp_path / "case")
    make_quarter_hourly_with_a_cheap_penalty(case)
    summary = pqray.run(case, out=tmp_path / "out", method="central", flows="physical", gap=0.5).summary
    assert (summary.flows, summary.minutes) == ("physical", 15)
    assert 0 < summary.worst_loading.fraction < 1.01
    assert "penalt" in caplog.text


def test_every_public_name_can_be_had():
    assert all(getattr(pqray, name) for name in dir(pqray))
    assert not hasattr(pqray, "rnu")
