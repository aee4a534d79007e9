"""From a command's signature to its arguments.

A command is a function. Its positional parameters are the positional arguments, and each keyword parameter
is a group of settings, whose fields become flags and keys of the settings file.
"""

import argparse
import contextlib
import dataclasses
import inspect
import re
import typing
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from densecut_spark.cli.choices import Choice, help_of
from densecut_spark.cli.jvm import tuned_jvm
from densecut_spark.runtime import yarn
from densecut_spark.settings import SettingsError, flag, forms, grouped, refuse, unknown_key
from densecut_spark.storage.hadoop import announcing

_RIVALS = {"size": "volume", "volume": "size", "seed": "seeds", "seeds": "seed"}
"""A flag also wins over its rival in the settings file."""
_USUAL = (
    *("src", "dst", "weight", "directed", "two_mode", "id", "link", "time", "within", "where"),
    *("method", "min_size", "attributes", "names", "previous", "overwrite"),
)
"""The options that most people need. The help of a command that has many shows these first."""
_MANY_OPTIONS = 25
_NUMBERS = re.compile(r"[0-9][0-9_.,eE+-]*")
_EACH_VALUE: dict[str, Any] = {"action": "append", "default": argparse.SUPPRESS}
"""Left to itself, argparse keeps the last value of a repeated flag, and drops the others in silence."""


class Reply(NamedTuple):
    data: dict[str, Any]
    """Printed with --json."""
    text: str


class Given(frozenset[str]):
    """A parameter of this type gets the names that were given. The command has its own rule for the rest."""


class _Field(NamedTuple):
    forms: tuple[Any, ...]
    help: str
    metavar: str | None
    section: str

    @property
    def items(self) -> tuple[Any, ...]:
        """The types of the items, if a list is allowed."""
        lists = (typing.get_args(form)[0] for form in self.forms if typing.get_origin(form) is tuple)
        return next((typing.get_args(item) or (item,) for item in lists), ())

    @property
    def numeric(self) -> bool:
        return all(form in (int, float, type(None)) for form in self.items or self.forms)


