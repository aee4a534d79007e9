"""The children of a finding: the sets in it that beat chance when its inner edges are the whole graph.

They come from a sweep for communities in that graph. So they do not depend on what else is in the store.
"""

import dataclasses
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
from densecut_spark.nesting.families import NEARLY_ALL, Family, arrange, families, share_among
from densecut_spark.nesting.subgraph import subgraph
from densecut_spark.store.format import BOTH
from densecut_spark.store.tokens import LEFT, side_of, token_for, vertex_of

FEWEST_EDGES, FEWEST_CYCLES = 20, 3
"""A finding is searched only if it has so many inner edges more than the bits that a child needs, and so many
more than a tree has. Two cliques of six, with 31 edges, have 8 bits each, and no part of a tree has any."""


class Child(NamedTuple):
    result: Finished
    """One, with its figures in the whole graph."""
    parent_key: int | None
    """None for a pair that lies in a finding and is not denser than that. It is a pair all the same."""
    local_evidence: float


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

    def descendants(self, family: Family, cache_of: Callable[[str], HoodCache]) -> Iterator[Child]:
        """`cache_of` gives a hood for a plane of the store."""
        waiting = [family]
        while waiting:
            family = waiting.pop()
            for inner, bits in self.children(family, cache_of):
                (run,) = inner.head.runs
                if bits >= self.min_evidence:
                    yield Child(inner.head, int(family.head.runs["key"][0]), bits)
                elif run["right_size"]:
                    yield Child(inner.head, None, float(run["evidence"]))
                else:
                    continue
                waiting.append(inner)

    def children(
        self, family: Family, cache_of: Callable[[str], HoodCache]
    ) -> Iterator[tuple[Family, float]]:
        """Each with its local evidence. That of a guest may be too little."""
        (run,), parent, guests = family.head.runs, self.algorithm_of(family.head), family.guests
        edges = run["held_share"] * parent.plane.entries / 2 + 0.5
        has_room = edges > max(FEWEST_EDGES + self.min_evidence, run["size"] - 1 + FEWEST_CYCLES)
        is_block = guests.runs["is_block"]
        is_searched = (has_room or not is_block.all()) and not run["is_block"]  # a block has no parts
        if not is_searched and not len(guests.runs):
            return
        graph, vertices = subgraph(cache_of(BOTH), np.unique(vertex_of(family.head.tokens)))
        search = CommunitySearch.on(graph, parent.method)
        cache = HoodCache(graph, search.plane)
        found = (
            findings_of_all(search, cache, self.min_evidence, self.max_overlap) if is_searched else NOTHING
        )
        found = found._replace(tokens=token_for(vertices[vertex_of(found.tokens)], LEFT))
        listed = np.append(family.taken, vertex_of(guests.take(np.flatnonzero(~is_block)).tokens))
        is_new = (share_among(found, listed) <= 0.5) & (share_among(found, family.in_blocks) <= NEARLY_ALL)
        found = found.take(np.flatnonzero(is_new))

        results = [self._in_whole_graph(family.head, tokens, cache_of) for tokens in found.sets]
        is_worthy = np.array([len(result.runs) for result in results], bool)
        as_sets, inside = _bits_inside(cache, vertices, guests)
        if run["right_size"]:  # any part of a pair has its sides, so they prove nothing there
            inside = np.where(is_block, as_sets, inside)
        adds_sides = (guests.runs["right_size"] > 0) & (not run["right_size"])
        staying = np.flatnonzero(~is_block | (inside >= self.min_evidence) | adds_sides)
        bits, plain = (
            np.append(found.runs["evidence"][is_worthy], each[staying]) for each in (inside, as_sets)
        )
        level = Finished.joined([*results, guests.take(staying)])
        if parent.store.values:  # the parent's ids with fewer of their values are nothing new
            sizes = id_counts(level.runs)
            kept = np.flatnonzero((sizes < id_counts(run)) & parent.suits(sizes))
            level, bits, plain = level.take(kept), bits[kept], plain[kept]
        for place, inner in families(level, *arrange(level, plain)):
            taken = np.append(inner.taken, family.taken)
            in_blocks = np.append(inner.in_blocks, family.in_blocks)
            yield inner._replace(taken=taken, in_blocks=in_blocks), float(bits[place])

    def _in_whole_graph(
        self, parent: Finished, tokens: np.ndarray, cache_of: Callable[[str], HoodCache]
    ) -> Finished:
        """A child takes its parent's sides if it has evidence as such a pair, and is else a community."""
        for algorithm in filter(
            None, (self.pairs if parent.runs["right_size"][0] else None, self.communities)
        ):
            with_sides = (
                parent.tokens[np.isin(vertex_of(parent.tokens), vertex_of(tokens))]
                if algorithm.shape.sided
                else tokens
            )
            result = _measure(cache_of(algorithm.plane.name), [with_sides], algorithm.shape.sided)
            if Bar.of(algorithm, self.min_evidence).cleared_by(result.runs)[0]:
                return result
        return NOTHING


def _bits_inside(cache: HoodCache, vertices: np.ndarray, guests: Finished) -> tuple[np.ndarray, ...]:
    """The evidence of each in the subgraph of these vertices: as a plain set, and as a pair if more."""
    linked = [each[np.isin(vertex_of(each), vertices)] for each in guests.sets]
    sided = [token_for(vertices.searchsorted(vertex_of(each)), side_of(each)) for each in linked]
    as_sets = _measure(cache, [token_for(vertex_of(each), LEFT) for each in sided], False).runs["evidence"]
    as_pairs = _measure(cache, sided, True).runs
    return as_sets, np.maximum(as_sets, np.where(as_pairs["size"] > 0, as_pairs["evidence"], -np.inf))


def _measure(cache: HoodCache, sets: list[np.ndarray], sided: bool) -> Finished:
    """Some sets of tokens, as if a method had found them."""
    if not sets:
        return NOTHING
    given = Given(cache.store, GivenOptions(), sided)
    return given.measure(cache, np.cumsum([0, *map(len, sets)]), np.concatenate(sets))
