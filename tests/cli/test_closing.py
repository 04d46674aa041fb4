import pytest

from pqray._case.load import load_case
from pqray._cli import main
from pqray._cli.closing import closing_lines
from pqray._cli.progress import LogLines
from pqray._options import Options
from pqray._results.history import Round
from pqray._results.loading import Loading
from pqray._results.result import Result
from tests.case import full_day
from tests.case.sample import write_case
from tests.results.written import write_result


def closing(tmp_path, **summary):
    result = write_result(tmp_path / "result", load_case(write_case(tmp_path / "case")), **summary)
    return "\n".join(closing_lines(Result.open(result)))


def test_an_overload_is_given_with_its_cure(tmp_path):
    said = closing(tmp_path, worst_loading=Loading("AC", 2, 1.18))
    assert "118.0% on line AC in hour 2" in said
    assert "--flows physical" in said


@pytest.mark.parametrize(("flows", "fraction"), [("scheduled", 1.0), ("physical", 1.002)])
def test_a_schedule_that_the_grid_can_carry_gets_no_word_of_loop_flows(tmp_path, flows, fraction):
    assert "loop flows" not in closing(tmp_path, flows=flows, worst_loading=Loading("AC", 2, fraction))


def test_a_party_that_cannot_know_the_loading_says_that_there_may_be_an_overload(tmp_path):
    assert "may overload" in closing(tmp_path)


def test_a_small_cost_keeps_its_digits(tmp_path):
    assert "$0.00065 (gap 18.750%)" in closing(tmp_path, cost=0.0008, lower_bound=0.00065)


def test_energy_is_counted_by_the_length_of_a_period(tmp_path, capsys):
    case, plans = full_day.write_case(tmp_path / "case"), full_day.schedules()
    plans["east"].unserved_mw[0, 1:3] = 3
    result = write_result(tmp_path / "result", load_case(case), plans, minutes=30)
    assert "  bus D in east: 3.000 MWh in periods 2-3" in closing_lines(Result.open(result))
    main(["verify", str(case), str(result)])
    printed = capsys.readouterr().out
    assert "Unserved     3.000 MWh" in printed
    assert "hour" not in printed


@pytest.mark.parametrize(
    ("ended", "words"),
    [("no-progress", "no more progress"), ("time-limit", "time ran out"), ("interrupted", "was interrupted")],
)
def test_the_reason_for_the_end_is_given_with_the_aim(tmp_path, ended, words):
    said = closing(tmp_path, ended=ended, lower_bound=8500.0, options={"gap": 0.001})
    assert words in said
    assert "within 5.007% of the least possible; the aim was 0.1%" in said


def test_the_progress_line_has_the_aim_and_the_time_limit(capsys):
    LogLines(Options(gap=0.005, time_limit=90)).show(Round(round=3, stage="relax", seconds=2, cost=100, lower_bound=99))
    said = capsys.readouterr().err
    assert "2.0 of 90 s" in said
    assert "gap 1.000%, aim 0.5%" in said
