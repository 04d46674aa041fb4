"""Finds slips of the hand that would still give a valid case: in a region's name, and in an optional file's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from pqray._case.names import fold

_FEW_BUSES = 2
_SHORTEST_WORD = 4  # Shorter names, such as DE and DK, differ in one letter on purpose.
# What tells the members of a series apart: a number, or a last letter by itself, as in "Zone B" and "ZoneB".
_SERIAL = re.compile(r"\d+|(?<=[\W_])[^\W\d_]$|(?<=[a-z])[A-Z]$|(?<![A-Z])[IVX]+$")


def mistyped_regions(region: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each doubtful name, with the one that was probably meant. `region` goes by bus."""
    buses = Counter(name for name in region if name)
    names = sorted(buses, key=lambda name: (-buses[name], len(name)))
    for rank, name in enumerate(names):
        for meant in names[:rank]:
            stray = buses[name] <= _FEW_BUSES and buses[name] < buses[meant]
            if _bare(name) == _bare(meant) or (stray and _one_slip_apart(name, meant)):
                yield name, meant
                break


def mistyped_files(names: Collection[str], absent: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each file that is not read, with the absent one that it was probably meant to be."""
    for name, meant in product(sorted(names), sorted(absent)):
        if _one_slip_apart(fold(name).partition(".")[0], meant.partition(".")[0]):
            yield name, meant


def _bare(name: str) -> tuple[str, list[int]]:
    """Its letters without their accents, and its numbers. A spreadsheet may have made 1.0 of 1."""
    plain = re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKD", fold(name)))
    letters = "".join(letter for letter in plain if letter.isalpha())
    numbers = [int(number) for number in re.findall(r"\d+", plain)]
    return (letters, numbers) if letters or numbers else (name, [])


def _one_slip_apart(name: str, meant: str) -> bool:
    """At most one letter is added, left out, changed, or swapped with the next."""
    if _SERIAL.findall(name) != _SERIAL.findall(meant) or len(meant) < _SHORTEST_WORD:
        return False
    typed, right = fold(name), fold(meant)
    same = next(
        (index for index, pair in enumerate(zip(typed, right, strict=False)) if len(set(pair)) > 1),
        min(len(typed), len(right)),
    )
    typed, right = typed[same:], right[same:]
    return typed[1:] in (right, right[1:]) or typed == right[1:] or typed == right[1::-1] + right[2:]
