"""The affine map between the regions' tie flows and the coordinator's vector.

Flows are M y, where a tie's rows of M come from the key of its two regions. The coordinator learns Q = M'M from a sum,
and with it a matrix W for which M W is orthonormal. Its method sees w, where y = W w, and so sees lengths in MW.

The horizon is cut into blocks of whole periods. All blocks of one length share a matrix, but for a secret sign on each
row. That leaves their Q the same, so that summing it costs no more for a week than for a day.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._crypto.hashing import expand
from pqray._crypto.map_rows import secret_rows
from pqray._protocol.errors import ProtocolError

# A square random matrix is often nearly singular. With this many columns to spare, the chance that its least singular
# value is a tenth of the usual one is below 1e-7.
SPARE_COLUMNS = 8

# Entries of Q times the square of the number of regions, which is what a sum costs. It comes to a quarter of a second.
_BUDGET = 360_000
_MOST_ENTRIES = 40_000

_GRAM_SCALE = 2.0**28  # Makes fixed point as fine as a float, for entries near 1.
_WORST_CONDITION = 1e11


@dataclass(frozen=True)
class Stretch:
    """`count` blocks of `length` periods from period `first` on, with `width` coordinates each from `offset` on."""

    first: int
    length: int
    count: int
    offset: int
    width: int

    @property
    def periods(self) -> slice:
        return slice(self.first, self.first + self.length * self.count)

    @property
    def coordinates(self) -> slice:
        return slice(self.offset, self.offset + self.width * self.count)

    @property
    def entries(self) -> int:
        return self.width * (self.width + 1) // 2


@dataclass(frozen=True)
class Layout:
    """How the horizon is cut, which follows from public numbers."""

    ties: int
    periods: int
    regions: int

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        if not self.ties:
            return ()
        widest = int((2 * min(_MOST_ENTRIES, _BUDGET / self.regions**2)) ** 0.5)
        blocks = -(-self.periods // max(1, (widest - SPARE_COLUMNS) // self.ties))
        length, longer = divmod(self.periods, blocks)
        short = Stretch(0, length, blocks - longer, 0, self.ties * length + SPARE_COLUMNS)
        long = Stretch(short.periods.stop, length + 1, longer, short.coordinates.stop, short.width + self.ties)
        return (short, long) if longer else (short,)

    @property
    def width(self) -> int:
        return sum(stretch.width * stretch.count for stretch in self.stretches)

    @property
    def entries(self) -> int:
        return sum(stretch.entries for stretch in self.stretches)


class Frame(Protocol):
    """One party's side of the map. Vectors on the wire have `width` coordinates."""

    width: int

    def point(self, given: Floats) -> Floats:
        """A question's point, one step further from the coordinator's method to a region's."""

    def slopes(self, given: Floats) -> Floats:
        """A stack of slopes, one step further the other way."""


