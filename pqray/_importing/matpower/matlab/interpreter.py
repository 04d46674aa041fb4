"""Runs a MATPOWER case file, as far as it is tables and arithmetic. Any other statement is refused, never skipped."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import MOST_CELLS
from pqray._errors import InputError
from pqray._importing.matpower.columns import INDEX_FUNCTIONS
from pqray._importing.matpower.matlab.expression import Expression, UnsupportedError
from pqray._importing.matpower.matlab.source import JOINED, MatlabStatement, statements

_NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
_MOST_CELLS_COMPUTED = 5 * MOST_CELLS
_MOST_EXPRESSION_CHARACTERS = 2_000_000
_HEADER = re.compile(r"function\s+(?:\[\s*)?(\w+)\s*(?:\]\s*)?=")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({][^=]*)?=(?!=)\s*(.*)", re.DOTALL)
_INDEX_CALL = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
_PLAIN_ROW = re.compile(r"[0-9eE+\-.,\sInf]*")
_BLOCK_OPENERS = frozenset({"if", "for", "while", "switch", "try"})
_BLOCK_ENDS = frozenset({"end", "endif", "endfor", "endwhile", "endfunction"})


@dataclass
class CaseFile:
    """The tables by their short names, the line of each row, the lines that changed a table, and the fields unread."""

    tables: dict[str, Floats] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    edits: list[int] = field(default_factory=list)
    unread: dict[str, None] = field(default_factory=dict)


def run_case_file(source: str) -> CaseFile:
    with np.errstate(all="ignore"):  # what is not finite is refused later, if it matters
        return _Interpreter(statements(source)).run()


class _Interpreter:
    def __init__(self, program: Iterator[MatlabStatement]) -> None:
        self._program = program
        self._variables: dict[str, Floats] = {}
        self._prefix = "mpc."
        self._file = CaseFile()
        self._cells = 0
        self._characters = 0

    def run(self) -> CaseFile:
        for index, (line, text) in enumerate(self._program):
            keyword = _keyword(text)
            if keyword == "return" or (keyword == "function" and index):
                break
            try:
                self._execute(keyword, line, text)
            except UnsupportedError as error:
                raise _refusal(line, text, error) from None
        found = {name: self._variables.get(self._prefix + name) for name in _NEEDED}
        self._file.tables = {name: table for name, table in found.items() if table is not None}
        return self._file

    def _execute(self, keyword: str, line: int, text: str) -> None:
        if keyword == "function":
            # The first case format returned its tables one by one.
            self._prefix = f"{header[1]}." if (header := _HEADER.match(text)) else ""
        elif keyword == "if":
            condition = self._expression(text[2:]).value()
            if not (condition.size and condition.all()):
                self._skip_branch()
        elif text == "else" or keyword == "elseif":
            self._skip_branch(to_end=True)
        elif text == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self._variables |= {name: np.array([[float(value)]]) for name, value in constants.items()}
        elif (call := _INDEX_CALL.fullmatch(text)) and call[2] in INDEX_FUNCTIONS:
            outputs = zip(call[1].replace(",", " ").split(), INDEX_FUNCTIONS[call[2]].values(), strict=False)
            self._variables |= {name: np.array([[float(value)]]) for name, value in outputs}
        elif assignment := _ASSIGNMENT.fullmatch(text):
            value_line = line + text.count(JOINED, 0, assignment.start(3))
            self._assign(assignment[1], assignment[2], assignment[3], value_line)
        elif text not in _BLOCK_ENDS:
            raise UnsupportedError("only assignments and arithmetic are understood")

    def _skip_branch(self, *, to_end: bool = False) -> None:
        depth = 0
        for line, text in self._program:
            keyword = _keyword(text)
            depth += (keyword in _BLOCK_OPENERS) - (text in _BLOCK_ENDS)
            if depth < 0 or (not depth and text == "else" and not to_end):
                return
            if not depth and keyword in ("else", "elseif") and not to_end:
                raise _refusal(line, text, UnsupportedError("only a plain `if` and `else` are understood"))

    def _assign(self, name: str, subscripts: str | None, text: str, line: int) -> None:
        short = name.removeprefix(self._prefix) if name.startswith(self._prefix) else ""
        if self._prefix and short and short not in _NEEDED:
            self._file.unread[short.split(".")[0]] = None
            return
        if short in _NEEDED and name in self._variables:
            self._file.edits.append(line)
        if subscripts:
            self._variables[name] = self._edited(name, subscripts, text)
        elif text.startswith("[") and text.endswith("]") and text.count("[") == 1:
            self._variables[name], self._file.row_lines[short] = self._table(text[1:-1], line)
        else:
            self._variables[name] = self._expression(text).value()
            self._file.row_lines[short] = [line] * len(self._variables[name])

    def _edited(self, name: str, subscripts: str, text: str) -> Floats:
        if name not in self._variables:
            raise UnsupportedError(f"{name[:40]} does not exist yet")
        matrix = self._variables[name].copy()
        rows, columns = self._expression(subscripts).selection(matrix)
        value = self._expression(text).value()
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise UnsupportedError("its two sides differ in shape")
        self._spend(matrix.size + len(rows) * len(columns))
        matrix[np.ix_(rows, columns)] = value
        return matrix

    def _table(self, body: str, line: int) -> tuple[Floats, list[int]]:
        """Tables are nearly all of a file, so a row of plain numbers does not go through the parser."""
        rows: list[Floats] = []
        lines = []
        for physical in body.split("\n"):
            for text in physical.split(";"):
                row = self._row(text, line)
                if row.size and rows and row.shape[1] != rows[0].shape[1]:
                    raise InputError(f"line {line}: {row.shape[1]} values, where rows above have {rows[0].shape[1]}")
                if row.size:
                    self._spend(row.size)
                    rows.append(row)
                    lines += [line] * len(row)
                line += text.count(JOINED)
            line += 1
        return (np.vstack(rows) if rows else np.zeros((0, 0))), lines

    def _row(self, text: str, line: int) -> Floats:
        if _PLAIN_ROW.fullmatch(text):
            with suppress(ValueError):
                return np.array([text.replace(",", " ").split()], dtype=np.float64)
        try:
            return self._expression(f"[{text}]").value()
        except UnsupportedError as error:
            raise _refusal(line, text, error) from None

    def _expression(self, text: str) -> Expression:
        self._characters += len(text)
        if self._characters > _MOST_EXPRESSION_CHARACTERS:
            raise UnsupportedError(f"the file has over {_MOST_EXPRESSION_CHARACTERS:,} characters of formulas")
        return Expression(text, self._variables, self._spend)

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MOST_CELLS_COMPUTED:
            raise UnsupportedError(f"the file computes over {_MOST_CELLS_COMPUTED:,} values")


def _keyword(text: str) -> str:
    return re.split(r"\W", text[:20], maxsplit=1)[0]


def _refusal(line: int, text: str, error: UnsupportedError) -> InputError:
    return InputError(f"line {line}: cannot evaluate `{' '.join(text[:70].split())}`: {error}")
