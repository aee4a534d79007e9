"""What a user waits for besides the search: compiling on a new machine, and comparing with the last night.

Each figure is of a whole `densecut` command. A new machine is an empty DENSECUT_CACHE_DIR.
"""

import contextlib
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import arguments, edge_table, on_disk, show
from benchmarks.usage import Usage, watched

MOVED = 0.01
"""The share of DBLP's edges that move overnight."""


def timed(*words: Any, cache: Path, python: Path | str = sys.executable, **variables: str) -> Usage:
    """Run it in the cache's parent, so that the current folder's densecut is not the one imported."""
    command = [python, "-m", "densecut_spark", *map(str, words)]
    variables = os.environ | {"DENSECUT_CACHE_DIR": str(cache)} | variables
    with tempfile.TemporaryFile() as said:
        process = subprocess.Popen(command, cwd=cache.parent, env=variables, stdout=said, stderr=said)
        with watched(process.pid) as usage:
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # its own CPU time can still be read
        if process.wait():
            said.seek(0)
            raise RuntimeError(said.read().decode())
    _await_archive(cache)
    return usage


def _await_archive(cache: Path) -> None:
    """A machine's first job leaves behind a process that archives Spark's classes. It is not timed."""
    for listing in cache.glob("spark-*.classes"):
        while not listing.with_suffix(".jsa").exists() and time.time() < listing.stat().st_mtime + 300:
            time.sleep(1)


def beside(first: Usage, second: Usage) -> list[str]:
    times = [f"{usage.seconds:.1f} s ({usage.cpu:.1f})" for usage in (first, second)]
    return [*times, f"{first.seconds / second.seconds:.2f} × ({first.cpu / second.cpu:.2f})"]


def kernels_in(cache: Path) -> int:
    return len(list(cache.glob("kernels/*/*.kernel")))


@contextlib.contextmanager
def folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def first_run(data: Path) -> None:
    def row(command: str, *flags: str) -> list[Any]:
        with folder() as home:
            words = command, data / "football/edges.csv"
            runs = [timed(*words, home / out, *flags, cache=home / "cache") for out in ("first", "second")]
            return [f"`{' '.join([command, *flags])}`", kernels_in(home / "cache"), *beside(*runs)]

    rows = (row(*words) for words in (["run"], ["communities"]))
    show("613 edges; CPU time in brackets", ["command", "kernels compiled", "first", "second", "ratio"], rows)


def packed(data: Path) -> None:
    """The driver and the workers run from the unpacked archive, as executors do."""
    import pyspark

    with folder() as home:
        packing = timed("pack", home / "densecut.tar", cache=home / "packer")
        with tarfile.open(home / "densecut.tar") as archive:
            archive.extractall(home / "environment", filter="data")
        python, spark = home / "environment/bin/python", Path(pyspark.__file__).parent
        variables = {
            "PYTHONPATH": os.pathsep.join(map(str, spark.glob("python/lib/*.zip"))),
            "SPARK_HOME": str(spark),
            "PYSPARK_PYTHON": str(python),
        }
        rows = []
        for command, *flags in (["run", "--method", "auto"], ["communities"]):
            words = command, data / "football/edges.csv", home / command, *flags
            timed(*words, cache=home / "node", python=python, **variables)
            rows.append([f"`{' '.join([command, *flags])}`", kernels_in(home / "node")])
        title = f"From the archive, with an empty cache. Packing took {packing.seconds:.0f} s"
        show(f"{title}, for {kernels_in(home / 'packer')} kernels", ["command", "kernels compiled"], rows)


def first_query(data: Path) -> None:
    """With DENSECUT_BASELINE, the folder of another version's source, that version is timed too."""
    baseline = os.environ.get("DENSECUT_BASELINE")

    def row(method: str) -> list[Any]:
        with folder() as home:
            on_disk(edge_table(data / "football/edges.csv"), home / "store")
            words = "query", home / "store", "--seed", 1, "--method", method
            first, second = (timed(*words, cache=home / "cache") for _ in range(2))
            cells = [method, *beside(first, second)[:2]]
            if baseline:
                cells += beside(first, timed(*words, cache=home / "other", PYTHONPATH=baseline))[1:]
            return cells

    header = ["method", "first", "second", *(["the baseline's first", "ratio"] if baseline else [])]
    show("`query`; CPU time in brackets", header, map(row, ("bipartite", "pagerank", "auto")))


def previous(data: Path) -> None:
    """The time of the step `diff` is steadier than the difference of two runs."""
    edges, rng = edge_table(data / "dblp/edges.txt.gz").to_pandas(), np.random.default_rng(0)
    moved = rng.random(len(edges)) < MOVED
    edges.loc[moved, "dst"] = rng.choice(edges["dst"], moved.sum())

    def row(home: Path, command: str, *flags: str) -> list[Any]:
        old, plain, new = (home / f"{command}-{name}" for name in ("old", "plain", "new"))
        timed(command, data / "dblp/edges.txt.gz", old, *flags, cache=home / "cache")
        timed("diff", old, old, home / f"{command}-diff", cache=home / "cache")  # compiles its kernel
        without = timed(command, home / "night.csv", plain, *flags, cache=home / "cache")
        both = timed(command, home / "night.csv", new, *flags, "--previous", old, cache=home / "cache")
        manifest = json.loads((new / "manifest.json").read_text())
        step = manifest["seconds"]["diff"]
        return [
            f"`{' '.join([command, *flags])}`",
            f"{manifest['changes']['new_clusters']:,}",
            *beside(both, without),
            f"{step:.1f} s, or {step / (both.seconds - step):.0%} of the rest",
        ]

    with folder() as home:
        edges.to_csv(home / "night.csv", index=False)
        show(
            f"DBLP, with {MOVED:.0%} of its edges moved; CPU time in brackets",
            ["command", "compared", "with `--previous`", "without", "ratio", "the step `diff`"],
            (row(home, *words) for words in (["run", "--method", "auto"], ["communities"])),
        )


PARTS = {"run": first_run, "packed": packed, "query": first_query, "previous": previous}

if __name__ == "__main__":
    given = arguments(__doc__, PARTS)
    for name in given.only:
        PARTS[name](given.data.resolve())
