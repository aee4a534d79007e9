"""The folder of an export. It may hold the user's own files, so a record says which are ours."""

import hashlib
from collections.abc import Collection

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import check_destination, in_the_way

RECORD = ".densecut-export.json"
"""The SHA-256 of each file of the last export, by name. A file that was edited since is the user's."""


def check_target(target: Location, files: Collection[Location], overwrite: bool) -> set[Location]:
    """Raise unless the files may be written. Return those of an earlier export, which may be removed."""
    if not target.is_local:
        raise InputError(
            f"An export is written to a folder on this machine, not to {target}. Copy it there afterwards."
        )
    if target.info().is_file:
        raise InputError(f"{target} is a file. Give a folder for the CSV files.")
    check_destination(target / RECORD)
    recorded = (target / RECORD).read_json() if (target / RECORD).exists() else {}
    known = [target / name for name in target.names() if name in recorded]
    earlier = {file for file in known if file.info().is_file and _digest(file) == recorded[file.name]}
    for file in files:
        if file.exists() and file not in earlier:
            raise in_the_way(file)
    if earlier and not overwrite:
        raise InputError(f"{target} already holds an export. Give another folder, or --overwrite.")
    return earlier


def record_export(target: Location, files: Collection[Location]) -> None:
    (target / RECORD).write_json({file.name: _digest(file) for file in files})


def _digest(file: Location) -> str:
    with open(file.path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
