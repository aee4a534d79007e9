"""Small graphs for tests, stored without Spark."""

import numpy as np
import pyarrow as pa

from densecut_spark.api.graph import open_graph
from densecut_spark.grouping.measure import Ancestry, add_up, measure
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import write_manifest
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.store.writing import assemble
from densecut_spark.store.writing.memory import assemble_here


def stored(path, src, dst, weight=None, *, directed=False, shards=1, adds=None, signed=False):
    """Write a store as `build` would, and open it."""
    columns = {"src": pa.array(src), "dst": pa.array(dst)}
    columns = {
        name: ids if ids.type == pa.string() else ids.cast(pa.int64()) for name, ids in columns.items()
    }
    edges = pa.table(columns if weight is None else columns | {"weight": np.asarray(weight, float)})
    adds = weight is not None if adds is None else adds
    root = Location.of(path)
    cuts = assemble.choose_cuts(edges, shards)
    plan = assemble.Blueprint(root, directed, weight is not None or adds, adds, cuts, signed)
    write_manifest(root, assemble_here(plan, edges))
    return open_graph(path)


def stored_two_mode(path, src, dst, columns=("buyer", "shop")):
    """Its ids are src:ID and dst:ID, from columns of those names."""
    graph = stored(path, [f"src:{each}" for each in src], [f"dst:{each}" for each in dst])
    write_manifest(
        Location.of(path),
        graph._store.manifest
        | {"input": {"two_mode": True, "columns": dict(zip(("src", "dst"), columns, strict=True))}},
    )
    return open_graph(path)


def stored_matrix(path, matrix, *, directed=False, shards=1):
    src, dst = np.nonzero(matrix if directed else np.triu(matrix))
    weight = matrix[src, dst]
    if (weight < 0).any():
        return stored(path, src, dst, weight, shards=shards, signed=True)
    return stored(path, src, dst, None if (weight == 1).all() else weight, directed=directed, shards=shards)


def with_signs(matrix, seed, hostile=0.4):
    """A symmetric matrix, with this share of its edges made negative."""
    upper = np.triu(matrix) * np.where(np.random.default_rng([seed, 1]).random(matrix.shape) < hostile, -1, 1)
    return upper + upper.T


def random_matrix(seed, size=30, density=0.15, *, weighted=True, directed=False):
    """A dense adjacency matrix. A ring through all vertices keeps it (strongly) connected."""
    rng = np.random.default_rng(seed)
    present = rng.random((size, size)) < density / (1 if directed else 2)
    present[np.arange(size), (np.arange(size) + 1) % size] = True
    np.fill_diagonal(present, False)
    matrix = present * (rng.uniform(0.2, 5, (size, size)) if weighted else 1.0)
    return matrix if directed else np.maximum(matrix, matrix.T)


def payments(draw=0):
    """src, dst and weight: 1,000 accounts pay about 50, and 0 to 14 each pay 15 to 29 about 1,000."""
    rng = np.random.default_rng(draw)
    src, dst = rng.integers(0, 1000, (2, 5000))
    src, dst = src[src != dst], dst[src != dst]
    payers, payees = np.divmod(np.arange(225), 15)
    amounts = np.append(rng.uniform(25, 75, len(src)), rng.uniform(900, 1100, 225))
    return np.append(src, payers), np.append(dst, payees + 15), amounts


def schools(count, draw=0):
    """src and dst: separate schools of 160, each with four years of 40 that keep most edges to themselves."""
    rng, edges = np.random.default_rng(draw), []
    same_year = np.equal.outer(np.arange(160) // 40, np.arange(160) // 40)
    for school in range(count):
        linked = rng.random((160, 160)) < np.where(same_year, 0.5, 0.08)
        edges.append(np.array(np.nonzero(np.triu(linked, 1))) + 160 * school)
    return np.hstack(edges)


def as_communities(store, labels):
    """The figures that `communities` would give these labels, on a store of one shard."""
    labels, vertices = labels.astype(np.int32), np.arange(len(labels), dtype=np.int32)
    ancestry = Ancestry(labels[:, None], vertices, np.zeros((len(labels), 0), np.int32))
    added = add_up(store, read_whole_rows(store, 0), vertices, ancestry, 0)
    return measure(store, {name: added.sums[name] for name in added.sums.dtype.names}, added.classes)
