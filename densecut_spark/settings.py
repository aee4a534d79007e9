"""Frozen, validated groups of settings.

A field made with `option` is at once a Python argument, a command-line flag and a key of a settings file.
Its annotation is its type: bool, int, float, str, a Literal, a tuple of one of them, or a union of those.
"""

import dataclasses
import difflib
import math
import numbers
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, Self

from densecut_spark.errors import InputError


def option(
    default: Any,
    help: str,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    metavar: str | None = None,
) -> Any:
    """Declare a setting. The bounds hold for a number, and for each number of a list."""
    details = {"help": help, "above": above, "least": least, "most": most, "metavar": metavar}
    return dataclasses.field(default=default, metadata=details)


def disk_cache_option() -> Any:
    text = "disk for shards of a remote store on each node, in MB (default: two thirds of what is free)"
    return option(None, text, least=0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of every group. Construction raises one InputError that lists all that is wrong."""

    def __post_init__(self) -> None:
        problems = []
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is field.default:
                continue
            try:
                object.__setattr__(self, field.name, _checked(type(self), field, getattr(self, field.name)))
            except InputError as error:
                problems.append(str(error))
                object.__setattr__(self, field.name, field.default)
        refuse([*problems, *self._conflicts()])

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """The group, from those of the values that are its own."""
        return cls(**{name: values[name] for name in names_of(cls) if name in values})

    def _conflicts(self) -> Iterator[str]:
        """Name each fault that lies between fields. Every field is valid by itself here."""
        return iter(())


class SettingsError(InputError):
    """One or more bad settings, kept apart so that those of several groups can be reported together."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} settings are wrong:", *self.problems])


def refuse(problems: Iterable[str]) -> None:
    if listed := list(dict.fromkeys(problems)):
        raise SettingsError(*listed)


def grouped(values: Mapping[str, Any], *groups: type[Settings]) -> list[Any]:
    """Deal keyword arguments out to the groups that they belong to, and report all faults together."""
    known = [name for group in groups for name in names_of(group)]
    problems = [unknown_key(key, known) for key in values if key not in known]
    made = []
    for group in groups:
        try:
            made.append(group.among(values))
        except SettingsError as error:
            problems += error.problems
    refuse(problems)
    return made


def values_of(names: Iterable[str], *groups: Settings) -> dict[str, Any]:
    """The checked values of those names that are fields of the groups."""
    every = {name: getattr(group, name) for group in groups for name in names_of(type(group))}
    return {name: every[name] for name in names if name in every}


def names_of(group: type[Settings]) -> list[str]:
    return [field.name for field in dataclasses.fields(group)]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def unknown_key(key: str, known: Iterable[str]) -> str:
    known = sorted(set(known))
    nearest = difflib.get_close_matches(key, known, n=1)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"the settings are {', '.join(known)}"
    return f"unknown setting {key!r}: {advice}"


def forms(group: type[Settings], name: str) -> tuple[Any, ...]:
    """The alternatives of a field's annotation."""
    hint = group.__dataclass_fields__[name].type
    return typing.get_args(hint) if typing.get_origin(hint) in (types.UnionType, typing.Union) else (hint,)


def _checked(group: type[Settings], field: dataclasses.Field[Any], value: Any) -> Any:
    """Return the value in its declared type, or raise."""
    allowed = forms(group, field.name)
    if value is None and type(None) in allowed:
        return None
    lists = [form for form in allowed if typing.get_origin(form) is tuple]
    singles = [form for form in allowed if form not in lists and form is not type(None)]
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if lists and (several or not singles):
        item = typing.get_args(lists[0])[0]
        items = typing.get_args(item) if isinstance(item, types.UnionType) else (item,)
        return tuple(_single(field, items, each) for each in (value if several else [value]))
    return _single(field, singles, value)


def _single(field: dataclasses.Field[Any], allowed: Iterable[Any], value: Any) -> Any:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    wanted = []
    for form in allowed:
        if typing.get_origin(form) is Literal:
            if value in typing.get_args(form):
                return value
            wanted.append("one of " + ", ".join(typing.get_args(form)))
        elif form in (int, float):
            if is_number and (form is float or value == int(value)):
                number: Any = value if type(value) is type(field.default) else form(value)
                return _bounded(field, number)
            wanted.append("a whole number" if form is int else "a finite number")
        elif isinstance(value, form):
            return value
        else:
            wanted.append("true or false" if form is bool else "text")
    raise InputError(f"{flag(field.name)} must be {' or '.join(wanted)}, not {value!r}")


def _bounded(field: dataclasses.Field[Any], value: float) -> float:
    above, least, most = (field.metadata.get(bound) for bound in ("above", "least", "most"))
    limits = [
        (above is None or value > above, above, "above"),
        (least is None or value >= least, least, "at least"),
        (most is None or value <= most, most, "at most"),
    ]
    if all(holds for holds, _, _ in limits):
        return value
    wanted = " and ".join(f"{words} {bound:,}" for _, bound, words in limits if bound is not None)
    raise InputError(f"{flag(field.name)} must be {wanted}, not {value:g}")
