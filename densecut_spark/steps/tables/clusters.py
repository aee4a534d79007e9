"""From results to their rows of the table `clusters`."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import metrics
from densecut_spark.results.tables import as_table, cluster_ids
from densecut_spark.store.tokens import side_of, token_for, vertex_of
from densecut_spark.tables import ragged

BEST = 10
"""So many clusters are listed in the manifest."""


def merit(scores: Any) -> np.ndarray:
    """Scores as they are compared: what differs by rounding alone ties, and then the key decides."""
    return np.round(np.asarray(scores), 12)


def best_clusters(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those that the manifest lists, of some rows of `clusters`."""
    return sorted(rows, key=lambda cluster: (merit(cluster["score"]), cluster["cluster_id"]))[:BEST]


def described(
    algorithm: Algorithm, results: pa.Table, best: pa.Table, support: np.ndarray | None
) -> tuple[pa.Table, pa.Table]:
    """The rows, and the results with each undirected pair turned so that its best seed is on the left.

    `best` has that seed of each result, as its id (`seed`) and its `vertex`. In a two-mode store the left is
    the side of the last member, which is a source.
    """
    offsets, tokens = ragged(results["tokens"])
    sizes, right_sizes = np.diff(offsets), results["right_size"].to_numpy()
    if algorithm.shape.mirrored:
        is_best = vertex_of(tokens) == np.repeat(best["vertex"].to_numpy(), sizes)
        turned = side_of(tokens[offsets[1:] - 1 if algorithm.sides_are_modes else is_best])
        tokens = token_for(vertex_of(tokens), side_of(tokens) != np.repeat(turned, sizes))
        right_sizes = np.where(turned, sizes - right_sizes, right_sizes)
        place = results.schema.get_field_index("tokens")
        results = results.set_column(place, "tokens", pa.LargeListArray.from_arrays(offsets, tokens))
    columns = {
        "cluster_id": cluster_ids(results["key"].to_numpy()),
        "method": pa.repeat(algorithm.name, len(results)),
        "size": sizes,
    }
    columns |= metrics(algorithm, results) | {"support": support, "best_seed": best["seed"]}
    if algorithm.shape.sided:
        columns |= {"left_size": sizes - right_sizes, "right_size": right_sizes}
    return as_table("clusters", algorithm.store.id_type, columns), results
