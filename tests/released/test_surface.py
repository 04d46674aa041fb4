"""Whatever called an earlier release, from Python or from a shell, can call this release."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

THEN = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*-surface.json"))}


def released(part):
    return [(release, name) for release, stored in THEN.items() for name in stored[part]]


@pytest.fixture(scope="module")
def now():
    return surface()


def check_parameters(old, new):
    """Those that can be given by place keep their place, each keeps its default, and a new one has a default."""
    by_place = [[name, kind] for name, kind, _ in old if kind != "KEYWORD_ONLY"]
    assert [[name, kind] for name, kind, _ in new[: len(by_place)]] == by_place
    before, after = ({name: default for name, _, default in each} for each in (old, new))
    assert before.keys() <= after.keys()
    assert {name: default for name, default in before.items() if default}.items() <= after.items()
    assert all(after[name] for name in after.keys() - before.keys())


@pytest.mark.parametrize(("release", "name"), released("python"))
def test_a_public_name_keeps_its_arguments_and_fields(now, release, name):
    old, new = THEN[release]["python"][name], now["python"][name]
    check_parameters(old.get("parameters", []), new.get("parameters", []))
    for kind in ("bases", "attributes"):
        assert set(old.get(kind, ())) <= set(new.get(kind, ()))
    for method, parameters in old.get("methods", {}).items():
        check_parameters(parameters, new["methods"][method])


@pytest.mark.parametrize(("release", "command"), released("commands"))
def test_a_command_keeps_its_arguments_and_flags(now, release, command):
    old, new = THEN[release]["commands"][command], now["commands"][command]
    for name, before in old.items():
        after = new[name]
        assert (after["nargs"], after["default"]) == (before["nargs"], before["default"]), name
        assert after["required"] <= before["required"], name
        assert set(before["choices"]) <= set(after["choices"]), name
    assert not [name for name in new.keys() - old.keys() if new[name]["required"]]
