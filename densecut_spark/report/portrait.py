"""What is drawn of one cluster: its leading members, and the edges among them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import shape_of
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.rows import read_rows
from densecut_spark.store.tokens import token_for

PER_SIDE = 12
UNSIDED = 24
MAX_READ = 500
"""The members whose edges are read. Of a larger cluster, they are those around its first."""
MAX_ENTRIES = 1 << 19


class Portrait(NamedTuple):
    """The members that are shown. Each is followed by one that is closely tied to those before it."""

    ids: list[Any]
    right: np.ndarray | None
    """Which of them are on the right side, if there are sides."""
    weights: np.ndarray
    """Their adjacency matrix. Hostile edges are negative."""
    strengths: np.ndarray
    """The weight of each one's edges within the cluster; of a pair, those that suit its sides."""
    degrees: np.ndarray
    whole: bool
    """Whether the edges of all the cluster's members were read. If not, the strengths are too low."""


class Ties(NamedTuple):
    """The edges among some members, who are in the order of the store."""

    ids: pa.Array
    places: np.ndarray
    """Of each, in the table that was given."""
    right: np.ndarray | None
    ends: np.ndarray
    """Two rows of members. Each edge is there in both directions."""
    weights: np.ndarray
    degrees: np.ndarray
    signed: bool = False

    @property
    def wanted(self) -> np.ndarray:
        """The weights, but of a pair only those across, and of camps those whose sign suits them."""
        if self.right is None:
            return self.weights
        across = self.right[self.ends[0]] != self.right[self.ends[1]]
        return np.where(across, -self.weights, self.weights).clip(0) if self.signed else self.weights * across

    @property
    def strengths(self) -> np.ndarray:
        return np.bincount(self.ends[0], self.wanted, len(self.ids))

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """Of a value for each edge."""
        cells = np.zeros((len(self.ids), len(self.ids)))
        cells[self.ends[0], self.ends[1]] = values
        return cells


def ties_among(store: Store, method: str, members: pa.Table) -> Ties:
    """`members` has `vertex` and `side`."""
    ids, right = _ids(store, members), members["side"].cast(pa.string()).to_numpy() == "R"
    shape, vertices = shape_of(method), store.vertices_of(ids)
    rows, places = np.unique(token_for(vertices, right) if shape.directed else vertices, return_index=True)
    read = read_rows(store, store.plane(COVER if shape.directed else BOTH), rows, MAX_ENTRIES)
    inside = np.flatnonzero(np.isin(read.neighbours, rows))
    ends = np.array([read.owners[inside], np.searchsorted(rows, read.neighbours[inside])])
    # A hub that was not read is seen from the others.
    unseen = np.flatnonzero(np.bincount(read.owners, minlength=len(rows))[ends[1]] == 0)
    ends, weights = np.hstack([ends, ends[::-1, unseen]]), read.weights[np.append(inside, inside[unseen])]
    sides = right[places] if shape.sided else None
    return Ties(ids.take(places), places, sides, ends, weights, read.degrees, shape.signed)


def most_tied(store: Store, members: pa.Table, sample: np.ndarray, count: int) -> np.ndarray:
    """The places of the members to which the edges of those at the places `sample` bring the most weight."""
    ids = _ids(store, members)
    order = pc.index_in(ids, _closest(store, ids.take(sample), MAX_READ)).fill_null(MAX_READ).to_numpy()
    places = np.argsort(order, kind="stable")[:count]
    return places[order[places] < MAX_READ]


def portrait_of(store: Store, method: str, members: pa.Table, size: int) -> Portrait:
    """`members` has `vertex` and `side`, for the `size` members of a cluster or for some of them."""
    if len(members) > MAX_READ:
        members = members.take(_around(store, _ids(store, members)))
    ties = ties_among(store, method, members)
    wanted, right = ties.matrix(ties.wanted), ties.right
    if right is None:
        shown = _leading(wanted, np.zeros(len(wanted), bool), UNSIDED)
    else:
        shown = _leading(wanted, right, PER_SIDE)
    return Portrait(
        ties.ids.take(shown).to_pylist(),
        None if right is None else right[shown],
        ties.matrix(ties.weights)[np.ix_(shown, shown)],
        ties.strengths[shown],
        ties.degrees[shown],
        whole=len(wanted) == size,
    )


def _around(store: Store, ids: pa.Array) -> np.ndarray:
    """The places of some members that lie together. A random few of a large cluster would share no edge."""
    chosen, frontier = np.zeros(len(ids), bool), np.arange(1)
    for _ in range(6):
        chosen[frontier] = True
        room = MAX_READ - chosen.sum()
        if not room or not len(frontier):
            break
        reached = pc.is_in(ids, _closest(store, ids.take(frontier), 2 * MAX_READ)).to_numpy(
            zero_copy_only=False
        )
        frontier = np.flatnonzero(reached & ~chosen)[:room]
    chosen[np.flatnonzero(~chosen)[: MAX_READ - chosen.sum()]] = True
    return np.flatnonzero(chosen)


def _closest(store: Store, ids: pa.Array, count: int) -> pa.Array:
    """The ids of the vertices to which the edges of these bring the most weight, in that order."""
    read = read_rows(store, store.plane(BOTH), np.unique(store.vertices_of(ids)), MAX_ENTRIES)
    neighbours, which = np.unique(read.neighbours, return_inverse=True)
    return store.ids(neighbours[np.argsort(-np.bincount(which, abs(read.weights)), kind="stable")[:count]])


def _ids(store: Store, members: pa.Table) -> pa.Array:
    return members["vertex"].combine_chunks().cast(store.wide_id_type)


def _leading(weights: np.ndarray, right: np.ndarray, per_side: int) -> np.ndarray:
    """Take the strongest member, then again and again the one most tied to those taken and to the rest."""
    merit, shown = weights.sum(axis=1) / 2, []
    while merit.max() >= 0:
        shown.append(best := int(merit.argmax()))
        merit += weights[best]
        merit[best] = -np.inf
        if np.count_nonzero(right[shown] == right[best]) == per_side:
            merit[right == right[best]] = -np.inf
    return np.array(shown)
