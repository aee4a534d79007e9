"""From finished runs to a table of their *results*, and from those to rows of the table `clusters`."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import WEIGHED, metrics
from densecut_spark.methods.runner import Finished, count_values
from densecut_spark.results.tables import CLUSTERS, as_table, cluster_ids
from densecut_spark.tables import ragged

_MEASURES = ("key", "score", "size", "right_size", "volume", "cut", "conductance", "cut_imbalance")
_OF_EVIDENCE = (*WEIGHED, "density", "edges")
_OF_EDGES = ("held_share", "needed_share", "astray", "inner_edges")


def merit(scores: Any) -> np.ndarray:
    """Scores as they are compared: what differs by rounding alone ties, and then the key decides."""
    return np.round(np.asarray(scores), 12)


def results_table(finished: Finished, chosen: np.ndarray, worthy: np.ndarray) -> pa.Table:
    """The results of the chosen runs, in that order. Only those that are worthy have their `degrees`."""
    table = figures_table(finished.runs[chosen])
    for name in ("tokens", "strengths", "degrees"):
        places = pa.array(chosen, mask=~worthy if name == "degrees" else None)
        lists = pa.LargeListArray.from_arrays(finished.offsets, getattr(finished, name))
        table = table.append_column(name, lists.take(places))
    return table


def figures_table(runs: np.ndarray) -> pa.Table:
    """A `results_table` without the members."""
    return pa.table({name: runs[name].copy() for name in (*_MEASURES, *_OF_EVIDENCE, *_OF_EDGES, "cramped")})


def cluster_rows(algorithm: Algorithm, results: pa.Table, **columns: Any) -> pa.Table:
    """The rows of a `results_table`. The caller gives what it lacks: `best_seed`, `support` or `label`."""
    sizes, right_sizes = results["size"].to_numpy(), results["right_size"].to_numpy()
    if algorithm.store.values and "tokens" in results.column_names:
        sizes = sizes - count_values(algorithm.store, *ragged(results["tokens"]))
    columns |= {"cluster_id": cluster_ids(results["key"].to_numpy()), "size": sizes}
    columns |= {"method": pa.repeat(algorithm.label, len(results))} | metrics(algorithm, results)
    edges, weight = results["inner_edges"].to_numpy(), columns["observed"] + results["astray"].to_numpy()
    columns |= {"inner_edges": edges.round(), "inner_weight": np.where(np.isnan(edges), np.nan, weight)}
    if algorithm.shows_sides:
        columns |= {"left_size": sizes - right_sizes, "right_size": right_sizes}
    return as_table(CLUSTERS, algorithm.store.id_type, columns)
