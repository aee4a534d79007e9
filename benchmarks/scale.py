"""Build and sweep graphs that are large or lopsided, with a 4 GB JVM, and watch the memory. Linux only.

python -m benchmarks.scale --data DIR
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import arguments, show

SEEDS = "100000"
JVM = ["--conf", "spark.driver.memory=3g"]
"""The heap. With all else that the JVM holds, the process stays under 4 GB."""


def densecut(*words: Any) -> tuple[dict[str, Any], float, dict[str, int]]:
    """The command's reply, its time, and the peak private MB of its largest Python and Java processes."""
    peaks, started = {"python": 0, "java": 0}, time.perf_counter()
    command = [sys.executable, "-m", "densecut_spark", *map(str, words), "--json", *JVM]
    with tempfile.TemporaryFile() as reply:
        with subprocess.Popen(
            command, stdout=reply, stderr=subprocess.DEVNULL, start_new_session=True
        ) as process:
            while process.poll() is None:
                for kind, size in _sizes(process.pid):
                    peaks[kind] = max(peaks[kind], size)
                time.sleep(0.2)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        reply.seek(0)
        return json.load(reply), time.perf_counter() - started, peaks


def _sizes(session: int) -> Iterator[tuple[str, int]]:
    """Anonymous memory: the mapped files of a store are shared, and the system may drop them."""
    for entry in os.listdir("/proc"):
        with contextlib.suppress(OSError, KeyError, ValueError):
            if os.getsid(int(entry)) == session:
                status = dict(
                    line.split(":", 1) for line in Path("/proc", entry, "status").read_text().splitlines()
                )
                yield (
                    "java" if "java" in status["Name"] else "python",
                    int(status["RssAnon"].split()[0]) >> 10,
                )


def measure(name: str, edges: Path, folder: str, *flags: str) -> list[Any]:
    store, built, building = densecut("build", edges, f"{folder}/graph", *flags)
    result, swept, sweeping = densecut(
        "sweep", f"{folder}/graph", f"{folder}/out", "--sample", SEEDS, "--cache-mb", 256
    )
    size = sum(file.stat().st_size for file in Path(folder, "graph").rglob("*")) >> 20
    peaks = (f"{max(building[kind], sweeping[kind]):,} MB" for kind in ("python", "java"))
    times = f"{built:.0f} s ({sum(store['seconds'].values()):.0f} s)", f"{swept:.0f} s"
    return [name, f"{store['edges']:,}", f"{size:,} MB", *times, f"{result['clusters']:,}", *peaks]


def planted(pairs: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        densecut("generate", "pairs", f"{folder}/drawn", "--pairs", pairs, "--background", 0)
        return measure("planted pairs", Path(folder, "drawn/edges"), folder)


def web(data: Path) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        return measure("web, directed", data / "web" / "edges.tsv.gz", folder, "--directed")


def star(leaves: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        edges = pa.table({"src": np.zeros(leaves, np.int64), "dst": np.arange(leaves) + 1})
        pq.write_table(edges, f"{folder}/star.parquet")
        return measure("star", Path(folder, "star.parquet"), folder)


PARTS = {
    "tenth": lambda data: planted(12_000),
    "full": lambda data: planted(120_000),
    "web": web,
    "star": lambda data: star(5_000_000),
}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    header = [
        "graph",
        "edges",
        "store",
        "build (without start-up)",
        "sweep",
        "clusters",
        "largest Python",
        "JVM",
    ]
    show(
        f"Building, and sweeping {int(SEEDS):,} seeds",
        header,
        (PARTS[part](asked.data) for part in asked.only),
    )
