"""A path, folder, glob or list of them becomes a list of files."""

import fnmatch
import hashlib
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow.fs as pafs

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.inputs.sources.hidden_logs import refuse_hidden_logs
from densecut_spark.inputs.sources.sinks import Sinks
from densecut_spark.inputs.sources.table_formats import WILDCARD, refuse_table_files, stored_table
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST
from densecut_spark.store.graph import Store


class SourceFile(NamedTuple):
    location: Location
    size: int
    modified: int | None
    root: Location
    """The folder that the user named, or the last one of a glob before its first wildcard."""
    by_log: bool = False
    """Whether a log chose the files of that folder, so that Spark must not list it."""

    @property
    def folders(self) -> list[str]:
        return self.location.uri[len(self.root.uri) :].strip("/").split("/")[:-1]

    @property
    def partition(self) -> dict[str, str]:
        """The columns that folders such as `day=2025-01-31` stand for."""
        pairs = (folder.split("=", 1) for folder in self.folders if "=" in folder)
        return {unquote(key): unquote(value) for key, value in pairs}


def name_of(files: list[SourceFile]) -> str:
    return str(files[0].location) + (f" (and {len(files) - 1:,} more)" if len(files) > 1 else "")


def table_name(source: Any) -> str | None:
    is_table = isinstance(source, str) and source.startswith("table:")
    return source.removeprefix("table:") if is_table else None


def anywhere(source: str | None) -> str | None:
    """A path or `table:NAME`, in a form that means the same from any working folder."""
    if not source or table_name(source) is not None:
        return source
    location = Location.of(source)
    return location.for_spark if location.is_local else location.uri


def paths_of(source: Any) -> list[Any] | None:
    """The paths that a source names, or None if it is a table or an object such as a DataFrame."""
    paths = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | os.PathLike | Location) for path in paths):
        return None
    if not any(table_name(path) is not None for path in paths):
        return None if stored_table(paths) else paths
    if len(paths) > 1:
        raise InputError("A catalog table is read alone. Make a view of all the sources, and name that.")
    return None


def samples(*sources: Any) -> Iterator[tuple[Location, Location]]:
    """Each store or path that the user named, and a file that stands for it. Other sources have none."""
    for source in sources:
        if isinstance(source, Store):
            yield source.location, source.location / MANIFEST
        for path in paths_of(source) or ():
            yield Location.of(path), list_files([path])[0].location


def signature(source: Any) -> str | None:
    """A hash of the files' names, sizes and times; None for a table or a DataFrame."""
    if (paths := paths_of(source)) is None:
        return None
    listing = [(file.location.uri, file.size, file.modified) for file in list_files(paths)]
    return hashlib.sha256(ascii(listing).encode()).hexdigest()[:32]


def list_files(paths: list[Any]) -> list[SourceFile]:
    """Every file once, in order of name."""
    if not paths or "" in paths:
        raise InputError("The path of the input is empty. Give a file, a folder or a glob.")
    files: dict[str, SourceFile] = {}
    for path in paths:
        location = Location.of(path)
        try:
            files |= {file.location.uri: file for file in _listed_twice(location)}
        except OSError as error:
            raise InputError(f"{location} cannot be read: {error}") from None
    refuse_table_files((file.location, file.root) for file in files.values())
    refuse_hidden_logs(file.location for file in files.values())
    return [files[uri] for uri in sorted(files)]


def _listed_twice(location: Location) -> list[SourceFile]:
    """Nothing says what an input should hold, so only a second listing can show that the first was short."""
    listings = [_files_at(location) for _ in range(2)]
    if sinks := Sinks(file.location for listing in listings for file in listing):
        # A stream may be running. Only a listing made after its log was read has all of every batch.
        listings = [_files_at(location) for _ in range(2)]
        seen = len(listings[-1])
        listings = [
            [file._replace(by_log=True) for file in listing if not sinks.is_uncommitted(file.location)]
            for listing in listings
        ]
        sinks.check(location, [file.location for file in listings[-1]], seen - len(listings[-1]))
    first, second = ({file.location.uri: file for file in listing} for listing in listings)
    if odd := first.keys() ^ second.keys():
        raise DensecutError(
            f"{min(odd)} is in one listing of {location} and not in the next. "
            "Wait until nothing is writing there, and run the same command again."
        )
    return list(second.values())


def _files_at(location: Location) -> list[SourceFile]:
    info = location.info()
    if info.type == pafs.FileType.File:
        return [SourceFile(location, info.size, info.mtime_ns, location.parent)]
    if info.type == pafs.FileType.Directory:
        files = list(_walk(location, location))
        if not files:
            raise InputError(
                f"The folder {location} holds no data (names that start with . or _ are skipped)."
            )
        return files
    if info.type != pafs.FileType.NotFound:
        raise InputError(f"{location} is a pipe or a device. Save its data to a file, and name that.")
    if not (wildcard := WILDCARD.search(location.uri)):
        raise InputError(f"{location} does not exist. Check the path.")
    root = Location(location.uri[: wildcard.start()].rpartition("/")[0] or "/", location.access)
    patterns = _alternatives(location.uri[len(root.uri) :].lstrip("/"))
    files = [file for pattern in patterns for file in _matches(root, pattern.split("/"), root)]
    if not files:
        raise InputError(f"No file matches {location}. Check the pattern.")
    return files


def _walk(folder: Location, root: Location) -> Iterator[SourceFile]:
    for entry in folder.entries(recursive=True):
        relative = entry.path[len(folder.path) :].lstrip("/")
        parts = relative.split("/")
        if entry.is_file and not any(map(_is_hidden, parts)):
            yield SourceFile(folder / relative, entry.size, entry.mtime_ns, root)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _alternatives(pattern: str) -> list[str]:
    """Expand `{a,b}`."""
    if not (braces := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: braces.start()], pattern[braces.end() :]
    return [each for choice in braces[1].split(",") for each in _alternatives(before + choice + after)]


def _matches(folder: Location, pattern: list[str], root: Location) -> Iterator[SourceFile]:
    """Match one level at a time, so that only the folders on the way are listed."""
    step, rest = pattern[0], pattern[1:]
    if step == "**" and rest:
        yield from _matches(folder, rest, root)
        rest = pattern
    for entry in folder.entries():
        name = entry.base_name
        if name != step and (_is_hidden(name) or not fnmatch.fnmatchcase(name, step)):
            continue
        if entry.type == pafs.FileType.Directory:
            yield from _matches(folder / name, rest, root) if rest else _walk(folder / name, root)
        elif entry.is_file and not rest:
            yield SourceFile(folder / name, entry.size, entry.mtime_ns, root)
