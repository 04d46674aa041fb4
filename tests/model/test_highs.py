"""What happens when HiGHS refuses what it is given, or gives up on a program for numerical reasons."""

import math

import highspy
import numpy as np
import pytest
from scipy import sparse

from pqray._errors import SolverError
from pqray._model.solvers.base import Search, SolverSetup
from pqray._model.solvers.highs import Highs
from pqray._model.solvers.program import Program


class Failing:
    """HiGHS, but with an unknown outcome unless it is set to one of the `algorithms`."""

    def __init__(self, highs, algorithms):
        self._highs, self._algorithms = highs, algorithms

    def __getattr__(self, name):
        return getattr(self._highs, name)

    def getModelStatus(self):  # noqa: N802
        works = self._highs.getOptionValue("solver")[1] in self._algorithms
        return self._highs.getModelStatus() if works else highspy.HighsModelStatus.kUnknown


def solver(algorithms, integer=False):
    """Two units of 6 MW, at 1 and 3 a MW, serve 10 MW."""
    demand = np.array([10.0])
    program = Program(
        cost=np.array([1.0, 3.0]),
        offset=0.0,
        lower=np.zeros(2),
        upper=np.full(2, 6.0),
        integer=np.full(2, integer),
        matrix=sparse.csr_array(np.ones((1, 2))),
        row_lower=demand,
        row_upper=demand,
    )
    highs = Highs(program, SolverSetup())
    highs._highs = Failing(highs._highs, algorithms)
    return highs


@pytest.mark.parametrize("algorithm", ["simplex", "ipm"])
def test_a_failed_program_is_solved_afresh_and_leaves_a_basis(algorithm):
    highs = solver([algorithm])
    optimum = highs.optimise()
    assert (optimum.objective, *optimum.values, *optimum.duals) == pytest.approx((18, 6, 4, 3))
    assert highs.basic_moves(np.array([0]))[0].tolist() == [1]
    assert highs._highs.getOptionValue("solver")[1] == "choose"


def test_a_program_that_defeats_every_algorithm_is_an_error():
    with pytest.raises(SolverError, match="Unknown"):
        solver([]).optimise()


def test_a_failed_search_keeps_what_it_found_and_proves_nothing():
    found = solver([], integer=True).search(Search())
    assert found.values == pytest.approx([6, 4])
    assert found.bound == -math.inf


@pytest.mark.parametrize(("name", "value"), [("mip_renamed_since", False), ("mip_pscost_minreliable", -1)])
def test_an_option_that_highs_does_not_take_is_an_error(monkeypatch, name, value):
    monkeypatch.setattr("pqray._model.solvers.highs._LEAN_SEARCH", {name: value})
    with pytest.raises(SolverError, match=f"does not take the option {name} = {value}"):
        solver(["choose"])


def test_the_options_of_a_search_are_checked_too():
    with pytest.raises(SolverError, match="mip_rel_gap = -1"):
        solver(["choose"], integer=True).search(Search(gap=-1))


def test_a_row_that_highs_refuses_is_not_left_out_in_silence():
    with pytest.raises(SolverError, match="refused the numbers given to addRows"):
        solver(["choose"]).add_rows(sparse.csr_array([[1e16, 1.0]]), np.zeros(1), np.ones(1))
