"""Sweep all of DBLP, and check the tables against the raw edges with scipy alone.

python -m benchmarks.audit --data DIR
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from benchmarks.common import arguments, edge_table, show
from benchmarks.speed_kernels import seconds_of
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.storage.location import Location
from densecut_spark.store.tokens import RIGHT, side_of, vertex_of
from densecut_spark.tables import ragged

THRESHOLD = 0.7
TWIN_SAMPLE = 10_000
Sides = tuple[sparse.csr_array, sparse.csr_array]


def sides_of(rows: np.ndarray, vertices: np.ndarray, right: np.ndarray, shape: tuple[int, int]) -> Sides:
    """Membership matrices for L (or a plain cluster) and for R."""
    left_part, right_part = (
        sparse.csr_array((np.ones(kept.sum(), np.int32), (rows[kept], vertices[kept])), shape)
        for kept in (~right, right)
    )
    return left_part, right_part


def audit(method: str, edges: Path, out: Path) -> list[Any]:
    taken = seconds_of("-m", "densecut_spark", "run", edges, out, "--method", method)
    runs, clusters, members = (pd.read_parquet(out / name) for name in ("runs", "clusters", "members"))
    ids, ends = np.unique(edge_table(edges).to_pandas().to_numpy(), return_inverse=True)
    upper = sparse.csr_array((np.ones(ends.size // 2), tuple(ends.reshape(-1, 2).T)), (len(ids),) * 2)
    matrix, numbers = upper + upper.T, pd.Index(clusters.cluster_id)
    places = numbers.get_indexer(members.cluster_id), np.searchsorted(ids, members.vertex)
    left, right = sides_of(*places, (members.side == "R").to_numpy(), (len(clusters), len(ids)))

    both = left + right
    volume, size = both @ matrix.sum(axis=1), both.sum(axis=1)
    cut = volume - ((both @ matrix) * both).sum(axis=1)
    expected = {
        "size": size,
        "volume": volume,
        "cut": cut,
        "conductance": cut / np.minimum(volume, matrix.sum() - volume),
    }
    expected |= {
        "score": expected["conductance"],
        "support": runs.cluster_id.value_counts()[numbers].to_numpy(),
    }
    if method == "bipartite":
        expected |= dict.fromkeys(
            ("score", "bipartiteness"), 1 - 2 * ((left @ matrix) * right).sum(axis=1) / volume
        )
        expected |= {"left_size": left.sum(axis=1), "right_size": right.sum(axis=1)}
    wrong = sum(
        (~np.isclose(clusters[name], values, rtol=1e-12, atol=1e-12)).sum()
        for name, values in expected.items()
    )

    # Each seed's own result is in the chunks.
    chunks = [read_bundle(Location.of(file)) for file in sorted((out / "sweep").glob("*.chunk"))]
    own, results = (pa.concat_tables(chunk[name] for chunk in chunks) for name in ("runs", "results"))
    merged = own.select(["seed", "key"]).to_pandas().merge(runs.dropna(subset="cluster_id"), on="seed")
    keys, firsts = np.unique(results["key"].to_numpy(), return_index=True)
    offsets, tokens = ragged(results["tokens"].take(firsts[np.searchsorted(keys, merged.key)]))
    rows = np.repeat(np.arange(len(merged)), np.diff(offsets))
    a, b = sides_of(rows, vertex_of(tokens), side_of(tokens) == RIGHT, (len(merged), len(ids)))
    leader = numbers.get_indexer(merged.cluster_id)
    shared = np.maximum(*((x * left[leader] + y * right[leader]).sum(axis=1) for x, y in ((a, b), (b, a))))
    farthest = (shared / (np.diff(offsets) + size[leader] - shared)).min()

    twins, sample = 0, np.random.default_rng(0).permutation(len(clusters))[:TWIN_SAMPLE]
    for some in np.array_split(sample, 20):
        same, crossed = (x[some] @ left.T + y[some] @ right.T for x, y in ((left, right), (right, left)))
        pairs = same.maximum(crossed).tocoo()
        alike = pairs.data / (size[some][pairs.row] + size[pairs.col] - pairs.data) >= THRESHOLD
        twins += len(np.unique(pairs.row[alike & (some[pairs.row] != pairs.col)]))
    return [
        method,
        f"{taken:.0f} s",
        f"{len(runs):,}",
        f"{len(clusters):,}",
        wrong,
        farthest,
        f"{twins / len(sample):.2%}",
    ]


if __name__ == "__main__":
    asked = arguments(__doc__, ["pagerank", "bipartite"])
    header = [
        "method",
        "time",
        "runs",
        "clusters",
        "wrong metrics",
        "least Jaccard to a leader",
        "clusters with a twin",
    ]
    with tempfile.TemporaryDirectory() as folder:
        dblp = asked.data / "dblp" / "edges.txt.gz"
        show(
            "DBLP with the defaults",
            header,
            (audit(method, dblp, Path(folder, method)) for method in asked.only),
        )
