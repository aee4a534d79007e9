"""Whole commands on `campus`, a real graph with a mean degree of 76, beside Infomap and Louvain.

python -m benchmarks.dense --data DIR [--only pagerank auto communities peers] [--keep FOLDER]

It needs infomap and networkit. With --keep, the store stays in that folder. With DENSECUT_BASELINE, the
folder of another version's source, that version's `pagerank` is timed too.
"""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks import rivals
from benchmarks.common import arguments, show
from benchmarks.findings import read_findings
from benchmarks.labelled import GRAPHS, Labelled
from benchmarks.waiting import timed
from densecut_spark.folders import cache_folder

SWEEPS = {"pagerank": ["--size", "auto", "--method", "pagerank"], "auto": ["--method", "auto"]}


def _sweep(home: Path, flags: list[str], **variables: str) -> tuple[float, str, list[np.ndarray]]:
    words, cache = ("sweep", home / "store", home / "timed", "--overwrite", *flags), cache_folder()
    assert cache
    timed(*words, "--sample", 100, "--max-size", 100, cache=cache, **variables)  # compiles the kernels
    seconds = timed(*words, cache=cache, **variables).seconds
    return seconds, _steps(home / "timed"), read_findings(home / "timed").members.tolist()


def _communities(home: Path) -> tuple[float, str, list[np.ndarray]]:
    words, cache = ("communities", home / "store", home / "grouped", "--overwrite"), cache_folder()
    assert cache
    seconds = [timed(*words, cache=cache).seconds for _ in range(2)][-1]  # the first compiles the kernels
    members = pd.read_parquet(home / "grouped/members").groupby("cluster_id").vertex.unique()
    return seconds, _steps(home / "grouped"), members.tolist()


def _steps(result: Path) -> str:
    manifest = json.loads((result / "manifest.json").read_text())
    steps = ", ".join(f"{step} {taken:.0f} s" for step, taken in manifest["seconds"].items())
    return f"{steps}; {manifest['clusters']:,} clusters"


def _peers(known: Labelled) -> Iterator[tuple[str, float, str, list[np.ndarray]]]:
    """From a graph in memory to the parts in memory."""
    src, dst = (known.edges[end].to_numpy() for end in ("src", "dst"))
    started = time.perf_counter()
    parts = rivals.infomap(sparse.csr_array((np.ones(len(src)), (src, dst)), (known.span, known.span)))
    yield "Infomap", time.perf_counter() - started, "one thread", parts
    parts, seconds = rivals.louvain(src, dst)
    yield "NetworKit's Louvain", seconds, "", parts


def measured(data: Path, home: Path, parts: list[str]) -> Iterator[list[Any]]:
    years, people = GRAPHS["campus"](data), pd.read_parquet(data / "campus/attributes.parquet")
    dorms = [each for each in people.groupby(["school", "dorm"]).vertex.unique() if len(each) >= 20]

    def row(name: str, seconds: float, details: str, found: list[np.ndarray]) -> list[Any]:
        scores = years.f1(found), years._replace(truth=dorms).f1(found)
        return [name, f"{seconds:.1f} s", details, f"{len(found):,}", *scores]

    if not (home / "store").exists():
        timed("build", data / "campus/edges.parquet", home / "store", cache=cache_folder() or home)
    for name in filter(parts.__contains__, SWEEPS):
        yield row(f"`sweep {' '.join(SWEEPS[name])}`", *_sweep(home, SWEEPS[name]))
        if name == "pagerank" and (baseline := os.environ.get("DENSECUT_BASELINE")):
            yield row("the baseline's", *_sweep(home, SWEEPS[name], PYTHONPATH=baseline))
    if "communities" in parts:
        yield row("`communities`", *_communities(home))
    if "peers" in parts:
        yield from (row(*peer) for peer in _peers(years))


if __name__ == "__main__":
    asked = arguments(__doc__, [*SWEEPS, "communities", "peers"])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(asked.keep or temporary, "campus").resolve()
        header = ["what", "time", "details", "sets", "F1 of class years", "F1 of dorms"]
        show("`campus`", header, measured(asked.data.resolve(), folder, asked.only))
