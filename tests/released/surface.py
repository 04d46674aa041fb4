"""Describes what the pqray on the path offers its users. As a script it prints that, to be stored at a release."""

import argparse
import dataclasses
import inspect
import json
from contextlib import suppress
from unittest import mock

import pqray
from pqray._cli import main


def surface():
    return {"python": {name: _describe(getattr(pqray, name)) for name in pqray.__all__}, "commands": _commands()}


def _describe(thing):
    if not inspect.isclass(thing):
        return {"parameters": _parameters(thing)}
    described = {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    if dataclasses.is_dataclass(thing):
        members = {name: getattr(thing, name) for name in vars(thing) if not name.startswith("_")}
        described |= {
            "parameters": _parameters(thing),
            "attributes": sorted({*members, *(field.name for field in dataclasses.fields(thing))}),
            "methods": {name: _parameters(member) for name, member in members.items() if callable(member)},
        }
    return described


def _parameters(function):
    """Each one's name, kind and default, in their order."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        with suppress(SystemExit):
            main([])
        parser = parse.call_args.args[0]
    (commands,) = (action.choices for action in parser._actions if isinstance(action.choices, dict))
    return {name: _arguments(each) for name, each in {"": parser, **commands}.items()}


def _arguments(parser):
    """By flag, or by place among the positional ones."""
    positional = [action for action in parser._actions if not action.option_strings]
    return {
        name: {
            "nargs": action.nargs,
            "required": action.required,
            "default": None if action.default in (None, argparse.SUPPRESS) else str(action.default),
            "choices": sorted(action.choices or ()),
        }
        for action in parser._actions
        for name in action.option_strings or [f"#{positional.index(action) + 1}"]
    }


if __name__ == "__main__":
    lines = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
        + "\n }"
        for part, entries in surface().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
