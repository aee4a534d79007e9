"""Five parts of a job that could outgrow it, each at one size and at ten times that. Linux only.

python -m benchmarks.hazards [--only waves members]
"""

import argparse
import functools
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import densecut_spark as dc
from benchmarks.common import on_disk, show
from benchmarks.usage import watched
from densecut_spark.merging.forest import Forest
from densecut_spark.runtime import exchange
from densecut_spark.runtime.session import get_session

RING = 400
METHOD = dc.PageRank(size=100, refine=False, max_score=1)
Case = tuple[str, Callable[[], Any]]
"""How large it is, and the work to measure."""


def rings(folder: Path, vertices: int) -> dc.Graph:
    """One shard. Each seed finds a set of its own, much like those of its neighbours."""
    src = np.tile(np.arange(vertices), 3)
    dst = src - src % RING + (src + np.repeat([1, 2, 3], vertices)) % RING
    return on_disk(pa.table({"src": src, "dst": dst}), folder / "graph")


def waves(folder: Path, size: int) -> Case:
    """`--skip-covered`"""
    graph = rings(folder, 20 * RING * size)
    work = functools.partial(dc.sweep, graph, folder / "out", METHOD, skip_covered=True, partitions=2 * size)
    return f"{2 * size} chunks", work


def members(folder: Path, size: int, jaccard: float = 1) -> Case:
    """`members` of one shard"""
    graph = rings(folder, 10 * RING * size)
    dc.sweep(graph, folder / "out", dc.PageRank(size=100, refine=False, max_score=0))
    work = functools.partial(dc.aggregate, folder / "out", max_score=1, merge_jaccard=jaccard)
    return f"{graph.vertices:,} results", work


def confirming(folder: Path, size: int) -> Case:
    """comparing alike results"""
    return members(folder, size, 0.7)


def components(folder: Path, size: int) -> Case:
    """components on the driver"""
    results, batch, rng = 200_000 * size, 100_000, np.random.default_rng(0)

    def work() -> None:
        forest = Forest(results)
        for first in range(0, results, batch):
            forest.link(*first + rng.integers(batch, size=(2, 2 * batch)))
        forest.components()

    return f"{results:,} results", work


def tasks(folder: Path, size: int) -> Case:
    """one stage, with the limit of tasks lowered to 200"""
    exchange.MAX_TASKS = 200
    mail = exchange.Mail.from_tasks(get_session(), 1000 * size, lambda each: [exchange.note("done", each)])
    return f"{1000 * size:,} chunks", mail.collect


PARTS = {each.__name__: each for each in (waves, members, confirming, components, tasks)}


def measure(part: str) -> list[Any]:
    """The smallest size only warms up."""
    names, used = [], []
    for size in (1, 10, 100):
        with tempfile.TemporaryDirectory() as folder:
            name, work = PARTS[part](Path(folder), size)
            with watched(os.getpid()) as usage:
                work()
        names.append(name)
        used.append(usage)
    _, small, large = used
    cpu = f"{small.cpu:.1f} s, {large.cpu:.1f} s ({large.cpu / small.cpu:.1f} ×)"
    memory = (
        f"{small.python / 1e6:,.0f} MB, {large.python / 1e6:,.0f} MB ({large.python / small.python:.1f} ×)"
    )
    return [PARTS[part].__doc__, ", ".join(names[1:]), cpu, memory]


def in_a_new_process(part: str) -> list[Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, part).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    header = ["part", "sizes", "CPU", "largest Python"]
    show("At ten times the size", header, map(in_a_new_process, parser.parse_args().only))
