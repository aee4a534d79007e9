"""What a very large store asks of one node: the memory to build one shard. Linux only.

python -m benchmarks.nodes
"""

import resource
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.common import on_disk, show


def shard_peak(edges: int, weighted: bool) -> int:
    """The resident bytes of a process that runs all passes of a build. A task runs only one of them."""
    rng = np.random.default_rng(0)
    src = rng.integers(edges // 10, size=edges)
    columns = {"src": src, "dst": src + rng.integers(1, edges // 10, size=edges)}
    with tempfile.TemporaryDirectory() as folder:
        on_disk(
            pa.table(columns | ({"weight": 1 + rng.random(edges)} if weighted else {})),
            Path(folder),
            weighted,
        )
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def shard_rows() -> Iterator[list[Any]]:
    for name, weighted in (("plain", False), ("directed and weighted", True)):
        peaks = []
        for edges in (1000, 1 << 20, 4 << 20):  # the first compiles the kernels
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                peaks.append(pool.submit(shard_peak, edges, weighted).result())
        _, small, large = peaks
        yield [name, f"{small / 1e6:,.0f} MB", f"{large / 1e6:,.0f} MB", round((large - small) / (3 << 20))]


if __name__ == "__main__":
    show("Building one shard", ["edges", "1 million", "4 million", "bytes for each more"], shard_rows())
