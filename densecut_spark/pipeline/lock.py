"""One job at a time in an output folder, on file systems that have no locks.

A job writes a claim of its own and then looks for others. It renews the claim while it runs, so a claim that
stands still, or whose process is gone, belongs to a job that died.
"""

import contextlib
import os
import socket
import threading
import time
import uuid
from typing import Any

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.store.files import Location

RENEW_SECONDS = 3.0
STALE_SECONDS = 45.0


class Lock:
    def __init__(self, folder: Location, guarded: Location) -> None:
        self._folder, self._guarded = folder, guarded
        self._claim = folder / f"{uuid.uuid4().hex}.json"
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    def acquire(self) -> None:
        self._write(0)
        self._renewer.start()
        try:
            for name in self._folder.names():
                if name != self._claim.name and name.endswith(".json"):
                    self._outwait(self._folder / name)
        except BaseException:
            self.release()
            raise

    def confirm(self) -> None:
        """Raise if another job has taken this one for dead, as after a long pause."""
        if not self._claim.exists():
            raise DensecutError(f"Another job took over {self._guarded} while this one stood still.")

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        self._claim.delete()

    def _write(self, beat: int) -> None:
        self._claim.write_json(
            {"host": socket.gethostname(), "space": _space(), "pid": os.getpid(), "beat": beat}
        )

    def _renew(self) -> None:
        beat = 0
        while not self._released.wait(RENEW_SECONDS):
            beat += 1
            with contextlib.suppress(OSError):  # the next beat may get through
                if not self._claim.exists():
                    return
                self._write(beat)

    def _outwait(self, other: Location) -> None:
        """Remove the other claim if its job is dead, and raise if it is not."""
        deadline = time.monotonic() + STALE_SECONDS
        try:
            first = other.read_json()
            while not _gone(first) and time.monotonic() < deadline:
                if other.read_json() != first:
                    raise InputError(
                        f"Another job (process {first['pid']} on {first['host']}) is writing {self._guarded}. "
                        "Wait for it to end, or choose another folder."
                    )
                time.sleep(RENEW_SECONDS / 6)
        except FileNotFoundError:
            return
        other.delete()


def _space() -> str:
    """Equal for processes that see the same process ids; empty where that cannot be told."""
    try:
        with open("/proc/sys/kernel/random/boot_id", encoding="ascii") as file:
            return file.read().strip() + os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def _gone(claim: dict[str, Any]) -> bool:
    if not claim["space"] or claim["space"] != _space():
        return False
    try:
        os.kill(claim["pid"], 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
