"""Cuts the text of a MATLAB file into statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pqray._case.limits import MOST_CELLS, MOST_NESTING, MOST_ROWS
from pqray._errors import InputError

# Stands for a line end that `...` has joined. It is white space to every pattern, and still lets lines be counted.
JOINED = "\v"
_INSIDE = r"""
    (?P<block>^[ \t]*[%\#]\{[ \t]*$) | (?P<comment>[%\#].*) | (?P<joined>\.\.\..*\n?)
    | (?P<string>(?<![\w)\]}.'])'(?:[^'\n]|'')*+' | "[^"\n]*") | (?P<open>[(\[{]) | (?P<close>[)\]}])
"""
_IN_BRACKETS = re.compile(_INSIDE, re.VERBOSE | re.MULTILINE)
_AT_TOP = re.compile(_INSIDE + r"| (?P<end>[;,\n]|\Z)", re.VERBOSE | re.MULTILINE)
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class MatlabStatement(NamedTuple):
    """Without comments, and with every string emptied."""

    line: int
    text: str


def statements(source: str) -> Iterator[MatlabStatement]:
    if max(source.count("\n"), source.count(";")) > MOST_ROWS or source.count(",") > MOST_CELLS:
        raise InputError(f"the file has more than the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
    source = source.replace(JOINED, " ")
    position, start, line, depth = 0, 0, 1, 0
    parts: list[str] = []
    while found := (_IN_BRACKETS if depth else _AT_TOP).search(source, position):
        parts.append(source[position : found.start()])
        position = found.end()
        match found.lastgroup:
            case "block":
                position = _end_of_block(source, found.start())
                parts.append(JOINED * source.count("\n", found.start(), position))
            case "joined":
                parts.append(JOINED)
            case "string":
                parts.append("''")
            case "open" | "close":
                parts.append(found[0])
                depth += 1 if found.lastgroup == "open" else -1
                if not 0 <= depth <= MOST_NESTING:
                    cause = "this bracket closes nothing" if depth < 0 else f"brackets nest over {MOST_NESTING} deep"
                    raise InputError(f"line {line + source.count(chr(10), start, position)}: {cause}")
            case "end":
                if text := "".join(parts).strip():
                    yield MatlabStatement(line, text)
                if not found[0]:
                    return
                line += source.count("\n", start, position)
                start, parts = position, []
    raise InputError(f"line {line}: a bracket opened here is never closed; is the file cut short?")


def _end_of_block(source: str, start: int) -> int:
    depth = 0
    for mark in _BLOCK_MARK.finditer(source, start):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    return len(source)
