"""The distinct results of a chunk, as its file holds them."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.local.batch import RUN
from densecut_spark.methods.outcomes import WEIGHED
from densecut_spark.methods.runner import NOTHING, Finished
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.storage.location import Location

FLOOR = "evidence_floor"
"""In a sweep's description: the least evidence of a result that merging can still make a finding of."""
_MEASURES = ("key", "score", "size", "right_size", "volume", "cut", "conductance", "cut_imbalance")
_OF_EVIDENCE = (*WEIGHED, "density", "edges")
_OF_EDGES = ("held_share", "needed_share", "astray")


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


def results_table(finished: Finished, chosen: np.ndarray, worthy: np.ndarray) -> pa.Table:
    """The results of the chosen runs, in that order. Only those that are worthy have their `degrees`."""
    columns = {
        name: finished.runs[name][chosen] for name in (*_MEASURES, *_OF_EVIDENCE, *_OF_EDGES, "cramped")
    }
    for name in ("tokens", "strengths", "degrees"):
        places = pa.array(chosen, mask=~worthy if name == "degrees" else None)
        columns[name] = pa.LargeListArray.from_arrays(finished.offsets, getattr(finished, name)).take(places)
    return pa.table(columns)


NO_RESULTS = new_results(NOTHING, np.zeros(0, np.uint64), 0, False)


def summary_of(runs: np.ndarray) -> dict[str, Any]:
    """What the manifest needs to know even of results that are dropped."""
    runs = runs[runs["size"] > 0]
    return {
        "best_evidence": float(runs["evidence"].max()) if len(runs) else None,
        "members": int(runs["size"].sum()),
        "astray": int((runs["astray"] > 1e-9 * runs["volume"]).sum()),
    }


def read_chunk(file: Location) -> dict[str, pa.Table]:
    """`runs`, `results` and `costs`. What a chunk of format 1 lacks is NaN, or null.

    In a chunk without _OF_EDGES, no result lends evidence or needs any, and every pair is pure.
    """
    tables = read_bundle(file)
    runs, results = tables["runs"], tables["results"]
    for name in _OF_EDGES:
        if name not in results.column_names:
            results = results.append_column(name, pa.array(np.zeros(len(results))))
    if "evidence" in runs.column_names:
        return tables | {"results": results}
    for name in _OF_EVIDENCE:
        results = results.append_column(name, pa.array(np.full(len(results), np.nan)))
    results = results.append_column("cramped", pa.array(np.zeros(len(results), bool)))
    offsets = np.append(0, np.cumsum(results["size"].to_numpy()))
    unknown = pa.LargeListArray.from_arrays(offsets, np.full(offsets[-1], np.nan, np.float32))
    results = results.append_column("strengths", unknown)
    results = results.append_column("degrees", pa.nulls(len(results), unknown.type))
    costs = pa.Table.from_pylist([tables["costs"].to_pylist()[0] | summary_of(np.zeros(0, RUN))])
    runs = runs.append_column("evidence", pa.array(np.full(len(runs), np.nan)))
    return {"runs": runs, "results": results, "costs": costs}
