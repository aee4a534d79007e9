"""Time `dc.cluster` and `dc.cluster_each` beside their peers. Only exported names are timed.

python -m benchmarks.queries --data DIR
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import densecut_spark as dc
from benchmarks.common import arguments, edge_table, on_disk, show
from benchmarks.speed_kernels import ALPHA, ask_peer, mean_conductance, saved
from densecut_spark.api.graph import store_of
from densecut_spark.store.scan import read_slab

EQUAL_SCORE = 0.002
ROUNDS = 5
"""We and the peer take turns so many times, and each keeps its median. The least time would favour whichever
is briefer, on a machine whose speed varies."""
FILES = {
    "dblp": "dblp/edges.txt.gz",
    "web": "web/edges.tsv.gz",
    "colgate": "colgate/edges.txt",
    "referendum": "signed/referendum.csv.gz",
    "bitcoin": "signed/bitcoin.csv",
}


class Arena:
    """A store on disk for us, and the same graph, without weights or signs, as a matrix for the peers."""

    def __init__(self, data: Path, name: str) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name, "store")
        self.graph = on_disk(edge_table(data / FILES[name]).select(["src", "dst"]), self.path)
        self.matrix = read_slab(store_of(self.graph), 0).matrix
        self._saved = saved(self.matrix, self._folder.name)

    def draw(self, count: int) -> tuple[np.ndarray, list[Any]]:
        """Seeds, as rows of the matrix and as ids."""
        rows = np.random.default_rng(0).choice(self.graph.vertices, count, replace=False)
        return rows, store_of(self.graph).ids(rows).to_pylist()

    def peer(self, name: str, epsilon: float, rows: np.ndarray) -> tuple[float, float]:
        """Its processor seconds for all the seeds, and its mean conductance."""
        answer = ask_peer(name, self._saved, ALPHA, epsilon, rows)
        return answer["processor_seconds"], mean_conductance(self.matrix, answer["clusters"])

    def score(self, seeds: list[Any], method: dc.PageRank) -> float:
        found = dc.cluster_each(self.graph, seeds, method, threads=1)
        return float(np.mean([1 if each.score is None else each.score for each in found]))

    def alike(self, seeds: list[Any], epsilon: float, goal: float) -> dc.PageRank:
        """The peers' own algorithm and settings, with epsilon lowered if they score better."""
        for factor in (1, 1.5, 2, 3, 4, 6, 8):
            method = dc.PageRank(alpha=ALPHA, epsilon=epsilon / factor, refine=False, max_volume=1e18)
            if self.score(seeds, method) <= goal + EQUAL_SCORE:
                break
        return method

    def fastest(self, seeds: list[Any], goal: float) -> dc.PageRank:
        """Of a grid of settings, the fastest that scores as well as the peer."""
        best, least = dc.PageRank(), np.inf
        half, tenth = self.matrix.nnz // 2, self.matrix.nnz // 10
        kinds: list[dict[str, Any]] = [
            {"refine": False, "boundary": True, "max_volume": half},
            {"max_volume": tenth},
            {"max_volume": 2 * tenth},
            {"refine": False, "max_volume": 2 * half},
        ]
        for kind in kinds:
            for epsilon in np.logspace(-2.5, -6.5, 41):
                method = dc.PageRank(alpha=ALPHA, epsilon=float(f"{epsilon:.1e}"), **kind)
                started = time.process_time()
                score = self.score(seeds, method)
                seconds = time.process_time() - started
                if score <= goal + EQUAL_SCORE and seconds < least:
                    best, least = method, seconds
                if score <= goal + EQUAL_SCORE or seconds > 1.5 * least or seconds > 0.01 * len(seeds):
                    break
        return best


class Times(NamedTuple):
    """Processor seconds for all the seeds. A first pass starts from a store that has just been opened."""

    peer: float
    one_first: float
    one: float
    each_first: float
    each: float


def _timed(call: Callable[[], Any]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def _race(arena: Arena, epsilon: float, rows: np.ndarray, seeds: list[Any], method: dc.PageRank) -> Times:
    def one_round() -> Times:
        first, second = dc.open_graph(arena.path), dc.open_graph(arena.path)
        singly = [_timed(lambda: [dc.cluster(first, seed, method) for seed in seeds]) for _ in range(3)]
        at_once = [_timed(lambda: dc.cluster_each(second, seeds, method, threads=1)) for _ in range(3)]
        peer = arena.peer("networkit", epsilon, rows)[0]
        return Times(peer, singly[0], fmean(singly[1:]), at_once[0], fmean(at_once[1:]))

    return Times(*np.median([one_round() for _ in range(ROUNDS)], axis=0))


def _against_networkit(data: Path, cases: dict[str, dict[float, int]], tuned: bool) -> Iterator[list[Any]]:
    for name, counts in cases.items():
        arena = Arena(data, name)
        for epsilon, count in counts.items():
            rows, seeds = arena.draw(count)
            goal = arena.peer("networkit", epsilon, rows)[1]
            method = arena.fastest(seeds, goal) if tuned else arena.alike(seeds, epsilon, goal)
            times = _race(arena, epsilon, rows, seeds, method)
            settings = (
                f"ε {method.epsilon:.1e}" + ", refined" * method.refine + ", boundary" * method.boundary
            )
            settings += f", cap {method.max_volume:,.0f}" if tuned else ""
            yield [
                *(name, f"{epsilon:.0e}", f"{count:,}", f"{1000 * times.peer / count:.3g} ms, {goal:.3f}"),
                *(settings, f"{1000 * times.each / count:.3g} ms, {arena.score(seeds, method):.3f}"),
                f"{times.peer / times.one:.1f} × ({times.peer / times.one_first:.1f})",
                f"{times.peer / times.each:.1f} × ({times.peer / times.each_first:.1f})",
            ]


_HEADER = ["graph", "ε", "seeds", "NetworKit", "our settings", "densecut", "`cluster`", "`cluster_each`"]


def alike(data: Path) -> None:
    cases = {"dblp": {1e-4: 1000, 1e-5: 150}, "web": {1e-4: 300}}
    show("The same algorithm: no refinement, no cap", _HEADER, _against_networkit(data, cases, tuned=False))


def tuned(data: Path) -> None:
    social = {1e-4: 100, 1e-5: 50}
    cases = {"dblp": {1e-4: 1000, 1e-5: 150}, "web": {1e-4: 300}}
    cases |= dict.fromkeys(("colgate", "referendum", "bitcoin"), social)
    show("Our fastest settings at equal conductance", _HEADER, _against_networkit(data, cases, tuned=True))


def stag(data: Path) -> None:
    def rows() -> Iterator[list[Any]]:
        arena = Arena(data, "dblp")
        for epsilon, count in {1e-4: 300, 1e-5: 50}.items():
            vertices, seeds = arena.draw(count)
            theirs, goal = arena.peer("stag", epsilon, vertices)
            method = arena.alike(seeds, epsilon, goal)
            ours = _timed(lambda s=seeds, m=method: [dc.cluster(arena.graph, each, m) for each in s])  # type: ignore[misc]
            scores = goal, arena.score(seeds, method)
            cells = (
                f"{1000 * t / count:.3g} ms, {s:.3f}" for t, s in zip((theirs, ours), scores, strict=True)
            )
            yield [f"{epsilon:.0e}", count, *cells, f"{theirs / ours:.0f} ×"]

    show("Beside STAG, on DBLP", ["ε", "seeds", "STAG", "`cluster`", "ratio"], rows())


PARTS = {each.__name__: each for each in (alike, tuned, stag)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        PARTS[part](asked.data)
