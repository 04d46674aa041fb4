"""Numbers as spreadsheets write them, with a decimal point or a decimal comma. A doubtful one is never guessed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.text.cells import Numeral

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PLAIN_CHARACTERS = re.compile(r"[0-9eE+\-.]*")
_GROUPED = re.compile("[+-]?[1-9][0-9]{0,2}([,' \u00a0\u2009\u202f\u2019])[0-9]{3}(?:\\1[0-9]{3})*(?:\\.[0-9]*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LAST_MARK = re.compile(r"([.,])[0-9]*(?:[eE][+-]?[0-9]+)?$")
_SWAP_MARKS = str.maketrans(".,", ",.")
_LONGEST_NUMERAL = 100


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark, and whether the other mark can be trusted to group thousands in a number such as 1,234."""

    mark: str
    trusts_groups: bool = False

    @property
    def other_mark(self) -> str:
        return self.mark.translate(_SWAP_MARKS)

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> Self:
        """The first number that can only be read one way decides. Failing that, the delimiter's custom does."""
        for cell in cells:
            found = not isinstance(cell, Numeral) and len(cell) <= _LONGEST_NUMERAL and _LAST_MARK.search(cell)
            if found and cell.count(found[1]) == 1 and not _EITHER_WAY.fullmatch(cell):
                # Between commas, only a spreadsheet's own quoting gets 1,234 into one cell.
                notation = cls(found[1], trusts_groups=(found[1], delimiter) == (".", ","))
                if notation._plain(cell):
                    return notation
        return cls("," if delimiter == ";" else ".")

    def read(self, cell: str) -> float:
        """Raises ValueError with the cause."""
        if isinstance(cell, Numeral) and self.mark != ".":
            return Notation(".").read(cell)
        shown = repr(cell[:40])
        if _EITHER_WAY.fullmatch(cell) and self.other_mark in cell and not self.trusts_groups:
            whole, rest = cell.split(self.other_mark)
            raise ValueError(f"{shown} is ambiguous; write {whole}{rest} or {whole}{self.mark}{rest}0")
        plain = self._plain(cell)
        if plain is None:
            if Notation(self.other_mark)._plain(cell):
                raise ValueError(f"{shown} does not have the decimal mark of the rest of the file, {self.mark!r}")
            raise ValueError(f"{shown} is not a number")
        if abs(value := float(plain)) > LARGEST_NUMBER:
            raise ValueError(f"{shown} is beyond the largest number allowed, {LARGEST_NUMBER:g}")
        return value

    def read_all(self, cells: Sequence[str]) -> Floats | None:
        """A fast way for the usual column, in which every cell is an ordinary number. None for any other."""
        if self.mark == ",":
            cells = [cell.translate(_SWAP_MARKS) for cell in cells]
        if not _PLAIN_CHARACTERS.fullmatch("".join(cells)):
            return None
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        return values if np.all(np.abs(values) <= LARGEST_NUMBER) else None

    def _plain(self, cell: str) -> str | None:
        cell = cell.replace("\u2212", "-")
        if self.mark == ",":
            cell = cell.translate(_SWAP_MARKS)
        if grouped := _GROUPED.fullmatch(cell):
            return cell.replace(grouped[1], "")
        return cell if _PLAIN.fullmatch(cell) else None
