"""Joining a Ray cluster that is already running."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import ray

from pqray._errors import InputError


@contextmanager
def remote_ray(address: str) -> Iterator[None]:
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"cannot join a Ray cluster at {address!r}: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()
