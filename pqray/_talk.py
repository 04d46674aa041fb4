"""What regions say among themselves while they work out an answer."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from pqray._arrays import Bools, Floats

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Exchange:
    """A row for each tie, for its other end. What is heard has the rows that those ends told."""

    rows: Floats


@dataclass(frozen=True, eq=False)
class Broadcast:
    """Any number of rows, for every region. What is heard is a list of all regions' tables, which have one width.

    All regions hear the same. One whose table is not finite, or not one that `fits`, is named.
    """

    table: Floats
    fits: Callable[[Floats], bool] = lambda table: True


@dataclass(frozen=True, eq=False)
class Tell:
    """A table for each region, which no other hears. What is heard is a list of each region's table for this one.

    It has as many columns as the region's own for itself, and may have no rows. One that is not finite, or not one
    that `fits` its sender's place on the roster, is named.
    """

    tables: Sequence[Floats]
    fits: Callable[[int, Floats], bool] = lambda sender, table: True


@dataclass(frozen=True, eq=False)
class Pool:
    """A term for each region. What is heard is the sum of all regions' terms for this one, and nothing else."""

    terms: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class Extend:
    """Vectors gain rows from now on. `members` marks the regions that are in each, and nothing is heard."""

    members: Bools


# Yields what the regions say among themselves, unseen by the coordinator. All of them yield the same kinds in turn.
Talk: TypeAlias = Exchange | Broadcast | Tell | Pool | Extend
Talking: TypeAlias = Generator[Talk, Any, _T]


def heard(said: Sequence[Any], place: int) -> Any:
    """What one region hears when each has `said` a `Broadcast`, a `Tell` or a `Pool`, with no protocol between."""
    match said[place]:
        case Broadcast():
            return [each.table for each in said]
        case Tell():
            return [each.tables[place] for each in said]
    return sum(each.terms[place] for each in said)


def confer(scripts: Sequence[Talking[_T]], hear: Callable[[Sequence[Any], int], Any] = heard) -> list[_T]:
    """Run all regions' scripts in one process, and give their results."""
    news: list[Any] = [None] * len(scripts)
    while True:
        said, results = [], []
        for script, each in zip(scripts, news, strict=True):
            try:
                said.append(script.send(each))
            except StopIteration as end:
                results.append(end.value)
        if not said:
            return results
        assert not results
        assert len(set(map(type, said))) == 1
        news = [hear(said, place) for place in range(len(said))]
