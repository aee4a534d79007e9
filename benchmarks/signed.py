"""Two camps in signed graphs: the optimum, planted camps, shuffled signs, real graphs, and a spectral peer.

python -m benchmarks.signed --data DIR [--only optimum given auto shuffled real spectral]

`auto`, `shuffled` and `real` sweep on Spark. The others run in this process, on one thread.
"""

import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse import csgraph, linalg

import densecut_spark as dc
from benchmarks.common import arguments, edge_table, on_disk, show
from benchmarks.drawing import plant
from densecut_spark.models import Camps

DRAWS = range(100, 103)
PLANTINGS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "camouflage 0.3": {"camouflage": 0.3},
    "30% existing accounts": {"existing": 0.3},
}
Rows = Iterator[Sequence[Any]]
Sides = tuple[set[int], set[int]]


def edges_of(data: Path, name: str) -> pa.Table:
    return edge_table(next((data / "signed").glob(f"{name}.csv*")))


def matrix_of(edges: pa.Table) -> sparse.csr_array:
    ids, (src, dst) = np.unique([edges["src"], edges["dst"]], return_inverse=True)
    half = sparse.csr_array((edges["weight"].to_numpy(), (src, dst)), shape=(len(ids), len(ids)))
    return half + half.T


def optimum(data: Path) -> Rows:
    yield "cap", "optimum", "best over all seeds"
    matrix = matrix_of(edges_of(data, "highlandtribes")).toarray()
    graph, exact = dc.as_graph(matrix, signed=True), exhaustive(matrix)
    found = {
        cap: min(each.score or 0 for each in _from_all(graph, dc.Signed(max_volume=cap)) if each.members)
        for cap in range(10, len(exact))
    }
    yield from ((cap, exact[cap], found[cap]) for cap in (20, 29, 39, 58, 87, 116))
    gaps = np.array([score - exact[cap] for cap, score in found.items()])
    yield f"all {len(gaps)}", f"{np.sum(gaps < 1e-9)} equal", f"largest gap {gaps.max():.3f}"


def _from_all(graph: dc.Graph, method: dc.Signed) -> list[dc.Cluster]:
    return dc.cluster_each(graph, range(graph.vertices), method, threads=1)


