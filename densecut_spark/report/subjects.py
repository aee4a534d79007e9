"""From the members of clusters to what is drawn of them: vertices, labels, kinds and edges."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from densecut_spark.report.network import Network
from densecut_spark.report.shared import is_telling, name_of, sentences, tallies
from densecut_spark.report.wording import Names, mode_names
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import SIDES, UNKNOWN, Store
from densecut_spark.store.inner import Edges, edge_counts, edges_among, vertices_of_many
from densecut_spark.store.rows import read_rows
from densecut_spark.store.values import described

MAX_ROWS, MAX_ENTRIES = 200_000, 1 << 22
"""The rows of the store that are read for the clusters of one call, and their entries."""
FIRST_KIND, SECOND_KIND = 1, 2
"""Bits: the sides L and R, or the two modes. A member of a flow may have both, and of a community neither."""


@dataclasses.dataclass(frozen=True)
class Subject:
    """One cluster. It has each vertex once, and a vertex is known by its place in `ids`."""

    ids: list[Any]
    names: Mapping[Any, str]
    """By id, of those that have one."""
    kinds: np.ndarray
    modes: tuple[str, ...]
    """The user's words for the two kinds, if they are the modes of a two-mode graph."""
    members: pa.Table
    """Its rows of `members`, by vertex and side."""
    places: np.ndarray
    """Of each of those rows."""
    network: Network | None
    """None without the store."""
    shared: pa.Table | None = None
    """In a linked store, the values that tell of it, as in the table `shared`. They end `ids`."""
    sharing: str = ""
    """Those in a sentence, if all were read."""

    @property
    def linked(self) -> bool:
        return self.shared is not None

    def label(self, place: Any) -> str:
        vertex = self.ids[place]
        if self.modes and not self.linked and vertex not in self.names:
            return f"{self.modes[self.kinds[place] - 1]} {vertex.partition(':')[2]}"
        return self.names.get(vertex, str(vertex))


def subjects_of(store: Store | None, members: Mapping[str, pa.Table], names: Names) -> dict[str, Subject]:
    """Each table has `vertex` and `side` of all the members of a cluster. Every picture comes from here."""
    tables = [own.sort_by([("vertex", "ascending"), ("side", "ascending")]) for own in members.values()]
    coded = [own["vertex"].combine_chunks().dictionary_encode() for own in tables]
    distinct = [own.dictionary for own in coded]
    named = names(pa.chunked_array(distinct).unique().to_pylist()) if tables else {}
    if store and store.values and tables:
        return dict(zip(members, _with_values(store, tables, named), strict=True))
    networks = _networks(store, distinct) if store and tables else itertools.repeat(None)
    modes, subjects = tuple(mode_names(store.manifest).values()) if store else (), {}
    for cluster, own, codes, network in zip(members, tables, coded, networks, strict=False):
        ids, places = codes.dictionary, codes.indices.to_numpy()
        kinds = np.zeros(len(ids), int)
        if own["side"].null_count < len(own):
            sides = own["side"].to_numpy()
            np.add.at(kinds, places, FIRST_KIND * (sides == "L") + SECOND_KIND * (sides == "R"))
        by_mode = np.where(pc.starts_with(ids, SIDES[0]), FIRST_KIND, SECOND_KIND) if modes else kinds
        # A user's own pair may have both modes on one side. Then its sides are what there is to show.
        suits = bool(modes) and (not kinds.any() or len(np.unique(kinds ^ by_mode)) == 1)
        kinds = by_mode if suits else kinds
        subjects[cluster] = Subject(ids.to_pylist(), named, kinds, modes * suits, own, places, network)
    return subjects


