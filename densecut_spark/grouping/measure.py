"""The figures of finished communities, at all levels at once. Each follows from sums over the members.

So the members of a large community may be spread over many tasks, which each add up their own.
"""

import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    Matrix,
    ReadOnly,
    by_reference,
    int64,
    kernel,
    mix,
    mixed,
    record,
    step,
    uint64,
)
from densecut_spark.levels.contract import ask_ahead
from densecut_spark.local import factorials
from densecut_spark.local.batch import RUN
from densecut_spark.local.crowding import Crowd, crowd_of, settle_crowding
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED
from densecut_spark.local.evidence import AS_COMMUNITY, TALLY
from densecut_spark.local.shuffle import compare_ends, shuffle_evidence
from densecut_spark.local.verdict import MOST_HEAVIER, weigh
from densecut_spark.store.census import CLASSES, class_of
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, weight_of

if TYPE_CHECKING:
    from scipy import sparse

SUMS = record(
    size="i8", values="i8", tags="u8", edges="f8", inner_edges="f8", log_edges="f8", log_degrees="f8",
    # Σw and Σw² over the edge ends that stay inside, and over those that leave. Weights are in `unit_of`.
    inside="f8", outside="f8", inner_squares="f8", outer_squares="f8",
    # See local/shuffle.py.
    like_cut="f8", like_cut_error="f8",
)  # fmt: skip
_TIES = record(edges="f8", weight="f8", squares="f8")


@by_reference
class Ancestry(NamedTuple):
    """The communities at each level, coarsest first, of the vertices of a block and of their neighbours."""

    own: Matrix[ReadOnly[Int32s]]
    """For each row of the block. The communities of all levels are numbered together."""
    atoms: ReadOnly[Int32s]
    """For each vertex of the graph, its row in `upper`. A block holds all the vertices of an atom or none."""
    upper: Matrix[ReadOnly[Int32s]]
    """For the levels above the atoms, in any numbering."""


class Added(NamedTuple):
    sums: np.ndarray
    """SUMS for each community."""
    classes: "sparse.csr_array"
    """Each community's edge ends in each class of store/census.py. Empty unless hubs crowd each other."""
    inner_edges: np.ndarray
    strengths: np.ndarray
    """These two are of each row, at one level."""


def unit_of(store: Store) -> float:
    """A power of two near the mean weight. Dividing by it rounds nothing, and keeps squares in range."""
    return 2.0 ** max(math.frexp(mean_weight(store))[1], -1000)


def mean_weight(store: Store) -> float:
    return _volume_of(store) / store.plane(BOTH).entries


def _volume_of(store: Store) -> float:
    """Its later digits would depend on the shards."""
    return float(f"{store.plane(BOTH).volume:.12g}")


def add_up(store: Store, block: Block, vertices: np.ndarray, ancestry: Ancestry, level: int) -> Added:
    """`vertices` are the rows' numbers in the store."""
    from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

    levels, crowd = ancestry.own.shape[1], crowd_of(store, BOTH)
    sums, of_rows = np.zeros(ancestry.own.max() + 1, SUMS), np.zeros((2, block.rows))
    _add_rows(block, 1 / unit_of(store), ancestry, np.zeros((2, levels + 1), _TIES), sums, level, of_rows)
    of_values = ancestry.own[is_value := vertices < store.values].ravel()
    sums["values"] = np.bincount(of_values, minlength=len(sums))
    np.subtract.at(
        sums["tags"], of_values, mixed(block.tags[is_value]).repeat(levels)
    )  # keys are of ids alone
    classes = sparse.csr_array((len(sums), CLASSES))
    if crowd.is_crowded:
        edges, kinds = np.diff(block.offsets), np.empty(block.rows, np.int32)
        _classify(edges, (vertices >= crowd.first_source).astype(np.int64), kinds)
        places = ancestry.own.ravel(), kinds.repeat(levels)
        classes = sparse.csr_array((edges.repeat(levels), places), classes.shape, float)
    return Added(sums, classes, *of_rows)


