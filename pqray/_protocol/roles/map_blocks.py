"""How the affine map is cut into dense blocks of whole periods, which follows from public numbers.

Summing Q costs the square of a block's width, so blocks are as long as a budget allows. With one period to a block,
it costs about as much as one round for every two ties. Each block has rows of its own: prices are alike from hour to
hour, so that a matrix used twice could be found by comparing the blocks.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

# A square random matrix is often nearly singular. With columns to spare, that is vanishingly rare.
SPARE_COLUMNS = 8

# The entries of Q for a day, and in one sum. A sum's cost grows with the square of the regions, so more regions than
# three get fewer.
_ENTRIES = 40_000
_REGIONS = 3
_DAY = 24
_FEWEST_IN_A_SUM = 2_700


@dataclass(frozen=True)
class Block:
    """`coordinates` are the block's place in a vector on the wire, and `entries` that of its triangle of Q."""

    periods: slice
    coordinates: slice
    entries: slice

    @property
    def length(self) -> int:
        return int(self.periods.stop - self.periods.start)

    @property
    def width(self) -> int:
        return int(self.coordinates.stop - self.coordinates.start)


@dataclass(frozen=True)
class MapBlocks:
    ties: int
    periods: int
    regions: int

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        if not self.ties:
            return ()
        budget = self._entries_for_a_day * max(1, self.periods / _DAY)
        count = next((n for n in range(1, self.periods) if self._entries_with(n) <= budget), self.periods)
        return tuple(map(Block, *map(_slices, self._cut(count))))

    @property
    def width(self) -> int:
        return sum(block.width for block in self.blocks)

    @property
    def instalments(self) -> int:
        """How many sums carry Q. There is always one."""
        return max(1, -(-self._entries // self._entries_in_a_sum))

    def instalment(self, number: int) -> slice:
        """The entries of Q in that sum."""
        return slice(number * self._entries_in_a_sum, min((number + 1) * self._entries_in_a_sum, self._entries))

    @property
    def _entries(self) -> int:
        return int(self.blocks[-1].entries.stop) if self.blocks else 0

    @property
    def _entries_in_a_sum(self) -> int:
        return max(self._entries_for_a_day, _FEWEST_IN_A_SUM)

    @property
    def _entries_for_a_day(self) -> int:
        return _ENTRIES * _REGIONS**2 // max(self.regions, _REGIONS) ** 2

    def _entries_with(self, count: int) -> int:
        length, longer = divmod(self.periods, count)
        shorter = count - longer
        return shorter * _triangle(self._width_of(length)) + longer * _triangle(self._width_of(length + 1))

    def _width_of(self, length: int) -> int:
        return self.ties * length + SPARE_COLUMNS

    def _cut(self, count: int) -> tuple[list[int], list[int], list[int]]:
        """The periods, coordinates and entries of each of `count` blocks."""
        lengths = [(self.periods + block) // count for block in range(count)]
        widths = list(map(self._width_of, lengths))
        return lengths, widths, list(map(_triangle, widths))


def _triangle(width: int) -> int:
    return width * (width + 1) // 2


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
