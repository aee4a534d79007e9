"""`densecut communities` with no setting, beside igraph's label propagation, Infomap and Leiden.

python -m benchmarks.communities --data DIR [--only quality steadiness noise graphframes large shapes]

It needs igraph and scikit-learn. Times are seconds on the clock, so leave the machine alone.
`--only billion` runs only if named. It needs 60 GB in the temporary folder ($TMPDIR), and about an hour.
"""

import functools
import random
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import functions as F
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import densecut_spark as dc
from benchmarks import scale
from benchmarks.common import arguments, on_disk, show
from benchmarks.labelled import GRAPHS, MORE_GRAPHS, Labelled
from benchmarks.speed import session
from densecut_spark.steps.options import MatchOptions

PEERS: dict[str, Callable[[Any, Any], Any]] = {
    "label propagation": lambda graph, weights: graph.community_label_propagation(weights=weights),
    "Infomap": lambda graph, weights: graph.community_infomap(weights, trials=1),
    "Leiden": lambda graph, weights: graph.community_leiden("modularity", weights),
}
ON_SPARK = ("labelPropagation", "neighborhood_aware_cdlp")
"""Methods of a GraphFrame. Each runs so many ROUNDS, and otherwise with its defaults."""
ROUNDS = 10
SPEED_HEADER = ["work", "densecut", "peer", "ratio"]
Rows = Iterator[list[Any]]


class Partition(NamedTuple):
    labels: pd.Series
    """By vertex."""
    seconds: float

    @property
    def parts(self) -> list[np.ndarray]:
        return [
            self.labels.index.to_numpy()[places]
            for places in self.labels.groupby(self.labels).indices.values()
        ]


@functools.lru_cache(2)
def labelled(data: Path, name: str, dropped: float = 0) -> Labelled:
    """With this share of its edges removed, each with all its rows."""
    graph = (GRAPHS | MORE_GRAPHS)[name](data)
    edges, numbers = np.unique(_ends(graph.edges).T @ [graph.span, 1], return_inverse=True)
    kept = np.random.default_rng(0).random(len(edges)) >= dropped
    return graph._replace(edges=graph.edges.filter(kept[numbers]))


def _ends(edges: pa.Table) -> np.ndarray:
    return np.sort([edges["src"].to_numpy(), edges["dst"].to_numpy()], axis=0)


def as_igraph(edges: pa.Table) -> tuple[Any, list[float] | None, np.ndarray]:
    """The graph that `build` makes of the edges, its weights, and its ids."""
    import igraph

    ids, ends = np.unique(_ends(edges), return_inverse=True)
    weighted = "weight" in edges.column_names
    weights = edges["weight"].to_numpy() if weighted else np.ones(len(edges))
    upper = sparse.csr_array((weights, tuple(ends.reshape(2, -1))), (len(ids), len(ids))).tocoo()
    random.seed(0)
    graph = igraph.Graph(len(ids), np.column_stack([upper.row, upper.col]))
    return graph, upper.data.tolist() if weighted else None, ids


@functools.cache
def by_peer(peer: str, data: Path, name: str, dropped: float = 0) -> Partition:
    """The time is of the search alone."""
    graph, weights, ids = as_igraph(labelled(data, name, dropped).edges)
    started = time.perf_counter()
    found = PEERS[peer](graph, weights)
    return Partition(pd.Series(found.membership, ids), time.perf_counter() - started)


def by_us(graph: Labelled, out: Path, **options: Any) -> Partition:
    """From Parquet to Parquet, in a running session. The labels are each vertex's `lineage_id`."""
    pq.write_table(graph.edges, edges := out.with_suffix(".parquet"))
    started = time.perf_counter()
    dc.communities(edges, out, **options)
    taken = time.perf_counter() - started
    rows = pd.read_parquet(out / "vertices").merge(pd.read_parquet(out / "clusters"), on="cluster_id")
    labels = rows.set_index("vertex").lineage_id
    check_connected(graph, labels)
    return Partition(labels, taken)


def check_connected(graph: Labelled, labels: pd.Series) -> None:
    """Every vertex is in one community, and every community is connected."""
    src, dst = (labels.index.get_indexer(ends) for ends in _ends(graph.edges))
    assert min(src.min(), dst.min()) >= 0
    codes, names = pd.factorize(labels)
    inner = codes[src] == codes[dst]
    matrix = sparse.csr_array((np.ones(inner.sum()), (src[inner], dst[inner])), (len(labels), len(labels)))
    assert connected_components(matrix, directed=False)[0] == len(names)


