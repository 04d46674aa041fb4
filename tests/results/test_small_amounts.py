import pytest

from pqray._results.verify.claims import check_claims
from pqray._results.wording import dollars, during
from tests.results.written import summary


@pytest.mark.parametrize(
    ("amount", "full", "brief"),
    [
        (1234.567, "$1,234.57", "$1,235"),
        (-12.5, "-$12.50", "-$12.50"),
        (0.5, "$0.50", "$0.50"),
        (0.99999, "$1.00", "$1.00"),
        (0.0008, "$0.0008", "$0.0008"),
        (0.000123456, "$0.0001235", "$0.0001235"),
        (0, "$0.00", "$0.00"),
        (-1e-17, "$0.00", "$0.00"),
    ],
)
def test_money_keeps_the_digits_that_matter(amount, full, brief):
    assert (dollars(amount), dollars(amount, brief=True)) == (full, brief)


def test_a_period_is_called_an_hour_only_if_it_is_one():
    assert (during([7, 1, 2, 3], 60), during([5], 15)) == ("hours 1-3, 7", "period 5")


@pytest.mark.parametrize(
    ("cost", "bound", "gap"), [(0.0008, 0.00065, 0.1875), (-10, -12, 0.2), (0, -3, 1), (0, 0, 0), (5, 5.00001, 0)]
)
def test_the_gap_is_a_share_of_any_cost_and_is_checked_as_one(cost, bound, gap):
    assert summary(cost=cost, lower_bound=bound).gap == pytest.approx(gap)
    claims = {"minutes": 60, "cost": cost, "lower_bound": bound}
    assert not list(check_claims(claims | {"gap": gap}, [cost], 0))
    assert [found.check for found in check_claims(claims | {"gap": gap + 0.001}, [cost], 0)] == ["gap"]


@pytest.mark.parametrize(
    ("check", "claims"),
    [
        ("cost", {"cost": 0.00079}),
        ("bound", {"lower_bound": 0.00081}),
        ("gap", {"lower_bound": 0.00065, "gap": 0.00015}),
    ],
)
def test_a_small_cost_is_held_to_its_size_unless_the_first_release_wrote_it(check, claims):
    claims = {"cost": 0.0008} | claims
    assert [found.check for found in check_claims(claims | {"minutes": 60}, [0.0008], 0)] == [check]
    assert not list(check_claims(claims, [0.0008], 0))
