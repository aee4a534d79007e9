"""The figures of finished communities: those that a run has for its result, and those of the partition."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Float64s, Int32s, Matrix, ReadOnly, int64, kernel, mixed, record, uint64
from densecut_spark.local import factorials
from densecut_spark.local.batch import LIGHTEST, RUN
from densecut_spark.local.crowding import Crowd, add_row, crowd_of, settle_crowding
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED
from densecut_spark.local.evidence import AS_COMMUNITY, TALLY
from densecut_spark.local.shuffle import compare_ends, shuffle_evidence
from densecut_spark.local.verdict import MOST_HEAVIER, weigh
from densecut_spark.methods.runner import Finished
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, weight_of
from densecut_spark.store.tokens import LEFT, token_for

_TIES = record(
    # A vertex's weight within its community and out of it, and Σw² / Σw over the edges of either kind.
    inside="f8", outside="f8", unit="f8", outside_unit="f8", edges_inside="i4",
)  # fmt: skip


def weigh_members(block: Block, labels: np.ndarray) -> pa.Table:
    """A row for each vertex, with all that its community needs to know of it."""
    ties, vertices = np.zeros(block.rows, _TIES), block.first + np.arange(block.rows, dtype=np.int32)
    _count_ties(block, labels, ties)
    columns = {
        "label": labels[vertices],
        "vertex": vertices,
        "tag": block.tags,
        "edges": np.diff(block.offsets),
    }
    return pa.table(columns | {name: ties[name].copy() for name in _TIES.names or ()})


def measure(store: Store, members: pa.Table, starts: np.ndarray) -> Finished:
    """Communities, as if runs had found them. Each begins at one of `starts`, and has ascending vertices."""
    of = {name: members[name].to_numpy() for name in ("vertex", "tag", "edges", *(_TIES.names or ()))}
    plane, degrees = store.plane(BOTH), of["inside"] + of["outside"]

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    runs = np.zeros(len(starts), RUN)
    runs["first_token"], runs["size"] = starts, np.diff(starts, append=len(members))
    runs["key"], runs["cut_imbalance"] = mixed(total(mixed(of["tag"]))), np.nan
    runs["volume"], runs["cut"] = total(degrees), total(of["outside"])
    smaller = np.maximum(np.minimum(runs["volume"], plane.volume - runs["volume"]), runs["cut"])
    runs["score"] = runs["conductance"] = runs["cut"] / np.where(runs["cut"] > 0, smaller, 1)

    _add_evidence(store, runs, of, total)
    strengths, in_mean_weights = (
        of["inside"] / degrees,
        (degrees / plane.volume * plane.entries).clip(LIGHTEST),
    )
    tokens = token_for(of["vertex"].astype(np.uint32), LEFT)
    return Finished(runs, tokens, strengths.astype(np.float32), in_mean_weights.astype(np.float32))


def _add_evidence(
    store: Store, runs: np.ndarray, of: dict[str, np.ndarray], total: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Fill in tallies as local/tally.py does, but with each community's weights over their own mean."""
    plane, tallies = store.plane(BOTH), np.zeros((len(runs), 2), TALLY)
    tallies["factorials"], tallies["last_degrees"] = factorials.TABLE, 1.0
    mean = runs["volume"] / total(of["edges"])
    inside, outside, units, outside_units = (
        of[name] / np.repeat(mean, runs["size"]) for name in ("inside", "outside", "unit", "outside_unit")
    )
    views = (
        (WEIGHTED, inside + outside, inside),
        (UNWEIGHTED, of["edges"], of["edges_inside"].astype(np.float64)),
    )
    for view, degrees, inner in views:
        tally = tallies[:, view]
        tally["model"], tally["left_size"], tally["left"] = AS_COMMUNITY, runs["size"], total(degrees)
        tally["observed"] = tally["inner"] = total(inner) / 2
        tally["log_degrees"] = total(np.log(np.maximum(degrees, np.finfo(float).tiny)))
        tally["total"], tally["unit"] = plane.entries, 1.0
    weighted, volume = (
        tallies[:, WEIGHTED],
        float(f"{plane.volume:.12g}"),
    )  # later digits depend on the shards
    weighted["total"] = np.minimum(volume, MOST_HEAVIER * plane.entries * mean) / mean
    squares = total(units * inside) / 2
    np.divide(squares, weighted["inner"], out=weighted["unit"], where=squares > 0)
    weighted["squares"] = squares + total(outside_units * outside)
    members = np.column_stack([of["vertex"], of["edges"], of["edges_inside"], inside, outside])
    _enter_members(runs, tallies, members, crowd_of(store, BOTH))
    _weigh_all(runs, tallies, store.weighted)
    runs["observed"] *= mean
    runs["expected"] *= mean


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
def _count_ties(block: Block, labels: ReadOnly[Int32s], ties: Annotated[np.ndarray, _TIES]) -> None:
    for row in range(len(ties)):
        own, of_row = labels[block.first + row], ties[row]
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            weight = weight_of(block, entry)
            if labels[block.neighbours[entry]] == own:
                of_row.inside += weight
                of_row.unit += (weight - of_row.unit) * (weight / of_row.inside)  # a square could overflow
                of_row.edges_inside += 1
            else:
                of_row.outside += weight
                of_row.outside_unit += (weight - of_row.outside_unit) * (weight / of_row.outside)


@kernel
def _enter_members(
    runs: Annotated[np.ndarray, RUN],
    tallies: Matrix[Annotated[np.ndarray, TALLY]],
    members: Matrix[Float64s],
    crowd: Crowd,
) -> None:
    """Add to the tallies what is no plain sum over the members."""
    for place in range(len(runs)):
        weighted, unweighted = tallies[place, WEIGHTED], tallies[place, UNWEIGHTED]
        for row in range(runs[place].first_token, runs[place].first_token + runs[place].size):
            vertex, edges, inner_edges, inside, outside = members[row]
            compare_ends(weighted, inside, inner_edges, outside, edges - inner_edges)
            add_row(crowd, int64(vertex), False, int64(edges), False)
        weighted.shuffled = shuffle_evidence(weighted, unweighted)
        if crowd.is_crowded:
            settle_crowding(crowd, weighted, unweighted)


@kernel
def _weigh_all(
    runs: Annotated[np.ndarray, RUN], tallies: Matrix[Annotated[np.ndarray, TALLY]], weighted: bool
) -> None:
    for place in range(len(runs)):
        weigh(runs[place], tallies[place, WEIGHTED], tallies[place, UNWEIGHTED], weighted)