def _warm_up(data: Path, folder: Path) -> None:
    session()
    for name in ("collins", "colgate"):
        by_us(labelled(data, name), folder / f"warm-{name}")


def quality(data: Path, folder: Path) -> None:
    f1s: list[list[float]] = []
    amis: list[list[Any]] = []

    def rows() -> Rows:
        for name in GRAPHS:
            graph = labelled(data, name)
            found = [by_us(graph, folder / name), *(by_peer(peer, data, name) for peer in PEERS)]
            f1 = [graph.f1(each.parts) for each in found]
            cells = [
                f"{score:.3f} ({each.labels.nunique():,}; {each.seconds:.0f} s)"
                for score, each in zip(f1, found, strict=True)
            ]
            if name == "campus":
                yield ["mean of the ten", *np.mean(f1s, axis=0).tolist()]
            f1s.append(f1)
            if graph.is_partition:
                amis.append([name, *(graph.ami(each.parts) for each in found)])
            yield [name, *cells]

    _warm_up(data, folder)
    header = ["graph", "densecut", *PEERS]
    show("F1 (communities; time)", header, rows())
    show("AMI", header, [*amis, ["mean", *np.mean([row[1:] for row in amis], axis=0).tolist()]])


def steadiness(data: Path, folder: Path) -> None:
    def row(name: str) -> list[Any]:
        before = by_us(labelled(data, name), folder / f"{name}-old").labels
        after = by_us(
            labelled(data, name, 0.01), folder / f"{name}-new", previous=folder / f"{name}-old"
        ).labels
        peers = (
            matched(by_peer(peer, data, name).labels, by_peer(peer, data, name, 0.01).labels)
            for peer in PEERS
        )
        return [name, float((before[after.index] == after).mean()), matched(before, after), *peers]

    session()
    header = ["graph", "densecut, by `lineage_id`", "densecut, by best match", *PEERS]
    show(
        "The vertices that keep their community when 1% of the edges go", header, map(row, ("dblp", "sybils"))
    )


def matched(before: pd.Series, after: pd.Series) -> float:
    """The share of the vertices whose old and new community are each other's best match, and alike."""
    pairs = pd.DataFrame({"old": before[after.index], "new": after}).value_counts().reset_index(name="shared")
    sizes = pairs.old.map(before.value_counts()) + pairs.new.map(after.value_counts())
    pairs = pairs.assign(jaccard=pairs.shared / (sizes - pairs.shared)).sort_values(
        "jaccard", ascending=False
    )
    mutual = (
        ~pairs.duplicated("old") & ~pairs.duplicated("new") & (pairs.jaccard >= MatchOptions().match_jaccard)
    )
    return float(pairs.shared[mutual].sum() / len(after))


def graphframes(data: Path, folder: Path) -> None:
    from graphframes import GraphFrame

    _warm_up(data, folder)
    spark, dblp = session(), labelled(data, "dblp")
    ours = by_us(dblp, folder / "timed")
    spark.sparkContext.setCheckpointDir(str(folder / "checkpoints"))

    def by_graphframes(name: str) -> list[Any]:
        started, edges = time.perf_counter(), spark.read.parquet(str(folder / "timed.parquet"))
        both_ways = edges.union(edges.select("dst", "src"))
        frame = GraphFrame(both_ways.select(F.col("src").alias("id")).distinct(), both_ways)
        getattr(frame, name)(ROUNDS).write.parquet(str(folder / name))
        taken = time.perf_counter() - started
        spark.catalog.clearCache()
        theirs = Partition(pd.read_parquet(folder / name).set_index("id").label, taken)
        return _against("DBLP, Parquet to Parquet", f"GraphFrames' `{name}`", dblp, ours, theirs)

    show("Beside GraphFrames", SPEED_HEADER, map(by_graphframes, ON_SPARK))
    spark.stop()


def _against(what: str, peer: str, graph: Labelled, ours: Partition, theirs: Partition) -> list[Any]:
    cells = [f"{each.seconds:.1f} s, F1 {graph.f1(each.parts):.3f}" for each in (ours, theirs)]
    return [what, cells[0], f"{peer}: {cells[1]}", f"{theirs.seconds / ours.seconds:.1f} ×"]


