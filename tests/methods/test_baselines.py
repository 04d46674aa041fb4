"""three-phase and ADMM, mostly through the real protocol. Runs are ended by what they reach, never by the clock."""

from dataclasses import replace

import numpy as np
import pytest

import pqray
from pqray._case.grid import divide, join
from pqray._case.load import load_case
from pqray._case.types import Case
from pqray._case.writing.write import write_grid
from pqray._cli import main
from pqray._dialogue import CoordinatorSetup, Score
from pqray._methods.admm.noise import deviation, factors
from pqray._methods.questions import Sizes
from pqray._methods.three_phase.limits import gather_axes
from pqray._methods.three_phase.master import BundleMaster
from pqray._methods.three_phase.questions import RelaxedCut
from pqray._options import Options
from tests.case.sample import write_case
from tests.methods.driver import PlainRun
from tests.model.grids import grid_case

OPTIMA = {"small-1": 71093.30, "small-2": 1160717.82, "small-5": 18918.90}
MOST_ROUNDS = 800


def run(case, out, until=lambda row: False, **options):
    def watch(row):
        if row.round >= MOST_ROUNDS or until(row):
            raise KeyboardInterrupt

    return pqray.run(case, out=out, runtime="inline", on_round=watch, **options)


@pytest.mark.parametrize(("method", "warning"), [("three-phase", "undo the map"), ("admm", "neighbours see")])
@pytest.mark.parametrize(("case", "privacy"), [("small-1", False), ("small-2", True), ("small-5", True)])
def test_a_valid_schedule_within_two_percent(tmp_path, caplog, method, warning, case, privacy):
    enough = 1.02 * OPTIMA[case]
    result = run(case, tmp_path, lambda row: row.cost and row.cost < enough, method=method, privacy=privacy)
    assert pqray.verify(case, result).ok
    assert OPTIMA[case] - 0.01 <= result.cost < enough
    assert warning in caplog.text
    if method == "admm":
        assert result.lower_bound is None


def lumpy_grid():
    """The dear unit must give 40 of its 100 MW. The relaxation pays 40% of its no-load cost, so a gap always stays."""
    grid = join(grid_case([("a0", "b0", 0.1, 40)]).with_flows("scheduled").regions)
    cheap, dear = grid.units.curve
    return replace(grid, units=replace(grid.units, curve=(cheap, replace(dear, cost=dear.cost + 1000))))


def test_three_phase_goes_through_its_phases_to_a_true_bound():
    run = PlainRun(Case("lumpy", divide(lumpy_grid())), Options(method="three-phase", gap=0)).run()
    stages = list(dict.fromkeys(stage for stage, _ in run.asked))
    assert stages == ["start", "probe", "cutting-plane", "bundle", "saturation", "price"]
    assert (run.score.lower_bound, run.score.cost) == pytest.approx((2800, 3400), rel=1e-4)


@pytest.mark.parametrize(("method", "party"), [("three-phase", "coordinator"), ("noisy-admm", "b")])
def test_a_restart_keeps_the_schedule_and_goes_on(tmp_path, method, party):
    write_grid(tmp_path / "case", lumpy_grid())
    scenario, crash = tmp_path / "crash.toml", 160 if method == "three-phase" else 55
    scenario.write_text(
        f'case = "case"\n[run]\nmethod = "{method}"\nnoise = 0.1\n'
        f'[[inject]]\nkind = "crash"\nparty = "{party}"\nround = {crash}\n'
    )
    result = run(scenario, tmp_path / "out", lambda row: row.round > crash + 55, gap=0)
    before = next(row.cost for row in result.history() if row.round == crash - 1)
    assert result.summary.injected == ("crash",)
    assert result.summary.options["noise"] == 0.1
    assert result.summary.rounds > crash + 55
    assert result.cost <= before + 0.01
    assert pqray.verify(scenario, result).ok


