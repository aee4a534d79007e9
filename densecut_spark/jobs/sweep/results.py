"""The distinct results of a chunk, as its file holds them."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.methods.runner import NOTHING, Finished
from densecut_spark.steps.tables.clusters import results_table

FLOOR = "evidence_floor"
"""In a sweep's description; see `Swept`."""
SEARCHES = "searches"
"""In a sweep's settings: how many it ran. One that does not say so is older than the searches for blocks."""
NO_COSTS = {"bytes": 0, "seconds": 0.0, "requests": 0}


def versions(results: Any) -> np.ndarray:
    """One set may be cramped at one scale and not at the next. A chunk keeps both, and merging the second."""
    return np.asarray(results["key"]) + np.asarray(results["cramped"]).astype(np.uint64)


def new_results(finished: Finished, seen: np.ndarray, floor: float, dropping: bool) -> pa.Table:
    """The results whose `versions` were not seen, each once. Those under the floor go, or lose `degrees`."""
    runs = finished.runs
    worthy = runs["evidence"] >= floor
    found = np.flatnonzero((runs["size"] > 0) & (worthy | (not dropping)))
    keys, firsts = np.unique(versions(runs[found]), return_index=True)
    new = found[firsts[~np.isin(keys, seen)]]
    return results_table(finished, new, worthy[new])


NO_RESULTS = new_results(NOTHING, np.zeros(0, np.uint64), 0, False)


def summary_of(runs: np.ndarray) -> dict[str, Any]:
    """What the manifest needs to know even of results that are dropped."""
    runs = runs[runs["size"] > 0]
    return {
        "best_evidence": float(runs["evidence"].max()) if len(runs) else None,
        "members": int(runs["size"].sum()),
        "astray": int((runs["astray"] > 1e-9 * runs["volume"]).sum()),
    }


def total_costs(costs: list[dict[str, Any]]) -> dict[str, Any]:
    """Costs differ from one attempt of a task to the next, so tasks tell them to the driver.

    A chunk has the columns too, which are 0 unless it is of an early format.
    """
    return {name: sum(each.get(name, 0) for each in costs) for name in NO_COSTS}
