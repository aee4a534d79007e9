"""The levels of `densecut communities`, beside Leiden at many resolutions and multi-level Infomap.

python -m benchmarks.levels --data DIR [--only quality nested steadiness giants cost louvain large]

It needs igraph, infomap, networkit and scikit-learn.
Times are seconds on the clock, so leave the machine alone.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks import rivals, scale
from benchmarks.common import arguments, show
from benchmarks.communities import Partition, Rows, as_igraph, by_us, check_connected, labelled, matched
from benchmarks.labelled import MORE_GRAPHS, Labelled
from benchmarks.speed import session
from densecut_spark.grouping.agreement import adjusted_mutual_information
from densecut_spark.results.tables import cluster_keys

SMALL = ["collins", "gavin", "football", "sfld", "colgate", "polblogs", "cora", *MORE_GRAPHS]
RESOLUTIONS = 2.0 ** np.arange(-4, 14)
"""Of modularity. Those of the constant Potts model (CPM) are these times the graph's density."""
GRAINS, SHARES = (50, 2000), (0.6, 0.2, 0.15, 0.05)
"""The nested graph has groups and districts of these sizes, in four regions. The shares are of its edges."""


def our_levels(out: Path) -> list[pd.Series]:
    """Each vertex's community at each level, as an integer."""
    parts = []
    for file in sorted((out / "levels").iterdir()):
        table = pq.read_table(file)
        keys = cluster_keys(pc.list_flatten(table["path"])).reshape(len(table), -1)
        parts.append(pd.DataFrame(keys, table["vertex"].to_numpy()))
    return [labels for _, labels in pd.concat(parts).items()]


def leiden(edges: pa.Table, objective: str, resolutions: Any = RESOLUTIONS) -> Iterator[pd.Series]:
    graph, weights, ids = as_igraph(edges)
    density = 2 * (sum(weights) if weights else graph.ecount()) / len(ids) ** 2
    for resolution in resolutions * (density if objective == "CPM" else 1):
        yield pd.Series(graph.community_leiden(objective, weights, resolution=resolution).membership, ids)


def infomap_levels(edges: pa.Table) -> Iterator[pd.Series]:
    from infomap import Infomap

    (graph, weights, ids), search = as_igraph(edges), Infomap(silent=True, seed=1)
    for ends, weight in zip(graph.get_edgelist(), weights or [1.0] * graph.ecount(), strict=True):
        search.add_link(*ends, weight)
    search.run()
    paths = pd.DataFrame.from_dict(search.get_multilevel_modules(), orient="index")
    return (paths[depth].set_axis(ids[paths.index]) for depth in paths)


def quality(data: Path, folder: Path) -> None:
    def scores(name: str) -> list[float]:
        graph = labelled(data, name)
        default, levels = by_us(graph, folder / name).labels, our_levels(folder / name)
        for labels in levels:
            check_connected(graph, labels)
        peers = leiden(graph.edges, "modularity"), leiden(graph.edges, "CPM"), infomap_levels(graph.edges)
        tried = ([default], levels, *peers)
        return [max(graph.f1(Partition(labels, 0).parts) for labels in each) for each in tried]

    def rows() -> Rows:
        small = [scores(name) for name in SMALL]
        yield from ([name, *row] for name, row in zip(SMALL, small, strict=True))
        yield ["mean", *np.mean(small, axis=0).tolist()]
        yield from ([name, *scores(name)] for name in ("sybils", "dblp"))

    session()
    header = ["graph", "default level", "best level", "Leiden, modularity", "Leiden, CPM", "Infomap"]
    show("F1 at the level or resolution that suits the labels", header, rows())


