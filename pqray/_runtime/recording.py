"""Keeps a run's record on disk as it grows, so that it is whole whenever the coordinator is killed."""

import logging
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from pqray._case.writing.staging import cause_of
from pqray._crypto.hashing import DIGEST_BYTES, bulk_digest
from pqray._protocol.record import LENGTH_BYTES, MAGIC, MARKS_FILE, MARKS_FORMAT, RECORD_FILE, Mark, Marks
from pqray._protocol.reports import Aborted, Heard, Recorded

_SLOT_BYTES = 2**19  # The signatures of 65 parties fit.

_log = logging.getLogger(__name__)


class _State(msgspec.Struct, array_like=True):
    """The draft's first `length` bytes count, and `seal` closes them."""

    run: str
    number: int = 0
    length: int = 0
    seal: bytes = b""


class RecordDraft:
    """It goes on from what `path` holds of this `run`, and is for its owner's eyes only.

    Its state is in a second file, with two slots that take turns, so that a torn write leaves the state before.
    """

    def __init__(self, path: Path, run: str = "") -> None:
        self._path, self._state_path = path, path.with_name(f"{path.name}-state")
        self._state, self._failed = _State(run), False
        with suppress(OSError):
            slots = self._state_path.read_bytes()
            states = filter(None, (_unpack(slots[start : start + _SLOT_BYTES]) for start in (0, _SLOT_BYTES)))
            found = (state for state in states if state.run == run and state.length <= path.stat().st_size)
            self._state = max(found, key=lambda state: state.number, default=self._state)

    def add(self, recorded: Recorded) -> None:
        """A run is worth more than its record, so it goes on if the disk is full."""
        if self._failed:
            return
        last = self._state
        data = (MAGIC if not last.number else last.seal if recorded.opens else b"") + recorded.entries
        state = _State(last.run, last.number + 1, last.length + len(data), recorded.seal)
        try:
            if not last.number:
                self.remove()
            _write(self._path, last.length, data)
            _write(self._state_path, state.number % 2 * _SLOT_BYTES, _pack(state))
            self._state = state
        except OSError as error:
            self._failed = True
            risk = "The run goes on, but an audit will find its record cut short"
            _log.warning("cannot write %s: %s. %s", self._path, cause_of(error), risk)

    def publish(self, folder: Path) -> None:
        """A run that ended before its first question has no record."""
        if not self._state.number:
            return
        target = folder / RECORD_FILE
        try:
            os.truncate(self._path, self._state.length)
            _write(self._path, 0, MAGIC)  # An earlier release may have begun it.
            _write(self._path, self._state.length, self._state.seal)
            try:
                target.hardlink_to(self._path)
            except OSError:
                shutil.copy(self._path, target)
        except OSError as error:
            target.unlink(missing_ok=True)
            _log.warning("the result has no record, which could not be written: %s", cause_of(error))

    def remove(self) -> None:
        for path in (self._state_path, self._path):
            path.unlink(missing_ok=True)


def write_marks(folder: Path, heard: Mapping[str, Iterable[Heard]], abort: Aborted | None) -> None:
    """Where each of these parties' transcripts ended, in each session, and what a witness signed that ended the run."""
    marks = [
        Mark(name, each.origin.hex(), each.round, each.head.hex()) for name in sorted(heard) for each in heard[name]
    ]
    disputed = (abort.countersignature,) if abort and abort.countersignature else ()
    text = msgspec.json.format(msgspec.json.encode(Marks(MARKS_FORMAT, tuple(marks), disputed)))
    (folder / MARKS_FILE).write_bytes(text + b"\n")


def _write(path: Path, offset: int, data: bytes) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600), "wb") as file:
        file.seek(offset)
        file.write(data)


def _pack(state: _State) -> bytes:
    packed = msgspec.msgpack.encode(state)
    return bulk_digest(packed) + len(packed).to_bytes(LENGTH_BYTES, "big") + packed


def _unpack(slot: bytes) -> _State | None:
    start = DIGEST_BYTES + LENGTH_BYTES
    packed = slot[start : start + int.from_bytes(slot[DIGEST_BYTES:start], "big")]
    return msgspec.msgpack.decode(packed, type=_State) if bulk_digest(packed) == slot[:DIGEST_BYTES] else None
