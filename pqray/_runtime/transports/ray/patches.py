"""Ray has no public switch for some of what it does by itself, so some of its private names are replaced.

If a name has gone, Ray may do that thing after all. `patched` then refuses, and `hastened` only loses some time.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any

from pqray._errors import PqrayError
from pqray._release import RELEASE

SUPPORTED = "ray>=2.53,<2.62"

# For any Ray that this process starts or joins. The two constants are public settings, but Ray reads them only when
# it is imported: that may be over, and they must not outlast the run.
FOR_ANY_RAY = {
    # Under `uv run`, Ray would package and upload the working directory, and every worker would build an environment.
    "ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
    # Ray has two handlers for SIGTERM, and either would end this process without its schedule.
    "ray._private.ray_constants.RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,
    "ray._private.utils.set_sigterm_handler": lambda handler: None,
}


class UnsupportedRayError(PqrayError):
    def __init__(self, fault: str) -> None:
        super().__init__(
            f"pqray {RELEASE} cannot control Ray {version('ray')}, which {fault}. "
            f"Use `--runtime inline`, or a version that works: pip install '{SUPPORTED}'"
        )


def private(name: str) -> Any:
    """One of Ray's private things, by its dotted name."""
    try:
        return resolve_name(name)
    except (AttributeError, ImportError):
        raise UnsupportedRayError(f"has no {name}") from None


@contextmanager
def patched(replacements: Mapping[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            original = private(name)
            owner, _, attribute = name.rpartition(".")
            setattr(private(owner), attribute, replacement)
            stack.callback(setattr, private(owner), attribute, original)
        yield


@contextmanager
def hastened(wrappers: Mapping[str, Callable[..., object]]) -> Iterator[None]:
    """Each wrapper is called in place of Ray's function, and is given that before its arguments."""

    def wrapping(original: object, wrapper: Callable[..., object]) -> Callable[..., object]:
        return lambda *arguments, **options: wrapper(original, *arguments, **options)

    with ExitStack() as stack:
        for name, wrapper in wrappers.items():
            with suppress(UnsupportedRayError):
                stack.enter_context(patched({name: wrapping(private(name), wrapper)}))
        yield
