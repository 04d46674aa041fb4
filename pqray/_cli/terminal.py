"""Printing. Answers go to standard output; progress, warnings and errors to standard error."""

import logging
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pqray._case.names import printable
from pqray._errors import InputError


def say(*lines: str) -> None:
    try:
        _write(sys.stdout, "\n".join(map(printable, lines)))
    except BrokenPipeError:  # A reader such as `head` has left, and wants no more.
        _discard(sys.stdout)
    except OSError as error:
        _discard(sys.stdout)
        raise InputError(f"cannot write to the standard output: {error.strerror}") from None


def tell(message: str) -> None:
    try:
        _write(sys.stderr, "\n".join(map(printable, message.split("\n"))))
    except OSError:  # A log that nobody reads, or that has filled its disk, must not end a run and lose its result.
        _discard(sys.stderr)


def field(label: str, value: str) -> str:
    return f"  {label:<13}{value}"


def count(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("cy") else f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def aligned(rows: Sequence[Sequence[str]], texts: Collection[int] = (0,)) -> Iterator[str]:
    """A table's lines. The columns in `texts` are set to the left, and the others to the right."""
    from rich.cells import cell_len  # It is slow to import.

    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (
            cell + pad if at in texts else pad + cell for at, (cell, pad) in enumerate(zip(row, pads, strict=True))
        )
        yield "  ".join(["", *cells]).rstrip()


@contextmanager
def showing_warnings() -> Iterator[None]:
    logger, handler = logging.getLogger("pqray"), _WarningHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"warning: {record.getMessage()}")


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _discard(stream: TextIO) -> None:
    """Python would try again on exit to write what the stream holds, and fail aloud."""
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
