"""That unused additions leave 0.1.0's digests as they were is shown in tests/released."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

from pqray._case.additions import added, is_added
from pqray._case.types import Contingencies, Region, Reserves, Startups, Storage
from pqray._options import Options
from pqray._protocol.roster import Roster
from pqray._runtime.serve.inputs import input_digests
from tests.protocol import toy

ROSTER = Roster({"coordinator": b"", "north": b""})
NORTH = toy.case("small-1").regions[1]
TABLES = ("settings", "lines", "ties", "units", "renewables")


def other_than(value):
    if isinstance(value, tuple):
        return (Startups(np.ones(1), np.ones(1)), *value[1:])
    return np.full(value.shape, 7.0) if isinstance(value, np.ndarray) else value * 2 or True


def test_every_added_field_counts_when_it_is_used_and_none_passes_for_another():
    one = np.ones(1)
    storage = Storage(("store",), np.zeros(1, int), one, one, one)
    regions = [NORTH, replace(NORTH, storage=storage), replace(NORTH, reserves=Reserves(("north",), one[None]))]
    regions.append(replace(NORTH, contingencies=Contingencies(("loss",), NORTH.lines.name[:1])))
    for name in (*TABLES, "storage"):
        table = getattr(regions[1], name)
        for column in filter(is_added, fields(table)):
            changed = replace(table, **{column.name: other_than(getattr(table, column.name))})
            regions.append(replace(regions[1], **{name: changed}))
    assert len({input_digests(Options(), ROSTER, region)["data"] for region in regions}) == len(regions) > 20


@pytest.mark.parametrize(
    "change", [{"flows": "physical"}, {"flows": "scheduled"}, {"proofs": "results"}, {"reserve": "credit"}]
)
def test_an_added_option_counts_when_it_is_used(change):
    assert input_digests(Options(**change), ROSTER, None) != input_digests(Options(), ROSTER, None)


def test_a_later_release_s_fields_count_only_when_they_are_used():
    @dataclass(frozen=True, kw_only=True)
    class LaterOptions(Options):
        alone: bool = False

    @dataclass(frozen=True, eq=False)
    class LaterRegion(Region):
        carbon_price: float = added(0.0)

    north = NORTH.with_flows("physical")
    today = input_digests(Options(proofs="results"), ROSTER, north)
    assert input_digests(LaterOptions(proofs="results"), ROSTER, LaterRegion(**vars(north))) == today
    used = input_digests(LaterOptions(proofs="results", alone=True), ROSTER, LaterRegion(**vars(north), carbon_price=1))
    assert [what for what in today if used[what] != today[what]] == ["options", "data"]
