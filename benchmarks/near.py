"""`near` against exact PageRank, NetworKit and GraphFrames. It needs networkit and scikit-learn.

python -m benchmarks.near --data DIR
"""

import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse import linalg

import densecut_spark as dc
from benchmarks.common import arguments, edge_table, on_disk, show
from benchmarks.speed import session
from densecut_spark.api.graph import store_of
from densecut_spark.cli.main import main
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.nearest import NearAlgorithm, NearOptions

ALPHA, TOP, SEEDS = NearOptions.alpha, 20, 100
TELEPORT = 2 * ALPHA / (1 + ALPHA)
STEPS = 500
"""After so many, 0.005% of a walk's mass is left."""
DBLP = "dblp/edges.txt.gz"


class Walk:
    """A graph with its vertices numbered from 0, as a store and as a matrix."""

    def __init__(self, src: Any, dst: Any, folder: str, directed: bool = False) -> None:
        self.ids, ends = np.unique(np.concatenate([src, dst]), return_inverse=True)
        src, dst = np.split(ends, 2)
        self.graph = on_disk(pa.table({"src": src, "dst": dst}), Path(tempfile.mkdtemp(dir=folder)), directed)
        matrix = sparse.csr_array((np.ones(len(src)), (src, dst)), (len(self.ids),) * 2)
        self.matrix = 1.0 * ((matrix if directed else matrix + matrix.T) > 0)
        self.degrees = self.matrix.sum(axis=1)
        self.step = (self.matrix.T @ sparse.diags_array(1 / np.maximum(self.degrees, 1))).tocsr()
        self.system = (sparse.diags_array(self.degrees) - (1 - TELEPORT) * self.matrix).tocsr()

    @classmethod
    def of(cls, path: Path, folder: str, directed: bool = False) -> "Walk":
        edges = edge_table(path)
        return cls(edges[0].to_numpy(), edges[1].to_numpy(), folder, directed)

    def some_seeds(self) -> np.ndarray:
        return np.random.default_rng(0).choice(np.flatnonzero(self.degrees), SEEDS, replace=False)

    def exact(self, seeds: Any, error: float = 1e-7) -> np.ndarray:
        """Without directions, by conjugate gradients. It is 0 at the seeds."""
        start = np.zeros(len(self.ids))
        start[seeds] = self.degrees[seeds] / self.degrees[seeds].sum()
        per_degree, failed = linalg.cg(self.system, start, rtol=error, M=sparse.diags_array(1 / self.degrees))
        assert not failed
        return TELEPORT * per_degree * self.degrees * (start == 0)

    def exact_each(self, seeds: np.ndarray) -> Iterable[np.ndarray]:
        """Along directed edges, by summing the walk's steps. Going back from sinks only scales a vector."""
        if not self.graph.directed:
            return (self.exact([seed]) for seed in seeds)
        own, step = (seeds, np.arange(len(seeds))), ((1 - TELEPORT) * self.step).astype(np.float32)
        moving = np.zeros((len(self.ids), len(seeds)), np.float32)
        moving[own] = 1
        visits = moving.astype(np.float64)
        for _ in range(STEPS):
            moving = step @ moving
            moving[moving < 1e-30] = 0  # denormal numbers are slow
            visits += moving
        visits /= visits.sum(axis=0)
        visits[own] = 0
        return visits.T


def share(truth: np.ndarray, listed: Any) -> float:
    """Of the PageRank of the exact top, that which the listed vertices have."""
    return float(truth[np.asarray(listed, int)].sum() / np.partition(truth, -TOP)[-TOP:].sum())


def top_of(vector: np.ndarray, seed: int) -> np.ndarray:
    """The vector has rows of a vertex and its value."""
    vertices, values = vector.T
    return vertices[np.argsort(-values * (vertices != seed))[:TOP]]


def accuracy(data: Path) -> None:
    def rows(folder: str) -> Iterator[list[Any]]:
        for name, path, directed in [
            ("DBLP", DBLP, False),
            ("colgate", "colgate/edges.txt", False),
            ("web, edges out", "web/edges.tsv.gz", True),
            ("web, undirected", "web/edges.tsv.gz", False),
        ]:
            walk, figures = Walk.of(data / path, folder, directed), []
            seeds = walk.some_seeds()
            for seed, truth in zip(seeds.tolist(), walk.exact_each(seeds), strict=True):
                found = dc.near(walk.graph, seed, TOP)
                errors = truth[found.vertex] - found.pagerank
                bound = found.attrs["missing"] if directed else found.attrs["epsilon"] * found.degree
                of_bound = (errors.sum() if directed else errors) / np.maximum(bound, 1e-4 * directed)
                told = found.pagerank.sum() / truth[found.vertex].sum()
                figures.append([share(truth, found.vertex), told, np.max(of_bound), found.attrs["work"]])
            shares, told, of_bounds, works = np.array(figures).T
            percents = (f"{each:.1%}" for each in (shares.mean(), shares.min(), told.mean(), of_bounds.max()))
            yield [name, *percents, f"{works.mean():,.0f}"]

    header = ["graph", "mass held", "worst seed", "stated / exact", "largest error / bound", "edge visits"]
    with tempfile.TemporaryDirectory() as folder:
        show(f"The top {TOP} of {SEEDS} seeds, by default", header, rows(folder))


