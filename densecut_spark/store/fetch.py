"""Bytes of a store's files: mapped where they are local, and read by range where they are not."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pyarrow as pa

from densecut_spark.errors import DamagedError
from densecut_spark.store.files import Location


class File(NamedTuple):
    name: str
    size: int
    """As the manifest has it."""


class Range(NamedTuple):
    file: File
    offset: int
    length: int


class Fetcher:
    """Reads the files of one store. Whatever it returns has the size asked for; checksums come later."""

    def __init__(self, root: Location, key: str) -> None:
        self.root = root
        self.key = key
        """Names this store's bytes: equal keys, equal files."""
        self.whole_files = False
        """Set by a sweep that will touch most of each file, and would do better to fetch it whole."""
        self.disk_cache_bytes = 0
        self.bytes_fetched = 0
        """What was read by range or copied. Those who read from a mapped local file add their share."""
        self.requests = 0
        self._mapped: dict[str, pa.Buffer] = {}

    def mapped(self, file: File) -> pa.Buffer | None:
        """The whole file in memory, if that is cheap. It stays valid for as long as this object lives."""
        if file.name not in self._mapped and self.root.is_local:
            self._mapped[file.name] = self._map(file)
        return self._mapped.get(file.name)

    def read(self, ranges: Sequence[Range]) -> list[pa.Buffer]:
        """One round trip for all the ranges."""
        self.bytes_fetched += sum(each.length for each in ranges)
        if self.root.is_local:
            return [self.mapped(file).slice(offset, length) for file, offset, length in ranges]  # type: ignore[union-attr]
        with ThreadPoolExecutor(64) as pool:
            return list(pool.map(self._read_range, ranges))

    def _read_range(self, wanted: Range) -> pa.Buffer:
        location = self.root / wanted.file.name
        self.requests += 1
        with location.fs.open_input_file(location.path) as stream:
            return pa.py_buffer(stream.read_at(wanted.length, wanted.offset))

    def _map(self, file: File) -> pa.Buffer:
        location = self.root / file.name
        try:
            with pa.memory_map(location.path) as stream:
                buffer = stream.read_buffer()
        except FileNotFoundError:
            raise DamagedError.at(location, "it is missing") from None
        if buffer.size != file.size:
            raise DamagedError.at(location, f"it has {buffer.size:,} bytes, not {file.size:,}")
        return buffer
