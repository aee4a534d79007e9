"""So that one process of a machine compiles a kernel, and the others wait and load it."""

import contextlib
import fcntl
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

PATIENCE = 60.0
"""Seconds, and several times what any kernel takes. A process that is stopped keeps its claim."""
_PAUSE = 0.02


@contextlib.contextmanager
def claim(file: Path | None, patience: float) -> Iterator[bool]:
    """Claim the making of a file, and yield False if another process still has that claim after the wait.

    The system ends a claim when its process dies. Where the disk has no locks, every process gets the claim.
    """
    with contextlib.ExitStack() as held:
        granted = True
        if file:
            with contextlib.suppress(OSError):
                file.parent.mkdir(parents=True, exist_ok=True)
                marker = file.with_suffix(".claim")
                if granted := _lock(held.enter_context(marker.open("ab")), patience):
                    held.callback(_remove, marker)
        yield granted


def _lock(marker: IO[bytes], patience: float) -> bool:
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_PAUSE)


def _remove(marker: Path) -> None:
    with contextlib.suppress(OSError):
        marker.unlink()
