"""Reads a stranger's files. Every length is checked before it is used, and nothing in them is run."""

import os
from collections.abc import Iterator
from pathlib import Path

import msgspec

from pqray._audit.findings import BrokenRecordError
from pqray._case.text.decoding import read_text
from pqray._errors import InputError
from pqray._protocol.record import EARLIER_MAGIC, LENGTH_BYTES, MAGIC, MARKS_FORMAT, Entry, Marks

_entries: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)


class _Version(msgspec.Struct):
    format: int


def read_entries(path: Path) -> Iterator[Entry]:
    if not path.is_file():  # A pipe or a device could be read for ever.
        raise InputError(f"{path} is not a file")
    try:
        with path.open("rb") as file:
            _check_magic(path, file.read(len(MAGIC)))
            size = os.fstat(file.fileno()).st_size
            while prefix := file.read(LENGTH_BYTES):
                length = int.from_bytes(prefix, "big")
                if len(prefix) < LENGTH_BYTES or length > size - file.tell():
                    raise BrokenRecordError("The record is cut short, or a length in it is wrong.")
                try:
                    yield _entries.decode(file.read(length))
                except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                    raise BrokenRecordError("An entry of the record is damaged.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_marks(path: Path) -> Marks:
    try:
        text = read_text(path)
        if (version := msgspec.json.decode(text, type=_Version).format) > MARKS_FORMAT:
            raise InputError(f"format {version} is newer than this release reads ({MARKS_FORMAT}); upgrade pqray")
        return msgspec.json.decode(text, type=Marks)
    except (InputError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _check_magic(path: Path, found: bytes) -> None:
    if found in (MAGIC, EARLIER_MAGIC):
        return
    if MAGIC.startswith(found):
        raise BrokenRecordError("The record is cut short before its first entry.")
    if found.startswith(MAGIC.rpartition(b" ")[0]):
        raise InputError(f"{path} was written by a newer release; upgrade pqray")
    raise InputError(f"{path} is not the record of a run")
