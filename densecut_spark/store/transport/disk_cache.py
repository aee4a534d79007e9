"""Whole files of remote stores, kept on a node's disk for all its workers.

An entry is a data file, which takes its full size from the start, and a state file beside it. Three kinds of
`flock` order the processes, and the system drops them when one dies:

- the folder's, while entries are looked up, added or removed;
- a state file's, while its data is fetched, so that one worker fetches and the others wait;
- a shared one on a data file while it is mapped. Such an entry is never evicted, as its space would not come
  free. So the limit is a true one, and a store larger than the cache is not fetched round and round.

The folder's lock file holds the sum of the entries' sizes, so adding an entry does not list the others. The
sum may be too high, after a crash or a `discard`. It is counted again before anything is evicted or refused.
"""

import contextlib
import fcntl
import os
import shutil
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from densecut_spark.folders import is_private, open_private
from densecut_spark.store.transport.mapping import map_file

_SPARE_BYTES = 512 << 20
"""Left free on the disk, whatever the limit."""
DISK_SHARE = 2 / 3
"""With no limit given, the cache takes so much of the space that it could have. Spark needs the rest."""
_EVICTED_AHEAD = 1 / 16
"""An eviction frees up to this share of the cache beyond its need, or each new entry would list them all."""
_WHOLE = b"whole"
_SUM = struct.Struct("<qq")
"""The sum and its complement, by which a damaged one is told."""


class DiskCache:
    def __init__(self, folder: Path, limit_bytes: int | None) -> None:
        self._folder, self._limit = folder, limit_bytes

    def room(self) -> int:
        """The most bytes that one store can have here, as the disk stands."""
        try:
            with self._exclusively() as lock:
                return self._room(_on_disk(self._count(lock)))
        except OSError:
            return 0

    def holds(self, name: str) -> bool:
        """Whether the entry is here, or on its way."""
        return os.path.exists(self._folder / f"{name}.data")

    def found(self, name: str, size: int) -> pa.Buffer | None:
        """The entry, if it is whole or another worker is making it so. Nothing is fetched or evicted."""
        return self.mapped(name, size, None) if self.holds(name) else None

    def mapped(
        self, name: str, size: int, fetch: Callable[[], Iterable[pa.Buffer]] | None
    ) -> pa.Buffer | None:
        """The entry, fetched if nobody has done so yet. None if there is no room, or the disk fails."""
        path = self._folder / f"{name}.data"
        try:
            with contextlib.ExitStack() as files:
                with self._exclusively() as lock:
                    if not _is_usable(path, size):
                        _remove(path)
                        if not fetch or not self._make_room(lock, size):
                            return None
                        path.touch(0o600)
                        os.truncate(path, size)
                    os.utime(path)
                    data = files.enter_context(open(path, "r+b", opener=open_private))
                    state = files.enter_context(open(path.with_suffix(".state"), "a+b", opener=open_private))
                    fcntl.flock(data, fcntl.LOCK_SH)
                fcntl.flock(state, fcntl.LOCK_EX)
                if not os.fstat(state.fileno()).st_size:
                    if not fetch:
                        return None
                    data.writelines(fetch())
                    data.flush()
                    state.write(_WHOLE)
                    state.flush()
                return map_file(data.fileno(), size)  # it holds the open file's lock for as long as it lives
        except OSError:
            self.discard(name)  # on a full disk, the part that was written is only in the way
            return None

    def discard(self, name: str) -> None:
        with contextlib.suppress(OSError), self._exclusively():
            _remove(self._folder / f"{name}.data")

    @contextlib.contextmanager
    def _exclusively(self) -> Iterator[BinaryIO]:
        self._folder.mkdir(parents=True, exist_ok=True)
        if _is_barred(path := self._folder / "lock"):
            path.unlink()
        with open(open_private(path, os.O_RDWR | os.O_CREAT), "r+b", buffering=0) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield lock

    def _count(self, lock: BinaryIO) -> dict[Path, os.stat_result]:
        """List the entries, and put the sum right."""
        entries = {path: path.stat() for path in self._folder.glob("*.data")}
        _write_sum(lock, sum(entry.st_size for entry in entries.values()))
        return entries

    def _room(self, on_disk: int) -> int:
        space = shutil.disk_usage(self._folder).free + on_disk
        limit = int(space * DISK_SHARE) if self._limit is None else self._limit
        return max(0, min(limit, space - _SPARE_BYTES))

    def _make_room(self, lock: BinaryIO, size: int) -> bool:
        """Add so many bytes to the sum, if they fit."""
        held = _read_sum(lock)
        if held is None or held + size > self._room(held):
            entries = self._count(lock)
            room = self._room(_on_disk(entries))
            if (victims := _victims(entries, size, room)) is None:
                return False
            for path in victims:
                _remove(path)
                del entries[path]
            held = sum(entry.st_size for entry in entries.values())
        _write_sum(lock, held + size)
        return True


def _victims(entries: dict[Path, os.stat_result], size: int, room: int) -> list[Path] | None:
    """The idle entries that were opened longest ago, or None if they cannot make enough room."""
    excess, victims = sum(entry.st_size for entry in entries.values()) + size - room, []
    if excess <= 0:
        return []
    for path in sorted(entries, key=lambda path: entries[path].st_mtime_ns):
        if excess <= 0 and entries[path].st_size - excess > room * _EVICTED_AHEAD:
            break
        if _is_idle(path):
            victims.append(path)
            excess -= entries[path].st_size
    return victims if excess <= 0 else None


def _on_disk(entries: dict[Path, os.stat_result]) -> int:
    return sum(512 * entry.st_blocks for entry in entries.values())


def _read_sum(lock: BinaryIO) -> int | None:
    total, complement = _SUM.unpack(os.pread(lock.fileno(), _SUM.size, 0).ljust(_SUM.size, b"\0"))
    return total if total == ~complement else None


def _write_sum(lock: BinaryIO, total: int) -> None:
    os.pwrite(lock.fileno(), _SUM.pack(total, ~total), 0)


def _is_usable(path: Path, size: int) -> bool:
    whole = path.exists() and path.stat().st_size == size
    return whole and not _is_barred(path) and not _is_barred(path.with_suffix(".state"))


def _is_barred(path: Path) -> bool:
    """Whether the file is there, and is not for this user alone to read and write."""
    return path.exists() and not (os.access(path, os.R_OK | os.W_OK) and is_private(path.stat()))


def _is_idle(path: Path) -> bool:
    try:
        with path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except PermissionError:  # so no worker can use it
        pass
    return True


def _remove(path: Path) -> None:
    path.with_suffix(".state").unlink(missing_ok=True)
    path.unlink(missing_ok=True)