def test_noise_follows_the_seed_and_only_noisy_admm_has_it(tmp_path):
    case = write_case(tmp_path / "case")

    def path(name, method, **options):
        result = run(case, tmp_path / name, lambda row: row.round > 12, method=method, privacy=False, **options)
        return [row.estimate for row in result.history() if row.stage == "relax"][:8]

    first, plain = path("a", "noisy-admm", seed=1), path("b", "admm", seed=1)
    assert path("c", "noisy-admm", seed=1) == first
    assert path("d", "noisy-admm", seed=2) != pytest.approx(first)
    assert plain != pytest.approx(first)
    assert path("e", "admm", seed=1, noise=0.2) == plain


def test_noise_decays_as_in_the_paper_and_is_the_same_at_both_ends():
    assert [deviation(0.2, k) for k in (0, 3, 29, 35)] == pytest.approx([0.2, 0.1, 0.2 / 30**0.5, 0.01])
    here, there = factors(0.2, 7, 3, ["a", "shared"], 5000), factors(0.2, 7, 3, ["shared"], 5000)
    assert np.array_equal(here[1], there[0])
    assert not np.array_equal(there, factors(0.2, 8, 3, ["shared"], 5000))
    assert (here.mean(), here.std()) == pytest.approx((1, 0.1), abs=0.005)


@pytest.mark.parametrize("noise", ["-0.1", "nan", "5"])
def test_a_bad_noise_is_refused(noise, capsys):
    assert main(["run", "small-1", "--method", "noisy-admm", f"--noise={noise}"]) == 2
    assert "noise must be" in capsys.readouterr().err


def test_cuts_lie_below_the_cost_everywhere():
    run = PlainRun(load_case("small-1"), Options(method="three-phase"))
    run.ask(Sizes())
    limit_mw = np.repeat(join(run.case.regions).lines.limit_mw[-run.setup.rows :], run.case.periods)
    points = np.random.default_rng(0).uniform(-1, 1, (12, run.size)) * limit_mw
    answers = [run.ask(RelaxedCut(point)) for point in points]
    costs = np.array([answer.numbers[0] for answer in answers])
    for point, cost, answer in zip(points, costs, answers, strict=True):
        assert answer.slopes.any()
        assert (cost + (points - point) @ answer.slopes[0] <= costs + 1e-6).all()


def test_the_master_on_a_v():
    master = BundleMaster(np.array([10.0]))
    master.add(np.array([0.0]), 8, np.array([-2.0]))
    master.add(np.array([10.0]), 36, np.array([6.0]))
    floor = master.floor()
    assert (floor.flows[0], floor.value, *floor.weights) == pytest.approx((4, 0, 0.75, 0.25))
    assert master.step(np.zeros(1), 5, floor) == pytest.approx([0.4], rel=1e-3)
    assert master.step(np.zeros(1), 0.01, floor) == pytest.approx([4])


def test_the_last_floor_stands_if_the_solver_fails(monkeypatch):
    def fail(_):
        raise pqray.SolverError("HiGHS ended with: Unknown")

    master = BundleMaster(np.array([10.0]))
    master.add(np.array([0.0]), 8, np.array([-2.0]))
    master.floor()
    master.add(np.array([10.0]), 36, np.array([6.0]))
    with monkeypatch.context() as patch:
        patch.setattr(type(master._lp), "optimise", fail)
        floor = master.floor()
    assert (floor.flows[0], floor.value, *floor.weights) == pytest.approx((10, -12, 1, 0))
    assert master.floor().value == pytest.approx(0)


def test_idle_cuts_leave_after_thirty_iterations_and_the_pool_is_capped():
    master = BundleMaster(np.array([10.0]))
    for cost in range(900):
        master.add(np.zeros(1), cost, np.ones(1))
    sizes = []
    for _ in range(31):
        master.floor()
        master.grow_older()
        sizes.append(len(master))
    assert sizes == [800] * 30 + [1]
    assert np.flatnonzero(master.floor().weights).tolist() == [899]


def test_three_phase_refuses_a_master_that_is_too_big():
    with pytest.raises(pqray.InputError, match="at most 4,000 tie flows"):
        next(gather_axes(CoordinatorSetup(Options(), 8, 131, 48, Score())))