def cases(data: Path) -> None:
    """The vertices below the top tie for the last rank, in `near` and in exact PageRank."""
    from sklearn.metrics import roc_auc_score

    def rows(name: str, walk: Walk, judged: pd.DataFrame) -> Iterator[list[Any]]:
        judged = judged[np.isin(judged.vertex, walk.ids)]
        vertices, is_case = np.searchsorted(walk.ids, judged.vertex), judged.iloc[:, 1].to_numpy() == 1
        figures: dict[tuple[int, bool], list[tuple[float, float]]] = {}
        for number in range(5):
            known = np.random.default_rng(number).choice(
                vertices[is_case], is_case.sum() // 10, replace=False
            )
            rest, truth = ~np.isin(vertices, known), walk.exact(known, 1e-10)
            for top in (len(walk.ids), len(walk.ids) // 4):
                for by_degree in (False, True):
                    found, ours = dc.near(walk.graph, known, top, by_degree=by_degree), np.zeros(len(truth))
                    ours[found.vertex] = found.pagerank
                    scores = [each / walk.degrees**by_degree for each in (ours, truth)]
                    scores[1] = np.maximum(scores[1], np.sort(scores[1])[-top])
                    own, exact = (roc_auc_score(is_case[rest], each[vertices[rest]]) for each in scores)
                    figures.setdefault((top, by_degree), []).append((own, exact))
        for (top, by_degree), pairs in figures.items():
            own, exact = np.array(pairs).T
            yield [name, f"{top:,}", by_degree, own.mean(), exact.mean(), abs(own - exact).max()]

    reviews, transfers = (
        pd.read_csv(data / "reviews/edges.csv"),
        pd.read_parquet(data / "sybils/edges.parquet"),
    )
    transfers = transfers[transfers.src != transfers.dst]
    graphs = {
        "reviews": (reviews.reviewer, reviews["product"]),
        "sybils": (transfers.src, transfers.dst),
        "sybils without services": tuple(
            transfers[end][~transfers.service.astype(bool)] for end in ("src", "dst")
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        table = (
            row
            for name, (src, dst) in graphs.items()
            for row in rows(name, Walk(src, dst, folder), pd.read_csv(data / name.split()[0] / "judged.csv"))
        )
        header = ["graph", "--top", "--by-degree", "AUC", "of exact PageRank", "largest difference"]
        show("From a tenth of the known cases, in five draws", header, table)


def networkit(data: Path) -> None:
    """NetworKit's epsilon falls until it is as accurate. Choosing its top is not timed; our table is."""
    import networkit

    networkit.setNumberOfThreads(1)
    with tempfile.TemporaryDirectory() as folder:
        walk = Walk.of(data / DBLP, folder)
        seeds, upper = walk.some_seeds().tolist(), sparse.triu(walk.matrix).tocoo()
        truths = [walk.exact([seed]) for seed in seeds]
        network = networkit.GraphFromCoo(
            (upper.row.astype(np.uint64), upper.col.astype(np.uint64)), n=len(walk.ids)
        )

        def timed(find: Any) -> tuple[float, list[Any]]:
            list(map(find, seeds))
            started = time.thread_time()
            found = list(map(find, seeds))
            return (time.thread_time() - started) / len(seeds), found

        def rows() -> Iterator[list[Any]]:
            for epsilon in (None, 1e-4):
                ours, tables = timed(
                    lambda seed, epsilon=epsilon: dc.near(walk.graph, seed, TOP, epsilon=epsilon)
                )
                wanted = np.mean(
                    [share(truth, each.vertex) for truth, each in zip(truths, tables, strict=True)]
                )
                their_epsilon, held = 4e-4, 0.0
                while held < wanted:
                    their_epsilon /= 2**0.25

                    def find(seed: int, epsilon: float = their_epsilon) -> Any:
                        return networkit.scd.ApproximatePageRank(network, ALPHA, epsilon).run([seed])

                    tops = (top_of(np.array(find(seed)), seed) for seed in seeds)
                    held = float(np.mean(list(map(share, truths, tops))))
                theirs = timed(find)[0]
                sides = [
                    epsilon or "default",
                    f"{wanted:.2%}",
                    f"{1000 * ours:.2f} ms",
                    f"{their_epsilon:.1e}",
                ]
                yield [*map(str, sides), f"{held:.2%}", f"{1000 * theirs:.2f} ms", f"{theirs / ours:.1f} ×"]

        header = ["epsilon", "mass held", "dc.near", "NetworKit's epsilon", "mass held", "time", "ratio"]
        show("One seed of DBLP, with the graph in memory, in processor time", header, rows())


def graphframes(data: Path) -> None:
    """Ten iterations are less accurate than `near`, and more would only take longer."""
    from graphframes import GraphFrame
    from pyspark.ml.functions import vector_to_array
    from pyspark.sql import functions as F

    spark = session()
    with tempfile.TemporaryDirectory() as folder:
        walk = Walk.of(data / DBLP, folder)
        seeds, started = walk.some_seeds(), time.perf_counter()
        assert main(["near", walk.graph.path, f"{folder}/out", "--top", str(TOP)]) == 0
        our_rate = len(walk.ids) / (time.perf_counter() - started)
        ours = pd.read_parquet(f"{folder}/out/nearest", filters=[("seed", "in", seeds.tolist())])

        src, dst = np.array(walk.matrix.nonzero(), np.int64)
        pd.DataFrame({"src": src, "dst": dst}).to_parquet(f"{folder}/edges.parquet")
        started = time.perf_counter()
        frame = GraphFrame(spark.range(len(walk.ids)), spark.read.parquet(f"{folder}/edges.parquet"))
        ranks = frame.parallelPersonalizedPageRank(TELEPORT, seeds.tolist(), maxIter=10).vertices
        ranks = ranks.select("id", F.posexplode(vector_to_array(F.col("pageranks")))).where("col > 1e-5")
        ranks.write.parquet(f"{folder}/ranks")
        their_rate = len(seeds) / (time.perf_counter() - started)
        vectors = pd.read_parquet(f"{folder}/ranks").groupby("pos")
        shares = []
        for seed, (_, vector) in zip(seeds, vectors, strict=True):
            truth, theirs = walk.exact([seed]), top_of(vector[["id", "col"]].to_numpy(), seed)
            shares.append([share(truth, ours.vertex[ours.seed == seed]), share(truth, theirs)])
    held = [f"{each:.2%}" for each in np.mean(shares, axis=0)]
    rows = [
        ["`densecut near`, all vertices", f"{our_rate:,.0f}", held[0], f"{our_rate / their_rate:,.0f} ×"],
        [f"GraphFrames, {SEEDS} seeds, 10 iterations", f"{their_rate:.2f}", held[1], "-"],
    ]
    show("DBLP, to Parquet", ["what", "seeds a second", "mass held", "ratio"], rows)


def star(data: Path) -> None:
    """From every vertex, in one process. The error is that of the leaves' lists, against the closed form."""

    def rows(folder: str) -> Iterator[list[Any]]:
        for leaves in (1000, 4000, 16_000, 64_000, 250_000, 1_000_000):
            store = store_of(Walk(np.zeros(leaves, int), np.arange(1, leaves + 1), folder).graph)
            algorithm, seeds = NearAlgorithm(store, NearOptions()), np.arange(leaves + 1)
            cache = HoodCache(store, algorithm.plane)
            algorithm.nearest(cache, np.arange(2), seeds[1:2], np.zeros(1))  # it compiles
            started = time.process_time()
            found = algorithm.nearest(cache, np.arange(leaves + 2), seeds, np.zeros(leaves + 1))
            seconds, on_hub = time.process_time() - started, (1 - TELEPORT) / (2 - TELEPORT)
            errors = np.where(found.vertices, on_hub * (1 - TELEPORT) / leaves, on_hub) - found.pageranks
            of_bound = (errors / found.degrees / np.repeat(found.runs["epsilon"], TOP))[TOP:]
            span = f"{of_bound.min():.0%} to {of_bound.max():.0%}"
            yield [f"{leaves:,}", f"{seconds:.2f} s", f"{1e6 * seconds / leaves:,.1f} µs", span]

    with tempfile.TemporaryDirectory() as folder:
        show("A star", ["leaves", "processor time", "a seed", "error / bound"], rows(folder))


PARTS = {each.__name__: each for each in (accuracy, cases, networkit, graphframes, star)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        PARTS[part](asked.data)
