"""What a process and all that it starts use: time, memory and disk. Linux only."""

import contextlib
import dataclasses
import os
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

LEAST_FREE_BYTES = 3 << 30
"""With less on the disk, the watched processes are ended."""


@dataclasses.dataclass
class Usage:
    seconds: float = 0.0
    cpu: float = 0.0
    python: int = 0
    """The peak of anonymous memory in one process. A store's mapped files are shared, and may be dropped."""
    java: int = 0
    driver: int = 0
    """That of the watched process itself."""
    scratch: int = 0
    """The peak of the bytes in the watched folder."""


@contextlib.contextmanager
def watched(root: int, scratch: Path | None = None) -> Iterator[Usage]:
    """Sample the process and its descendants five times a second. The Usage is complete on leaving."""
    usage, done, started = Usage(), threading.Event(), time.perf_counter()
    before = {process: cpu for process, _, cpu, _ in _family(root)} if root == os.getpid() else {}
    spent: dict[int, float] = {}

    def sample() -> None:
        for process, kind, cpu, memory in _family(root):
            spent[process] = cpu - before.get(process, 0)
            setattr(usage, kind, max(getattr(usage, kind), memory))
            usage.driver = max(usage.driver, memory * (process == root))

    def watch() -> None:
        turn = 0
        while not done.wait(0.2):
            sample()
            if scratch and (turn := turn + 1) % 5 == 0:
                usage.scratch = max(usage.scratch, bytes_in(scratch))
                if shutil.disk_usage(scratch).free < LEAST_FREE_BYTES:
                    print("The disk is nearly full, so the run is ended.", flush=True)
                    end(root)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield usage
    finally:
        done.set()
        thread.join()
        sample()
        usage.seconds, usage.cpu = time.perf_counter() - started, sum(spent.values())


def end(root: int) -> None:
    for process, *_ in list(_family(root)):
        with contextlib.suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)


def bytes_in(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                total += os.stat(f"{parent}/{name}").st_size
    return total


def _family(root: int) -> Iterator[tuple[int, str, float, int]]:
    """The id, kind, CPU seconds and anonymous memory of the process and of each descendant."""
    stats = {}
    for process in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with contextlib.suppress(OSError), open(f"/proc/{process}/stat") as file:
            name, _, rest = file.read().rpartition(")")
            stats[process] = name, rest.split()
    family = [root] if root in stats else []
    for process in family:
        family += [child for child, (_, fields) in stats.items() if int(fields[1]) == process]
        name, fields = stats[process]
        with contextlib.suppress(OSError), open(f"/proc/{process}/statm") as file:
            resident, shared = map(int, file.read().split()[1:3])
            cpu = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
            kind = "java" if "java" in name else "python"
            yield process, kind, cpu, (resident - shared) * os.sysconf("SC_PAGE_SIZE")
