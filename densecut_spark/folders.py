"""Where this machine lets us keep compiled kernels and fetched shards."""

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cache_folder() -> Path | None:
    """The first of the candidates that is ours and writable."""
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Kernels are loaded from here, so a folder that another user planted will not do.
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _candidates() -> Iterator[Path]:
    """$DENSECUT_CACHE_DIR, the user's cache, a temporary folder, and a Spark executor's scratch disks."""
    own = f"densecut-{os.getuid()}"
    if chosen := os.environ.get("DENSECUT_CACHE_DIR"):
        yield Path(chosen)
        yield Path(chosen, own)  # a volume that several users share
    with contextlib.suppress(RuntimeError):  # a container's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "densecut")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), own)
    yield from (Path(disk, own) for disk in os.environ.get("SPARK_LOCAL_DIRS", "").split(",") if disk)
