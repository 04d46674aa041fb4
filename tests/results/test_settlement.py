"""No payment rests on a penalty, and a run says when it cannot promise that."""

import signal

import pytest

import pqray
from pqray._cli.closing import closing_lines
from pqray._report import content
from pqray._report.source import read_source

# In the second hour, Y needs all that the link into b2 can carry: 10 MW for itself, and 15 MW to pass on to Z.
FILES = {
    "case.toml": 'format = 2\n[network]\nflows = "physical"\n[reserve]\nup = 0\ndown = 0\n',
    "buses.csv": "bus,region\na,X\na2,X\nb,Y\nb2,Y\nc,Z\n",
    "lines.csv": "line,from_bus,to_bus,reactance,limit_mw,shift_mw,min_mw\n"
    "t1,a,b,0.1,30,,\nt2,b,a,0.3,30,8,\ndc,a,b2,,25,,0\nl,b2,c,0.1,15,,\nin,a,a2,,10,,\n",
    "units.csv": "unit,bus,min_mw,max_mw\ncoal,a,0,100\npeak,b,0,300\n",
    "costs.csv": "unit,mw,cost\ncoal,0,0\ncoal,100,2000\npeak,0,0\npeak,300,24000\n",
    "demand.csv": "period,b,b2,c,a2\n1,60,5,10,5\n2,20,10,15,10\n",
}


def run(tmp_path, **options):
    (case := tmp_path / "case").mkdir()
    for name, text in FILES.items():
        (case / name).write_text(text)
    result = pqray.run(case, out=tmp_path / "result", runtime="inline", privacy=False, gap=0.5, **options)
    assert pqray.verify(case, result).violations == ()
    return result, "\n".join(closing_lines(result))


@pytest.mark.parametrize("method", ["central", "benders", "three-phase", "admm"])
def test_a_region_behind_a_full_tie_pays_for_coal_and_not_the_penalty(tmp_path, monkeypatch, method):
    """Z takes 25 MWh, at $20 each."""
    monkeypatch.setattr("pqray._methods.admm.coordinator._MOST_IDLE_SWEEPS", 0)
    result, said = run(tmp_path, method=method)
    assert [each.payments for each in result.accounts()] == pytest.approx([-2800, 2300, 500], rel=0.01)
    assert max(result.table("buses")["price"].to_pylist()) == pytest.approx(10_000)
    assert "Z rest on prices that are not unique: at the margin, 15.0 MWh traded would cost a penalty" in said
    assert "cut off" not in said


def test_a_run_that_is_cut_off_before_its_settlement_says_so(tmp_path):
    sent = []

    def interrupt(row):
        if row.cost is not None and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result, said = run(tmp_path, on_round=interrupt)
    assert [each.unsettled_periods for each in result.accounts()] == [2, 2, 2]
    assert "cut off before it had settlement prices" in said
    assert "may hold a penalty" in str(content.single(read_source(result.folder)).sections[0].table)
