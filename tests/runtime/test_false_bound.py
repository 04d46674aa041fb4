"""A bound above the cost of the run's own schedule is false, and must not pass for a gap of 0."""

import json
from dataclasses import replace

import pytest

import pqray
from pqray._cli import main
from pqray._methods import central, registry
from pqray._options import Options
from pqray._protocol.roles import certificate
from pqray._results.history import write_history
from pqray._runtime.trace import RunTrace
from tests.model.solving import case_of
from tests.protocol import toy
from tests.runtime.serve.operators import Operators, results

COST = 2000  # 100 MWh at $20.


def write_case(folder, demand_mw=100):
    folder.mkdir()
    units, costs = "unit,bus,min_mw,max_mw coal,a,0,100", "unit,mw,cost coal,0,0 coal,100,2000"
    case_of(folder, buses="bus,region a,X", units=units, costs=costs, demand=f"period,a 1,{demand_mw}")
    return folder


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case")


@pytest.fixture
def faulty_solver(monkeypatch):
    """Every bound of a pooled search is $1 too high."""
    honest = central._Pool._report

    def report(pool, **changes):
        honest(pool, **changes | ({"lower_bound": COST + 1.0} if "lower_bound" in changes else {}))

    monkeypatch.setattr(central._Pool, "_report", report)


@pytest.fixture
def faulty_shares(monkeypatch):
    """Every region's share of the toy's bound, which is exact, is $1 too high."""
    honest = certificate.shares
    monkeypatch.setitem(registry.METHODS, "benders", toy.TOY)
    monkeypatch.setattr(certificate, "shares", lambda incumbent: honest(incumbent) + [0, 0, 0, 1])  # noqa: RUF005


def is_withdrawn(result):
    said = (result.status, result.summary.ended, result.lower_bound, result.gap)
    return said == ("stopped", "false-bound", None, None) and all(row.lower_bound is None for row in result.history())


@pytest.mark.usefixtures("faulty_solver")
def test_the_terminal_the_summary_the_report_and_verify_tell_of_a_false_bound(case, tmp_path, capsys):
    main(["run", str(case), "--method", "central", "--alone", "--out", str(tmp_path / "out")])
    result, said = pqray.Result.open(tmp_path / "out"), " ".join(" ".join(capsys.readouterr()).split())
    assert is_withdrawn(result)
    assert (result.cost, result.summary.false_bound) == pytest.approx((COST, COST + 1))
    (account,) = result.accounts()
    assert (account.alone_search, account.alone_lower_bound, account.saving) == ("false-bound", None, None)
    for text in (said, pqray.report(result, out=tmp_path / "page.html").read_text("utf-8")):
        assert "lower bound of $2,001.00, which is above the cost of its own schedule" in text
        assert "X alone gave a bound above its own cost" in text
        assert "gap 0.000%" not in text
    assert [each.check for each in pqray.verify(case, result).violations] == ["bound"]


@pytest.mark.usefixtures("faulty_shares")
def test_a_false_certificate_is_withdrawn(tmp_path):
    result = pqray.run("small-1", out=tmp_path, runtime="inline", privacy=False)
    assert is_withdrawn(result)
    assert result.summary.false_bound == pytest.approx(result.cost + 3)


@pytest.mark.usefixtures("faulty_shares")
def test_every_operator_withdraws_it(tmp_path, monkeypatch):
    own = results(Operators(tmp_path, monkeypatch).start_all(options=Options(privacy=False)))
    assert [is_withdrawn(result) for result in own.values()] == [True] * 3


@pytest.mark.parametrize(
    ("cost", "bound", "physical", "stated"),
    [
        (1e6, 999_000, False, 999_000),
        (1e6, 1e6 + 0.5, False, 1e6),
        (1e6, 1e6 + 2, False, None),
        (1e6, 1e6 + 900, True, 1e6),
        (1e6, 1e6 + 1100, True, None),
        (-1e6, -1e6 + 0.5, False, -1e6),
        (-1e6, -1e6 + 2, False, None),
        (0.0008, 0.00081, False, None),
        (0, 1e-8, False, 0),
        (0, 0.001, True, None),
    ],
)
def test_only_rounding_and_the_leeway_are_forgiven(cost, bound, physical, stated):
    trace = RunTrace(cost=cost, lower_bound=bound)
    trace.check_bound(physical=physical)
    assert (trace.lower_bound, trace.false_bound) == (stated, bound if stated is None else None)


def test_a_shortage_too_small_for_the_schedule_to_keep_is_rounding(tmp_path):
    case = write_case(tmp_path / "case", demand_mw=100.0004)
    result = pqray.run(case, out=tmp_path / "out", method="central", alone=True)
    assert result.history()[-1].lower_bound > COST + 0.1
    assert (result.summary.ended, result.accounts()[0].alone_search) == ("proved", "proved")
    assert pqray.verify(case, result).ok


def test_verify_finds_a_false_bound_that_a_summary_shows_as_a_gap_of_nothing(case, tmp_path):
    result = pqray.run(case, out=tmp_path / "out", method="central")
    assert pqray.verify(case, result).ok
    write_history(result.folder, [replace(row, lower_bound=COST + 1) for row in result.history()])
    assert [each.check for each in pqray.verify(case, result).violations] == ["bound"]


@pytest.mark.parametrize("claims", [{"lower_bound": None, "gap": None}, {"lower_bound": COST / 2, "gap": 0.5}])
def test_verify_refuses_a_proof_that_the_bound_does_not_give(case, tmp_path, claims):
    path = pqray.run(case, out=tmp_path / "out", method="central").folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | claims))
    assert [each.check for each in pqray.verify(case, path.parent).violations] == ["gap"]
