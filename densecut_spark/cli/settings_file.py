"""--config: options from a TOML file."""

import tomllib
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location


def read_settings(path: str) -> dict[str, Any]:
    """A key is a flag's name, with dashes or underscores. Sections only group keys for the reader."""
    location = Location.of(path, local=True)
    if not location.info().is_file:
        raise InputError(f"The settings file {path} does not exist.")
    try:
        with location.open() as stream:
            document = tomllib.load(stream)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is not TOML: {error}. Save it as UTF-8 with no byte-order mark, "
            'with lines like: method = "pagerank"'
        ) from None
    values: dict[str, Any] = {}
    for outer, content in document.items():
        for key, value in content.items() if isinstance(content, dict) else [(outer, content)]:
            name = key.strip().lower().replace("-", "_")
            if name.startswith("no_") and isinstance(value, bool):
                name, value = name.removeprefix("no_"), not value
            if name in values:
                raise InputError(f"{path} sets {name} twice. Remove one.")
            values[name] = value
    return values
