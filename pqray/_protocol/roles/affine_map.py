"""The affine map between the regions' tie flows and the coordinator's vector.

Flows are M y, where a tie's rows of M come from the key of its two regions. The coordinator learns Q = M'M from a sum,
and with it a matrix W for which M W is orthonormal. Its method sees w, where y = W w, and so sees lengths in MW.

Rows that a method adds later follow those of the ties. Each batch of them is turned by a rotation that only its regions
know, which keeps lengths as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pqray._arrays import Bools, Floats, Ints, dot
from pqray._crypto.map_rows import secret_rotation, secret_rows
from pqray._protocol.errors import ProtocolError
from pqray._protocol.roles.map_blocks import SPARE_COLUMNS, Block, MapBlocks

_GRAM_SCALE = 2.0**28  # Makes fixed point as fine as a float, for entries near 1.
_LARGEST_ROTATION = 512
# As shares of Q's largest entry: the least pivot, and the most that is left when the spare columns alone remain.
# Honest regions are over a thousand times within both.
_LEAST_PIVOT, _ROUNDING = 1e-10, 1e-9


class AffineMap(Protocol):
    """One party's side of the map. On the wire, the ties have `width` coordinates."""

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
        return flows.ravel()

    def slopes(self, given: Floats) -> Floats:
        vectors, given = np.empty((len(given), self.width)), given.reshape(len(given), *self._shape)
        for block, rows in self._blocks:
            vectors[:, block.coordinates] = given[:, :, block.periods].reshape(len(given), len(rows)) @ rows
        return vectors


class Whitening:
    """The coordinator's W, from the sum of the regions' `gram`. It needs no BLAS, so any machine has the same bits."""

    def __init__(self, map_blocks: MapBlocks, gram: Floats, regions: tuple[str, ...]) -> None:
        self.width, self._size = map_blocks.width, map_blocks.ties * map_blocks.periods
        self._blocks: list[tuple[slice, slice, Floats, Floats]] = []
        for block in map_blocks.blocks:
            if (transposed := _orthonormal(_block_of_q(block, gram))) is None:
                raise ProtocolError("frame", regions)
            own = slice(map_blocks.ties * block.periods.start, map_blocks.ties * block.periods.stop)
            self._blocks.append((own, block.coordinates, np.ascontiguousarray(transposed.T), transposed))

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


def _orthonormal(q: Floats) -> Floats | None:
    """Rows that are orthonormal under `q`, by Cholesky's method with pivots. None unless it has just a map's rank."""
    width, largest, rows = len(q), np.abs(q).max(), []
    rest, places = np.hstack([q, np.eye(width)]), np.arange(width)
    while len(places) > SPARE_COLUMNS:
        diagonal = rest[np.arange(len(places)), places]
        if not diagonal[pivot := diagonal.argmax()] > _LEAST_PIVOT * largest:
            return None
        row = rest[pivot] / np.sqrt(diagonal[pivot])
        rest[pivot], places[pivot] = rest[-1], places[-1]
        rest, places = rest[:-1], places[:-1]
        rest -= row[places, None] * row
        rows.append(row[width:])
    return np.array(rows) if np.abs(rest[:, places]).max() <= _ROUNDING * largest else None


def _block_of_q(block: Block, gram: Floats) -> Floats:
    upper = np.zeros((block.width, block.width))
    upper[np.triu_indices(block.width)] = gram[block.entries] / _GRAM_SCALE
    return np.asarray(upper + np.triu(upper, 1).T)


class IndexMap:
    """A region's side with privacy off: the vector is all ties by periods, and `indexes` are the region's rows."""

    def __init__(self, ties: int, periods: int, indexes: Ints) -> None:
        self.width = ties * periods
        self._shape, self._indexes = (ties, periods), indexes

    def point(self, given: Floats) -> Floats:
        return given.reshape(self._shape)[self._indexes].ravel()

    def slopes(self, given: Floats) -> Floats:
        vectors = np.zeros((len(given), *self._shape))
        vectors[:, self._indexes] = given.reshape(len(given), len(self._indexes), self._shape[1])
        return vectors.reshape(len(given), self.width)


class GrowingMap:
    """The map of the ties, which takes so many coordinates of a point and of slopes, and then the added rows.

    Those stay as they are, except where a region has been given their rotation.
    """

    def __init__(self, ties: AffineMap, point_size: int, slopes_size: int) -> None:
        self._ties, self._point_size, self._slopes_size = ties, point_size, slopes_size
        self._rotations: list[tuple[Ints, Floats]] = []

    def rotate(self, rows: Ints, key: bytes) -> None:
        """`rows` count from the first that was added."""
        for block in np.array_split(rows, -(-len(rows) // _LARGEST_ROTATION)):
            self._rotations.append((block, secret_rotation(key, int(block[0]), len(block))))

    def point(self, given: Floats) -> Floats:
        added = given[self._point_size :].copy()
        for rows, rotation in self._rotations:
            added[rows] = rotation @ added[rows]
        return np.concatenate([self._ties.point(given[: self._point_size]), added])

    def slopes(self, given: Floats) -> Floats:
        added = given[:, self._slopes_size :].copy()
        for rows, rotation in self._rotations:
            added[:, rows] = added[:, rows] @ rotation
        return np.hstack([self._ties.slopes(given[:, : self._slopes_size]), added])


@dataclass
class IdentityMap:
    """The coordinator's side with privacy off, and everybody's before there is a map."""

    width: int = 0

    def point(self, given: Floats) -> Floats:
        return given

    def slopes(self, given: Floats) -> Floats:
        return given
