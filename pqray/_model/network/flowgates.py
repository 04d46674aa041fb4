"""A flowgate is a limit on one line in one period, intact or after one contingency, whose flow all regions bear on.

What ties give for reserve goes by the sum of the sizes of their flows. That is at least their sum under any pattern of
signs, so each pattern that turns up is one more flowgate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints

# In place of a line.
RESERVE = -1


@dataclass(frozen=True, eq=False)
class Flowgates:
    """Some that a region owns. `line` and `contingency` are as in `Outages`, and `direction` is that of the flow.

    One for reserve has a `pattern`, which is the sign of the import on each tie that it is about.
    """

    line: Ints
    period: Ints
    contingency: Ints
    direction: Floats
    pattern: Floats

    def __len__(self) -> int:
        return len(self.line)

    @classmethod
    def from_table(cls, table: Floats) -> Self:
        line, period, contingency = table[:, :3].T.astype(np.int64)
        return cls(line, period, contingency, table[:, 3], table[:, 4:])

    @classmethod
    def on_lines(cls, line: Ints, period: Ints, contingency: Ints, direction: Floats, ties: int) -> Self:
        return cls(line, period, contingency, direction, np.zeros((len(line), ties)))

    @property
    def table(self) -> Floats:
        return np.column_stack([self.line, self.period, self.contingency, self.direction, self.pattern])

    def where(self, chosen: Bools) -> Self:
        return self.from_table(self.table[chosen])

    def without(self, known: Self) -> Self:
        seen = set(map(tuple, known.table.tolist()))
        return self.where(np.array([tuple(row) not in seen for row in self.table.tolist()], dtype=bool))


@dataclass(frozen=True, eq=False)
class Terms:
    """A region's contribution to some flowgates. Those of all regions add up to at most zero.

    It is `factors` times the buses' net injections in the `period`, plus a `constant`. From that go `usage` times each
    tie's capacity that is not counted for reserve, and `relief` times the overload of the `line`. The sum is never
    below minus the owner's `span`, and others have none.
    """

    period: Ints
    factors: Floats
    constant: Floats
    usage: Floats
    line: Ints
    relief: Floats
    span: Floats


@dataclass(frozen=True, eq=False)
class Statement:
    """New flowgates of all regions, as one has them: its `terms` in all, and the places of its `own` among them.

    `weights` are those on the mid-points, and `members` marks the regions that may be in each. `unit_mw` has the MW
    in one unit of each of its own.
    """

    weights: Floats
    members: Bools
    owner: Ints
    terms: Terms
    own: Flowgates
    owned: Ints
    unit_mw: Floats
