from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pqray._crypto.errors import OutOfRangeError
from pqray._crypto.fixed_point import MAX_REGIONS, MAX_VALUE, RESOLUTION, decode, encode
from pqray._crypto.ring import reduce

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

# Where a limb is at the edge of its range, or about to carry.
EDGES = [
    sign * steps * RESOLUTION for sign in (1, -1) for steps in (0.5, 2**24, 2**24 + 1, 2**49, 2**49 + 2**24, 2**74)
]
values = st.floats(-MAX_VALUE, MAX_VALUE) | st.floats(-1e3, 1e3) | st.sampled_from(EDGES)


def rounded(value):
    return round(Fraction(value) / Fraction(RESOLUTION)) * Fraction(RESOLUTION)


@seeded
@given(values)
def test_a_value_comes_back_rounded_to_the_resolution(value):
    limbs = encode(np.array([value]))
    assert np.abs(limbs).max() <= 2**24
    assert decode(limbs)[0] == rounded(value)


@seeded
@given(st.lists(values, min_size=1, max_size=MAX_REGIONS))
@example([1e12, RESOLUTION, -1e12])
def test_a_sum_is_exact_until_its_one_rounding(terms):
    total = reduce(reduce(encode(np.array(terms))).sum(axis=0))
    assert decode(total) == float(sum(map(rounded, terms)))


@pytest.mark.parametrize("value", EDGES)
def test_the_most_regions_at_an_edge_do_not_wrap(value):
    assert decode(reduce(MAX_REGIONS * encode(np.array(value)))) == MAX_REGIONS * rounded(value)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("value", [np.nextafter(MAX_VALUE, np.inf), 1e308, np.inf, np.nan])
def test_a_value_out_of_range_is_an_error(sign, value):
    with pytest.raises(OutOfRangeError):
        encode(np.array([0.0, sign * value]))


def test_the_range_holds_a_large_system_and_the_error_does_not_show_the_value():
    assert decode(encode(np.array(4e12))) == 4e12
    with pytest.raises(OutOfRangeError) as error:
        encode(np.array([7.77e13]))
    assert "77" not in str(error.value)
