"""Folders that belong to a table format, such as Delta or Iceberg.

Only the format's log knows which of the files, and which of their rows, are still in the table. So a path in
such a folder is read through the format, or not at all.
"""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple
from urllib.parse import unquote, unquote_plus

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location

_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata": "Iceberg", "snapshot": "Paimon"}
_SNAPSHOTS = {
    "Iceberg": re.compile(r"(v\d+|\d+-[0-9a-f-]{36})(\.gz)?\.metadata\.json(\.gz)?"),
    "Paimon": re.compile(r"snapshot-\d+"),
}
"""Where the log's folder has a common name, a file in it must confirm the format."""
_HIVE_TRANSACTION = re.compile(r"((delete_)?delta_\d{7,}|base)_\d{7,}(_v?\d+)*")
"""Hive keeps its log in the metastore, so only the names of its folders tell."""
_DATA_FILE = re.compile(r"[^.]*|.*\.(parquet|parq|orc|avro)")
WILDCARD = re.compile(r"[*?\[{]")


class StoredTable(NamedTuple):
    """A Delta or Iceberg table that was named by its path."""

    format: str
    location: Location
    """Its folder, or the metadata file of one of its versions."""
    partitions: list[dict[str, str | None]]
    """A row is wanted if it has all the values of any of these."""


def stored_table(paths: list[Any]) -> StoredTable | None:
    """The table, if the paths are its folder or some of its partitions. `refuse_table_files` has the rest."""
    first = Location.of(paths[0]).resolved() if paths and paths[0] != "" else None
    if first is None or (WILDCARD.search(first.uri) and not first.exists()):
        return None
    if first.info().is_file:
        alone = len(paths) == 1 and _SNAPSHOTS["Iceberg"].fullmatch(first.name)
        return StoredTable("Iceberg", first, [{}]) if alone else None
    found = next(((kind, each) for each in first.upwards() if (kind := _format_at(each))), None)
    if not found or found[0] not in ("Delta", "Iceberg"):
        return None
    kind, root = found
    partitions = [_partition(kind, root, Location.of(path).resolved()) for path in paths]
    if None in partitions:
        return None
    if kind == "Iceberg":
        _require_no_catalog(root)
    return StoredTable(kind, root, [each for each in partitions if each is not None])


def refuse_table_files(files: Iterable[tuple[Location, Location]]) -> None:
    """Take each file with the folder that it was listed under. Raise if one is a table's."""
    listed: dict[str, Location] = {}
    above: dict[str, Location] = {}
    for file, root in files:
        if _DATA_FILE.fullmatch(file.name):
            for folder in file.resolved().parent.upwards():
                seen = listed if folder.uri.startswith(root.uri + "/") else above
                if folder.uri in seen:
                    break
                seen[folder.uri] = folder
    with ThreadPoolExecutor(32) as pool:  # one listing is cheaper than a look for each log, unless it is long
        kinds = [*pool.map(lambda each: _format_at(each, each.sure_names()), listed.values())]
        kinds += pool.map(_format_at, above.values())
    for kind, root in zip(kinds, [*listed.values(), *above.values()], strict=True):
        if kind:
            by_path = f"as {root} or " if kind in ("Delta", "Iceberg") else ""
            raise InputError(
                f"The input has files of the {kind} table {root}, and those include deleted rows. Name the "
                f"table alone, {by_path}as table:NAME, and choose its rows with --where; or pass a DataFrame."
            )


def _format_at(folder: Location, among: Iterable[str] = _LOGS) -> str | None:
    """The format of the table whose own folder this is."""
    if _HIVE_TRANSACTION.fullmatch(folder.name):
        return "transactional Hive"
    try:
        for name in (name for name in among if name in _LOGS):
            kind, log = _LOGS[name], folder / name
            if not log.exists() or log.info().is_file:
                continue
            if kind not in _SNAPSHOTS or any(map(_SNAPSHOTS[kind].fullmatch, log.sure_names())):
                return kind
    except (PermissionError, InputError):  # credentials often stop short of the folders above the input
        pass
    return None


def _partition(kind: str, root: Location, folder: Location) -> dict[str, str | None] | None:
    """The values that the folder stands for, or None if it is not the table's own or a partition's."""
    if not (folder.uri + "/").startswith(root.uri + "/") or not folder.exists() or folder.info().is_file:
        return None
    steps = folder.uri[len(root.uri) :].split("/")[1:]
    if kind == "Iceberg" and steps[:1] == ["data"]:
        steps = steps[1:]
    if not all("=" in step for step in steps):
        return None
    pairs = [step.split("=", 1) for step in steps]
    if kind == "Delta":
        return {unquote(key): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for key, v in pairs}
    if any(value == "null" for _, value in pairs):  # which is both the word and no value
        return None
    return {unquote_plus(key): unquote_plus(value) for key, value in pairs}


def _require_no_catalog(root: Location) -> None:
    """Without a catalog the versions are v1, v2 and so on. With one, the newest file may not be committed."""
    versions = [name for name in (root / "metadata").sure_names() if _SNAPSHOTS["Iceberg"].fullmatch(name)]
    if not all(name.startswith("v") for name in versions):
        raise InputError(
            f"{root} is an Iceberg table whose files include deleted rows, and only its catalog knows which "
            f"version is current. Name it as table:NAME, or name a .metadata.json in {root / 'metadata'}."
        )