class _EachSwitch(argparse.BooleanOptionalAction):
    """--x and --no-x, as a list of the distinct values given."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, [])
        super().__call__(parser, namespace, values, option_string)
        setattr(namespace, self.dest, list({*earlier, getattr(namespace, self.dest)}))


class Command:
    def __init__(self, function: Callable[..., Reply]) -> None:
        self._function = function
        parameters = inspect.signature(function).parameters.values()
        self._positional = [each for each in parameters if each.kind is not each.KEYWORD_ONLY]
        keywords = {each.name: each.annotation for each in parameters if each.kind is each.KEYWORD_ONLY}
        self._groups = {name: group for name, group in keywords.items() if group is not Given}
        self._given = keywords.keys() - self._groups.keys()
        self.fields: dict[str, _Field] = {}
        for group in self._groups.values():
            for name, field in _fields(group, not self._given):
                self.fields.setdefault(name, field)  # the help shows a shared option with its first group

    def run(self, arguments: list[str], every_setting: Callable[[], set[str]]) -> tuple[Reply, bool]:
        """Check all settings, call the function, and say whether its reply is wanted as JSON."""
        parsed, strays = self._parser().parse_known_intermixed_args(self._joined(arguments))
        given = vars(parsed)
        positional = {each.name: given.pop(each.name.upper()) for each in self._positional}
        problems = [
            unknown_key(word.partition("=")[0], map(flag, self.fields))
            for word in strays
            if word.startswith("-")
        ] or [f"unexpected argument {word!r}" for word in strays]
        repeatable = {"json"} | {key for key, field in self.fields.items() if field.items}
        for key in sorted(given.keys() - repeatable):
            if len(each := given.pop(key)) == 1:
                given[key] = each[0]
            else:
                problems.append(_repeated(key, each))
        as_json, config = given.pop("json"), given.pop("config", None)
        values = {}
        if config:
            from densecut_spark.cli.settings_file import read_settings

            values = read_settings(config)
            as_json |= values.pop("json", False) is True
            if others := [key for key in values if key not in self.fields]:
                known = every_setting()
                problems += [f"{config}: {unknown_key(key, known)}" for key in others if key not in known]
        if values.get("method") == "auto" and given.get("size", given.get("volume", "auto")) != "auto":
            del values["method"]  # it stands for every scale, so a flag for one scale is its rival
        values = {key: value for key, value in values.items() if _RIVALS.get(key) not in given} | given
        values = {key: _typed(self.fields[key], value) for key, value in values.items() if key in self.fields}

        groups: dict[str, Any] = dict.fromkeys(self._given, Given(values))
        for name, group in self._groups.items():
            try:
                own = {key: values[key] for key, _ in _fields(group) if key in values}
                groups[name] = group(own) if issubclass(group, Choice) else grouped(own, group)[0]
            except SettingsError as error:
                problems += error.problems
        refuse(problems)
        spark = groups.get("spark")
        jvm = tuned_jvm(positional | values) if spark else contextlib.nullcontext()
        with announcing(spark.conf if spark else ()), jvm:
            yarn.start_at_once(spark)
            return self._function(**positional, **groups), as_json

    def _parser(self) -> argparse.ArgumentParser:
        name, about = self._function.__name__, inspect.getdoc(self._function)
        wanted = " ".join(
            each.name.upper() + "..." * (each.annotation == list[str]) for each in self._positional
        )
        parser = argparse.ArgumentParser(
            f"densecut {name}", f"%(prog)s {wanted} [options]", about, allow_abbrev=False
        )
        for each in self._positional:
            count = "+" if each.annotation == list[str] else None if each.default is each.empty else "?"
            parser.add_argument(each.name.upper(), nargs=count, default=each.default, help=argparse.SUPPRESS)
        about_config = "take options from a TOML file; flags win"
        parser.add_argument("--config", metavar="FILE", help=about_config, **_EACH_VALUE)
        parser.add_argument("--json", action="store_true", help="print one JSON object")
        usual = [key for key in _USUAL if key in self.fields and len(self.fields) > _MANY_OPTIONS]
        sections = dict.fromkeys(usual, "What most people need")
        sections |= {key: field.section for key, field in self.fields.items() if key not in usual}
        groups = {title: parser.add_argument_group(title) for title in dict.fromkeys(sections.values())}
        for key, section in sections.items():
            field = self.fields[key]
            form = {"action": _EachSwitch} if bool in field.forms else {"metavar": _metavar(field)}
            details = _EACH_VALUE | form | {"help": field.help.replace("%", "%%")}
            groups[section].add_argument(flag(key), **details)
        return parser

    def _joined(self, arguments: list[str]) -> list[str]:
        """Let a list of numbers be written with spaces too: `--size 50 100` is `--size 50,100`."""
        lists = {flag(key) for key, field in self.fields.items() if field.items and field.numeric}
        joined: list[str] = []
        for word in arguments:
            if len(joined) > 1 and joined[-2] in lists and _NUMBERS.fullmatch(word):
                joined[-1] += "," + word
            else:
                joined.append(word)
        return joined


def _repeated(key: str, values: list[Any]) -> str:
    if isinstance(values[0], bool):
        return f"give {flag(key)} or {flag(f'no_{key}')}, not both"
    advice = "join the conditions with AND" if key == "where" else "give one"
    return f"{flag(key)} takes one value, and was given {' and '.join(map(repr, values))}: {advice}"


def _fields(group: Any, with_defaults: bool = True) -> Iterator[tuple[str, _Field]]:
    if issubclass(group, Choice):
        section, listed = group.section, list(group.fields())
    else:
        section = (group.__doc__ or "").partition("\n")[0]
        listed = [(group, field.name, help_of(field, with_defaults)) for field in dataclasses.fields(group)]
    for kind, name, text in listed:
        metavar = next(field.metadata["metavar"] for field in dataclasses.fields(kind) if field.name == name)
        yield name, _Field(forms(kind, name), text, metavar, section)


def _metavar(field: _Field) -> str:
    choices = [typing.get_args(form) for form in field.forms if typing.get_origin(form) is Literal]
    return field.metavar or ("|".join(choices[0]) if choices else "N" if field.numeric else "TEXT")


def _typed(field: _Field, value: Any) -> Any:
    """Text becomes a number where the field wants one. What does not is left for the field to refuse."""
    if not field.numeric:
        return value
    if field.items and isinstance(value, str | list):
        listed = value if isinstance(value, list) else [value]
        parts = [part for each in listed for part in (each.split(",") if isinstance(each, str) else [each])]
        numbers = [_number(part) for part in parts if part != ""]
        return numbers[0] if len(numbers) == 1 else numbers
    return _number(value)


def _number(value: Any) -> Any:
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return value
