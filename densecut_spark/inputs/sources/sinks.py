"""Folders that a Structured Streaming query writes to.

A task that dies leaves its file in the folder, and its next attempt writes the same rows to another. Only the
log in `_spark_metadata` says which files are committed. It has a file for each batch, named by its number.
Every so often that file ends in `.compact`, and lists the files of all earlier batches too.
"""

import functools
import itertools
import json
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

from densecut_spark.errors import InputError
from densecut_spark.runtime.progress import log
from densecut_spark.storage.location import Location

LOG = "_spark_metadata"
_BATCH = re.compile(r"(\d+)(\.compact)?")
_VERSION = b"v1"


class Sinks:
    """The sinks that some files lie in, as their logs stand now."""

    def __init__(self, files: Iterable[Location]) -> None:
        folders: dict[str, Location] = {}
        for file in files:
            for folder in file.resolved().parent.upwards():
                if folder.uri in folders:
                    break
                folders[folder.uri] = folder
        with ThreadPoolExecutor(32) as pool:
            roots = list(itertools.compress(folders.values(), pool.map(_has_log, folders.values())))
        self._roots = [root.uri + "/" for root in roots]
        self._committed = {(root / path).uri for root in roots for path in _committed(root)}

    def __bool__(self) -> bool:
        return bool(self._roots)

    def is_uncommitted(self, file: Location) -> bool:
        uri = file.resolved().uri
        return uri not in self._committed and any(map(uri.startswith, self._roots))

    def check(self, named: Location, kept: list[Location], left_out: int) -> None:
        """Of the files that a path names, those that are kept must be all that were committed there."""
        if not kept:
            raise InputError(
                f"{named} is the output of a streaming query, whose log in {LOG} has committed none of its "
                "files. Wait for a batch to commit. To read the files as they are, copy them elsewhere."
            )
        folder = named.resolved().uri + "/"
        missing = self._committed.difference(file.resolved().uri for file in kept)
        if missing := {uri for uri in missing if uri.startswith(folder)}:
            raise InputError(
                f"A streaming query committed {min(missing)}, which is not there ({len(missing):,} in all). "
                f"If it was removed on purpose, name the rest with a glob: '{named}/*'."
            )
        if left_out:
            _warn_once(f"left out {left_out:,} of the files in {named}: no batch in {LOG} has committed them")


@functools.cache
def _warn_once(message: str) -> None:
    """A job lists its input several times."""
    log.warning("%s", message)


def _has_log(folder: Location) -> bool:
    try:
        return (folder / LOG).exists()
    except (PermissionError, InputError):  # credentials often stop short of the folders above the input
        return False


def _committed(root: Location) -> set[str]:
    """The paths from the root."""
    paths: set[str] = set()
    for batch in _batches(root / LOG):
        for path, action in _entries(batch):
            (paths.add if action == "add" else paths.discard)(_from_root(root, path))
    return paths


def _batches(folder: Location) -> list[Location]:
    """The last compacted one, and all after it."""
    found = [match for name in folder.sure_names() if (match := _BATCH.fullmatch(name))]
    names = {int(match[1]): match[0] for match in found}
    first = max((int(match[1]) for match in found if match[2]), default=0)
    numbers = range(first, max(names, default=-1) + 1)
    if lost := [number for number in numbers if number not in names]:
        raise _unreadable(folder, f"batch {lost[0]} is missing")
    return [folder / names[number] for number in numbers]


def _entries(batch: Location) -> list[tuple[str, str]]:
    try:
        version, *lines = batch.read().to_pybytes().strip().splitlines()
        if version != _VERSION:
            raise _unreadable(batch, f"it does not begin with {_VERSION.decode()}")
        return [(entry["path"], entry["action"]) for entry in map(json.loads, lines)]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise _unreadable(batch, "it is cut short or damaged") from None


def _from_root(root: Location, written: str) -> str:
    """The log has the URI that the writer used. The folder may have been moved since, or mounted elsewhere.

    Below the root there are only partition folders, but the root's own name may look like one.
    """
    *folders, name = unquote(written).split("/")
    below, own = _partitions_at_the_end(folders), _partitions_at_the_end(root.uri.split("/"))
    return "/".join([*(below[len(own) :] if below[: len(own)] == own else below), name])


def _partitions_at_the_end(folders: list[str]) -> list[str]:
    return list(itertools.takewhile(lambda name: "=" in name, reversed(folders)))[::-1]


def _unreadable(place: Location, fault: str) -> InputError:
    return InputError(
        f"{place} should say which files a streaming query has committed, but {fault}. "
        "Restore it, or read the folder with Spark and pass the DataFrame."
    )
