"""Flags that belong to one or more of several alternatives: the methods, or the models."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from densecut_spark.methods import AUTO, CHOICES, DEFAULTS, Method
from densecut_spark.settings import Settings, SettingsError, flag, grouped, names_of, option, refuse


class Choice:
    """The flags as given, until it is known which alternative they are for."""

    section: str
    _way_out = ""
    _own: tuple[type[Settings], ...] = ()

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    @classmethod
    def _kinds(cls) -> Mapping[str, type[Settings]]:
        raise NotImplementedError

    def named(self, name: str) -> Any:
        if name not in list(self._kinds()):
            refuse([f"{self.section.lower()} must be one of {', '.join(self._kinds())}, not {name!r}"])
        kind = self._kinds()[name]
        own = {key: value for key, value in self._values.items() if key in names_of(kind)}
        problems = [
            f"{flag(key)} is for {' or '.join(self._users(key))}, not {name}{self._way_out}"
            for key in self._values
            if key not in own
        ]
        try:
            (made,) = grouped(own, kind)
        except SettingsError as error:
            problems += error.problems
        refuse(problems)
        return made

    @classmethod
    def fields(cls) -> Iterator[tuple[type[Settings], str, str]]:
        """Each flag once: a group that has it, its name, and its help for each alternative."""
        found: dict[str, tuple[type[Settings], dict[str, list[str]]]] = {}
        for label, kind in [*(("", own) for own in cls._own), *cls._kinds().items()]:
            for field in dataclasses.fields(kind):
                found.setdefault(field.name, (kind, {}))[1].setdefault(help_of(field), []).append(label)
        for name, (kind, texts) in found.items():
            everyone = ([""], list(cls._kinds()))
            helps = (
                text if users in everyone else f"{', '.join(users)}: {text}" for text, users in texts.items()
            )
            yield kind, name, "; ".join(helps)

    @classmethod
    def _users(cls, key: str) -> list[str]:
        return [label for label, kind in cls._kinds().items() if key in names_of(kind)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class _MethodName(Settings):
    method: str | None = option(
        None,
        "what to look for (default: auto; with a size or a volume, bipartite, or directed or signed on such "
        "a store)",
        metavar="|".join(CHOICES),
    )


class MethodChoice(Choice):
    """With no method and no scale it is `auto`. With only a scale, the store decides."""

    section = "The method"
    _own = (_MethodName,)
    _way_out = ": choose with --method"

    def __init__(self, values: dict[str, Any]) -> None:
        self._name = values.pop("method", None if values.keys() & {"size", "volume"} else AUTO)
        super().__init__(values)
        errors = []
        for default in DEFAULTS:
            try:
                self.given_or(default)
            except SettingsError as error:
                errors.append(error)
        if len(errors) == len(DEFAULTS):
            raise min(errors, key=lambda error: len(error.problems))

    @classmethod
    def _kinds(cls) -> Mapping[str, type[Settings]]:
        return CHOICES

    def given_or(self, default: str) -> Method:
        return self.named(default if self._name is None else self._name)


class ModelChoice(Choice):
    section = "The model"

    @classmethod
    def _kinds(cls) -> Mapping[str, type[Settings]]:
        from densecut_spark.models import MODELS, PLANTINGS

        return MODELS | PLANTINGS


def help_of(field: dataclasses.Field[Any], with_default: bool = True) -> str:
    text, default = field.metadata["help"], field.default
    plain = with_default and default is not None and not isinstance(default, bool | tuple)
    return f"{text} (default: {default})" if plain and "default" not in text else text
