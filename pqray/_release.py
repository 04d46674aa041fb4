"""Which release this code is. The installed package's metadata may describe another copy, so it is not asked."""

RELEASE = "0.4.0"


def series(release: str) -> str:
    """Its first two numbers."""
    return ".".join(release.split(".")[:2])


def work_together(one: str, other: str) -> bool:
    """Whether parties of these releases can share a run. A release that changes only the third number must allow it."""
    return series(one) == series(other)
