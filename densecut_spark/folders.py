"""Where this machine lets us keep compiled kernels and fetched shards.

Kernels are run as code, and shards are the user's graph. So both lie where no other user can read or write.
"""

import contextlib
import functools
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cache_folder() -> Path | None:
    """The first of the candidates that is private and writable."""
    for candidate in _candidates():
        with contextlib.suppress(OSError):
            candidate.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = candidate.resolve()
            if is_private(folder.stat()):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def open_private(path: str | Path, flags: int) -> int:
    """An opener for `open`. Whoever may write above the cache can swap it, so each file is checked too."""
    descriptor = os.open(path, flags | os.O_NOFOLLOW, 0o600)
    if not is_private(os.fstat(descriptor)):
        os.close(descriptor)
        raise PermissionError(f"{path} is open to other users.")
    return descriptor


def _candidates() -> Iterator[Path]:
    """$DENSECUT_CACHE_DIR, the user's cache, a temporary folder, and a Spark executor's scratch disks."""
    own = f"densecut-{os.getuid()}"
    if chosen := os.environ.get("DENSECUT_CACHE_DIR"):
        yield Path(chosen)
        yield Path(chosen, own)  # a volume that is open to others
    with contextlib.suppress(RuntimeError):  # a container's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "densecut")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), own)
    yield from (Path(disk, own) for disk in os.environ.get("SPARK_LOCAL_DIRS", "").split(",") if disk)