class SecretFrame:
    """A region's rows of M. `keys` has the key of each of its ties."""

    def __init__(self, layout: Layout, ties: tuple[str, ...], keys: list[bytes]) -> None:
        self.width = layout.width
        self._layout = layout
        self._signs = np.empty((len(ties), layout.periods))
        self._rows = [np.empty((len(ties) * stretch.length, stretch.width)) for stretch in layout.stretches]
        for index, (tie, key) in enumerate(zip(ties, keys, strict=True)):
            coins = np.frombuffer(expand("map signs", key=key, tie=tie)(layout.periods), np.uint8)
            self._signs[index] = np.where(coins & 1, 1.0, -1.0)
            for stretch, rows in zip(layout.stretches, self._rows, strict=True):
                own = slice(index * stretch.length, (index + 1) * stretch.length)
                rows[own] = secret_rows(key, tie, stretch.first, stretch.length, stretch.width)

    def gram(self, counted: Floats) -> Floats:
        """The upper triangles of Q, from the ties that this end counts."""
        triangles = [np.zeros(0)]
        for stretch, rows in zip(self._layout.stretches, self._rows, strict=True):
            own = rows[np.repeat(counted > 0, stretch.length)]
            triangles.append((own.T @ own)[np.triu_indices(stretch.width)])
        return _GRAM_SCALE * np.concatenate(triangles)

    def point(self, given: Floats) -> Floats:
        ties = len(self._signs)
        flows = np.empty_like(self._signs)
        for stretch, rows in zip(self._layout.stretches, self._rows, strict=True):
            blocks = given[stretch.coordinates].reshape(stretch.count, stretch.width) @ rows.T
            by_tie = blocks.reshape(stretch.count, ties, stretch.length).transpose(1, 0, 2)
            flows[:, stretch.periods] = by_tie.reshape(ties, stretch.count * stretch.length)
        return flows * self._signs

    def slopes(self, given: Floats) -> Floats:
        stack, ties = len(given), len(self._signs)
        signed = given * self._signs
        vectors = np.empty((stack, self.width))
        for stretch, rows in zip(self._layout.stretches, self._rows, strict=True):
            by_block = signed[:, :, stretch.periods].reshape(stack, ties, stretch.count, stretch.length).swapaxes(1, 2)
            blocks = by_block.reshape(stack * stretch.count, len(rows)) @ rows
            vectors[:, stretch.coordinates] = blocks.reshape(stack, stretch.count * stretch.width)
        return vectors


class Whitening:
    """The coordinator's W, from the sum of the regions' `gram`."""

    def __init__(self, layout: Layout, gram: Floats, regions: tuple[str, ...]) -> None:
        self.width = layout.width
        self._layout = layout
        self._matrices = []
        for stretch in layout.stretches:
            triangle, gram = gram[: stretch.entries], gram[stretch.entries :]
            upper = np.zeros((stretch.width, stretch.width))
            upper[np.triu_indices(stretch.width)] = triangle / _GRAM_SCALE
            values, vectors = np.linalg.eigh(upper, UPLO="U")
            if not values[SPARE_COLUMNS] * _WORST_CONDITION > values[-1] > 0:
                raise ProtocolError("frame", regions)
            self._matrices.append(vectors[:, SPARE_COLUMNS:] / np.sqrt(values[SPARE_COLUMNS:]))

    def point(self, given: Floats) -> Floats:
        wire = np.empty(self.width)
        for stretch, matrix in zip(self._layout.stretches, self._matrices, strict=True):
            wire[stretch.coordinates] = (given[self._own(stretch)].reshape(stretch.count, -1) @ matrix.T).ravel()
        return wire

    def slopes(self, given: Floats) -> Floats:
        vectors = np.empty((len(given), self._layout.ties * self._layout.periods))
        for stretch, matrix in zip(self._layout.stretches, self._matrices, strict=True):
            blocks = given[:, stretch.coordinates].reshape(-1, stretch.width) @ matrix
            vectors[:, self._own(stretch)] = blocks.reshape(len(given), stretch.count * matrix.shape[1])
        return vectors

    def _own(self, stretch: Stretch) -> slice:
        return slice(self._layout.ties * stretch.periods.start, self._layout.ties * stretch.periods.stop)


class IndexedFrame:
    """A region's side with privacy off: the vector is all ties by periods, and `indexes` are the region's rows."""

    def __init__(self, ties: int, periods: int, indexes: Ints) -> None:
        self.width = ties * periods
        self._shape, self._indexes = (ties, periods), indexes

    def point(self, given: Floats) -> Floats:
        return given.reshape(self._shape)[self._indexes]

    def slopes(self, given: Floats) -> Floats:
        vectors = np.zeros((len(given), *self._shape))
        vectors[:, self._indexes] = given
        return vectors.reshape(len(given), self.width)


@dataclass
class NoFrame:
    """The coordinator's side with privacy off, and everybody's before there is a map."""

    width: int = 0

    def point(self, given: Floats) -> Floats:
        return given

    def slopes(self, given: Floats) -> Floats:
        return given
