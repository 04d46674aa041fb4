"""What the building blocks raise. No message holds a secret or a region's number."""

from pqray._errors import InputError


class RejectedError(Exception):
    """Something that another party sent fails a check. The caller knows who sent it, and says so."""


class OutOfRangeError(InputError):
    """One of our own numbers has no fixed-point form."""


def check_length(what: str, data: bytes, length: int) -> None:
    if len(data) != length:
        raise RejectedError(f"{what} has {len(data)} bytes, not {length}")
