"""A table for the terminal."""

from collections.abc import Iterator, Sequence


def columns(rows: Sequence[Sequence[str]], *, last_is_text: bool = False) -> Iterator[str]:
    """The first column names each row, and the others are figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if last_is_text:
        widths[-1] = 0
    for name, *figures in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]).rstrip()