def draw_nested(vertices: int, file: Path) -> list[np.ndarray]:
    """Ten edges a vertex, with shuffled ids. Return each id's group, district and region."""
    rng, sizes = np.random.default_rng(0), np.array([*GRAINS, vertices // 4, vertices])
    ids = rng.permutation(vertices)
    with pq.ParquetWriter(file, pa.schema({"src": pa.int64(), "dst": pa.int64()})) as writer:
        for _ in range(10):
            span = rng.choice(sizes, vertices, p=SHARES)
            others = np.arange(vertices) // span * span + rng.integers(span)
            writer.write_table(pa.table({"src": ids, "dst": ids[others]}).filter(ids != ids[others]))
    return [np.argsort(ids) // size for size in sizes[:3]]


def _best_amis(out: Path, truths: list[np.ndarray]) -> list[float]:
    """For each truth, that of the level with the nearest number of communities."""

    def ami(true: np.ndarray) -> float:
        ours = min(levels, key=lambda labels: abs(np.log(labels.nunique() / (true.max() + 1))))
        both = pd.DataFrame({"ours": ours.to_numpy(), "true": true[ours.index]})
        sets = (["ours"], ["true"], ["ours", "true"])
        return adjusted_mutual_information(*(both.value_counts(by).value_counts().to_dict() for by in sets))

    levels = our_levels(out)
    return list(map(ami, truths))


def _nested_row(folder: Path, vertices: int) -> list[Any]:
    truths = draw_nested(vertices, folder / "nested.parquet")
    row = _cost_row(f"nested, {10 * vertices:,} edges", folder, "nested.parquet")
    return row + _best_amis(folder / "out", truths)


def _cost_row(name: str, folder: Path, edges: Any) -> list[Any]:
    """The levels are the steps `nest` and `write`, though one level has to be written too."""
    scale.densecut(folder, "build", edges, "graph", "--overwrite")
    result, usage = scale.densecut(folder, "communities", "graph", "out", "--overwrite")
    added = result["seconds"]["nest"] + result["seconds"]["write"]
    steps = ", ".join(f"{step} {seconds:.0f} s" for step, seconds in result["seconds"].items())
    memory = f"{usage.python / 1e6:,.0f} MB; {usage.java / 1e6:,.0f} MB"
    return [name, len(result["levels"]), usage.seconds, steps, added / (usage.seconds - added), memory]


COST = ["graph", "levels", "seconds", "steps", "the levels add", "Python; JVM"]


def nested(data: Path, folder: Path) -> None:
    rows = (_nested_row(folder, vertices) for vertices in (16_000, 80_000, 400_000))
    show("The AMI of the best level", [*COST, "groups", "districts", "regions"], rows)


def cost(data: Path, folder: Path) -> None:
    show("Cost", COST, [_cost_row("campus", folder, Path(data, "campus/edges.parquet").resolve())])


def louvain(data: Path, folder: Path) -> None:
    _nested_row(folder, 160_000)  # compiles the kernels
    ours = _nested_row(folder, 2_800_000)
    show("Cost", [*COST, "groups", "districts", "regions"], [ours])
    edges = pq.read_table(folder / "nested.parquet")
    parts, seconds = rivals.louvain(edges["src"].to_numpy(), edges["dst"].to_numpy())
    show(
        "NetworKit's Louvain",
        ["communities", "seconds", "ours over it"],
        [[len(parts), seconds, ours[2] / seconds]],
    )


def large(data: Path, folder: Path) -> None:
    show("Cost", [*COST, "groups", "districts", "regions"], [_nested_row(folder, 12_000_000)])
    shutil.rmtree(folder / "graph")


def steadiness(data: Path, folder: Path) -> None:
    def typical(labels: pd.Series) -> float:
        return float(labels.map(labels.value_counts()).median())

    session()
    old, new = labelled(data, "dblp"), labelled(data, "dblp", 0.01)
    before = by_us(old, folder / "old", size=200).labels
    after = by_us(new, folder / "new", size=200, previous=folder / "old").labels
    rows = [["densecut, by `lineage_id`", typical(before), float((before[after.index] == after).mean())]]
    rows.append(["densecut, by best match", typical(before), matched(before, after)])
    tried = 2 ** np.arange(4, 6, 0.125)
    misses = [abs(typical(labels) - typical(before)) for labels in leiden(old.edges, "modularity", tried)]
    (before,), (after,) = (
        leiden(each.edges, "modularity", tried[[np.argmin(misses)]]) for each in (old, new)
    )
    rows.append(["Leiden, by best match", typical(before), matched(before, after)])
    show("DBLP's vertices that keep their community when 1% of the edges go", ["", "size", "share"], rows)


def giants(data: Path, folder: Path) -> None:
    def blocs(size: int, degree: int) -> Labelled:
        """Three random blocs, with a hundredth of the edges between them."""
        rng = np.random.default_rng(0)
        src = rng.integers(3 * size, size=3 * size * degree // 2)
        span = np.where(rng.random(len(src)) < 0.01, 3 * size, size)
        edges = pa.table({"src": src, "dst": src // span * span + rng.integers(span)})
        return Labelled(edges, np.split(np.arange(3 * size), 3))

    def row(name: str, graph: Labelled) -> list[Any]:
        found = by_us(graph, folder / "out", overwrite=True)
        counts = [labels.nunique() for labels in our_levels(folder / "out")]
        return [name, graph.f1(found.parts), found.labels.nunique(), " ".join(map(str, counts))]

    def rows() -> Rows:
        leaves = np.arange(2, 50_002)
        fan = pa.table({"src": np.repeat([0, 1], len(leaves)), "dst": np.tile(leaves, 2)})
        yield row("K(2, 50000)", Labelled(fan, [np.arange(50_002)]))
        yield row("blocs of 8 million edge ends, degree 20", blocs(400_000, 20))
        yield row("blocs of 16 million edge ends, degree 400", blocs(40_000, 400))

    session()
    show("Giants", ["graph", "F1", "communities", "at each level"], rows())


PARTS = {each.__name__: each for each in (quality, nested, steadiness, giants, cost, louvain, large)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](asked.data, Path(scratch))
