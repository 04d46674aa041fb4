"""An output folder or file appears whole or not at all, and never in place of anything."""

import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pqray._errors import InputError

# Readers look for these first, so they arrive last when a folder has to be filled entry by entry.
_LAST = ("summary.json", "case.toml")

_log = logging.getLogger(__name__)


class UnwritableError(InputError):
    """The disk is full, or refuses the files for another reason."""


@dataclass
class Stage:
    """Write into `path`. It becomes `final`, which changes only if somebody else takes that name meanwhile."""

    path: Path
    final: Path


@contextmanager
def staged(out: Path, *, checked: bool = False) -> Iterator[Stage]:
    """Claim a new or empty folder now, and publish it when the block ends. An exception leaves nothing behind.

    If `out` was `checked` before a long piece of work, whatever has come there since does not make that work vain.
    """
    stage = _claim(out, checked)
    try:
        yield stage
    except BaseException as error:
        shutil.rmtree(stage.path, ignore_errors=True)
        if isinstance(error, OSError):
            raise _unwritable(out, error) from None
        raise
    try:
        _publish(stage)
    except OSError as error:
        raise InputError(f"cannot write {stage.final}: {error.strerror}. The files are in {stage.path}") from None


@contextmanager
def staged_file(out: Path) -> Iterator[Stage]:
    """As `staged`, for one new file."""
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and nothing is ever overwritten; name a new file")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".pqray-partial-", dir=out.parent) as scratch:
            yield (stage := Stage(Path(scratch, out.name), out.absolute()))
            out.touch(exist_ok=False)  # A rename alone would replace whatever has taken the name meanwhile.
            stage.path.replace(out)
    except OSError as error:
        raise _unwritable(out, error) from None


def check_claim(out: Path) -> None:
    """Raise what `staged` would raise at its start, or at its first byte."""
    path = _claim(out, checked=False).path
    try:
        try_writing(path)
    except OSError as error:
        raise _unwritable(out, error) from None
    finally:
        path.rmdir()


def try_writing(folder: Path) -> None:
    """A full disk may still take a folder or an empty file."""
    with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
        file.write(b"\0")


def cause_of(error: OSError) -> str:
    """The system's own words, without the number or what a library has wrapped around them."""
    return os.strerror(error.errno) if error.errno else str(error)


def free_name(wanted: Path) -> Path:
    """`wanted`, or the first of `wanted-2`, `wanted-3`, ... that does not exist."""
    names = (wanted.with_name(f"{wanted.name}-{number}") if number > 1 else wanted for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _unwritable(out: Path, error: OSError) -> UnwritableError:
    return UnwritableError(f"cannot write to {out}: {cause_of(error)}")


def _claim(out: Path, checked: bool) -> Stage:
    try:
        final = out.resolve()
        if not checked and final.exists() and not final.is_dir():
            raise InputError(f"{out} is a file; the output must be a new or empty folder")
        if not checked and final.exists() and any(final.iterdir()):
            raise InputError(f"{out} is not empty, and nothing is ever overwritten; name a new or empty folder")
        path = (final if _must_stay(final) else final.parent) / f".pqray-partial-{secrets.token_hex(4)}"
        path.mkdir(parents=True)
        if final.is_dir():
            shutil.copymode(final, path)
    except OSError as error:
        raise _unwritable(out, error) from None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot write to {out}: {error}") from None
    return Stage(path, final)


def _must_stay(folder: Path) -> bool:
    """Whether this is an existing folder that a rename cannot replace, or that somebody is standing in."""
    if not folder.is_dir():
        return False
    return os.name == "nt" or folder.is_mount() or folder == Path.cwd() or not os.access(folder.parent, os.W_OK)


def _publish(stage: Stage) -> None:
    if stage.path.parent == stage.final:
        if any(entry != stage.path for entry in stage.final.iterdir() if (stage.path / entry.name).exists()):
            raise FileExistsError(0, "something else wrote files of the same names there")
        for entry in sorted(stage.path.iterdir(), key=lambda entry: entry.name in _LAST):
            entry.rename(stage.final / entry.name)
        stage.path.rmdir()
        return
    try:
        stage.path.rename(stage.final)
    except OSError:
        if not os.path.lexists(stage.final):
            raise
        taken, stage.final = stage.final, free_name(stage.final)
        stage.path.rename(stage.final)
        _log.warning("something else wrote to %s meanwhile, so the files are in %s", taken, stage.final)
