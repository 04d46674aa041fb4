"""What a party keeps on its own disk, to come back if it is killed. It is tied to one run and its inputs."""

import logging
import os
from contextlib import suppress
from pathlib import Path

import msgspec

from pqray._case.writing.staging import cause_of, try_writing
from pqray._errors import InputError
from pqray._protocol.reports import Heard, Progress

FORMAT = 1
SUFFIX = ".checkpoint"

_log = logging.getLogger(__name__)


class Saved(msgspec.Struct, kw_only=True):
    """`inputs` has a digest for each thing that must not change.

    Only a region has `incumbents` and the time of its `first_schedule`, and only a witness a count of its `sessions`.
    """

    format: int = FORMAT
    party: str
    run: str
    inputs: dict[str, bytes]
    begun: bool = True  # 0.1.0 saved nothing until everybody had come.
    incumbents: bytes | None = msgspec.field(default=None, name="standings")  # The key in format 1.
    sessions: bytes | None = None
    seconds: float = 0.0
    first_schedule: float | None = None
    history: list[Progress] = msgspec.field(default_factory=list)
    heard: list[Heard] = msgspec.field(default_factory=list)


class _Format(msgspec.Struct):
    format: int


class CheckpointFile:
    """What the file holds is read at once, so that a file that is not this party's stops it before it joins."""

    def __init__(self, path: Path, party: str, inputs: dict[str, bytes]) -> None:
        self.path, self._party, self._inputs = path, party, inputs
        self.found = read_checkpoint(path) if os.path.lexists(path) else None
        self.written = self._failing = False
        if self.found and self.found.party != party:
            raise InputError(f"{path} is another party's checkpoint; give each party an --out of its own")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try_writing(path.parent)
        except OSError as error:
            raise InputError(f"cannot keep a checkpoint at {path}: {cause_of(error)}; use --checkpoint") from None

    def recall(self, run: str) -> Saved:
        """What was saved in this run. What another run left is ignored, but for a witness's count.

        It is the coordinator that names a run, and a new name must not earn it more sessions.
        """
        if self.found is None or self.found.run != run:
            sessions = self.found.sessions if self.found else None
            return Saved(party=self._party, run=run, inputs=self._inputs, begun=False, sessions=sessions)
        if changed := [what for what, mine in self._inputs.items() if self.found.inputs.get(what) != mine]:
            restart = "have the coordinator start again without its checkpoint"
            raise InputError(
                f"the {' and the '.join(changed)} of {self._party} changed since {self.path} was saved in a run that "
                f"is not over. Undo the change to go on, or {restart if self.found.begun else 'else delete that file'}"
            )
        return self.found

    def write(self, data: bytes) -> None:
        """Whole or not at all, and for its owner's eyes only. A run is worth more than its checkpoint, and goes on."""
        try:
            self._replace(data)
            self.written, self._failing = True, False
        except OSError as error:
            with suppress(OSError):
                self._draft.unlink()
            if not self._failing:
                risk = "The run goes on, but may be lost if this party is killed before there is room again"
                _log.warning("cannot write %s: %s. %s", self.path, cause_of(error), risk)
            self._failing = True

    def remove(self) -> None:
        for path in (self.path, self._draft):
            path.unlink(missing_ok=True)

    @property
    def record_path(self) -> Path:
        """Where the coordinator's record grows until the run ends."""
        return self.path.with_name(f".{self.path.name}.pqray-record")

    @property
    def _draft(self) -> Path:
        return self.path.with_name(f".{self.path.name}.pqray-partial")

    def _replace(self, data: bytes) -> None:
        self._draft.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        with os.fdopen(os.open(self._draft, flags, 0o600), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._draft.replace(self.path)


def read_checkpoint(path: Path) -> Saved:
    try:
        data = path.read_bytes()
        if msgspec.msgpack.decode(data, type=_Format).format > FORMAT:
            raise InputError(f"{path} was written by a newer release; upgrade pqray")
        return msgspec.msgpack.decode(data, type=Saved)
    except (OSError, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is damaged, or is no checkpoint; move it away") from None


def checkpoint_owner(path: Path) -> str | None:
    """The party whose checkpoint this is, if it is one. Another user's cannot be read, and goes by its name."""
    if not path.is_file():
        return None
    try:
        return read_checkpoint(path).party
    except InputError:
        return path.stem if path.suffix == SUFFIX else None


def pack(saved: Saved) -> bytes:
    return msgspec.msgpack.encode(saved, enc_hook=float)  # A method's scores may be numpy's floats.