def measure(store: Store, sums: dict[str, np.ndarray], classes: "sparse.csr_array") -> np.ndarray:
    """A RUN for each community, from the columns of its SUMS."""
    unit, runs = unit_of(store), np.zeros(len(sums["size"]), RUN)
    runs["size"], runs["key"], runs["cut_imbalance"] = sums["size"], mixed(sums["tags"]), np.nan
    runs["volume"], runs["cut"] = unit * (sums["inside"] + sums["outside"]), unit * sums["outside"]
    smaller = np.maximum(np.minimum(runs["volume"], _volume_of(store) - runs["volume"]), runs["cut"])
    runs["score"] = runs["conductance"] = runs["cut"] / np.where(runs["cut"] > 0, smaller, 1)

    means = np.divide(runs["volume"] / unit, sums["edges"], out=np.ones(len(runs)), where=sums["edges"] > 0)
    of_classes = classes.indptr.astype(np.int64), classes.indices.astype(np.int64), classes.data
    _weigh_all(runs, _tallies(store, sums, means), store.weighted, crowd_of(store, BOTH), *of_classes)
    if store.values:  # one id with its values is no group
        runs["size"] -= sums["values"]
        runs["evidence"][runs["size"] < 2] = 0
    runs["observed"] *= means * unit
    runs["expected"] *= means * unit
    return runs


def _tallies(store: Store, sums: dict[str, np.ndarray], means: np.ndarray) -> np.ndarray:
    """As local/tally.py fills them, but with each community's weights over their own mean."""
    entries, tallies = store.plane(BOTH).entries, np.zeros((len(means), 2), TALLY)
    tallies["factorials"], tallies["last_degrees"], tallies["model"] = factorials.TABLE, 1.0, AS_COMMUNITY
    tallies["unit"], tallies["total"] = 1.0, entries
    tallies["left_size"], tallies["left"] = sums["size"][:, None], sums["edges"][:, None]
    weighted, unweighted = tallies[:, WEIGHTED], tallies[:, UNWEIGHTED]
    unweighted["observed"] = unweighted["inner"] = sums["inner_edges"] / 2
    unweighted["log_degrees"] = sums["log_edges"]

    weighted["observed"] = weighted["inner"] = sums["inside"] / means / 2
    weighted["log_degrees"] = sums["log_degrees"] - sums["size"] * np.log(means)
    weighted["total"] = entries * np.minimum(mean_weight(store) / unit_of(store) / means, MOST_HEAVIER)
    squares = sums["inner_squares"] / means / means / 2
    np.divide(squares, weighted["inner"], out=weighted["unit"], where=squares > 0)
    weighted["squares"] = squares + sums["outer_squares"] / means / means
    weighted["like_cut"], weighted["like_cut_error"] = sums["like_cut"] / means, sums["like_cut_error"]
    return tallies


def partial_sums(store: Store, runs: np.ndarray) -> dict[str, float]:
    """What some communities of one level add to `partition_figures`, in shares of the graph's volume."""
    volumes, cuts = (runs[name] / store.plane(BOTH).volume for name in ("volume", "cut"))
    return {
        "communities": int(np.count_nonzero(runs["size"])),
        "cut": float(cuts.sum()),
        "by_chance": float((volumes**2).sum()),
        "codebooks": float((2 * entropy_terms(cuts) - entropy_terms(cuts + volumes)).sum()),
    }


def partition_figures(sums: list[dict[str, float]], degree_entropy: float) -> dict[str, float]:
    """They are rounded, as their last digits depend on which communities were added up together."""
    count, cut, by_chance, codebooks = (
        sum(each[name] for each in sums) for name in ("communities", "cut", "by_chance", "codebooks")
    )
    figures = {
        "inside_share": 1 - cut,
        "modularity": 1 - cut - by_chance,
        "map_length": degree_entropy + codebooks - entropy_terms(np.array(cut)),
    }
    return {"communities": count} | {name: round(float(value), 9) + 0.0 for name, value in figures.items()}