def exhaustive(matrix: np.ndarray) -> np.ndarray:
    """The best score for each cap, over all 3^n ways to place the vertices. Weights are whole numbers."""
    count, degrees = len(matrix), abs(matrix).sum(axis=1).astype(int)
    sides = np.array(list(itertools.product((0, 1, -1), repeat=count // 2)))
    halves = np.pad(sides, ((0, 0), (0, count // 2))), np.pad(sides, ((0, 0), (count // 2, 0)))

    def agreeing(some: np.ndarray, others: np.ndarray) -> np.ndarray:
        return (some @ matrix @ others.T + abs(some) @ abs(matrix) @ abs(others).T) / 2

    own = [np.array([agreeing(each, each) for each in half]) for half in halves]
    volumes, inner = [abs(half) @ degrees for half in halves], np.zeros(degrees.sum() + 1)
    for volume in np.unique(volumes[0]):
        some = volumes[0] == volume
        totals = own[0][some, None] + own[1] + 2 * agreeing(halves[0][some], halves[1])
        np.maximum.at(inner, volume + volumes[1], totals.max(axis=0))
    return np.minimum.accumulate(1 - inner / np.arange(len(inner)).clip(1))


def _planted(data: Path, settings: dict[str, Any]) -> Iterator[tuple[pa.Table, list[Sides]]]:
    for seed in DRAWS:
        edges, truth = plant(Camps(random_seed=seed, **settings), edges_of(data, "bitcoin"))
        yield edges, _sides(truth.to_pandas(), "ring")


def _sides(members: pd.DataFrame, by: str) -> list[Sides]:
    groups = (each for _, each in members.groupby(by))
    return [(set(each.vertex[each.side == "L"]), set(each.vertex[each.side == "R"])) for each in groups]


def f1_with_sides(found: Sides, true: Sides) -> float:
    hits = max(len(left & true[0]) + len(right & true[1]) for left, right in (found, found[::-1]))
    return 2 * hits / sum(map(len, (*found, *true)))


def _summary(name: str, scores: Sequence[Sequence[float]]) -> Sequence[Any]:
    by_shape = np.mean(scores, axis=0)
    return name, float(by_shape.mean()), float(by_shape.min())


def given(data: Path) -> Rows:
    """From ten members of each pair of camps, one at a time, with its true volume."""
    yield "camps added to bitcoin", "mean F1 with sides", "of the worst shape"

    def mean_f1(graph: dc.Graph, ends: np.ndarray, true: Sides) -> float:
        members = sorted(true[0] | true[1])
        seeds = np.random.default_rng(0).choice(members, 10, replace=False)
        found = dc.cluster_each(
            graph, seeds, dc.Signed(volume=float(np.isin(ends, members).sum())), threads=1
        )
        return float(np.mean([f1_with_sides((set(each.left), set(each.right)), true) for each in found]))

    for name, settings in PLANTINGS.items():
        scores = []
        for edges, truth in _planted(data, settings):
            graph, ends = dc.as_graph(edges, signed=True), np.concatenate([edges["src"], edges["dst"]])
            scores.append([mean_f1(graph, ends, true) for true in truth])
        yield _summary(name, scores)


def findings(edges: pa.Table) -> tuple[pd.DataFrame, list[Sides], float]:
    """Of a sweep at every scale: the table, each finding's camps, and the most evidence of any result."""
    with tempfile.TemporaryDirectory() as name:
        graph, out = on_disk(edges, Path(name, "graph"), signed=True), Path(name, "result")
        best = dc.sweep(graph, out, dc.Signed(size="auto")).manifest["best_evidence"]
        table, members = (pd.read_parquet(out / table) for table in ("findings", "members"))
    return table, _sides(members[members.cluster_id.isin(table.cluster_id)], "cluster_id"), best


def auto(data: Path) -> Rows:
    yield "camps added to bitcoin", "mean F1 with sides", "of the worst shape"
    for name, settings in PLANTINGS.items():
        swept = ((findings(edges)[1], truth) for edges, truth in _planted(data, settings))
        scores = [
            [max(f1_with_sides(each, true) for each in found) for true in truth] for found, truth in swept
        ]
        yield _summary(name, scores)


def shuffled(data: Path) -> Rows:
    yield "graph", "draws with no finding", "most evidence seen"
    edges = edges_of(data, "bitcoin")
    signs = (np.random.default_rng(seed).permutation(edges["weight"].to_numpy()) for seed in range(100, 120))
    swept = [findings(edges.set_column(2, "weight", pa.array(each))) for each in signs]
    empty = sum(table.empty for table, _, _ in swept)
    yield "bitcoin", f"{empty} of {len(swept)}", max(best for _, _, best in swept)


def real(data: Path) -> Rows:
    yield "graph", "findings", "most evidence", "the first: camps (bits, score, agreement)"
    for name in ("highlandtribes", "congress", "bitcoin", "referendum"):
        table, _, best = findings(edges_of(data, name))
        first = (
            f"{row.left_size:,} × {row.right_size:,} "
            f"({row.evidence:,.0f}, {row.score:.2f}, {row.agreement:.2f})"
            for row in table.head(4).itertuples()
        )
        yield name, len(table), best, "; ".join(first)


class Spectral(NamedTuple):
    """Xiao, Ordozgoiti and Gionis (2020): solve (L - shift D) x = D s, and sweep x."""

    edges: sparse.coo_array
    degrees: np.ndarray
    laplacian: sparse.csr_array
    """Signed and normalised."""
    lowest: float
    """Its least eigenvalue. It is computed once, and not timed."""

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Spectral":
        degrees = abs(matrix).sum(axis=1)
        scale = sparse.diags_array(degrees**-0.5)
        laplacian = sparse.csr_array(sparse.eye_array(len(degrees)) - scale @ matrix @ scale)
        lowest = linalg.eigsh(laplacian, 1, which="SA", v0=np.sqrt(degrees), tol=1e-6)[0][0]
        return cls(sparse.triu(matrix).tocoo(), degrees, laplacian, lowest)

    def solve(self, seed: int, shift: float, guess: np.ndarray | None = None) -> np.ndarray:
        shifted = linalg.LinearOperator(self.laplacian.shape, lambda x: self.laplacian @ x - shift * x)
        return linalg.cg(shifted, 1.0 * (np.arange(len(self.degrees)) == seed), x0=guess, rtol=1e-4)[0]

    def once(self, seed: int, volume: float, cap: float) -> Sides:
        """With one solve, at the shift that makes it our own diffusion."""
        return self.sweep(self.solve(seed, -2 * 0.01 / (1 - 0.01)), seed, cap)

    def as_published(self, seed: int, volume: float, cap: float) -> Sides:
        """Bisect for the shift at which x has the correlation with the seed that a set of this volume has."""
        low, high, vector = -1.0, self.lowest, None
        while high - low > 1e-3:
            shift = (low + high) / 2
            vector = self.solve(seed, shift, vector)
            near = vector[seed] / np.linalg.norm(vector) > np.sqrt(self.degrees[seed] / volume)
            low, high = (shift, high) if near else (low, shift)
        assert vector is not None
        return self.sweep(vector, seed, cap)

    def sweep(self, vector: np.ndarray, seed: int, cap: float) -> Sides:
        """The best prefix that holds the seed and fits the cap."""
        merit = abs(vector) / np.sqrt(self.degrees)
        merit[seed] = np.inf
        order, (src, dst) = np.argsort(-merit), self.edges.coords
        place, volumes = np.argsort(order), np.cumsum(self.degrees[order])
        agreeing = (self.edges.data * np.sign(vector)[src] * np.sign(vector)[dst]).clip(0)
        inner = np.cumsum(np.bincount(np.maximum(place[src], place[dst]), agreeing, len(order)))
        best = order[: 1 + np.argmax(np.where(volumes <= cap, inner / volumes, -1))]
        return set(best[vector[best] > 0].tolist()), set(best[vector[best] <= 0].tolist())


def scores_of(matrix: sparse.csr_array, camps: Sides, seed: int) -> tuple[float, float]:
    """The score, and that of the members which agreeing edges tie to the seed, as all of ours are."""
    members, sides = np.array([*camps[0], *camps[1]]), np.repeat([1, -1], list(map(len, camps)))
    agreeing = (matrix[members][:, members] * sides[:, None] * sides).maximum(0).tocsr()
    agreeing.eliminate_zeros()
    parts, degrees = csgraph.connected_components(agreeing)[1], abs(matrix[members]).sum(axis=1)
    inner, tied = agreeing.sum(axis=1), parts == parts[members == seed]
    return 1 - inner.sum() / degrees.sum(), 1 - inner[tied].sum() / degrees[tied].sum()


def spectral(data: Path) -> Rows:
    """30 random seeds. The cap is 3 times the volume. Times are CPU milliseconds a seed."""
    yield "graph", "size", "ours", "ms", *("as published", "tied", "slower"), *("one solve", "tied", "slower")
    for name in ("congress", "bitcoin", "referendum"):
        matrix = matrix_of(edges_of(data, name))
        graph, peer = dc.as_graph(matrix, signed=True), Spectral.of(matrix)
        seeds = np.random.default_rng(0).choice(graph.vertices, 30, replace=False).tolist()
        dc.cluster(graph, seeds[0], dc.Signed())  # compiles the kernel
        for size in (20, 100, 500)[: 1 if name == "congress" else 3]:
            volume, began = size * float(peer.degrees.mean()), time.process_time()
            found = dc.cluster_each(graph, seeds, dc.Signed(volume=volume, max_volume=3 * volume), threads=1)
            ours = time.process_time() - began
            row = [name, size, fmean(1 if each.score is None else each.score for each in found)]
            row.append(1000 * ours / len(seeds))
            for search in (peer.as_published, peer.once):
                began = time.process_time()
                camps = {seed: search(seed, volume, 3 * volume) for seed in seeds}
                slower = round((time.process_time() - began) / ours)
                row += [*np.mean([scores_of(matrix, camps[seed], seed) for seed in seeds], axis=0), slower]
            yield row


PARTS: dict[str, Callable[[Path], Rows]] = {
    part.__name__: part for part in (optimum, given, auto, shuffled, real, spectral)
}


def main() -> None:
    asked = arguments(__doc__, PARTS)
    for name in asked.only:
        rows = PARTS[name](asked.data)
        show(name, next(rows), rows)


if __name__ == "__main__":
    main()
