"""Runs in steps. The small cases have one bus with a cheap unit and a dear one, and can be worked out by hand."""

import json
from dataclasses import replace

import pytest

import pqray
from pqray._case.grid import join
from pqray._case.writing.write import write_grid
from pqray._cli import main
from pqray._results.steps import write_steps
from tests.model.awkward import awkward_day

POOLED = {"method": "central", "gap": 0}


def series(**columns):
    return {"period": range(1, len(next(iter(columns.values()))) + 1), **columns}


def one_bus(demand, cheap=None, settings=None, **tables):
    """`cheap` makes 10 to 100 MW at 10 $/MWh, and `dear` anything at 50 $/MWh."""
    return pqray.CaseTables(
        settings={"reserve.up": 0, "reserve.down": 0} | (settings or {}),
        buses={"bus": ["A"], "region": ["west"]},
        lines=[],
        demand=series(A=demand),
        units=[
            {"unit": "cheap", "bus": "A", "min_mw": 10, "max_mw": 100, "initial_h": -99} | (cheap or {}),
            {"unit": "dear", "bus": "A", "max_mw": 200},
        ],
        costs={"unit": ["cheap"] * 2 + ["dear"] * 2, "mw": [10, 100, 0, 200], "cost": [100, 1000, 0, 10_000]},
        **tables,
    )


def rolled(case, out, **options):
    result = pqray.run(case, out=out, **POOLED | options)
    assert pqray.verify(case, result).violations == ()
    return result


def column(result, table, name, key):
    return [round(row[key], 6) for row in result.table(table).sort_by("period").to_pylist() if row["unit"] == name]


@pytest.mark.parametrize(
    ("cheap", "tables", "mw"),
    [
        ({"min_up_h": 3}, {"status": series(cheap=[None, None, "off", None])}, [0, 0, 0, 50]),
        (
            {"ramp_down_mw": 15},
            {"availability": series(cheap=[None, None, 10, 10]), "status": series(cheap=["on"] * 4)},
            [40, 25, 10, 10],
        ),
        ({"shutdown_mw": 20}, {"status": series(cheap=[None, None, "off", None])}, [50, 20, 0, 50]),
    ],
)
def test_a_step_prepares_for_what_comes_after_its_lookahead(tmp_path, cheap, tables, mw):
    assert column(rolled(one_bus([50] * 4, cheap, **tables), tmp_path, step=2), "units", "cheap", "mw") == mw


def test_a_unit_that_could_not_stop_for_a_distant_outage_is_not_started(tmp_path):
    case = one_bus([50] * 80, {"min_up_h": 500}, status=series(cheap=[None] * 78 + ["off", None]))
    assert column(rolled(case, tmp_path, step=27), "units", "cheap", "mw") == [0] * 79 + [50]


def test_reserve_that_uses_the_ramp_does_not_keep_a_unit_on_into_its_outage(tmp_path):
    settings = {"reserve.rule": "ramp", "reserve.up": 1}
    status = series(cheap=[None, "off"], dear=["off", None])
    result = rolled(one_bus([15] * 2, {"shutdown_mw": 20}, settings, status=status), tmp_path, step=1)
    assert column(result, "units", "cheap", "reserve_up_mw") == [5, 0]


def test_the_time_off_carries_over_to_a_cold_start(tmp_path):
    tiers = [{"unit": "cheap", "off_h": 3, "cost": 700}]
    result = rolled(one_bus([50, 0, 0, 0, 50], {"initial_h": 9, "startup_cost": 1}, startups=tiers), tmp_path, step=2)
    assert [(step.first_period, step.last_period, step.cost) for step in result.steps()] == [
        (1, 2, 500),
        (3, 4, 0),
        (5, 5, 1200),
    ]
    assert (result.status, result.cost, result.lower_bound, result.gap) == ("converged", 1700, None, None)
    write_steps(result.folder, [replace(step, cost=0.0, gap=0.1) for step in result.steps()[1:]])
    case = one_bus([50, 0, 0, 0, 50], {"initial_h": 9, "startup_cost": 1}, startups=tiers)
    assert {each.check for each in pqray.verify(case, result).violations} == {"files", "cost", "gap"}


@pytest.mark.parametrize(
    ("store", "inflow", "levels"),
    [
        ({"initial_mwh": 40, "final_mwh": 30}, [0] * 4, [0, 10, 20, 30]),
        ({"min_mwh": 5}, [0, 0, -15, 0], None),
        ({"charge_mw": 0}, [-10, 0, 30, 30], None),  # Its first window cannot be a cycle.
        ({"discharge_mw": 1}, [0, 0, 30, 30], None),  # It could not come down again from full.
    ],
)
def test_a_store_can_always_reach_its_end(tmp_path, store, inflow, levels):
    store = {"unit": "dam", "bus": "A", "charge_mw": 10, "discharge_mw": 50, "max_mwh": 40} | store
    result = rolled(one_bus([150, 20, 150, 20], storage=[store], inflow=series(dam=inflow)), tmp_path, step=1)
    assert levels in (None, column(result, "storage", "dam", "level_mwh"))


