"""The flags of the programs that are written in Python, and the Python package's public names."""

import argparse
import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from inspect import Parameter
from typing import Any
from unittest import mock


class ParserReadyError(Exception):
    """Stops a program when it is about to read its command line, and carries its parser."""


def parser_of(program: str) -> Any:
    def stop(parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        raise ParserReadyError(parser)

    options = importlib.import_module(f"{program.replace('-', '_')}.options")
    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop):
            options.parse_options()
    except ParserReadyError as ready:
        return ready.args[0]
    raise RuntimeError(f"{program} no longer reads its flags with argparse")


def action_facts(action: argparse.Action) -> Iterator[str]:
    yield "is a switch" if action.nargs == 0 else "has a value"
    if isinstance(action, argparse._AppendAction):
        yield "may be repeated"
    yield from (f"takes {choice}" for choice in action.choices or ())
    # A default that is filled in after parsing shows only in the help.
    if action.default is None and (told := re.search(r"\(default: (.*?)\)", action.help or "")):
        yield f"defaults to {told[1]}"
    elif action.default != argparse.SUPPRESS:
        yield f"defaults to {action.default!r}"


def program_facts(program: str) -> Iterator[str]:
    required = []
    for action in parser_of(program)._actions:
        names = action.option_strings or [action.metavar or action.dest]
        if action.required:
            required.append(names[-1])
        for name in names:
            yield from (f"flag {program} {name} {fact}" for fact in action_facts(action))
    yield f"flag {program} requires only {', '.join(required)}"


def signature_facts(function: Any) -> Iterator[str]:
    """A fact for each parameter, so that one with a default may be added at the end."""
    required = []
    for place, one in enumerate(inspect.signature(function).parameters.values(), 1):
        if one.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{one.name} is argument {place}"
        if one.kind in (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{one.name} is a keyword"
        if one.default is not Parameter.empty:
            yield f"{one.name} defaults to {one.default!r}"
        elif one.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            required.append(one.name)
    yield f"requires only {', '.join(required)}"


def setting_facts(function: Any) -> Iterator[str]:
    """What `**settings` takes. The library writes that part of the docstring from its own table."""
    setting = ""
    for line in (inspect.getdoc(function) or "").splitlines():
        if found := re.fullmatch(r"(\w+)=(\S+)", line):
            setting = found[1]
            yield f"{setting} is a keyword"
            yield f"{setting} defaults to {found[2]}"
        elif choice := re.match(r" +'([\w-]+)': ", line):
            yield f"{setting} takes {choice[1]}"


def name_facts(value: Any) -> Iterator[str]:
    yield f"is a {type(value).__name__}"
    if callable(value):
        yield from signature_facts(value)
        yield from setting_facts(value)
    if dataclasses.is_dataclass(value):
        yield from (f"has {field.name}" for field in dataclasses.fields(value))


def package_facts() -> Iterator[str]:
    package = importlib.import_module("nmsfilter")
    for name in (*package.__all__, "__version__"):
        if hasattr(package, name):
            yield from (f"python {name} {fact}" for fact in name_facts(getattr(package, name)))
