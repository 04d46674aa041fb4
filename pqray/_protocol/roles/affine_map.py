"""The affine map between the regions' tie flows and the coordinator's vector.

Flows are M y, where a tie's rows of M come from the key of its two regions. The coordinator learns Q = M'M from a sum,
and with it a matrix W for which M W is orthonormal. Its method sees w, where y = W w, and so sees lengths in MW.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints, dot
from pqray._crypto.map_rows import secret_rows
from pqray._protocol.errors import ProtocolError
from pqray._protocol.roles.map_blocks import SPARE_COLUMNS, Block, MapBlocks

_GRAM_SCALE = 2.0**28  # Makes fixed point as fine as a float, for entries near 1.
_WORST_CONDITION = 1e10  # Of Q. Honest regions give less than 1e5 for a block of 300 coordinates.


class AffineMap(Protocol):
    """One party's side of the map. Vectors on the wire have `width` coordinates."""

    width: int

    def point(self, given: Floats) -> Floats:
        """A question's point, one step further from the coordinator's method to a region's."""

    def slopes(self, given: Floats) -> Floats:
        """A stack of slopes, one step further the other way."""


class SecretMap:
    """A region's rows of M. `keys` has the key of each of its ties, by name and in their order."""

    def __init__(self, map_blocks: MapBlocks, keys: Mapping[str, bytes]) -> None:
        self.width = map_blocks.width
        self._shape = (len(keys), map_blocks.periods)
        self._blocks: list[tuple[Block, Floats]] = []
        for number, block in enumerate(map_blocks.blocks):
            rows = [secret_rows(key, tie, number, block.length, block.width) for tie, key in keys.items()]
            self._blocks.append((block, np.reshape(rows, (len(keys) * block.length, block.width))))

    def gram(self, counted: Bools) -> Floats:
        """The upper triangles of Q, from the ties that this end counts."""
        triangles = [np.zeros(0)]
        for block, rows in self._blocks:
            own = rows[np.repeat(counted, block.length)]
            triangles.append((own.T @ own)[np.triu_indices(block.width)])
        return _GRAM_SCALE * np.concatenate(triangles)

    def point(self, given: Floats) -> Floats:
        flows = np.empty(self._shape)
        for block, rows in self._blocks:
            flows[:, block.periods] = (rows @ given[block.coordinates]).reshape(len(flows), block.length)
        return flows

    def slopes(self, given: Floats) -> Floats:
        vectors = np.empty((len(given), self.width))
        for block, rows in self._blocks:
            vectors[:, block.coordinates] = given[:, :, block.periods].reshape(len(given), len(rows)) @ rows
        return vectors


class Whitening:
    """The coordinator's W, as a matrix for each block. It is applied without BLAS, so that an audit can repeat it."""

    def __init__(self, map_blocks: MapBlocks, matrices: Sequence[Floats]) -> None:
        self.width, self.matrices = map_blocks.width, tuple(matrices)
        self._size = map_blocks.ties * map_blocks.periods
        self._blocks: list[tuple[slice, slice, Floats, Floats]] = []
        for block, matrix in zip(map_blocks.blocks, matrices, strict=True):
            own = slice(map_blocks.ties * block.periods.start, map_blocks.ties * block.periods.stop)
            self._blocks.append((own, block.coordinates, np.ascontiguousarray(matrix), np.ascontiguousarray(matrix.T)))

    @classmethod
    def of(cls, map_blocks: MapBlocks, gram: Floats, regions: tuple[str, ...]) -> Self:
        """From the sum of the regions' `gram`. The eigenvectors differ between processors, and any of them will do."""
        matrices = []
        for block in map_blocks.blocks:
            values, vectors = np.linalg.eigh(block_of_q(block, gram))
            if not values[SPARE_COLUMNS] * _WORST_CONDITION > values[-1] > 0:
                raise ProtocolError("frame", regions)
            matrices.append(vectors[:, SPARE_COLUMNS:] / np.sqrt(values[SPARE_COLUMNS:]))
        return cls(map_blocks, matrices)

    def point(self, given: Floats) -> Floats:
        vector = np.empty(self.width)
        for own, wire, matrix, _ in self._blocks:
            vector[wire] = dot(matrix, given[own])
        return vector

    def slopes(self, given: Floats) -> Floats:
        vectors = np.empty((len(given), self._size))
        for own, wire, _, transposed in self._blocks:
            for vector, slopes in zip(vectors, given, strict=True):
                vector[own] = dot(transposed, slopes[wire])
        return vectors


def block_of_q(block: Block, gram: Floats) -> Floats:
    upper = np.zeros((block.width, block.width))
    upper[np.triu_indices(block.width)] = gram[block.entries] / _GRAM_SCALE
    return np.asarray(upper + np.triu(upper, 1).T)


class IndexMap:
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
class IdentityMap:
    """The coordinator's side with privacy off, and everybody's before there is a map."""

    width: int = 0

    def point(self, given: Floats) -> Floats:
        return given

    def slopes(self, given: Floats) -> Floats:
        return given
