"""One table of a MATPOWER file, by column name, with faults that point to lines of the file."""

from collections.abc import Mapping

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.faults import Faults
from pqray._case.limits import LARGEST_NUMBER
from pqray._importing.matpower.columns import COLUMNS
from pqray._importing.matpower.matlab.interpreter import CaseFile

LEFT_OUT = -1


class MatpowerTable:
    def __init__(self, file: CaseFile, name: str, faults: Faults) -> None:
        self.name = name
        self.values = file.tables.get(name, np.zeros((0, 0)))
        self._lines = file.row_lines.get(name, [])
        self._faults = faults
        self._columns: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self.values)

    def fault(self, row: int, column: str, cause: str) -> None:
        self._faults.add(f"line {self._lines[row]}, {self.name} row {row + 1}, column {column}", cause)

    def refuse(self, wrong: Bools, column: str, cause: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.fault(row, column, cause)

    def column(self, name: str, *, unbounded: bool = False) -> Floats:
        """A faulty value is recorded and given as zero. An `unbounded` column may hold Inf."""
        if name not in self._columns:
            self._columns[name] = self._checked(name, unbounded)
        return self._columns[name]

    def optional(self, name: str) -> Floats:
        """A column that may hold Inf, and is zero where the table ends before it."""
        present = COLUMNS[self.name][name] <= self.values.shape[1]
        return self.column(name, unbounded=True) if present else np.zeros(len(self))

    def _checked(self, name: str, unbounded: bool) -> Floats:
        index = COLUMNS[self.name][name] - 1
        if index >= self.values.shape[1]:
            if len(self):
                self.fault(0, name, f"the table has only {self.values.shape[1]} columns")
                self._faults.stop_if_any()
            return np.zeros(0)
        values = self.values[:, index]
        huge = np.abs(values) > LARGEST_NUMBER
        wrong = np.isnan(values) | (huge & (not unbounded))
        self.refuse(wrong, name, "a finite number is needed")
        return np.where(wrong, 0.0, np.where(huge, np.copysign(np.inf, values), values))

    def buses(self, name: str, index: Mapping[float, int]) -> Ints:
        """Each row's bus as the case numbers it, or LEFT_OUT."""
        numbers = self.column(name).tolist()
        for row, number in enumerate(numbers):
            if number not in index:
                self.fault(row, name, f"there is no bus {number:.15g}")
        return np.array([index.get(number, LEFT_OUT) for number in numbers], dtype=np.int64)
