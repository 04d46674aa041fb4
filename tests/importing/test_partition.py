import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._case.flows import islands
from pqray._case.grid import join, take
from pqray._case.load import load_case
from pqray._importing.partition import partition
from pqray._importing.tables import LineRow, line_table


def lines_between(pairs):
    return line_table([LineRow(f"{start}-{end}", start, end, 1.0, 1.0) for start, end in pairs])


def ties_and_pieces(lines, region):
    inside = region[lines.from_bus] == region[lines.to_bus]
    return np.count_nonzero(~inside), islands(len(region), take(lines, np.flatnonzero(inside))).max() + 1


@pytest.mark.parametrize(
    ("name", "regions", "most_ties"), [("ieee118", 3, 14), ("ieee300", 3, 14), ("ieee300", 10, 50)]
)
def test_regions_are_connected_and_balanced_with_few_ties(name, regions, most_ties):
    grid = join(load_case(name).regions)
    region = partition(len(grid.buses), grid.lines, regions)
    ties, pieces = ties_and_pieces(grid.lines, region)
    assert pieces == regions
    assert ties <= most_ties
    assert np.bincount(region) == pytest.approx(len(region) / regions, rel=0.2)
    assert np.array_equal(region, partition(len(grid.buses), grid.lines, regions))


def test_equal_islands_become_regions_without_ties():
    rings = lines_between((8 * ring + bus, 8 * ring + (bus + 1) % 8) for ring in range(3) for bus in range(8))
    assert partition(24, rings, 3).tolist() == [0] * 8 + [1] * 8 + [2] * 8


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.integers(0, 99), min_size=1, max_size=40), st.integers(0, 99))
def test_any_tree_is_cut_into_as_many_connected_regions_as_asked(parents, choice):
    lines = lines_between((parent % bus, bus) for bus, parent in enumerate(parents, 1))
    regions = 1 + choice % (len(parents) + 1)
    region = partition(len(parents) + 1, lines, regions)
    assert set(region) == set(range(regions))
    assert ties_and_pieces(lines, region) == (regions - 1, regions)
