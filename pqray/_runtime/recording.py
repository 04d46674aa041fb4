"""Keeps a run's record on disk as it grows, so that it is whole whenever the coordinator is killed."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from pqray._crypto.hashing import DIGEST_BYTES, bulk_digest
from pqray._protocol.record import FORMAT, LENGTH_BYTES, MAGIC, MARKS_FILE, RECORD_FILE, Mark, Marks
from pqray._protocol.reports import Heard, Recorded

# The draft starts with two slots for its state, which take turns, so that a torn write leaves the one before.
_SLOT_BYTES = 2**19  # The signatures of 65 parties fit.
_BODY = 2 * _SLOT_BYTES


class _State(msgspec.Struct, array_like=True):
    """The draft's first `length` bytes of entries count, and `seal` closes them."""

    run: str
    number: int = 0
    length: int = 0
    seal: bytes = b""


class RecordDraft:
    """It goes on from what `path` holds of this `run`. It is for its owner's eyes only."""

    def __init__(self, path: Path, run: str = "") -> None:
        self._path = path
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
        self._file = os.fdopen(os.open(path, flags, 0o600), "r+b")
        states = [state for slot in (0, 1) if (state := self._read_state(slot)) and state.run == run]
        self._state = max(states, key=lambda state: state.number, default=_State(run))
        self._file.truncate(_BODY + self._state.length if states else 0)

    def add(self, recorded: Recorded) -> None:
        last = self._state
        entries = (last.seal if recorded.opens else b"") + recorded.entries
        self._write(_BODY + last.length, entries)
        state = _State(last.run, last.number + 1, last.length + len(entries), recorded.seal)
        packed = msgspec.msgpack.encode(state)
        self._write(
            state.number % 2 * _SLOT_BYTES, bulk_digest(packed) + len(packed).to_bytes(LENGTH_BYTES, "big") + packed
        )
        self._state = state

    def publish(self, folder: Path) -> None:
        """A run that ended before its first question has no record."""
        if not self._state.number:
            return
        self._file.truncate(_BODY + self._state.length)
        self._file.seek(_BODY)
        with (folder / RECORD_FILE).open("wb") as record:
            record.write(MAGIC)
            shutil.copyfileobj(self._file, record)
            record.write(self._state.seal)

    def close(self) -> None:
        self._file.close()

    def remove(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        self._file.write(data)
        self._file.flush()

    def _read_state(self, slot: int) -> _State | None:
        self._file.seek(slot * _SLOT_BYTES)
        check, length = self._file.read(DIGEST_BYTES), int.from_bytes(self._file.read(LENGTH_BYTES), "big")
        packed = self._file.read(min(length, _SLOT_BYTES))
        return msgspec.msgpack.decode(packed, type=_State) if bulk_digest(packed) == check else None


def write_marks(folder: Path, heard: Mapping[str, Iterable[Heard]]) -> None:
    """Where each of these regions' transcripts ended, in each session."""
    marks = tuple(
        Mark(region, each.origin.hex(), each.round, each.head.hex())
        for region in sorted(heard)
        for each in heard[region]
    )
    (folder / MARKS_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(Marks(FORMAT, marks))) + b"\n")
