"""The parts of `benchmarks.speed` that need no Spark."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

import densecut_spark as dc
from benchmarks.common import Planted, show
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import Method, algorithm_for
from densecut_spark.methods.runner import Starts, run_all
from densecut_spark.models import Pairs, Sbm
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_slab

ALPHA = 0.05
PEERS = Path(__file__).parents[1] / ".venv-peers"


def ask_peer(peer: str, matrix: Path, alpha: float, epsilon: float, seeds: Any, keep: bool = True) -> Any:
    if not (PEERS / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
        subprocess.run(
            [PEERS / "bin/pip", "install", "-q", "networkit", "stag==2.1.2", "numpy<2"], check=True
        )
        (PEERS / "installed").touch()
    request = {"peer": peer, "matrix": str(matrix), "alpha": alpha, "epsilon": epsilon, "keep": keep}
    command = [PEERS / "bin/python", Path(__file__).with_name("peers.py")]
    asked = json.dumps(request | {"seeds": seeds.tolist()})
    return json.loads(
        subprocess.run(command, input=asked, stdout=subprocess.PIPE, text=True, check=True).stdout
    )


def saved(matrix: sparse.csr_array, folder: str | Path) -> Path:
    sparse.save_npz(Path(folder, "matrix.npz"), sparse.csr_matrix(matrix), compressed=False)
    return Path(folder, "matrix.npz")


def mean_conductance(matrix: sparse.csr_array, clusters: list[list[int]]) -> float:
    def conductance(members: list[int]) -> float:
        rows = matrix[members]
        smaller = min(rows.nnz, matrix.nnz - rows.nnz)
        return (rows.nnz - np.isin(rows.indices, members).sum()) / smaller if smaller else 1.0

    return float(np.mean([conductance(members) if members else 1.0 for members in clusters]))


def our_runs(store: Store, method: Method, seeds: np.ndarray, warm: bool = True) -> tuple[float, np.ndarray]:
    """Seconds for a seed, and the runs. Warm, we hold the rows as the peers hold the graph."""
    algorithm = algorithm_for(method, store)
    starts, cache = Starts.singly(seeds, algorithm.volumes[0]), HoodCache(store, algorithm.plane)
    list(run_all(algorithm, cache, starts if warm else Starts.singly(seeds[:1], starts.volumes[0])))
    started = time.perf_counter()
    runs = np.concatenate([part.runs for part in run_all(algorithm, cache, starts)])
    return (time.perf_counter() - started) / len(seeds), runs


def _mean_score(runs: np.ndarray) -> float:
    return float(np.where(runs["size"] > 0, runs["score"], 1).mean())


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms"


def bipartite(data: Path) -> None:
    """STAG pushes on the double cover; the vector is simplified as in the paper, and STAG sweeps it."""

    def rows() -> Iterator[list[Any]]:
        for number, (n1, count) in enumerate([(1000, 10), (10_000, 1)], 1):
            planted = Planted(Sbm(n1=n1))
            store, volume = store_of(planted.graph), planted.volume(1, 2)
            matrix, seeds = (
                read_slab(store, 0).matrix,
                store.vertices_of(pa.array(planted.block(1)[:count])),
            )
            method = dc.Bipartite(volume=volume, max_volume=1.5 * volume)
            ours, runs = our_runs(store, method, seeds)
            with tempfile.TemporaryDirectory() as folder:
                cover = saved(sparse.block_array([[None, matrix], [matrix, None]], format="csr"), folder)
                answer = ask_peer("stag-pair", cover, method.alpha, 1 / (5 * volume), seeds)
            scores = []
            for found in map(np.array, answer["clusters"]):
                first, second = found[found < store.vertices], found[found >= store.vertices] - store.vertices
                left, right = np.setdiff1d(first, second), np.setdiff1d(second, first)
                scores.append(
                    1 - 2 * matrix[left][:, right].nnz / max(1, matrix[left].nnz + matrix[right].nnz)
                )
            theirs = answer["seconds"] / count
            mine = f"{_ms(ours)}, {_mean_score(runs):.3f}"
            yield [
                number,
                count,
                mine,
                f"{1000 * theirs:,.0f} ms, {np.mean(scores):.3f}",
                f"{theirs / ours:.0f} ×",
            ]

    show(
        "`bipartite`: time per seed and mean β", ["Table 1 row", "seeds", "densecut", "STAG", "ratio"], rows()
    )


def growth(data: Path) -> None:
    def rows() -> Iterator[list[Any]]:
        first = None
        for pairs in (1200, 12_000):
            graph = Planted(Pairs(pairs=pairs, background=0)).graph
            seeds = np.random.default_rng(0).choice(graph.vertices, 200, replace=False)
            trials = [
                [our_runs(store_of(graph), dc.Bipartite(), seeds, warm) for warm in (False, True)]
                for _ in range(5)
            ]
            times = np.median([[seconds for seconds, _ in trial] for trial in trials], axis=0)
            first = times if first is None else first
            cells = (f"{_ms(time)} ({time / base:.2f} ×)" for time, base in zip(times, first, strict=True))
            yield [f"{graph.edges:,}", *cells, _mean_score(trials[0][0][1])]

    header = ["edges", "cold neighbourhood", "warm", "mean β"]
    show("`bipartite` on planted pairs of 100 vertices: time per seed as the graph grows", header, rows())


def seconds_of(*arguments: Any) -> float:
    """The wall time of a Python process."""
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started