def _whole_command(name: str, folder: Path, judge: Callable[[], str] = str) -> list[Any]:
    """On the store `graph`."""
    result, usage = scale.densecut(folder, "communities", "graph", "out", "--overwrite")
    made = f"{scale.found(result)}{judge()}; {1e6 * usage.seconds / result['graph']['edges']:.2f} µs an edge"
    return scale.row(name, "communities", made, result, usage)


def _planted(name: str, folder: Path, *flags: Any) -> Rows:
    def f1() -> str:
        truth = pd.read_parquet(folder / "drawn/truth").set_index("vertex").label
        found = pd.read_parquet(folder / "out/vertices", columns=["vertex", "cluster_id"])
        both = pd.DataFrame(
            {
                "pair": (truth.astype(int) + 1) // 2,
                "found": pd.Series(pd.factorize(found.cluster_id)[0], found.vertex),
            }
        )
        shared = both.value_counts().reset_index(name="shared")
        sizes = sum(shared[name].map(both[name].value_counts()) for name in ("pair", "found"))
        return f", F1 {(2 * shared.shared / sizes).groupby(shared.pair).max().mean():.4f}"

    scale.densecut(folder, "generate", "pairs", "drawn", *flags, "--background", 0, "--overwrite")
    yield scale.built(name, folder, folder / "drawn/edges", "--overwrite")
    shutil.rmtree(folder / "drawn/edges")
    yield _whole_command(name, folder, f1)
    shutil.rmtree(folder / "drawn")


def large(data: Path, folder: Path) -> None:
    for millions in (12, 120):
        show(
            "Planted pairs", scale.HEADER, _planted(f"{millions} million", folder, "--pairs", 1000 * millions)
        )


def billion(data: Path, folder: Path) -> None:
    """25 million vertices, in pairs of 200."""
    flags = "--pairs", 125_100, "--n", 100, "--degree", 72, "--noise", 8
    show("Planted pairs", scale.HEADER, _planted("a billion", folder, *flags))


def shapes(data: Path, folder: Path) -> None:
    ends: dict[str, tuple[int, Callable[[np.ndarray], Any]]] = {
        "a star": (5_000_000, lambda each: (0 * each, each + 1)),
        "a path": (5_000_000, lambda each: (each, each + 1)),
        "components of two": (4_000_000, lambda each: (2 * each, 2 * each + 1)),
    }

    def rows() -> Rows:
        for name, (most, of) in ends.items():
            for count in (most // 4, most):
                pq.write_table(pa.table(of(np.arange(count)), ["src", "dst"]), folder / "shape.parquet")
                scale.densecut(folder, "build", "shape.parquet", "graph", "--overwrite")
                yield _whole_command(f"{name}, {count:,} edges", folder)

    show("Lopsided graphs", scale.HEADER, rows())


def noise(data: Path, folder: Path) -> None:
    """60,000 edges among 20,000 vertices, with a degree exponent of 2.5."""

    def drawn(draw: int, weighted: bool) -> dict[str, Any]:
        rng, popularity = np.random.default_rng(draw), np.arange(1, 20_001) ** (-1 / 1.5)
        src, dst = rng.choice(20_000, (2, 60_000), p=popularity / popularity.sum())
        edges = pa.table(
            {"src": src, "dst": dst} | ({"weight": rng.lognormal(size=len(src))} if weighted else {})
        )
        graph = on_disk(edges.filter(src != dst), folder / f"noise-{draw}-{weighted}")
        return dc.communities(graph, folder / "noise", overwrite=True).manifest

    def row(name: str, weighted: bool) -> list[Any]:
        manifests = [drawn(draw, weighted) for draw in range(10)]
        return [
            name,
            sum(each["findings"] > 0 for each in manifests),
            max(each["best_evidence"] for each in manifests),
        ]

    header = ["ten random graphs", "with a finding", "most bits"]
    show("Noise", header, map(row, ("unweighted", "log-normal weights"), (False, True)))


PARTS = {each.__name__: each for each in (quality, steadiness, noise, graphframes, large, billion, shapes)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS, only_if_named="billion")
    for part in asked.only:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](asked.data, Path(scratch))
