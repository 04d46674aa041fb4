"""Known answers, which must hold on every processor and with every version of Python and numpy."""

import math

import numpy as np
import pytest

from pqray._arrays import dot
from pqray._methods.exact import Draws, exp, interpolate, log


def test_an_inner_product_adds_from_left_to_right():
    terms = np.r_[1e16, np.ones(300), -1e16, 3.0]
    assert dot(terms, np.ones(len(terms))) == 3
    assert dot(np.array([terms, terms[::-1]]).T.copy().T, np.ones(len(terms))).tolist() == [3, 4]
    assert dot(np.zeros((2, 0)), np.zeros(0)).tolist() == [0, 0]


def test_powers_and_logarithms_are_correctly_rounded():
    assert (exp(1), log(2), exp(1e9)) == (2.718281828459045, 0.6931471805599453, math.inf)


def test_a_line_is_level_beyond_its_ends():
    assert [interpolate(at, (1, 3), (20, 10)) for at in (0, 2, 9)] == [20, 15, 10]


def test_draws_follow_from_the_seed():
    draws = Draws(0)
    assert (draws.uniform(0, 2), draws.below(100), draws.shuffled(range(4))) == (1.6888437030500962, 75, (1, 3, 0, 2))
    assert draws.log_uniform(1, 100) == pytest.approx(100**0.7837985890347726)
