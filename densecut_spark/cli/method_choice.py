"""--method and the flags of all the methods."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from densecut_spark.methods import METHODS, Method, default_method
from densecut_spark.settings import Settings, SettingsError, flag, grouped, names_of, option, refuse


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Name(Settings):
    method: str | None = option(
        None, "what to look for (default: bipartite; directed on a directed store)", metavar="|".join(METHODS)
    )


class MethodChoice:
    """The flags as given. Without --method, the method is known only once the store is."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._name, self._values = values.pop("method", None), values
        if self._name is not None and self._name not in list(METHODS):
            refuse([f"--method must be one of {', '.join(METHODS)}, not {self._name!r}"])
        errors = []
        for directed in (False, True):
            try:
                self.for_store(directed)
            except SettingsError as error:
                errors.append(error)
        if len(errors) == 2:
            raise min(errors, key=lambda error: len(error.problems))

    def for_store(self, directed: bool) -> Method:
        kind = METHODS[self._name] if self._name else default_method(directed)
        problems = [
            f"{flag(name)} is for --method {' or '.join(_users(name))}, not {kind._name}"
            for name in self._values
            if name not in names_of(kind)
        ]
        try:
            (method,) = grouped(
                {key: value for key, value in self._values.items() if key in names_of(kind)}, kind
            )
        except SettingsError as error:
            problems += error.problems
        refuse(problems)
        return method

    @staticmethod
    def fields() -> Iterator[tuple[str, type[Settings], dataclasses.Field[Any], str]]:
        """Each flag once: its name, a group that has it, its field, and its help."""
        seen = set()
        for kind in (_Name, *METHODS.values()):
            for field in dataclasses.fields(kind):
                if field.name not in seen:
                    seen.add(field.name)
                    text, users = field.metadata["help"], _users(field.name)
                    if field.default is not None and not isinstance(field.default, bool):
                        text += f" (default: {field.default})"
                    prefix = f"{', '.join(users)}: " if 0 < len(users) < len(METHODS) else ""
                    yield field.name, kind, field, prefix + text


def _users(name: str) -> list[str]:
    return [label for label, kind in METHODS.items() if name in names_of(kind)]
