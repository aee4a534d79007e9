"""Where this machine lets us keep compiled kernels and fetched shards."""

import functools
import os
import tempfile
from pathlib import Path


@functools.cache
def cache_folder() -> Path | None:
    """The first of these that is ours and writable: $DENSECUT_CACHE_DIR, the user's cache, a temporary one."""
    for candidate in (_chosen, _in_home, _temporary):
        try:
            folder = candidate()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Kernels are loaded from here, so a folder that another user planted will not do.
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except (KeyError, OSError, RuntimeError):
            continue
    return None


def _chosen() -> Path:
    return Path(os.environ["DENSECUT_CACHE_DIR"])


def _in_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "densecut"


def _temporary() -> Path:
    return Path(tempfile.gettempdir()) / f"densecut-{os.getuid()}"