def entropy_terms(shares: np.ndarray) -> np.ndarray:
    return -shares * np.log2(np.where(shares > 0, shares, 1))


@kernel
def _add_rows(
    block: Block,
    scale: float,
    ancestry: Ancestry,
    scratch: Matrix[Annotated[np.ndarray, _TIES]],
    sums: Annotated[np.ndarray, SUMS],
    asked_level: int,
    of_rows: Matrix[Float64s],
) -> None:
    """A row's edges are sorted by how many levels their ends share: those that share more are inside."""
    leaving, staying, levels = scratch[0], scratch[1], len(scratch[0]) - 1
    for row in range(len(ancestry.own)):
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            ask_ahead(block, ancestry.atoms, entry)
            weight = weight_of(block, entry) * scale
            ties = leaving[_shared_levels(ancestry, block.first, row, int64(block.neighbours[entry]))]
            ties.edges, ties.weight, ties.squares = (
                ties.edges + 1,
                ties.weight + weight,
                ties.squares + weight**2,
            )
        for level in range(levels - 1, -1, -1):
            _set_to_sum(staying[level], staying[level + 1], leaving[level + 1])
        for level in range(1, levels + 1):
            _set_to_sum(leaving[level], leaving[level], leaving[level - 1])
        edges, degree, tag = leaving[levels].edges, leaving[levels].weight, mix(block.tags[row])
        log_edges, log_degree = math.log(edges), math.log(max(degree, 1e-300))
        for level in range(levels):
            total, inner, outer = sums[uint64(ancestry.own[row, level])], staying[level], leaving[level]
            total.size, total.tags = total.size + 1, total.tags + tag
            total.edges, total.inner_edges = total.edges + edges, total.inner_edges + inner.edges
            total.log_edges, total.log_degrees = total.log_edges + log_edges, total.log_degrees + log_degree
            total.inside, total.outside = total.inside + inner.weight, total.outside + outer.weight
            total.inner_squares += inner.squares
            total.outer_squares += outer.squares
            compare_ends(total, inner.weight, inner.edges, outer.weight, outer.edges)
        of_rows[0, row], of_rows[1, row] = staying[asked_level].edges, staying[asked_level].weight / degree
        for ties in leaving:
            ties.edges = ties.weight = ties.squares = 0.0


@step
def _shared_levels(ancestry: Ancestry, first: int, row: int, other: int) -> int:
    if 0 <= other - first < len(ancestry.own):
        ours, theirs = ancestry.own[row], ancestry.own[other - first]
    else:
        ours, theirs = ancestry.upper[ancestry.atoms[first + row]], ancestry.upper[ancestry.atoms[other]]
    shared = 0
    for level in range(uint64(len(ours))):
        shared += ours[level] == theirs[level]
    return shared


@step
def _set_to_sum(total: Any, one: Any, other: Any) -> None:
    total.edges, total.weight = one.edges + other.edges, one.weight + other.weight
    total.squares = one.squares + other.squares


@kernel
def _classify(edges: Int64s, sides: Int64s, classes: Int32s) -> None:
    for row in range(len(edges)):
        classes[row] = class_of(edges[row], sides[row])


@kernel
def _weigh_all(
    runs: Annotated[np.ndarray, RUN],
    tallies: Matrix[Annotated[np.ndarray, TALLY]],
    has_weights: bool,
    crowd: Crowd,
    offsets: Int64s,
    classes: Int64s,
    ends: Float64s,
) -> None:
    """A vertex without edges keeps figures of 0."""
    for place in range(len(runs)):
        weighted, unweighted = tallies[place, WEIGHTED], tallies[place, UNWEIGHTED]
        if unweighted.left:
            weighted.shuffled = shuffle_evidence(weighted, unweighted)
            for entry in range(offsets[place], offsets[place + 1]):
                crowd.volumes[0, classes[entry]] = ends[entry]
            if crowd.is_crowded:
                settle_crowding(crowd, weighted, unweighted)
            weigh(runs[place], weighted, unweighted, has_weights)