def test_a_case_with_every_awkward_feature_joins_up(tmp_path):
    write_grid(case := tmp_path / "case", join(awkward_day(3, regions=2, periods=5, units=4).regions))
    result = rolled(case, tmp_path / "out", step=2, lookahead=1, gap=0.01, flows="physical", reserve="backed")
    assert [row.round for row in result.history()] == [*range(1, result.summary.rounds + 1)]


def two_regions(periods):
    """Alone, the east starts its unit once. Together it never runs, so each day would pay for that start again."""
    return pqray.CaseTables(
        settings={"reserve.up": 0, "reserve.down": 0},
        buses={"bus": ["A", "B"], "region": ["west", "east"]},
        lines=[{"line": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 99}],
        demand=series(B=[10] * periods),
        units=[
            {"unit": "cheap", "bus": "A", "max_mw": 100},
            {"unit": "dear", "bus": "B", "max_mw": 100, "startup_cost": 5000, "initial_h": -9},
        ],
        costs={"unit": ["cheap"] * 2 + ["dear"] * 2, "mw": [0, 100] * 2, "cost": [0, 1000, 0, 5000]},
    )


@pytest.mark.parametrize("step", [20, None])
def test_a_region_alone_rolls_from_its_own_state(tmp_path, step):
    east, _ = rolled(two_regions(30), tmp_path, step=step, alone=True).accounts()
    assert (east.alone_cost, east.saving) == pytest.approx((20_000, 17_000))
    assert east.saving_by_day == pytest.approx([5000 + 24 * 400, 6 * 400])


def test_parties_roll_too_and_each_step_has_its_record(tmp_path):
    result = rolled(
        one_bus([10, 10]), tmp_path, step=1, method="benders", runtime="inline", gap=0.01, record=True, proofs="results"
    )
    assert result.cost == pytest.approx(200, rel=0.01)
    assert [pqray.audit(folder).ok for folder in tmp_path.glob("records/*")] == [True, True]


@pytest.mark.parametrize(("out", "ending"), [("week", KeyboardInterrupt), (None, SystemExit)])
def test_the_same_call_goes_on_from_the_last_step_that_finished(tmp_path, monkeypatch, out, ending):
    def end(step, steps):
        if step.step == steps - 1:
            raise ending

    monkeypatch.chdir(tmp_path)
    case, taken = one_bus([50, 0, 50], {"min_down_h": 2}), []
    try:
        stopped = pqray.run(case, out=out, step=1, on_step=end, **POOLED)
        assert (stopped.status, stopped.summary.ended, len(stopped.steps())) == ("no-schedule", "interrupted", 2)
    except SystemExit:
        pass
    if out:
        with pytest.raises(pqray.InputError, match=r"week\.steps holds .* a run that differs in its case and step"):
            pqray.run(one_bus([50] * 3), out=out, step=2, **POOLED)
    result = rolled(case, out, step=1, time_limit=99, on_step=lambda step, _: taken.append(step.step))
    assert (taken, result.cost, [*tmp_path.glob("**/*.steps")]) == ([3], 3000, [])


def test_the_command_shows_its_steps_and_a_scenario_can_ask_for_them(tmp_path, capsys):
    one_bus([50] * 3).write(tmp_path / "case")
    (tmp_path / "week.toml").write_text('case = "case"\n[run]\nstep = 2\nmethod = "central"\n')
    assert main(["run", str(tmp_path / "week.toml"), "--lookahead", "1", "--out", str(tmp_path / "out")]) == 0
    assert "Step 2 of 2: period 3, $500" in capsys.readouterr().err
    assert json.loads((tmp_path / "out/summary.json").read_text())["lookahead"] == 1
    assert (pqray.export(tmp_path / "out", tmp_path / "tables") / "steps.csv").read_text().count("\n") == 3


@pytest.mark.parametrize(
    ("periods", "given", "said"),
    [
        (3, {"step": 0}, "step must be a whole number"),
        (3, {"lookahead": 1}, "--lookahead goes with --step"),
        (1001, {}, "roll through them with `pqray run --step`"),
        (1001, {"step": 24, "lookahead": 999}, "shorten --step or --lookahead"),
    ],
)
def test_what_cannot_be_rolled_is_refused(tmp_path, periods, given, said):
    with pytest.raises(pqray.InputError, match=said):
        pqray.run(one_bus([50] * periods), out=tmp_path, **given)


def test_serve_refuses_steps_by_name(capsys):
    assert main(["serve", "--key", "k", "--roster", "r", "--out", "o", "--step", "24"]) == 2
    assert "--step and --lookahead are for `pqray run`" in capsys.readouterr().err
