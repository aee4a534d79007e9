"""Files that may belong to a table or a stream whose log is not in sight.

Only that log knows which of their rows were deleted, or never committed. Their names give them away.
"""

import itertools
import re
from collections.abc import Iterable

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location

_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_WRITERS = re.compile(
    rf"""
      (?P<Iceberg> \d{{5}}-\d+-{_UUID} (-\d+)* (-deletes)? \.(parquet|orc|avro))
    | (?P<Hudi> {_UUID}-\d+ _\d+-\d+-\d+ _\d{{14,}} \.(parquet|orc))
    | (?P<Paimon> data-{_UUID}-\d+ \.(parquet|orc|avro))
    | (?P<Spark> part-\d{{5,}}-{_UUID} .*)
    """,
    re.VERBOSE,
)
"""Spark names files alike for Delta, for a stream and for a plain folder."""
_PARTITION = re.compile(r".+=.*|[A-Za-z0-9]{2}")
"""Delta can spread its files over folders with two random letters."""
_PLAIN = "_SUCCESS"
_STREAM = "_spark_metadata"


def refuse_hidden_logs(files: Iterable[Location]) -> None:
    """For files that lie in no table that can be seen."""
    named = ((file.resolved().parent, found) for file in files if (found := _WRITERS.fullmatch(file.name)))
    folders = {folder.uri: (folder, found) for folder, found in named}
    is_denied: dict[str, bool] = {}
    for folder, found in folders.values():
        *partitions, root = _up_to_root(folder)
        if found.lastgroup != "Spark":
            cause = f"is named like a file of a table in the format {found.lastgroup}, and no log is above it"
            way_out = "Name the table as table:NAME"
        else:
            if root.uri not in is_denied:
                is_denied[root.uri] = _has(root, _STREAM) is None
            if not is_denied[root.uri]:
                continue
            cause = f"may belong to a Delta table or a stream in {root}, which these credentials cannot see"
            way_out = "Use credentials that may list that folder"
        if not any(_has(each, mark) for each in (*partitions, root) for mark in (_PLAIN, _STREAM)):
            raise InputError(
                f"{folder / found[0]} {cause}. So it may hold deleted rows. {way_out}, or pass a DataFrame. "
                f"If the files are plain ones, say so with an empty file {_PLAIN} beside them."
            )


def _up_to_root(folder: Location) -> list[Location]:
    """The folder and those above it, as far as the first that is no partition."""
    above = list(folder.upwards())
    partitions = list(itertools.takewhile(lambda each: _PARTITION.fullmatch(each.name), above))
    return above[: len(partitions) + 1]


def _has(folder: Location, name: str) -> bool | None:
    """None if the credentials do not tell."""
    try:
        return (folder / name).exists()
    except (PermissionError, InputError):
        return None
