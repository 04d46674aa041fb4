"""Ray has no public switch for some of what it does by itself, so some of its private names are replaced.

A name that has gone means that Ray may do that thing after all. It is then not started.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any
from unittest import mock

from pqray._errors import PqrayError
from pqray._release import RELEASE

# For any Ray that this process starts or joins. Ray reads the two constants from the environment when it is imported.
FOR_ANY_RAY = {
    # Under `uv run`, Ray would package and upload the working directory, and every worker would build an environment.
    "ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
    # Ray has two handlers for SIGTERM, and either would end this process without its schedule.
    "ray._private.ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,
    "ray._private.utils.set_sigterm_handler": lambda handler: None,
}


@contextmanager
def patched(replacements: Mapping[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            private(name)
            stack.enter_context(mock.patch(name, replacement))
        yield


def private(name: str) -> Any:
    """One of Ray's private things, by its dotted name."""
    try:
        return resolve_name(name)
    except (AttributeError, ImportError):
        raise PqrayError(
            f"pqray {RELEASE} cannot control Ray {version('ray')}, which has no {name}. "
            f"Use `--runtime inline`, or install the Ray that goes with it: pip install pqray=={RELEASE}"
        ) from None
