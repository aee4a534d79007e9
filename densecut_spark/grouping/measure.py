"""The figures of finished communities: those that a run has for its result, and those of the partition."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.jit import kernel, mixed, record, uint64
from densecut_spark.local.batch import RUN, weigh
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED
from densecut_spark.local.evidence import AS_COMMUNITY, TALLY
from densecut_spark.local.tally import coarse
from densecut_spark.methods.runner import Finished
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import WholeRows, weight_of
from densecut_spark.store.tokens import LEFT, token_for

_TIES = record(
    # A vertex's weight within its community and out of it, and the sum of the squares of the inner weights.
    inside="f8", outside="f8", squares="f8", edges_inside="i4",
)  # fmt: skip


def weigh_members(rows: WholeRows, labels: np.ndarray) -> pa.Table:
    """A row for each vertex, with all that its community needs to know of it."""
    ties, vertices = np.zeros(len(rows.tags), _TIES), rows.first + np.arange(len(rows.tags), dtype=np.int32)
    _count_ties(rows, labels, ties)
    columns = {
        "label": labels[vertices],
        "vertex": vertices,
        "tag": rows.tags,
        "edges": np.diff(rows.offsets),
    }
    return pa.table(columns | {name: ties[name].copy() for name in _TIES.names or ()})


def measure(store: Store, members: pa.Table, starts: np.ndarray) -> Finished:
    """Communities, as if runs had found them. Each begins at one of `starts`, and has ascending vertices."""
    of = {name: members[name].to_numpy() for name in ("vertex", "tag", "edges", *(_TIES.names or ()))}
    plane, degrees = store.plane(BOTH), of["inside"] + of["outside"]

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    runs, tallies = np.zeros(len(starts), RUN), np.zeros((len(starts), 2), TALLY)
    runs["first_token"], runs["size"] = starts, np.diff(starts, append=len(members))
    runs["key"], runs["cut_imbalance"] = mixed(total(mixed(of["tag"]))), np.nan
    runs["volume"], runs["cut"] = total(degrees), total(of["outside"])
    smaller = np.maximum(np.minimum(runs["volume"], plane.volume - runs["volume"]), runs["cut"])
    runs["score"] = runs["conductance"] = runs["cut"] / np.where(runs["cut"] > 0, smaller, 1)

    for view, ends, inside in (
        (WEIGHTED, degrees, of["inside"]),
        (UNWEIGHTED, of["edges"], of["edges_inside"]),
    ):
        tally = tallies[:, view]
        tally["model"], tally["left_size"], tally["left"] = AS_COMMUNITY, runs["size"], total(ends)
        tally["observed"] = tally["inner"] = total(inside.astype(np.float64)) / 2
        tally["log_degrees"] = total(np.log(ends))
    _weigh_all(runs, tallies, total(of["squares"]) / 2, plane.volume, float(plane.entries), store.weighted)
    strengths, in_mean_weights = of["inside"] / degrees, degrees * plane.entries / plane.volume
    tokens = token_for(of["vertex"].astype(np.uint32), LEFT)
    return Finished(runs, tokens, strengths.astype(np.float32), in_mean_weights.astype(np.float32))


def partial_sums(store: Store, runs: np.ndarray, members: pa.Table) -> dict[str, float]:
    """What some communities add to `partition_figures`, in shares of the graph's volume."""
    whole = store.plane(BOTH).volume
    volumes, cuts = runs["volume"] / whole, runs["cut"] / whole
    visits = (members["inside"].to_numpy() + members["outside"].to_numpy()) / whole
    return {
        "cut": float(cuts.sum()),
        "by_chance": float((volumes**2).sum()),
        "vertex_names": float(_entropy_terms(visits).sum()),
        "codebooks": float((2 * _entropy_terms(cuts) - _entropy_terms(cuts + volumes)).sum()),
    }


def partition_figures(sums: list[dict[str, float]]) -> dict[str, float]:
    """They are rounded, as their last digits depend on which communities were added up together."""
    cut, by_chance, names, codebooks = (
        sum(each[name] for each in sums) for name in ("cut", "by_chance", "vertex_names", "codebooks")
    )
    figures = {
        "inside_share": 1 - cut,
        "modularity": 1 - cut - by_chance,
        "map_length": names + codebooks - _entropy_terms(np.array(cut)),
        "map_length_undivided": names,
    }
    return {name: round(float(value), 9) + 0.0 for name, value in figures.items()}


def _entropy_terms(shares: np.ndarray) -> np.ndarray:
    return -shares * np.log2(np.where(shares > 0, shares, 1))


@kernel
def _count_ties(rows: WholeRows, labels: np.ndarray, ties: np.ndarray) -> None:
    for row in range(len(ties)):
        own, of_row = labels[rows.first + row], ties[row]
        for entry in range(uint64(rows.offsets[row]), uint64(rows.offsets[row + 1])):
            weight = weight_of(rows, entry)
            if labels[rows.neighbours[entry]] == own:
                of_row.inside += weight
                of_row.squares += weight * weight
                of_row.edges_inside += 1
            else:
                of_row.outside += weight


@kernel
def _weigh_all(
    runs: np.ndarray, tallies: np.ndarray, squares: np.ndarray, volume: float, entries: float, weighted: bool
) -> None:
    """Complete the tallies as local/tally.py does, and give each run its evidence."""
    for place in range(len(runs)):
        by_weight: Any = tallies[place, WEIGHTED]
        by_count: Any = tallies[place, UNWEIGHTED]
        by_weight.total, by_count.total, by_count.unit = coarse(volume), entries, 1.0
        by_weight.unit = squares[place] / by_weight.inner if by_weight.inner else by_weight.total / entries
        weigh(runs[place], by_weight, by_count, weighted)
