"""Evaluates the arithmetic that case files use to rescale their tables. Every value is a matrix, as in MATLAB."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.limits import MOST_CELLS, MOST_NESTING

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)", re.ASCII
)
_NUMBER = re.compile(r"\.?\d", re.ASCII)
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
}
# Each operator's precedence and meaning. A sign binds between a product and a power.
_SIGN = 3
_OPERATORS: dict[str, tuple[int, np.ufunc]] = {
    "+": (1, np.add),
    "-": (1, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "^": (4, np.power),
}


class UnsupportedError(Exception):
    """The text is not MATLAB, or is more of it than is understood here."""


class _Token(NamedTuple):
    text: str
    spaced: bool


class Expression:
    """A parser that computes as it reads. `spend` is told the size of each result, and may put a stop to it."""

    def __init__(self, text: str, variables: Mapping[str, Floats], spend: Callable[[int], None]) -> None:
        found = _TOKEN.findall(text.strip().replace("\n", ";"))
        self._tokens = [_Token(token, bool(space)) for space, token in found] + [_Token("", False)] * 2
        self._at = 0
        self._depth = 0
        self._variables = variables
        self._spend = spend
        self._ends: list[int] = []

    def value(self) -> Floats:
        value = self._range(in_list=False)
        self._expect("")
        return value

    def selection(self, matrix: Floats) -> tuple[Ints, Ints]:
        """The rows and columns that a text of the form `(rows, columns)` picks."""
        selection = self._subscripts(matrix)
        self._expect("")
        return selection

    def _range(self, in_list: bool) -> Floats:
        first = self._operation(0, in_list)
        if not self._accept(":"):
            return first
        last = self._operation(0, in_list)
        if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < MOST_CELLS:
            raise UnsupportedError("this range cannot be used")
        return self._counted(first.item() + np.arange(np.floor(last.item() - first.item()) + 1)[None])

    def _operation(self, above: int, in_list: bool) -> Floats:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise UnsupportedError(f"the expression nests over {MOST_NESTING} deep")
        if (sign := self._accept("+", "-")) is not None:
            left = self._counted(self._operation(max(above, _SIGN), in_list) * (-1.0 if sign == "-" else 1.0))
        else:
            left = self._primary(in_list)
        while True:
            operator, following = self._tokens[self._at : self._at + 2]
            precedence, apply = _OPERATORS.get(operator.text.removeprefix("."), (0, np.add))
            # In a list, `1 -2` is two elements, while `1 - 2` and `1-2` are one.
            if precedence <= above or (in_list and precedence == 1 and operator.spaced and not following.spaced):
                self._depth -= 1
                return left
            self._at += 1
            right = self._operation(precedence, in_list)
            _check_elementwise(operator.text, left, right)
            left = self._counted(apply(left, right))

    def _primary(self, in_list: bool) -> Floats:
        token = self._tokens[self._at].text
        self._at += bool(token)
        if _NUMBER.match(token):
            return np.array([[float(token)]])
        if token == "(":
            return self._closed()
        if token == "[":
            return self._list()
        if token in self._variables:
            matrix, following = self._variables[token], self._tokens[self._at]
            if following.text != "(" or (in_list and following.spaced):
                return matrix
            return self._counted(matrix[np.ix_(*self._subscripts(matrix))])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if token in _CONSTANTS:
            return np.array([[_CONSTANTS[token]]])
        if token in _FUNCTIONS and self._accept("("):
            return self._counted(_FUNCTIONS[token](self._closed()))
        raise UnsupportedError(f"{token[:40]!r} is not understood" if token else "it ends too soon")

    def _closed(self) -> Floats:
        value = self._range(in_list=False)
        self._expect(")")
        return value

    def _list(self) -> Floats:
        rows: list[list[Floats]] = [[]]
        cells = 0
        while not self._accept("]"):
            if self._accept(";"):
                rows.append([])
            elif not self._accept(","):
                if not (self._tokens[self._at].spaced or self._tokens[self._at - 1].text in "[,;"):
                    raise UnsupportedError(f"{self._tokens[self._at].text[:40]!r} is not understood")
                rows[-1].append(self._range(in_list=True))
                cells += rows[-1][-1].size
                self._check_size(cells)
        try:
            return self._counted(np.vstack([np.hstack(row) for row in rows if row])) if cells else np.zeros((0, 0))
        except ValueError:
            raise UnsupportedError("its rows differ in length") from None

    def _subscripts(self, matrix: Floats) -> tuple[Ints, Ints]:
        self._expect("(")
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        self._expect(")")
        self._check_size(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, length: int) -> Ints:
        if self._accept(":"):
            return np.arange(length)
        self._ends.append(length)
        index = self._range(in_list=False).ravel(order="F")
        self._ends.pop()
        if not np.all((index >= 1) & (index <= length) & (index == np.floor(index))):
            raise UnsupportedError("an index lies outside the table")
        return index.astype(np.int64) - 1

    def _accept(self, *texts: str) -> str | None:
        token = self._tokens[self._at].text
        if token not in texts:
            return None
        self._at += 1
        return token

    def _expect(self, text: str) -> None:
        if self._accept(text) is None:
            raise UnsupportedError(f"{self._tokens[self._at].text[:40] or 'its end'!r} is not understood")

    def _counted(self, value: Floats) -> Floats:
        self._spend(value.size)
        return value

    @staticmethod
    def _check_size(cells: int) -> None:
        if cells > MOST_CELLS:
            raise UnsupportedError(f"the result has more than the limit of {MOST_CELLS:,} cells")


def _check_elementwise(operator: str, left: Floats, right: Floats) -> None:
    """Without a dot, `*`, `/` and `^` are matrix algebra unless the right operands are scalars."""
    scalars = (left.size == 1, right.size == 1)
    allowed = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
    if not allowed.get(operator, any(scalars) or left.shape == right.shape):
        raise UnsupportedError(f"{operator} between matrices of these shapes is not supported")
