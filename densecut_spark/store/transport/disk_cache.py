"""Whole files of remote stores, kept on a node's disk for all its workers.

An entry is a data file, which takes its full size from the start, and a state file beside it. Three kinds of
`flock` order the processes, and the system drops them when one dies:

- the folder's, while entries are looked up, added or removed;
- a state file's, while its data is fetched, so that one worker fetches and the others wait;
- a shared one on a data file while it is mapped. Such an entry is never evicted, as its space would not come
  free. So the limit is a true one, and a store larger than the cache is not fetched round and round.
"""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from densecut_spark.store.transport.mapping import map_file

_SPARE_BYTES = 512 << 20
"""Left free on the disk, whatever the limit."""
DISK_SHARE = 2 / 3
"""With no limit given, the cache takes so much of the space that it could have. Spark needs the rest."""
_WHOLE = b"whole"


class DiskCache:
    def __init__(self, folder: Path, limit_bytes: int | None) -> None:
        self._folder, self._limit = folder, limit_bytes

    def room(self) -> int:
        """The most bytes that one store can have here, as the disk stands."""
        try:
            with self._exclusively():
                return self._room(self._entries())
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
        with contextlib.suppress(OSError), contextlib.ExitStack() as files:
            with self._exclusively():
                if not path.exists() or path.stat().st_size != size:
                    _remove(path)
                    if not fetch or not self._make_room(size):
                        return None
                    path.touch()
                    os.truncate(path, size)
                os.utime(path)
                data = files.enter_context(path.open("r+b"))
                state = files.enter_context(path.with_suffix(".state").open("a+b"))
                fcntl.flock(data, fcntl.LOCK_SH)
            fcntl.flock(state, fcntl.LOCK_EX)
            if not os.fstat(state.fileno()).st_size:
                if not fetch:
                    return None
                data.writelines(fetch())
                data.flush()
                state.write(_WHOLE)
            return map_file(data.fileno(), size)  # it holds the open file's lock for as long as it lives
        return None

    def discard(self, name: str) -> None:
        with contextlib.suppress(OSError), self._exclusively():
            _remove(self._folder / f"{name}.data")

    @contextlib.contextmanager
    def _exclusively(self) -> Iterator[None]:
        self._folder.mkdir(exist_ok=True)
        with (self._folder / "lock").open("ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _entries(self) -> dict[Path, os.stat_result]:
        return {path: path.stat() for path in self._folder.glob("*.data")}

    def _room(self, entries: dict[Path, os.stat_result]) -> int:
        space = shutil.disk_usage(self._folder).free + sum(512 * each.st_blocks for each in entries.values())
        limit = int(space * DISK_SHARE) if self._limit is None else self._limit
        return max(0, min(limit, space - _SPARE_BYTES))

    def _make_room(self, size: int) -> bool:
        """Evict the entries that were opened longest ago, but only if that makes enough room."""
        entries = self._entries()
        excess = sum(entry.st_size for entry in entries.values()) + size - self._room(entries)
        victims = []
        for path in sorted(entries, key=lambda path: entries[path].st_mtime_ns):
            if excess > 0 and _is_idle(path):
                victims.append(path)
                excess -= entries[path].st_size
        if excess > 0:
            return False
        for path in victims:
            _remove(path)
        return True


def _is_idle(path: Path) -> bool:
    with path.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def _remove(path: Path) -> None:
    path.with_suffix(".state").unlink(missing_ok=True)
    path.unlink(missing_ok=True)
