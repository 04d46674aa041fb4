"""Printing. Answers go to standard output; progress, warnings and errors to standard error."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pqray._case.names import printable


def say(*lines: str) -> None:
    _write(sys.stdout, "\n".join(map(printable, lines)))


def tell(message: str) -> None:
    _write(sys.stderr, "\n".join(map(printable, message.split("\n"))))


def field(label: str, value: str) -> str:
    return f"  {label:<13}{value}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"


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
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has left. That must not end a run and lose its result.
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