def _with_values(store: Store, tables: list[pa.Table], names: Mapping[Any, str]) -> Iterator[Subject]:
    """Linked ids have no edges to each other, so they are drawn with the values that they share."""
    most = _fair_share([len(own) for own in tables], MAX_ROWS)
    samples = [own["vertex"].combine_chunks().cast(store.wide_id_type)[:most] for own in tables]
    distinct = (every := pa.concat_arrays(samples)).unique().sort()
    numbers = np.split(pc.index_in(every, distinct).to_numpy(), np.cumsum(list(map(len, samples))))
    known = np.flatnonzero((vertices := vertices_of_many(store, distinct)) != UNKNOWN)
    rows = read_rows(store, store.plane(BOTH), vertices[known], MAX_ENTRIES)
    held, columns = np.unique(np.append(rows.neighbours, 0), return_inverse=True)  # so that there is one
    matrix = sparse.csr_array((rows.weights, (known[rows.owners], columns[:-1])), (len(distinct), len(held)))
    values, are_all = described(store, held).combine_chunks(), len(np.unique(rows.owners)) == len(known)
    holders, how = values["holders"].to_numpy(), store.manifest["input"]
    modes = str(how["columns"]["id"]), "shared values"
    for own, sample in zip(tables, numbers, strict=False):
        ties = matrix[sample].tocoo()
        places, which, counts = np.unique(ties.col, return_inverse=True, return_counts=True)
        kept = is_telling(counts, holders[places])
        shared = values.take(places[kept]).append_column("members", [counts[kept]])
        edges = Edges(ties.row, len(own) + kept.cumsum()[which] - 1, ties.data)
        edges = Edges.joined([Edges(*(column[kept[which]] for column in edges))])
        network = Network(len(own) + len(shared), edges, False, True, are_all and len(sample) == len(own))
        ids = [*own["vertex"].to_pylist(), *map(name_of, shared.to_pylist())]
        kinds = np.repeat([FIRST_KIND, SECOND_KIND], [len(own), len(shared)])
        said = sentences(
            tallies(shared.append_column("cluster_id", pa.repeat("", len(shared)))), {"": len(own)}, how
        )
        sharing = said.get("", "") * network.whole
        yield Subject(ids, names, kinds, modes, own, np.arange(len(own)), network, shared, sharing)


def _networks(store: Store, clusters: list[pa.Array]) -> Iterator[Network]:
    """From the ascending ids of each. The edges of all are read together."""
    every = pa.concat_arrays([ids.cast(store.wide_id_type) for ids in clusters])
    distinct = every.unique().sort()
    vertices = vertices_of_many(store, distinct)
    distinct, vertices = distinct.filter(vertices != UNKNOWN), vertices[vertices != UNKNOWN]
    numbers = pc.index_in(every, distinct).fill_null(-1).to_numpy()  # -1 for a member that has no edge
    of_clusters = np.split(numbers, np.cumsum([len(ids) for ids in clusters[:-1]], dtype=int))
    counts, read = _rows_to_read(store, vertices, [own[own >= 0] for own in of_clusters])
    edges = Edges.joined(edges_among(store, vertices, counts, read) if read.any() else ())
    firsts = edges.src.searchsorted(np.arange(len(vertices) + 1))
    place_of = np.full(len(vertices), -1)
    for own in of_clusters:
        places = np.flatnonzero(own >= 0)
        rows = own[places]
        lengths = firsts[rows + 1] - firsts[rows]
        leaving = np.arange(lengths.sum()) + np.repeat(firsts[rows + 1] - lengths.cumsum(), lengths)
        place_of[rows] = places
        targets = place_of[edges.dst[leaving]]
        place_of[rows], kept = -1, targets >= 0
        inner = Edges(np.repeat(places, lengths)[kept], targets[kept], edges.weights[leaving[kept]])
        yield Network(len(own), inner, store.directed, store.weighted, whole=bool((~read[rows]).sum() <= 1))


def _rows_to_read(store: Store, vertices: np.ndarray, clusters: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The `edge_counts` of the vertices as far as they are needed, and which of their rows to read.

    Small clusters are read whole, but for the longest row, whose edges the others hold too. The large ones
    share what is left: of an even sample of their members, the shortest rows. Those still show the hubs.
    """
    most = _fair_share([len(own) for own in clusters], MAX_ROWS)
    samples = [own[:: -(-len(own) // most) or 1] for own in clusters]
    counts, read = np.zeros(len(vertices), int), np.zeros(len(vertices), bool)
    if len(sampled := np.unique(np.concatenate(samples))):
        counts[sampled] = edge_counts(store, vertices[sampled])
    samples = [own[np.argsort(counts[own], kind="stable")][:-1] for own in samples]
    most = _fair_share([counts[own].sum() for own in samples], MAX_ENTRIES)
    for own in samples:
        read[own[counts[own].cumsum() <= most]] = True
    return counts, read


def _fair_share(needs: list[int], total: int) -> int:
    """The most that any one may get, so that together they get no more than the total."""
    rising = np.sort(needs)
    shares = (total - (rising.cumsum() - rising)) // np.arange(len(rising), 0, -1)
    return max(1, int(shares.max()))
