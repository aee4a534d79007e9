"""The children of a finding: the sets in it that beat chance when its inner edges are the whole graph.

They come from a sweep for communities in that graph. So they do not depend on what else is in the store.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import Algorithm
from densecut_spark.methods.auto import CommunitySearch
from densecut_spark.methods.best_scale import findings_of_all
from densecut_spark.methods.given import Given, GivenOptions
from densecut_spark.methods.outcomes import Bar
from densecut_spark.methods.runner import NOTHING, Finished, id_counts
from densecut_spark.nesting.families import (
    DROPPED,
    IN_BLOCK,
    NEARLY_ALL,
    TAKEN,
    Family,
    arrange,
    families,
    share_among,
)
from densecut_spark.nesting.subgraph import subgraph
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import LEFT, side_of, token_for, vertex_of

FEWEST_EDGES, FEWEST_CYCLES = 20, 3
"""A finding is searched only if it has so many inner edges more than the bits that a child needs, and so many
more than a tree has. Two cliques of six, with 31 edges, have 8 bits each, and no part of a tree has any."""
_THIS_AND_NEXT = np.array([[0], [1]], np.uint32)


class Child(NamedTuple):
    result: Finished
    """One, with its figures in the whole graph."""
    parent_key: int | None
    """None for a pair that lies in a finding and is not denser than that. It is a pair all the same."""
    local_evidence: float


class Inside(NamedTuple):
    """A finding's `subgraph`: a hood of it, its vertices in the whole graph, and its sweep's findings."""

    cache: HoodCache
    vertices: np.ndarray
    found: Finished


@dataclasses.dataclass(frozen=True)
class Nesting:
    """`communities` and `pairs` name the children of those shapes. None allows no such child."""

    communities: Algorithm | None
    pairs: Algorithm | None
    min_evidence: float
    max_overlap: float

    @classmethod
    def of(cls, algorithm: Algorithm, min_evidence: float, max_overlap: float) -> "Nesting":
        pairs = next((search for search in algorithm.searches if search.shape.sided), None)
        has_communities = not all(search.shape.sided for search in algorithm.searches)
        communities = CommunitySearch.on(algorithm.store, algorithm.method) if has_communities else None
        return cls(communities, pairs, min_evidence, max_overlap)

    def algorithm_of(self, result: Finished) -> Algorithm:
        either = (self.pairs, self.communities)
        return next(filter(None, either if result.runs["right_size"][0] else either[::-1]))

    def search_inside(self, graph: Store) -> Algorithm:
        return CommunitySearch.on(graph, next(filter(None, (self.communities, self.pairs))).method)

    def is_searched(self, family: Family) -> bool:
        (run,), plane = family.head.runs, self.algorithm_of(family.head).plane
        edges = run["held_share"] * plane.entries / 2 + 0.5
        has_room = edges > max(FEWEST_EDGES + self.min_evidence, run["size"] - 1 + FEWEST_CYCLES)
        may_have_parts = has_room or not family.guests.runs["is_block"].all()
        return may_have_parts and not run["is_block"]  # a block has none

    def descendants(self, family: Family, cache_of: Callable[[str], HoodCache]) -> Iterator[Child]:
        """`cache_of` gives a hood for a plane of the store."""
        waiting = [family]
        while waiting:
            family = waiting.pop()
            for inner, bits in self.children(family, cache_of):
                yield self.child_of(family, inner.head, bits)
                waiting.append(inner)

    def child_of(self, family: Family, result: Finished, bits: float) -> Child:
        if bits >= self.min_evidence:
            return Child(result, int(family.head.runs["key"][0]), bits)
        return Child(result, None, float(result.runs["evidence"][0]))

    def children(
        self, family: Family, cache_of: Callable[[str], HoodCache]
    ) -> Iterator[tuple[Family, float]]:
        """Each with its local evidence. That of a pair may be too little."""
        is_searched, has_guests = self.is_searched(family), len(family.guests.runs)
        if not is_searched and not has_guests:
            return
        graph, vertices = subgraph(cache_of(BOTH), np.unique(vertex_of(family.head.tokens)))
        search, cache = self.search_inside(graph), HoodCache(graph, graph.plane(BOTH))
        found = (
            findings_of_all(search, cache, self.min_evidence, self.max_overlap) if is_searched else NOTHING
        )
        if len(found.runs) or has_guests:
            level, heads, marks, bits = self.level(family, cache_of, Inside(cache, vertices, found))
            yield from ((inner, float(bits[place])) for place, inner in families(level, heads, marks))

    def level(
        self, family: Family, cache_of: Callable[[str], HoodCache], inside: Inside
    ) -> tuple[Finished, np.ndarray, np.ndarray, np.ndarray]:
        """The guests and the new findings in a finding, how they are arranged, and their local evidence."""
        (run,), parent, guests = family.head.runs, self.algorithm_of(family.head), family.guests
        cache, vertices, found = inside
        is_block = guests.runs["is_block"]
        found = found._replace(tokens=token_for(vertices[vertex_of(found.tokens)].astype(np.uint32), LEFT))
        listed = np.append(family.taken, vertex_of(guests.tokens[np.repeat(~is_block, guests.runs["size"])]))
        is_new = (share_among(found, listed) <= 0.5) & (share_among(found, family.in_blocks) <= NEARLY_ALL)
        new, new_bits = self._in_whole_graph(family.head, found.take(np.flatnonzero(is_new)), cache_of)

        as_sets, local = _bits_inside(cache, vertices, guests)
        if run["right_size"]:  # any part of a pair has its sides, so they prove nothing there
            local = np.where(is_block, as_sets, local)
        adds_sides = (guests.runs["right_size"] > 0) & (not run["right_size"])
        staying = np.flatnonzero(~is_block | (local >= self.min_evidence) | adds_sides)
        bits, plain = (np.append(new_bits, each[staying]) for each in (local, as_sets))
        level = Finished.joined([new, guests.take(staying)])
        if parent.store.values:  # the parent's ids with fewer of their values are nothing new
            sizes = id_counts(level.runs)
            kept = np.flatnonzero((sizes < id_counts(run)) & parent.suits(sizes))
            level, bits, plain = level.take(kept), bits[kept], plain[kept]
        (heads, marks), members = arrange(level, plain), vertex_of(level.tokens)
        marks |= TAKEN * np.isin(members, family.taken) + IN_BLOCK * np.isin(members, family.in_blocks)
        is_listed = (bits >= self.min_evidence) | (level.runs["right_size"] > 0)
        return level, np.where(is_listed[heads], heads, DROPPED), marks, bits

    def _in_whole_graph(
        self, parent: Finished, found: Finished, cache_of: Callable[[str], HoodCache]
    ) -> tuple[Finished, np.ndarray]:
        """Those that have evidence there too, and their local evidence.

        A child takes its parent's sides if it has evidence as such a pair, and is else a community.
        """
        results, bits, members = [], [np.zeros(0)], vertex_of(parent.tokens)
        for algorithm in filter(
            None, (self.pairs if parent.runs["right_size"][0] else None, self.communities)
        ):
            sets = found.sets
            if algorithm.shape.sided:  # a flow may have a member on both sides
                places = (members.searchsorted(vertex_of(each) + _THIS_AND_NEXT) for each in sets)
                sets = [parent.tokens[np.union1d(first, after - 1)] for first, after in places]
            measured = _measure(cache_of(algorithm.plane.name), sets, algorithm.shape.sided)
            is_worthy = Bar.of(algorithm, self.min_evidence).cleared_by(measured.runs)
            results.append(measured.take(np.flatnonzero(is_worthy)))
            bits.append(found.runs["evidence"][is_worthy])
            found = found.take(np.flatnonzero(~is_worthy))
        return Finished.joined(results), np.concatenate(bits)


def _bits_inside(cache: HoodCache, vertices: np.ndarray, guests: Finished) -> tuple[np.ndarray, ...]:
    """The evidence of each in the subgraph of these vertices: as a plain set, and as a pair if more."""
    members = vertex_of(guests.tokens)
    tokens = token_for(vertices.searchsorted(members), side_of(guests.tokens))
    is_linked = np.isin(members, vertices)
    sided = [tokens[start:stop][is_linked[start:stop]] for start, stop in itertools.pairwise(guests.offsets)]
    as_sets = _measure(cache, [token_for(vertex_of(each), LEFT) for each in sided], False).runs["evidence"]
    as_pairs = _measure(cache, sided, True).runs
    return as_sets, np.maximum(as_sets, np.where(as_pairs["size"] > 0, as_pairs["evidence"], -np.inf))


def _measure(cache: HoodCache, sets: list[np.ndarray], sided: bool) -> Finished:
    """Some sets of tokens, as if a method had found them."""
    if not sets:
        return NOTHING
    given = Given(cache.store, GivenOptions(), sided)
    return given.measure(cache, np.cumsum([0, *map(len, sets)]), np.concatenate(sets))
