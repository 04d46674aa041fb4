"""Branching across regions: what it proves, and what a coordinator cannot make the regions keep."""

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.benders.questions import BoundBranch, Divide
from pqray._methods.dispatch import sifting
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import FINEST, joint_dispatch
from pqray._methods.questions import FIRST, KeepBound
from pqray._methods.steps import Steps, ask
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._model.tree import most_in_doubt
from pqray._options import Options
from tests.methods.driver import PlainRun, check, optimum


class Relaxed:
    """A run that has solved the relaxation of a case in which several regions have a unit partly on."""

    def __init__(self, flows="scheduled"):
        self.run = run = PlainRun(load_case("small-1", flows), Options())
        self.steps = run.follow(Steps.begin(run.setup))
        self.root = run.follow(joint_dispatch(self.steps, FIRST, FINEST)).here.position
        run.follow(self.steps.pin(root=self.root))
        statuses = [half.positions[self.root].solved.found.values[half.model.on] for half in run.halves]
        doubts = [most_in_doubt(half.model, status)[2] for half, status in zip(run.halves, statuses, strict=True)]
        second, first = np.sort(doubts)[-2:] / self.steps.scale.mw
        self.one_unit = (first + second) / 2

    def bound(self, least, on):
        """How many regions held a unit, the bound of that half, and its status."""
        follow = self.run.follow
        position, answer = follow(self.steps.make(Divide(self.root, least, on)))
        dispatch = Dispatch(self.steps)
        follow(dispatch.start(follow(joint_dispatch(self.steps, position, FINEST)).here.position, 0.1))
        for hardness in (0.03, 0.01, 0.003, 0.003):
            follow(dispatch.advance(hardness))
        held = np.vstack([half.positions[dispatch.here.position].subproblem.status for half in self.run.halves])
        return answer.numbers[0], follow(ask(BoundBranch(dispatch.here.position)))[0], held

    def kept_bound(self):
        self.run.ask(KeepBound())
        bounds = [half.incumbent.bound for half in self.run.halves]
        return sum(bound.share for bound in bounds) if any(bounds) else None


@pytest.mark.parametrize(("flows", "sifted"), [("scheduled", False), ("physical", False), ("scheduled", True)])
def test_each_half_has_the_pooled_bound_and_the_regions_keep_the_weaker(flows, sifted, monkeypatch):
    monkeypatch.setattr(sifting, "_LARGE", 0 if sifted else np.inf)
    relaxed = Relaxed(flows)
    pooled, bounds = Model(relaxed.run.case.regions, SolverSetup()), []
    for on in (False, True):
        assert relaxed.run.halves[0].candidate_bound is None
        count, bound, held = relaxed.bound(relaxed.one_unit, on)
        assert (count, held[~np.isnan(held)].tolist()) == (1, [on])
        truth = pooled.relaxation(held).optimise().objective
        assert (1 - 5e-4) * truth <= bound <= (1 + 1e-9) * truth
        bounds.append(bound)
    assert relaxed.kept_bound() == pytest.approx(min(bounds))


def test_halves_in_which_several_regions_hold_a_unit_prove_nothing():
    relaxed = Relaxed()
    assert min(relaxed.bound(1e-3, on)[0] for on in (False, True)) > 1
    assert relaxed.kept_bound() is None


def test_halves_of_two_divisions_prove_nothing():
    relaxed = Relaxed()
    assert [relaxed.bound(relaxed.one_unit + 1e-6 * on, on)[0] for on in (False, True)] == [1, 1]
    assert relaxed.kept_bound() is None


def test_a_gap_is_proved_that_no_prices_could_prove(tmp_path):
    """The regions' own searches leave the bound 0.75% below the optimum, even at the best prices."""
    case, best = load_case("small-1"), optimum("small-1")
    run = PlainRun(case, Options(gap=0.007)).run(until=lambda score: score.stage == "price")
    assert run.score.gap <= 0.007
    assert run.score.lower_bound == pytest.approx(sum(half.incumbent.bound.share for half in run.halves))
    assert run.score.lower_bound <= best <= check(case, run.schedules, tmp_path).cost + 0.01
