import subprocess
import sys

import pytest

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._cli.progress import LogLines
from pqray._errors import SolverError, TerminatedError
from pqray._options import Options
from pqray._results.history import Round
from pqray._results.result import Result
from pqray._results.summary import Abort, write_summary
from tests.case.sample import schedules, write_case
from tests.results.written import summary, write_result


def run_ending_with(monkeypatch, folder, *flags):
    """`pqray run`, with the result in `folder` standing in for the solve. Gives the status and the options passed."""
    passed = {}

    def run(case, **options):
        passed.update(options)
        return Result.open(folder)

    monkeypatch.setattr(pqray, "run", run)
    return main(["run", "any", *flags]), passed


def test_run_then_verify(tmp_path, capsys):
    case, out = str(write_case(tmp_path / "case")), str(tmp_path / "out")
    assert main(["run", case, "--method", "central", "--sharing", "0.2", "--out", out]) == 0
    printed = capsys.readouterr().out
    assert f"${Result.open(out).cost:,.2f}" in printed
    assert out in printed
    assert "loop flows" in printed
    assert main(["verify", case, out]) == 0
    assert "the worst loading is" in capsys.readouterr().out


def test_verify_exits_with_1_and_names_the_violation(tmp_path, capsys):
    plans = schedules()
    plans["east"].reserve_up_mw[0, 1] = 16
    result = write_result(tmp_path / "result", load_case(write_case(tmp_path / "case")), plans)
    assert main(["verify", str(tmp_path / "case"), str(result)]) == 1
    assert "up reserve of unit 'peak' is above its ramp limit by 1.000 MW in period 2" in capsys.readouterr().out


def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys):
    case = write_case(tmp_path / "case", ("units.csv", "A,20,120", "A,20,x"))
    assert main(["run", str(case), "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err == f"pqray: error: {case}: units.csv, row 2, column max_mw: 'x' is not a number\n"
    assert list(tmp_path.iterdir()) == [case]


def test_a_unit_that_can_never_start_and_a_long_minimum_time_are_solved(tmp_path, capsys):
    edits = ("units.csv", "15,15,20,20", "15,15,9,20"), ("units.csv", "45,45,,,,", "45,45,,,99,")
    case, out = str(write_case(tmp_path / "case", *edits)), str(tmp_path / "out")
    assert main(["run", case, "--method", "central", "--out", out]) == 0
    assert "unit 'peak' can never start" in capsys.readouterr().err
    assert Result.open(out).table("units")["on"].to_pylist() == [False] * 4 + [True] * 4
    assert main(["verify", case, out]) == 0


def test_demand_beyond_reach_gives_a_schedule_and_a_warning_with_bus_and_hours(tmp_path, capsys):
    edits = ("demand.csv", "80,30", "20,300"), ("demand.csv", "1,60,10", "1,60,40")
    assert (
        main(["run", str(write_case(tmp_path / "case", *edits)), "--method", "central", "--out", str(tmp_path / "o")])
        == 0
    )
    printed = capsys.readouterr().out
    assert "of demand is not served" in printed
    assert "bus D in east" in printed
    assert "in hours 2-3" in printed


def test_only_the_flags_given_are_passed_on(tmp_path, monkeypatch):
    write_summary(tmp_path, summary(status="no-schedule", cost=None))
    status, passed = run_ending_with(monkeypatch, tmp_path, "--privacy", "off", "--seed", "0")
    assert status == 4
    assert {name: value for name, value in passed.items() if not callable(value) and value is not None} == {
        "privacy": False,
        "seed": 0,
    }


def test_an_abort_is_explained_as_plain_text(tmp_path, monkeypatch, capsys):
    abort = Abort("pair", ("north", "\x1b[2J"), 3)
    write_summary(tmp_path, summary(status="aborted", cost=None, abort=abort, not_fired=("drop",)))
    assert run_ending_with(monkeypatch, tmp_path)[0] == 3
    printed = " ".join(capsys.readouterr().out.split())
    assert "Check pair. Two regions" in printed
    assert r"Party north, \x1b[2J Round 3 Next Do not use" in printed
    assert "never fired: drop" in printed


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (SolverError("it failed"), 4),
        (OSError(28, "Disk full"), 2),
        (KeyboardInterrupt(), 130),
        (TerminatedError(), 143),
    ],
)
def test_other_endings_have_no_traceback(monkeypatch, capsys, error, status):
    def run(*_, **__):
        raise error

    monkeypatch.setattr(pqray, "run", run)
    assert main(["run", "any"]) == status
    assert capsys.readouterr().err.count("\n") == 1


def test_a_log_gets_news_soon_and_little_else(capsys):
    log = LogLines(Options())
    for tick in range(2000):
        log.show(Round(round=tick, stage="relax" if tick < 1200 else "commit", seconds=tick / 100))
    assert [line.split()[6] for line in capsys.readouterr().err.splitlines()] == ["0", "1000", "1200"]


@pytest.mark.parametrize(("flag", "said"), [("--help", "examples:"), ("--version", "pqray 0.")])
def test_help_and_version_import_nothing_heavy(flag, said):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "pqray", flag], capture_output=True, text=True)
    assert done.returncode == 0
    assert said in done.stdout
    assert not {"numpy", "pyarrow", "ray", "rich"} & set(done.stderr.split())
