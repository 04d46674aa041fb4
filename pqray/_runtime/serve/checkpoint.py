"""What a party keeps on its own disk, to come back if it is killed. It is tied to one run and its inputs."""

import os
import tempfile
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path

import msgspec
import numpy as np

from pqray._case.types import Region
from pqray._crypto.hashing import Field, digest
from pqray._errors import InputError
from pqray._options import Options
from pqray._protocol.reports import Progress
from pqray._protocol.roster import Roster

FORMAT = 1


class Saved(msgspec.Struct, kw_only=True):
    """`inputs` has a digest for each thing that must not change. Only a region has `incumbents`."""

    format: int = FORMAT
    party: str
    run: str
    inputs: dict[str, bytes]
    incumbents: bytes | None = msgspec.field(default=None, name="standings")  # The key in format 1.
    seconds: float = 0.0
    history: list[Progress] = msgspec.field(default_factory=list)


class _Version(msgspec.Struct):
    format: int


def input_digests(options: Options, roster: Roster, region: Region | None) -> dict[str, bytes]:
    inputs = {"options": sorted(asdict(options).items()), "roster": sorted(roster.keys.items()), "data": region}
    return {what: digest("checkpoint", value=_as_field(value)) for what, value in inputs.items()}


class CheckpointFile:
    """What the file holds is read at once, so that a file that is not this party's stops it before it joins."""

    def __init__(self, path: Path, party: str, inputs: dict[str, bytes]) -> None:
        self.path, self._party, self._inputs = path, party, inputs
        self.found = self._read() if os.path.lexists(path) else None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise InputError(f"cannot keep a checkpoint at {path}: {error.strerror}; use --checkpoint") from None

    def recall(self, run: str) -> Saved:
        """What was saved in this run. What another run left is ignored."""
        if self.found is None or self.found.run != run:
            return Saved(party=self._party, run=run, inputs=self._inputs)
        if changed := [what for what, mine in self._inputs.items() if self.found.inputs.get(what) != mine]:
            raise InputError(
                f"the {' and the '.join(changed)} of {self._party} changed since {self.path} was saved in a run that "
                "is not over. Undo the change to go on, or have the coordinator start again without its checkpoint"
            )
        return self.found

    def write(self, data: bytes) -> None:
        """Whole or not at all, and for its owner's eyes only."""
        self._draft.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        with os.fdopen(os.open(self._draft, flags, 0o600), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._draft.replace(self.path)

    def remove(self) -> None:
        for path in (self.path, self._draft):
            path.unlink(missing_ok=True)

    @property
    def _draft(self) -> Path:
        return self.path.with_name(f".{self.path.name}.pqray-partial")

    def _read(self) -> Saved:
        try:
            data = self.path.read_bytes()
            if msgspec.msgpack.decode(data, type=_Version).format > FORMAT:
                raise InputError(f"{self.path} was written by a newer release; upgrade pqray")
            saved = msgspec.msgpack.decode(data, type=Saved)
        except (OSError, msgspec.DecodeError, UnicodeDecodeError):
            raise InputError(f"{self.path} is damaged, or is no checkpoint; move it away") from None
        if saved.party != self._party:
            raise InputError(f"{self.path} is another party's checkpoint; give each party an --out of its own")
        return saved


def pack(saved: Saved) -> bytes:
    return msgspec.msgpack.encode(saved, enc_hook=float)  # A method's scores may be numpy's floats.


def _as_field(value: object) -> Field:
    if is_dataclass(value):
        return [_as_field(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, np.ndarray):
        return [value.shape, value.astype("<f8").tobytes()]
    if isinstance(value, list | tuple):
        return [_as_field(item) for item in value]
    return value if isinstance(value, bytes | str) else repr(value).removesuffix(".0")
